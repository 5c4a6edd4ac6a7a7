//! Making text safe for a page or for one line of a table.

/// Text for the content or the quoted attribute of an HTML or SVG element.
pub(crate) fn escape(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() && c != '\n', " ");
    html_escape::encode_quoted_attribute(&text).into_owned()
}

/// Text that cannot steer a terminal.
pub(crate) fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub(crate) fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

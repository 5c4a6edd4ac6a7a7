//! Text as people save and type it.

use std::borrow::Cow;

use super::diagnostic::Diagnostic;
use super::place::Place;

/// The advice for text that does not decode.
pub(crate) const SAVE_AS_UTF8: &str = "save the file as UTF-8";

/// Decodes UTF-8, or what a byte-order mark names, and ends every line with `\n`. Bytes that do not
/// decode become U+FFFD, which does no harm in a comment.
pub fn decode(bytes: &[u8]) -> String {
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() }
}

/// Fails if a name or a value has bytes that did not decode. The caller adds the place.
pub(crate) fn check_decoded(word: &str) -> Result<(), Diagnostic> {
    if !word.contains(char::REPLACEMENT_CHARACTER) {
        return Ok(());
    }
    Err(Diagnostic::error(format!("`{}` is not valid UTF-8", abridge(word))).help(SAVE_AS_UTF8))
}

/// Fails at the first zero byte of the file `name`, of which the clause `verdict` is then true.
pub(crate) fn check_text(name: &str, text: &str, verdict: &str) -> Result<(), Diagnostic> {
    let Some(at) = text.find('\0') else { return Ok(()) };
    Err(Diagnostic::error(format!("`{name}` {verdict}"))
        .at(&Place::new(name, text, at..at + 1))
        .help(format!("this is a zero byte; if it is text, such as UTF-16, {SAVE_AS_UTF8}")))
}

/// Replaces the dashes and minus signs of typeset text by `-`.
pub fn plain_dashes(text: &str) -> Cow<'_, str> {
    let typeset = |c| matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}');
    if text.contains(typeset) { text.replace(typeset, "-").into() } else { text.into() }
}

/// Reads a number, also with a Fortran exponent or a typeset minus. It need not be finite.
pub fn parse_real(word: &str) -> Option<f64> {
    word.parse().or_else(|_| plain_dashes(word).replace(['d', 'D'], "e").parse()).ok()
}

/// Whether a comma stands between two digits.
pub fn has_decimal_comma(text: &str) -> bool {
    let is_one = |b: &[u8]| b[0].is_ascii_digit() && b[1] == b',' && b[2].is_ascii_digit();
    text.as_bytes().windows(3).any(is_one)
}

/// Names the first character that is not plain ASCII, since it may pass for one that is, or not
/// show at all. Typeset dashes do not count.
pub fn odd_character(text: &str) -> Option<String> {
    let odd =
        plain_dashes(text).chars().find(|c| !c.is_ascii_graphic() && !matches!(c, ' ' | '\t'));
    odd.map(|c| match c {
        char::REPLACEMENT_CHARACTER => format!("a byte that does not decode ({SAVE_AS_UTF8})"),
        _ => format!("the character {c:?} (U+{:04X})", u32::from(c)),
    })
}

/// Says that `word` is not `what` it should be, and why if that is easy to miss.
pub fn is_not(word: &str, what: &str) -> String {
    let odd = odd_character(word).map_or_else(String::new, |odd| format!(": it holds {odd}"));
    format!("`{}` is not {what}{odd}", abridge(word))
}

/// As much of `text` as is fit to quote in a message.
pub fn abridge(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let head: String = characters.by_ref().take(60).collect();
    if characters.next().is_some() { head + "..." } else { head }
}

/// The candidate that `word` most likely misspells, unless none is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    nearest_of(word, &mut candidates.into_iter())
}

fn nearest_of<'a>(word: &str, candidates: &mut dyn Iterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let tolerance = (word.len() / 3).max(1);
    candidates
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= tolerance)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance && distance < word.len())
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

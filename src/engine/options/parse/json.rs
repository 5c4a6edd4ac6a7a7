//! A record in JSON that a person has typed, read as leniently as a dictionary of options.

use pest::iterators::Pair;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::syntax::MAX_BYTES;
use super::tokens::{Rule, place, slip, tokens, unescape};
use super::value;
use crate::input::{Diagnostic, Location, Source, check_decoded, check_text, decode};

/// Reads a file that should be `what`. Keys are read in lower case.
pub fn read<T: DeserializeOwned>(file: &Location, what: &str) -> Result<T, Diagnostic> {
    let name = file.to_string();
    let bytes = file.read_past(MAX_BYTES)?;
    let to_error = |cause: &str| Diagnostic::error(format!("{name} is not {what}: {cause}"));
    if bytes.len() > MAX_BYTES {
        return Err(to_error(&format!("it exceeds the limit of {} MiB", MAX_BYTES >> 20)));
    }
    let text = decode(&bytes);
    check_text(&name, &text, &format!("holds binary data, not {what}"))?;
    let source = Source::new(&name, &text);
    let tokens = tokens(&source)?;

    // Strict JSON with a token on each line, so that the line of an error leads back to its token.
    let mut strict = String::new();
    for (k, token) in tokens.iter().enumerate() {
        check_decoded(token.as_str()).map_err(|error| error.at(&place(&source, token)))?;
        let next = tokens.get(k + 1).map_or("", Pair::as_str);
        strict +=
            &respell(token, next).map_err(|cause| to_error(&cause).at(&place(&source, token)))?;
        strict.push('\n');
    }
    serde_json::from_str(&strict).map_err(|error| {
        // At the start of a line, serde has read nothing of that line's token.
        let line = error.line().saturating_sub(usize::from(error.column() == 0));
        let token = &tokens[line.clamp(1, tokens.len()) - 1];
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
        let diagnostic = to_error(cause).at(&place(&source, token));
        let span = token.as_span();
        match slip(&text, span.start()).or_else(|| slip(&text, span.end())) {
            Some(help) => diagnostic.help(help),
            None => diagnostic,
        }
    })
}

/// A token as JSON spells it.
fn respell(token: &Pair<Rule>, next: &str) -> Result<String, String> {
    let text = token.as_str();
    Ok(match token.as_rule() {
        Rule::string => {
            let string = serde_json::from_str(text).unwrap_or_else(|_| unescape(text));
            Value::String(if next == ":" { string.to_lowercase() } else { string }).to_string()
        }
        // In a list, the 05 of 1,05 would pass for a number of its own.
        Rule::number if matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]) => {
            return Err(format!("`{text}` starts with a zero; write a point for a decimal comma"));
        }
        Rule::number => value::real(text)?.to_string(),
        Rule::boolean => text.to_lowercase(),
        Rule::nothing => "null".to_owned(),
        _ if text == "," && matches!(next, "]" | "}") => String::new(),
        _ => text.to_owned(),
    })
}

//! The tokens of JSON and of Python's literals.

use pest::Parser;
use pest::iterators::Pair;

use super::syntax::{self, MAX_DEPTH};
use crate::input::{Diagnostic, Place, Source, has_decimal_comma, odd_character};

#[derive(pest_derive::Parser)]
#[grammar = "grammar/dictionary.pest"]
pub(super) struct Grammar;

/// The tokens of a text whose quotes and braces are closed, and do not nest so deeply as to
/// exhaust a parser's stack.
pub(crate) fn tokens<'a>(source: &Source<'a>) -> Result<Vec<Pair<'a, Rule>>, Diagnostic> {
    let tokens: Vec<_> =
        Grammar::parse(Rule::tokens, source.text()).into_iter().flatten().collect();
    let mut open = Vec::new();
    for token in &tokens {
        match (token.as_rule(), token.as_str()) {
            (Rule::unclosed, line) => return Err(syntax::unclosed(line).at(&place(source, token))),
            (_, "{" | "(" | "[") if open.len() > MAX_DEPTH + 1 => {
                return Err(too_deep(source, token));
            }
            (_, "{" | "(" | "[") => open.push(token),
            (_, "}") => while open.pop().is_some_and(|it| it.as_str() != "{") {},
            (_, ")" | "]") => drop(open.pop_if(|it| it.as_str() != "{")),
            _ => {}
        }
    }
    match open.iter().rfind(|it| it.as_str() == "{") {
        Some(brace) => Err(Diagnostic::error("this `{` is never closed").at(&place(source, brace))),
        None => Ok(tokens),
    }
}

/// Names what may have stopped a parser at byte `at`, if it is something that is easy to miss.
pub fn slip(text: &str, at: usize) -> Option<String> {
    let (before, after) = text.split_at(at);
    let in_number = |c: char| c.is_ascii_digit() || "eEdD+-−,".contains(c);
    let before = before.trim_end();
    if has_decimal_comma(&before[before.trim_end_matches(in_number).len()..]) {
        return Some("if that is a decimal comma, write a point".to_owned());
    }
    let next: String = after.chars().take(1).filter(|c| !c.is_whitespace()).collect();
    odd_character(&next).map(|odd| format!("here is {odd}; type it again"))
}

pub fn place(source: &Source, pair: &Pair<Rule>) -> Place {
    let start = pair.as_span().start();
    source.place(start..start + pair.as_str().trim_end().len())
}

pub(super) fn too_deep(source: &Source, pair: &Pair<Rule>) -> Diagnostic {
    let message = format!("dictionaries and brackets nest more than {MAX_DEPTH} deep");
    Diagnostic::error(message).at(&place(source, pair))
}

/// The contents of a string literal. As in Python, an unknown escape stands for itself.
pub(crate) fn unescape(literal: &str) -> String {
    let mut inside = literal.chars();
    inside.next();
    inside.next_back();
    let mut rest = inside.as_str();
    let mut units = Vec::new();
    while let Some((plain, escape)) = rest.split_once('\\') {
        units.extend(plain.encode_utf16());
        let code = escape.get(1..5).and_then(|hex| u16::from_str_radix(hex, 16).ok());
        let (unit, length) = match (escape.bytes().next(), code) {
            (Some(b'u'), Some(code)) => (code, 5),
            (Some(b'n' | b'r' | b't'), _) => (b' '.into(), 1),
            (Some(byte @ (b'"' | b'\'' | b'/' | b'\\')), _) => (byte.into(), 1),
            _ => (b'\\'.into(), 0),
        };
        units.push(unit);
        rest = &escape[length..];
    }
    units.extend(rest.encode_utf16());
    String::from_utf16_lossy(&units)
}

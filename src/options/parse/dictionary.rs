//! Nested dictionaries, in JSON or Python, as Firedrake's `solver_parameters`.
//!
//! A key whose value is a dictionary is a block. Of several assignments the last is the one that
//! counts, and it may use the earlier ones by name.

use pest::Parser;
use pest::error::{Error, ErrorVariant, InputLocation};
use pest::iterators::Pair;
use rustc_hash::FxHashMap;

use super::syntax::{self, MAX_BYTES, MAX_DEPTH, MAX_STATEMENTS, Statement, Word};
use crate::input::{
    Diagnostic, Place, Source, abridge, has_decimal_comma, is_not, odd_character, plain_dashes,
};

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/dictionary.pest"]
struct Grammar;

/// Whether the extension of `name`, or the start of `text`, is that of a dictionary.
pub(crate) fn is_dictionary(name: &str, text: &str) -> bool {
    let name = name.to_lowercase();
    name.ends_with(".json") || name.ends_with(".py") || Grammar::parse(Rule::opening, text).is_ok()
}

/// The statements that a dictionary stands for.
pub(crate) fn parse(source: &Source) -> Vec<Statement> {
    let mut flattener =
        Flattener { source, variables: FxHashMap::default(), statements: vec![], bytes: 0 };
    if let Err(error) = flattener.file() {
        return vec![Statement::Error(error)];
    }
    flattener.statements
}

/// The tokens of a text whose quotes and braces are closed, and do not nest so deeply as to
/// exhaust a parser's stack.
pub(crate) fn tokens<'a>(source: &Source<'a>) -> Result<Vec<Pair<'a, Rule>>, Diagnostic> {
    let tokens: Vec<_> =
        Grammar::parse(Rule::tokens, source.text()).into_iter().flatten().collect();
    let mut open = Vec::new();
    for token in &tokens {
        match (token.as_rule(), token.as_str()) {
            (Rule::unclosed, line) => return Err(syntax::unclosed(line).at(&place(source, token))),
            (_, "{") if open.len() > MAX_DEPTH => return Err(too_deep(source, token)),
            (_, "{") => open.push(token),
            (_, "}") => drop(open.pop()),
            _ => {}
        }
    }
    match open.last() {
        Some(brace) => Err(Diagnostic::error("this `{` is never closed").at(&place(source, brace))),
        None => Ok(tokens),
    }
}

/// Names what may have stopped a parser at byte `at`, if it is something that is easy to miss.
pub(crate) fn slip(text: &str, at: usize) -> Option<String> {
    let (before, after) = text.split_at(at);
    let in_number = |c: char| c.is_ascii_digit() || "eEdD+-−,".contains(c);
    let before = before.trim_end();
    if has_decimal_comma(&before[before.trim_end_matches(in_number).len()..]) {
        return Some("if that is a decimal comma, write a point".to_owned());
    }
    let next: String = after.chars().take(1).filter(|c| !c.is_whitespace()).collect();
    odd_character(&next).map(|odd| format!("here is {odd}; type it again"))
}

pub(crate) fn place(source: &Source, pair: &Pair<Rule>) -> Place {
    let start = pair.as_span().start();
    source.place(start..start + pair.as_str().trim_end().len())
}

fn too_deep(source: &Source, pair: &Pair<Rule>) -> Diagnostic {
    let message = format!("dictionaries nest more than {MAX_DEPTH} deep");
    Diagnostic::error(message).at(&place(source, pair))
}

struct Flattener<'a> {
    source: &'a Source<'a>,
    variables: FxHashMap<&'a str, Pair<'a, Rule>>,
    statements: Vec<Statement>,
    /// The length of their keys and values, which variables can multiply.
    bytes: usize,
}

impl<'a> Flattener<'a> {
    fn file(&mut self) -> Result<(), Diagnostic> {
        tokens(self.source)?;
        let mut last = None;
        for item in Grammar::parse(Rule::file, self.source.text()).map_err(|e| self.explain(&e))? {
            let mut parts = item.clone().into_inner();
            match (item.as_rule(), parts.next(), parts.next()) {
                (Rule::assignment, Some(variable), Some(dictionary)) => {
                    self.variables.insert(variable.as_str(), dictionary.clone());
                    last = Some(dictionary);
                }
                (Rule::dictionary, ..) => last = Some(item),
                _ => {}
            }
        }
        last.map_or(Ok(()), |dictionary| self.dictionary(dictionary, 0))
    }

    fn dictionary(&mut self, dictionary: Pair<'a, Rule>, depth: usize) -> Result<(), Diagnostic> {
        if depth > MAX_DEPTH {
            return Err(too_deep(self.source, &dictionary));
        }
        for pair in dictionary.into_inner().filter(|pair| pair.as_rule() == Rule::pair) {
            let mut parts = pair.into_inner();
            let (Some(key), Some(value)) = (parts.next(), parts.last()) else { continue };
            if self.statements.len() > MAX_STATEMENTS {
                return Err(self.error(&key, format!("more than {MAX_STATEMENTS} options")));
            }
            let own = if value.as_rule() == Rule::dictionary { "" } else { value.as_str() };
            self.bytes += key.as_str().len() + own.len();
            if self.bytes > MAX_BYTES {
                let message = format!("written out, this is more than {} MiB", MAX_BYTES >> 20);
                return Err(self.error(&key, message));
            }
            let value = self.variables.get(own).cloned().unwrap_or(value);
            let statement = match (self.name(&key), value.as_rule()) {
                (Err(error), _) => Statement::Error(error),
                (Ok(name), Rule::dictionary) => {
                    self.statements.push(Statement::Open(name));
                    self.dictionary(value, depth + 1)?;
                    Statement::Close(self.place(&key))
                }
                (Ok(name), Rule::nothing) => Statement::Set(name, None),
                (Ok(name), _) => match self.value(&value) {
                    Ok(text) => {
                        Statement::Set(name, Some(Word { text, place: self.place(&value) }))
                    }
                    Err(error) => Statement::Error(error),
                },
            };
            self.statements.push(statement);
        }
        Ok(())
    }

    fn name(&self, key: &Pair<Rule>) -> Result<Word, Diagnostic> {
        let text = plain_dashes(&self.value(key)?).trim().trim_start_matches('-').to_owned();
        if text.is_empty() || !text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            let error = self.error(key, is_not(&text, "an option name"));
            return Err(error.help("a name is made of letters, digits and `_`"));
        }
        Ok(Word { text, place: self.place(key) })
    }

    /// A value as it would be written in an options file.
    fn value(&self, value: &Pair<Rule>) -> Result<String, Diagnostic> {
        let join = |separator| {
            let parts = value.clone().into_inner();
            let items =
                parts.filter(|part| !matches!(part.as_rule(), Rule::comma | Rule::list_end));
            Ok(items.map(|item| self.value(&item)).collect::<Result<Vec<_>, _>>()?.join(separator))
        };
        match value.as_rule() {
            Rule::list => join(","),
            Rule::text => join("").map(|text: String| text.trim().to_owned()),
            Rule::module => Ok("__main__".to_owned()),
            Rule::string => Ok(unescape(value.as_str())),
            Rule::variable => Err(self
                .error(value, format!("the value of `{}` is not known", abridge(value.as_str())))
                .help("Python is not run: write the number here, or put a string in quotes")),
            _ => Ok(value.as_str().to_lowercase()),
        }
    }

    fn explain(&self, error: &Error<Rule>) -> Diagnostic {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        let expected = |rule| match &error.variant {
            ErrorVariant::ParsingError { positives, .. } => positives.contains(&rule),
            ErrorVariant::CustomError { .. } => false,
        };
        let wanted = [
            (Rule::colon, "`:` after the key"),
            (Rule::comma, "`,` or a closing bracket"),
            (Rule::boolean, "a value"),
            (Rule::end, "a key in quotes, or `}`"),
            (Rule::EOI, "nothing after the dictionary"),
            (Rule::string, "a string"),
        ];
        let wanted = wanted.iter().find(|(rule, _)| expected(*rule));
        let error =
            Diagnostic::error(format!("expected {}", wanted.map_or("a dictionary", |w| w.1)))
                .at(&self.source.place(at..at + 1));
        error.help(slip(self.source.text(), at).unwrap_or_else(|| {
            "a dictionary holds strings, numbers, booleans, null, lists and dictionaries".into()
        }))
    }

    fn error(&self, pair: &Pair<Rule>, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(&self.place(pair))
    }

    fn place(&self, pair: &Pair<Rule>) -> Place {
        place(self.source, pair)
    }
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

//! Nested dictionaries, in JSON or Python, as Firedrake's `solver_parameters`.
//!
//! A key whose value is a dictionary is a block. Of several assignments the last dictionary is the
//! one that counts, and it may use the earlier ones by name.

use std::rc::Rc;

use pest::Parser;
use pest::error::{Error, ErrorVariant, InputLocation};

use super::python::{Dictionary, Evaluator, Value, too_long};
use super::syntax::{MAX_BYTES, MAX_STATEMENTS, Statement, Word};
use super::tokens::{Grammar, Rule, slip, tokens};
use crate::input::{Diagnostic, Source};

/// Whether the extension of `name`, or the start of `text`, is that of a dictionary.
pub(crate) fn is_dictionary(name: &str, text: &str) -> bool {
    let name = name.to_lowercase();
    name.ends_with(".json") || name.ends_with(".py") || Grammar::parse(Rule::opening, text).is_ok()
}

/// The statements that a dictionary stands for.
pub fn parse(source: &Source) -> Vec<Statement> {
    let mut flattener = Flattener::default();
    match last_dictionary(source).and_then(|last| flattener.dictionary(&last)) {
        Ok(()) => flattener.statements,
        Err(error) => vec![Statement::Error(error)],
    }
}

fn last_dictionary(source: &Source) -> Result<Rc<Dictionary>, Diagnostic> {
    tokens(source)?;
    let mut evaluator = Evaluator::new(source);
    let none = Diagnostic::error("there is no dictionary in this file").at(&source.place(0..1));
    let mut last = Err(none);
    for item in
        Grammar::parse(Rule::file, source.text()).map_err(|error| explain(source, &error))?
    {
        let mut parts = item.clone().into_inner();
        let (variable, expression) = match (item.as_rule(), parts.next(), parts.next()) {
            (Rule::assignment, Some(variable), Some(expression)) => (variable.as_str(), expression),
            (Rule::dictionary | Rule::call, ..) => ("", item),
            _ => continue,
        };
        let value = evaluator.evaluate(expression)?;
        match &value {
            Value::Dictionary(dictionary) => last = Ok(dictionary.clone()),
            // It may have been meant as the dictionary that counts.
            Value::Unknown(error) => last = Err((**error).clone()),
            _ => {}
        }
        evaluator.assign(variable, value);
    }
    last
}

#[derive(Default)]
struct Flattener {
    statements: Vec<Statement>,
    /// The length of their keys and values, which variables can multiply.
    bytes: usize,
}

impl Flattener {
    fn dictionary(&mut self, dictionary: &Dictionary) -> Result<(), Diagnostic> {
        for entry in &dictionary.entries {
            if self.statements.len() > MAX_STATEMENTS {
                let message = format!("more than {MAX_STATEMENTS} options");
                return Err(Diagnostic::error(message).at(&entry.place));
            } else if self.bytes > MAX_BYTES {
                return Err(too_long().at(&entry.place));
            }
            self.bytes += entry.key.as_ref().map_or(0, |key| key.text.len());
            let statement = match (entry.key.clone(), &entry.value) {
                (Err(error), _) => Statement::Error(error),
                (_, Value::Unknown(error)) => Statement::Error((**error).clone()),
                (Ok(name), Value::Dictionary(inner)) => {
                    let place = name.place.clone();
                    self.statements.push(Statement::Open(name));
                    self.dictionary(inner)?;
                    Statement::Close(place)
                }
                (Ok(name), Value::Number(text) | Value::Text(text)) => {
                    self.bytes += text.len();
                    Statement::Set(
                        name,
                        Some(Word { text: text.trim().into(), place: entry.place.clone() }),
                    )
                }
                (Ok(name), Value::Nothing) => Statement::Set(name, None),
            };
            self.statements.push(statement);
        }
        Ok(())
    }
}

fn explain(source: &Source, error: &Error<Rule>) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let expected = |rule| match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => positives.contains(&rule),
        ErrorVariant::CustomError { .. } => false,
    };
    let wanted = [
        (Rule::colon, "`:` after the key"),
        (Rule::comma, "`,` or a closing bracket"),
        (Rule::sum, "a value"),
        (Rule::boolean, "a value"),
        (Rule::negation, "a value"),
        (Rule::power, "a value"),
        (Rule::product, "a value"),
        (Rule::end, "a key in quotes, or `}`"),
        (Rule::list_end, "a value, or a closing bracket"),
        (Rule::EOI, "nothing after the dictionary"),
        (Rule::string, "a string"),
    ];
    let wanted = wanted.iter().find(|(rule, _)| expected(*rule));
    let error = Diagnostic::error(format!("expected {}", wanted.map_or("a dictionary", |w| w.1)))
        .at(&source.place(at..at + 1));
    error.help(slip(source.text(), at).unwrap_or_else(|| {
        "a dictionary holds strings, numbers, booleans, null, lists and dictionaries".into()
    }))
}

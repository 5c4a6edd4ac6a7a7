//! The values of the Python expressions that a dictionary of options may hold. Nothing is run: there
//! are only literals, arithmetic, merges, and the variables that the same file has set.

use std::rc::Rc;

use indexmap::IndexMap;
use pest::iterators::Pair;
use rustc_hash::FxHashMap;

use super::syntax::{MAX_BYTES, MAX_DEPTH, MAX_STATEMENTS, Word};
use super::tokens::{Rule, place, too_deep, unescape};
use super::value;
use crate::input::{Diagnostic, Place, Source, abridge, is_not, plain_dashes};

#[derive(Clone)]
pub(super) enum Value {
    Nothing,
    /// As it was written, or else as it was computed.
    Number(Rc<str>),
    /// Anything else that an options file could hold.
    Text(Rc<str>),
    Dictionary(Rc<Dictionary>),
    /// It is an error only where it is used, so that one pass finds all of them.
    Unknown(Rc<Diagnostic>),
}

#[derive(Default)]
pub(super) struct Dictionary {
    pub entries: Vec<Entry>,
    /// How deeply dictionaries nest inside it.
    depth: usize,
}

#[derive(Clone)]
pub(super) struct Entry {
    /// An option's name, or why it is none.
    pub key: Result<Word, Diagnostic>,
    pub value: Value,
    pub place: Place,
}

pub(super) struct Evaluator<'a> {
    source: &'a Source<'a>,
    variables: FxHashMap<&'a str, Value>,
    /// The entries and the bytes that have been made, which variables can multiply.
    entries: usize,
    bytes: usize,
}

type Outcome<T> = Result<T, Diagnostic>;

impl<'a> Evaluator<'a> {
    pub fn new(source: &'a Source<'a>) -> Self {
        Self { source, variables: FxHashMap::default(), entries: 0, bytes: 0 }
    }

    pub fn assign(&mut self, variable: &'a str, value: Value) {
        self.variables.insert(variable, value);
    }

    /// It fails only beyond a limit.
    pub fn evaluate(&mut self, pair: Pair<'a, Rule>) -> Outcome<Value> {
        let text = pair.as_str();
        Ok(match pair.as_rule() {
            Rule::dictionary | Rule::call => self.dictionary(pair)?,
            Rule::list => self.list(pair)?,
            Rule::sum | Rule::product | Rule::power => self.operations(pair)?,
            Rule::negation => {
                let mut parts: Vec<_> = pair.clone().into_inner().collect();
                let operand = parts.pop().map_or(Ok(Value::Nothing), |it| self.evaluate(it))?;
                let is_negative = parts.iter().filter(|sign| sign.as_str() != "+").count() % 2 == 1;
                match (parts.is_empty(), operand) {
                    (true, operand) => operand,
                    (_, Value::Number(digits)) if !is_negative => Value::Number(digits),
                    (_, Value::Number(digits)) if !digits.starts_with('-') => {
                        Value::Number(format!("-{digits}").into())
                    }
                    (_, operand) => self.operate(&pair, Value::Number("0".into()), "-", operand)?,
                }
            }
            Rule::nothing => Value::Nothing,
            Rule::module => Value::Text("__main__".into()),
            Rule::string => Value::Text(unescape(text).into()),
            Rule::number | Rule::unsigned => Value::Number(text.to_lowercase().into()),
            Rule::variable => self.variables.get(text).cloned().unwrap_or_else(|| {
                let error =
                    self.error(&pair, format!("the value of `{}` is not known", abridge(text)));
                let help =
                    "Python is not run: set it earlier in this file, or put a string in quotes";
                Value::Unknown(Rc::new(error.help(help)))
            }),
            _ => Value::Text(text.to_lowercase().into()),
        })
    }

    fn dictionary(&mut self, pair: Pair<'a, Rule>) -> Outcome<Value> {
        // As in Python, a key replaces one that was merged in, and a merge replaces any. A key that is
        // written twice is kept twice, for the database to see.
        let mut entries: IndexMap<(Option<String>, usize), Entry> = IndexMap::new();
        let mut written: FxHashMap<String, Vec<usize>> = FxHashMap::default();
        for (item, number) in pair.clone().into_inner().zip(1..) {
            let (rule, mut parts) = (item.as_rule(), item.clone().into_inner());
            let (new, is_merged) = match (rule, parts.next(), parts.last()) {
                (Rule::pair | Rule::keyword, Some(key), Some(value)) => {
                    let place = place(self.source, &value);
                    (
                        vec![Entry { key: self.name(&key), value: self.evaluate(value)?, place }],
                        false,
                    )
                }
                (Rule::merge | Rule::base, Some(merged), _) => match self.evaluate(merged)? {
                    Value::Dictionary(merged) => (merged.entries.clone(), true),
                    unknown @ Value::Unknown(_) => return Ok(unknown),
                    _ => {
                        return Ok(
                            self.unknown(&item, "only a dictionary can be merged into another")
                        );
                    }
                },
                _ => continue,
            };
            for entry in new {
                self.entries += 1;
                if self.entries > MAX_STATEMENTS {
                    return Err(self.error(&item, format!("more than {MAX_STATEMENTS} options")));
                }
                let name = entry.key.as_ref().ok().map(|key| key.text.clone());
                let own = written.entry(name.clone().unwrap_or_default()).or_default();
                let mut slot = (name.clone(), 0);
                if is_merged {
                    for earlier in own.drain(..) {
                        entries.shift_remove(&(name.clone(), earlier));
                    }
                } else if !entries.contains_key(&slot) || name.is_none() {
                    own.push(number);
                    slot.1 = number;
                }
                entries.insert(slot, entry);
            }
        }
        let entries: Vec<Entry> = entries.into_values().collect();
        let depths = entries.iter().map(|entry| match &entry.value {
            Value::Dictionary(inner) => inner.depth + 1,
            _ => 0,
        });
        match depths.max().unwrap_or(0) {
            depth if depth > MAX_DEPTH => Err(too_deep(self.source, &pair)),
            depth => Ok(Value::Dictionary(Rc::new(Dictionary { entries, depth }))),
        }
    }

    fn name(&self, key: &Pair<Rule>) -> Outcome<Word> {
        let text = if key.as_rule() == Rule::string {
            unescape(key.as_str())
        } else {
            key.as_str().into()
        };
        let text = plain_dashes(&text).trim().trim_start_matches('-').to_owned();
        if text.is_empty() || !text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            let error = self.error(key, is_not(&text, "an option name"));
            return Err(error.help("a name is made of letters, digits and `_`"));
        }
        Ok(Word { text, place: place(self.source, key) })
    }

    fn list(&mut self, pair: Pair<'a, Rule>) -> Outcome<Value> {
        let mut items = Vec::new();
        for item in pair.clone().into_inner().filter(|it| it.as_rule() == Rule::sum) {
            items.push(self.evaluate(item)?);
        }
        // Round brackets around one value only group it.
        if let ([only], true) = (&items[..], pair.as_str().starts_with('(')) {
            return Ok(only.clone());
        }
        let mut words = Vec::new();
        for item in &items {
            match item {
                Value::Number(text) | Value::Text(text) => words.push(text.trim()),
                Value::Unknown(_) => return Ok(item.clone()),
                _ => {
                    return Ok(
                        self.unknown(&pair, "a list holds only strings, numbers and booleans")
                    );
                }
            }
        }
        self.joined(&pair, &words, ",")
    }

    /// Operands with operators of one rank between them, from left to right.
    fn operations(&mut self, pair: Pair<'a, Rule>) -> Outcome<Value> {
        let mut parts = pair.clone().into_inner();
        let mut result = parts.next().map_or(Ok(Value::Nothing), |first| self.evaluate(first))?;
        while let (Some(operator), Some(operand)) = (parts.next(), parts.next()) {
            let operand = self.evaluate(operand)?;
            result = self.operate(&pair, result, operator.as_str(), operand)?;
        }
        Ok(result)
    }

    fn operate(
        &mut self,
        whole: &Pair<Rule>,
        left: Value,
        operator: &str,
        right: Value,
    ) -> Outcome<Value> {
        let numbers = match (&left, &right) {
            (Value::Unknown(_), _) => return Ok(left),
            (_, Value::Unknown(_)) => return Ok(right),
            (Value::Text(a), Value::Text(b)) if operator == "+" => {
                return self.joined(whole, &[a, b], "");
            }
            (Value::Number(a), Value::Number(b)) => {
                value::real(a).and_then(|a| Ok((a, value::real(b)?)))
            }
            _ => Err(format!("`{operator}` needs two numbers")),
        };
        let result = numbers.map(|(a, b)| match operator {
            "+" => a + b,
            "*" => a * b,
            "/" => a / b,
            "**" => a.powf(b),
            _ => a - b,
        });
        Ok(match result {
            Ok(number) if number.is_finite() => Value::Number(value::spell(number).into()),
            Ok(_) => self.unknown(whole, "this has no finite value"),
            Err(message) => self.unknown(whole, message),
        })
    }

    fn joined(&mut self, whole: &Pair<Rule>, words: &[&str], separator: &str) -> Outcome<Value> {
        self.bytes += words.iter().map(|word| word.len() + 1).sum::<usize>();
        if self.bytes > MAX_BYTES {
            return Err(too_long().at(&place(self.source, whole)));
        }
        Ok(Value::Text(words.join(separator).into()))
    }

    fn unknown(&self, pair: &Pair<Rule>, message: impl Into<String>) -> Value {
        Value::Unknown(Rc::new(self.error(pair, message)))
    }

    fn error(&self, pair: &Pair<Rule>, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(&place(self.source, pair))
    }
}

pub(super) fn too_long() -> Diagnostic {
    Diagnostic::error(format!("written out, this is more than {} MiB", MAX_BYTES >> 20))
}

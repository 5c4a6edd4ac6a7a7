//! Formulas in some named variables, compiled to a flat program for a stack machine.

mod hyperdual;
mod machine;
mod variables;

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::Pair;

use self::hyperdual::HyperDual;
use self::machine::{OTHERS, Op, STACK, UNARY, run};
pub use self::variables::{Meaning, Variable, Variables, Vocabulary};
use super::value;
use crate::input::{abridge, has_decimal_comma, nearest, odd_character, plain_dashes};

#[derive(pest_derive::Parser)]
#[grammar = "grammar/expression.pest"]
struct Grammar;

/// The deepest nesting of parentheses.
pub const MAX_DEPTH: usize = 32;

/// Whole exponents up to this size are applied by repeated multiplication.
const MAX_WHOLE_POWER: f64 = 64.0;

const DECIMAL_COMMA: &str = "; write a point for a decimal comma";

/// A compiled formula. Two are equal if they compile to the same program.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    program: Vec<Op>,
}

impl From<f64> for Expression {
    fn from(number: f64) -> Self {
        Self { program: vec![Op::Constant(number)] }
    }
}

impl Expression {
    /// Compiles a formula in the usual variables. An error is a lower-case phrase.
    pub fn parse(text: &str) -> Result<Self, String> {
        let word = |&it: &Variable| (it.name().to_owned(), Meaning::Variable(it));
        Self::parse_in(text, &Vec::from_iter(Variable::USUAL.iter().map(word)))
    }

    /// Compiles a formula in just these names.
    pub fn parse_in(text: &str, names: &Vocabulary) -> Result<Self, String> {
        if let Ok(number) = value::real(text) {
            return Ok(number.into());
        }
        let text = plain_dashes(text.trim()).to_lowercase();
        check_parentheses(&text)?;
        let pairs = Grammar::parse(Rule::expression, &text).map_err(|error| {
            let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
            explain(&text, at)
        })?;
        let mut expression = Self { program: Vec::new() };
        pairs.into_iter().try_for_each(|pair| expression.compile(pair, names))?;
        let mut height = 0;
        for op in &expression.program {
            height = height + 1 - op.arity();
            if height > STACK {
                return Err(format!("`{}` has more than {STACK} results pending", abridge(&text)));
            }
        }
        Ok(expression)
    }

    /// The value of the formula.
    pub fn eval(&self, variables: &Variables) -> f64 {
        self.constant().unwrap_or_else(|| {
            let values = variables.values();
            run(&self.program, |it| values[it as usize])
        })
    }

    /// Its exact derivative with respect to `first`, and then to `second` if there is one.
    pub fn derivative(&self, at: &Variables, first: Variable, second: Option<Variable>) -> f64 {
        let values = at.values();
        let result = run(&self.program, |it| HyperDual {
            slopes: [it == first, Some(it) == second].map(f64::from),
            ..values[it as usize].into()
        });
        if second.is_some() { result.mixed } else { result.slopes[0] }
    }

    /// A `factor` times its power with this `exponent`.
    pub fn raised(&self, exponent: f64, factor: f64) -> Self {
        let steps = [Op::Constant(exponent), Op::Power, Op::Constant(factor), Op::Multiply];
        Self { program: [&self.program[..], &steps].concat() }
    }

    /// Whether a variable occurs.
    pub fn uses(&self, variable: Variable) -> bool {
        self.program.contains(&Op::Variable(variable))
    }

    /// The value, if no variable occurs.
    pub fn constant(&self) -> Option<f64> {
        if let [Op::Constant(value)] = self.program[..] { Some(value) } else { None }
    }

    fn compile(&mut self, pair: Pair<Rule>, names: &Vocabulary) -> Result<(), String> {
        let rule = pair.as_rule();
        let text = pair.as_str();
        let mut parts = pair.into_inner();
        match rule {
            Rule::number => self.emit(Op::Constant(value::real(text)?)),
            Rule::name => self.emit(variable(text, names)?),
            Rule::call => {
                let name = parts.next().map_or("", |name| name.as_str());
                let is_split = has_decimal_comma(text) && Op::named(name).is_some();
                let hint = if is_split { DECIMAL_COMMA } else { "" };
                let op = function(name, parts.len(), names).map_err(|error| error + hint)?;
                parts.try_for_each(|argument| self.compile(argument, names))?;
                self.emit(op);
            }
            Rule::power => {
                parts.clone().try_for_each(|operand| self.compile(operand, names))?;
                for (i, operand) in parts.rev().enumerate() {
                    if i > 0 {
                        self.emit(Op::Power);
                    }
                    let is_minus = |p: &Pair<Rule>| p.as_rule() == Rule::sign && p.as_str() == "-";
                    if operand.into_inner().filter(is_minus).count() % 2 == 1 {
                        self.emit(Op::Negate);
                    }
                }
            }
            // The signs are applied by the enclosing power.
            Rule::signed => {
                parts.next_back().map_or(Ok(()), |operand| self.compile(operand, names))?
            }
            // Operands and the operators between them, grouped to the left.
            _ => {
                parts.next().map_or(Ok(()), |first| self.compile(first, names))?;
                while let (Some(operator), Some(operand)) = (parts.next(), parts.next()) {
                    self.compile(operand, names)?;
                    self.emit(function(operator.as_str(), 2, names)?);
                }
            }
        }
        Ok(())
    }

    /// Appends a step, and carries it out at once if its operands are constants.
    fn emit(&mut self, mut op: Op) {
        if let (Op::Power, Some(&Op::Constant(n))) = (op, self.program.last())
            && n.fract() == 0.0
            && n.abs() <= MAX_WHOLE_POWER
        {
            self.program.pop();
            op = Op::WholePower(n as i32);
        }
        let start = self.program.len() - op.arity();
        let known = self.program[start..].iter().all(|op| matches!(op, Op::Constant(_)));
        self.program.push(op);
        if known && op.arity() > 0 {
            let value = run(&self.program[start..], |_| 0.0);
            self.program.truncate(start);
            self.program.push(Op::Constant(value));
        }
    }
}

/// The names that stand in a formula, in lower case.
pub fn words(text: &str) -> Vec<String> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.map(str::to_lowercase).collect()
}

/// Whether a formula can give a `name` a meaning of the user's.
pub fn is_free_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && words(name) == [name]
        && Op::named(name).is_none()
        && !["pi", "inf", "infinity", "nan", "free"].contains(&name)
        && Variable::ALL.iter().all(|it| it.name() != name)
}

fn variable(name: &str, names: &Vocabulary) -> Result<Op, String> {
    match names.iter().find(|word| word.0 == name).map(|word| word.1) {
        Some(Meaning::Variable(variable)) => Ok(Op::Variable(variable)),
        Some(Meaning::Constant(value)) => Ok(Op::Constant(value)),
        None if name == "pi" => Ok(Op::Constant(std::f64::consts::PI)),
        None if Op::named(name).is_some() => {
            Err(format!("`{name}` needs parentheses: `{name}(...)`"))
        }
        None => {
            let known = names.iter().map(|word| &word.0[..]).chain(["pi"]);
            Err(unknown("variable", name, &Vec::from_iter(known)))
        }
    }
}

fn function(name: &str, arguments: usize, names: &Vocabulary) -> Result<Op, String> {
    match Op::named(name) {
        Some(op) if op.arity() == arguments => Ok(op),
        Some(op) => {
            let wanted = ["one argument", "two arguments", "three arguments"][op.arity() - 1];
            Err(format!("`{name}` takes {wanted}, not {arguments}"))
        }
        None if variable(name, names).is_ok() => {
            Err(format!("a `*` is missing between `{name}` and `(`"))
        }
        None => {
            let names = UNARY.iter().map(|f| f.0).chain(OTHERS.iter().map(|f| f.0));
            let names = names.filter(|name| name.starts_with(char::is_alphabetic));
            Err(unknown("function", name, &Vec::from_iter(names)))
        }
    }
}

fn unknown(kind: &str, name: &str, known: &[&str]) -> String {
    let advice = match nearest(name, known.iter().copied()) {
        Some(guess) => format!("did you mean `{guess}`?"),
        None => format!("the {kind}s are {}", known.join(", ")),
    };
    format!("`{}` is not a known {kind}; {advice}", abridge(name))
}

/// Refuses unbalanced parentheses, and nesting that would exhaust the parser's stack.
fn check_parentheses(text: &str) -> Result<(), String> {
    let error = |what: &str| Err(format!("`{}` {what}", abridge(text)));
    let mut depth = 0;
    for c in text.chars() {
        match c {
            '(' if depth == MAX_DEPTH => {
                return error(&format!("nests more than {MAX_DEPTH} deep"));
            }
            '(' => depth += 1,
            ')' if depth == 0 => return error("has a `)` that closes nothing"),
            ')' => depth -= 1,
            _ => {}
        }
    }
    if depth == 0 { Ok(()) } else { error("has a `(` that is never closed") }
}

/// Says why parsing stopped at byte `at`.
fn explain(text: &str, at: usize) -> String {
    let whole = abridge(text);
    let rest = &text[at..];
    let hint = match rest.chars().next() {
        None if text.is_empty() => return "the expression is empty".to_owned(),
        None => return format!("`{whole}` ends where a number or a name should follow"),
        Some(',') if has_decimal_comma(text) => DECIMAL_COMMA,
        Some(c) if c.is_ascii_alphanumeric() || c == '(' => "; is a `*` missing?",
        Some(c) => &odd_character(&c.to_string())
            .map_or_else(String::new, |odd| format!("; {odd} is not understood")),
    };
    format!("`{whole}` cannot be read from `{}` on{hint}", abridge(rest))
}

//! Formulas in `x y z t re nu`, compiled to a flat program for a stack machine.

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::Pair;

use super::value;
use crate::input::{abridge, has_decimal_comma, nearest, odd_character, plain_dashes};

#[derive(pest_derive::Parser)]
#[grammar = "grammar/expression.pest"]
struct Grammar;

/// The deepest nesting of parentheses.
pub const MAX_DEPTH: usize = 32;

/// The most intermediate results that are alive at once.
const STACK: usize = 64;

/// Whole exponents up to this size are applied by repeated multiplication.
const MAX_WHOLE_POWER: f64 = 64.0;

const DECIMAL_COMMA: &str = "; write a point for a decimal comma";

const VARIABLES: [&str; 8] = ["x", "y", "z", "re", "nu", "t", "length", "speed"];

/// The variables that an expression may use, unless its option has a list of its own.
const USUAL: &[&str] = VARIABLES.split_at(6).0;

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

const UNARY: [(&str, Unary); 18] = [
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("exp", f64::exp),
    ("log", f64::ln),
    ("ln", f64::ln),
    ("log10", f64::log10),
    ("sqrt", f64::sqrt),
    ("abs", f64::abs),
    ("sign", |a| if a == 0.0 { 0.0 } else { a.signum() }),
    ("floor", f64::floor),
    ("ceil", f64::ceil),
];

/// Unlike `f64::min` and `f64::max`, ours pass a NaN on, so that it is reported.
const BINARY: [(&str, Binary); 9] = [
    ("atan2", f64::atan2),
    ("min", |a, b| if a < b || a.is_nan() { a } else { b }),
    ("max", |a, b| if a > b || a.is_nan() { a } else { b }),
    ("<", |a, b| f64::from(a < b)),
    ("<=", |a, b| f64::from(a <= b)),
    (">", |a, b| f64::from(a > b)),
    (">=", |a, b| f64::from(a >= b)),
    ("==", |a, b| f64::from(a == b)),
    ("!=", |a, b| f64::from(a != b)),
];

/// The values of the names in an expression.
#[derive(Clone, Copy, Debug, Default)]
pub struct Variables {
    /// `x`, `y` and `z`.
    pub point: [f64; 3],
    /// `t`
    pub time: f64,
    /// The Reynolds number.
    pub re: f64,
    /// The viscosity.
    pub nu: f64,
    /// The reference length and speed of the flow.
    pub scale: [f64; 2],
}

/// A compiled formula. Two are equal if they compile to the same program.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    program: Vec<Op>,
}

/// One step of a postfix program. Indices refer to the tables above.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Op {
    Constant(f64),
    Variable(usize),
    Negate,
    WholePower(i32),
    Unary(usize),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Binary(usize),
    If,
}

impl Op {
    /// The operator or function of that name.
    fn named(name: &str) -> Option<Self> {
        match name {
            "+" => Some(Self::Add),
            "-" => Some(Self::Subtract),
            "*" => Some(Self::Multiply),
            "/" => Some(Self::Divide),
            "pow" => Some(Self::Power),
            "if" => Some(Self::If),
            _ => (UNARY.iter().position(|f| f.0 == name).map(Self::Unary))
                .or_else(|| BINARY.iter().position(|f| f.0 == name).map(Self::Binary)),
        }
    }

    /// How many values it takes from the stack, to leave one.
    fn arity(self) -> usize {
        match self {
            Self::Constant(_) | Self::Variable(_) => 0,
            Self::Negate | Self::WholePower(_) | Self::Unary(_) => 1,
            Self::If => 3,
            _ => 2,
        }
    }
}

impl Expression {
    /// Compiles a formula. An error is a lower-case phrase.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::parse_in(text, USUAL)
    }

    /// Compiles a formula in just these variables.
    pub(crate) fn parse_in(text: &str, names: &[&str]) -> Result<Self, String> {
        if let Ok(number) = value::real(text) {
            return Ok(Self { program: vec![Op::Constant(number)] });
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
        self.constant().unwrap_or_else(|| run(&self.program, variables))
    }

    /// Whether the variable `name` occurs.
    pub fn uses(&self, name: &str) -> bool {
        self.program.iter().any(|op| matches!(*op, Op::Variable(i) if VARIABLES[i] == name))
    }

    /// The value, if no variable occurs.
    pub fn constant(&self) -> Option<f64> {
        if let [Op::Constant(value)] = self.program[..] { Some(value) } else { None }
    }

    fn compile(&mut self, pair: Pair<Rule>, names: &[&str]) -> Result<(), String> {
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
                let op = function(name, parts.len()).map_err(|error| error + hint)?;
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
                    self.emit(function(operator.as_str(), 2)?);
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
            let value = run(&self.program[start..], &Variables::default());
            self.program.truncate(start);
            self.program.push(Op::Constant(value));
        }
    }
}

/// Runs a program, keeping the top of the stack in a register.
fn run(program: &[Op], &Variables { point: [x, y, z], time, re, nu, scale }: &Variables) -> f64 {
    let variables = [x, y, z, re, nu, time, scale[0], scale[1]];
    let mut stack = Stack { values: [0.0; STACK], height: 0 };
    program.iter().fold(0.0, |top, op| match *op {
        Op::Constant(value) => {
            stack.push(top);
            value
        }
        Op::Variable(i) => {
            stack.push(top);
            variables[i]
        }
        Op::Negate => -top,
        Op::WholePower(2) => top * top,
        Op::WholePower(n) => top.powi(n),
        Op::Unary(i) => UNARY[i].1(top),
        Op::Add => stack.pop() + top,
        Op::Subtract => stack.pop() - top,
        Op::Multiply => stack.pop() * top,
        Op::Divide => stack.pop() / top,
        Op::Power => stack.pop().powf(top),
        Op::Binary(i) => BINARY[i].1(stack.pop(), top),
        Op::If => match (stack.pop(), stack.pop()) {
            (_, condition) if condition.is_nan() => condition,
            (_, 0.0) => top,
            (then, _) => then,
        },
    })
}

struct Stack {
    values: [f64; STACK],
    height: usize,
}

impl Stack {
    fn push(&mut self, value: f64) {
        self.values[self.height] = value;
        self.height += 1;
    }

    fn pop(&mut self) -> f64 {
        self.height -= 1;
        self.values[self.height]
    }
}

fn variable(name: &str, names: &[&str]) -> Result<Op, String> {
    match VARIABLES.iter().position(|&variable| variable == name && names.contains(&name)) {
        Some(i) => Ok(Op::Variable(i)),
        None if name == "pi" => Ok(Op::Constant(std::f64::consts::PI)),
        None if Op::named(name).is_some() => {
            Err(format!("`{name}` needs parentheses: `{name}(...)`"))
        }
        None => Err(unknown("variable", name, &[names, &["pi"]].concat())),
    }
}

fn function(name: &str, arguments: usize) -> Result<Op, String> {
    match Op::named(name) {
        Some(op) if op.arity() == arguments => Ok(op),
        Some(op) => {
            let wanted = ["one argument", "two arguments", "three arguments"][op.arity() - 1];
            Err(format!("`{name}` takes {wanted}, not {arguments}"))
        }
        None if variable(name, &VARIABLES).is_ok() => {
            Err(format!("a `*` is missing between `{name}` and `(`"))
        }
        None => {
            let names = UNARY.iter().map(|f| f.0).chain(BINARY.iter().map(|f| f.0));
            let names = names.filter(|name| name.starts_with(char::is_alphabetic));
            Err(unknown("function", name, &names.chain(["pow", "if"]).collect::<Vec<_>>()))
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

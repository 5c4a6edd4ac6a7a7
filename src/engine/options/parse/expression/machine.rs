//! The stack machine that runs a formula, on plain numbers or on numbers with derivatives.

use std::f64::consts::LN_10;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::variables::Variable;

/// The most intermediate results that are alive at once.
pub(super) const STACK: usize = 64;

/// A function of one number, and its first and second derivative.
type Unary = (&'static str, fn(f64) -> f64, fn(f64) -> [f64; 2]);

pub(super) const UNARY: [Unary; 18] = [
    ("sin", f64::sin, |a| [a.cos(), -a.sin()]),
    ("cos", f64::cos, |a| [-a.sin(), -a.cos()]),
    ("tan", f64::tan, |a| [1.0, 2.0 * a.tan()].map(|it| it / a.cos().powi(2))),
    ("asin", f64::asin, |a| [1.0, a / (1.0 - a * a)].map(|it| it / (1.0 - a * a).sqrt())),
    ("acos", f64::acos, |a| [1.0, a / (1.0 - a * a)].map(|it| -it / (1.0 - a * a).sqrt())),
    ("atan", f64::atan, |a| [1.0, -2.0 * a / (1.0 + a * a)].map(|it| it / (1.0 + a * a))),
    ("sinh", f64::sinh, |a| [a.cosh(), a.sinh()]),
    ("cosh", f64::cosh, |a| [a.sinh(), a.cosh()]),
    ("tanh", f64::tanh, |a| [1.0, -2.0 * a.tanh()].map(|it| it / a.cosh().powi(2))),
    ("exp", f64::exp, |a| [a.exp(); 2]),
    ("log", f64::ln, |a| [1.0 / a, -1.0 / (a * a)]),
    ("ln", f64::ln, |a| [1.0 / a, -1.0 / (a * a)]),
    ("log10", f64::log10, |a| [1.0 / a, -1.0 / (a * a)].map(|it| it / LN_10)),
    ("sqrt", f64::sqrt, |a| [0.5, -0.25 / a].map(|it| it / a.sqrt())),
    ("abs", f64::abs, |a| [a.signum(), 0.0]),
    ("sign", |a| if a == 0.0 { 0.0 } else { a.signum() }, |_| [0.0; 2]),
    ("floor", f64::floor, |_| [0.0; 2]),
    ("ceil", f64::ceil, |_| [0.0; 2]),
];

type Relation = (&'static str, fn(&f64, &f64) -> bool);

const RELATIONS: [Relation; 6] = [
    ("<", f64::lt),
    ("<=", f64::le),
    (">", f64::gt),
    (">=", f64::ge),
    ("==", f64::eq),
    ("!=", f64::ne),
];

/// The other operators and functions.
pub(super) const OTHERS: [(&str, Op); 9] = [
    ("+", Op::Add),
    ("-", Op::Subtract),
    ("*", Op::Multiply),
    ("/", Op::Divide),
    ("atan2", Op::Angle),
    ("min", Op::Least),
    ("max", Op::Greatest),
    ("pow", Op::Power),
    ("if", Op::If),
];

/// One step of a postfix program. Indices refer to the tables above.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Op {
    Constant(f64),
    Variable(Variable),
    Negate,
    WholePower(i32),
    Unary(usize),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Angle,
    Least,
    Greatest,
    Relation(usize),
    If,
}

impl Op {
    /// The operator or function of that name.
    pub fn named(name: &str) -> Option<Self> {
        (OTHERS.iter().find(|f| f.0 == name).map(|f| f.1))
            .or_else(|| UNARY.iter().position(|f| f.0 == name).map(Self::Unary))
            .or_else(|| RELATIONS.iter().position(|f| f.0 == name).map(Self::Relation))
    }

    /// How many values it takes from the stack, to leave one.
    pub fn arity(self) -> usize {
        match self {
            Self::Constant(_) | Self::Variable(_) => 0,
            Self::Negate | Self::WholePower(_) | Self::Unary(_) => 1,
            Self::If => 3,
            _ => 2,
        }
    }
}

/// What the machine computes with.
pub(super) trait Operand:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    fn value(self) -> f64;
    /// A function of it that has this `value`, and whose first and second derivative `slopes` gives.
    fn chain(self, value: f64, slopes: impl FnOnce() -> [f64; 2]) -> Self;
    fn power(self, exponent: Self) -> Self;
    /// atan2(self, x)
    fn angle(self, x: Self) -> Self;
}

impl Operand for f64 {
    fn value(self) -> f64 {
        self
    }
    fn chain(self, value: f64, _: impl FnOnce() -> [f64; 2]) -> Self {
        value
    }
    fn power(self, exponent: Self) -> Self {
        self.powf(exponent)
    }
    fn angle(self, x: Self) -> Self {
        self.atan2(x)
    }
}

/// Runs a program, keeping the top of the stack in a register.
pub(super) fn run<T: Operand>(program: &[Op], variable: impl Fn(Variable) -> T) -> T {
    let (mut stack, mut height) = ([T::from(0.0); STACK], 0);
    program.iter().fold(T::from(0.0), |top, &op| {
        stack[height % STACK] = top;
        height = height + 1 - op.arity();
        let (first, a) = (stack[height % STACK], top.value());
        match op {
            Op::Constant(value) => value.into(),
            Op::Variable(it) => variable(it),
            Op::Negate => -top,
            Op::WholePower(2) => top * top,
            Op::WholePower(n) => top.chain(a.powi(n), || slopes_of_power(a, n.into())),
            Op::Unary(i) => top.chain(UNARY[i].1(a), || UNARY[i].2(a)),
            Op::Add => first + top,
            Op::Subtract => first - top,
            Op::Multiply => first * top,
            Op::Divide => first / top,
            Op::Power => first.power(top),
            Op::Angle => first.angle(top),
            // Unlike `f64::min` and `f64::max`, these pass a NaN on, so that it is reported.
            Op::Least | Op::Greatest | Op::If if first.value().is_nan() => first,
            Op::Least if first.value() < a => first,
            Op::Greatest if first.value() > a => first,
            Op::If if first.value() != 0.0 => stack[height + 1],
            Op::Least | Op::Greatest | Op::If => top,
            Op::Relation(i) => f64::from(RELATIONS[i].1(&first.value(), &a)).into(),
        }
    })
}

/// The first and the second derivative of a^n.
pub(super) fn slopes_of_power(a: f64, n: f64) -> [f64; 2] {
    let term = |factor: f64, n: f64| if factor == 0.0 { 0.0 } else { factor * a.powf(n) };
    [term(n, n - 1.0), term(n * (n - 1.0), n - 2.0)]
}

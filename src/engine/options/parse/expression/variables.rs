//! The variables of a formula, their values, and the names that a formula may use.

/// What a formula can depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variable {
    X,
    Y,
    Z,
    /// The parameter that is continued.
    Parameter,
    Nu,
    Time,
    Length,
    Speed,
    Temperature,
    ShearRate,
}

use Variable::*;

impl Variable {
    pub const ALL: [Self; 10] =
        [X, Y, Z, Parameter, Nu, Time, Length, Speed, Temperature, ShearRate];
    /// Those that a formula may use, unless its option has a list of its own.
    pub const USUAL: &[Self] = Self::ALL.split_at(6).0;

    /// The parameter is `re` unless another one is continued.
    pub fn name(self) -> &'static str {
        ["x", "y", "z", "re", "nu", "t", "length", "speed", "temperature", "shear_rate"]
            [self as usize]
    }
}

/// The values of the variables.
#[derive(Clone, Copy, Debug, Default)]
pub struct Variables {
    pub point: [f64; 3],
    pub time: f64,
    pub parameter: f64,
    pub nu: f64,
    /// The reference length and speed of the flow.
    pub scale: [f64; 2],
    pub temperature: f64,
    pub shear_rate: f64,
}

impl Variables {
    /// In the order of [`Variable::ALL`].
    pub(super) fn values(&self) -> [f64; 10] {
        let Self { point: [x, y, z], time, parameter, nu, scale, temperature, shear_rate } = *self;
        [x, y, z, parameter, nu, time, scale[0], scale[1], temperature, shear_rate]
    }
}

/// What a name stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Variable(Variable),
    Constant(f64),
}

/// The names that a formula may use, beside `pi`.
pub type Vocabulary = [(String, Meaning)];

//! Hyper-dual numbers, which carry two first derivatives and the mixed second one. Fike and Alonso,
//! AIAA 2011-886.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::machine::{Operand, slopes_of_power};

#[derive(Clone, Copy)]
pub(super) struct HyperDual {
    pub value: f64,
    pub slopes: [f64; 2],
    pub mixed: f64,
}

impl From<f64> for HyperDual {
    fn from(value: f64) -> Self {
        Self { value, slopes: [0.0; 2], mixed: 0.0 }
    }
}

/// A product in which a zero wins, so that a function which is steep at some point gives no NaN along a
/// direction in which its argument does not change.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Operand for HyperDual {
    fn value(self) -> f64 {
        self.value
    }

    fn chain(self, value: f64, slopes: impl FnOnce() -> [f64; 2]) -> Self {
        let ([first, second], [a, b]) = (slopes(), self.slopes);
        let mixed = times(first, self.mixed) + times(second, a * b);
        Self { value, slopes: [times(first, a), times(first, b)], mixed }
    }

    fn power(self, exponent: Self) -> Self {
        let (a, value) = (self.value, self.value.powf(exponent.value));
        if exponent.slopes == [0.0; 2] && exponent.mixed == 0.0 {
            return self.chain(value, || slopes_of_power(a, exponent.value));
        }
        (exponent * self.chain(a.ln(), || [1.0 / a, -1.0 / (a * a)])).chain(value, || [value; 2])
    }

    /// The angle from the present direction is small, and its tangent has the same two derivatives.
    fn angle(self, x: Self) -> Self {
        let [sine, cosine] = [self.value, x.value].map(Self::from);
        let tangent = (self * cosine - x * sine) / (x * cosine + self * sine);
        Self { value: self.value.atan2(x.value), ..tangent }
    }
}

impl Add for HyperDual {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let slopes = [0, 1].map(|k| self.slopes[k] + other.slopes[k]);
        Self { value: self.value + other.value, slopes, mixed: self.mixed + other.mixed }
    }
}

impl Neg for HyperDual {
    type Output = Self;
    fn neg(self) -> Self {
        Self { value: -self.value, slopes: self.slopes.map(f64::neg), mixed: -self.mixed }
    }
}

impl Sub for HyperDual {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for HyperDual {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let (a, b) = (self, other);
        let slopes = [0, 1].map(|k| a.slopes[k] * b.value + a.value * b.slopes[k]);
        let crossed = a.slopes[0] * b.slopes[1] + a.slopes[1] * b.slopes[0];
        Self {
            value: a.value * b.value,
            slopes,
            mixed: a.mixed * b.value + crossed + a.value * b.mixed,
        }
    }
}

impl Div for HyperDual {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let inverse = 1.0 / other.value;
        self * other.chain(inverse, || [-inverse * inverse, 2.0 * inverse.powi(3)])
    }
}

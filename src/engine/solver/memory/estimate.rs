//! An amount of memory, by the ranks that hold it.

use std::ops::Add;

/// Bytes, by where they lie.
#[derive(Clone, Copy, Default)]
pub struct MemoryEstimate {
    /// Shared out evenly among the ranks.
    pub spread: f64,
    pub on_each: f64,
    pub on_first: f64,
    /// What Krylov bases add to `spread`, should they fill up.
    pub growth: f64,
    /// The entries of the largest matrix that is factored on one rank.
    pub factored: f64,
}

impl Add for MemoryEstimate {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            spread: self.spread + other.spread,
            on_each: self.on_each + other.on_each,
            on_first: self.on_first + other.on_first,
            growth: self.growth + other.growth,
            factored: self.factored.max(other.factored),
        }
    }
}

impl MemoryEstimate {
    pub fn spread(bytes: f64) -> Self {
        Self { spread: bytes, ..Self::default() }
    }

    /// The bytes of `some` of `all` ranks, with or without the first.
    pub fn of(&self, some: usize, all: usize, with_first: bool) -> f64 {
        some as f64 * (self.on_each + self.spread / all as f64)
            + if with_first { self.on_first } else { 0.0 }
    }

    /// The one with more bytes on a single rank.
    pub fn larger(self, other: Self) -> Self {
        if self.of(1, 1, true) < other.of(1, 1, true) { other } else { self }
    }
}

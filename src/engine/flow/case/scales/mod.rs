//! The reference length, speed and stress of a flow, and how they are found.

pub(crate) mod drive;
mod medium;
pub(crate) mod survey;
pub(crate) mod units;
mod warmth;

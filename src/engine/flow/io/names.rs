//! The names of the files in an output folder. No other file there is ever touched.

use crate::input::draft;
use crate::parallel::Comm;

pub const CHECKPOINT: &str = "checkpoint.bin";
pub const OPTIONS: &str = "options.spec";
pub const PAGE: &str = "results.html";
pub const SERIES: &str = "solution.pvd";
pub const TABLE: &str = "quantities.csv";

pub fn step(step: usize, extension: &str) -> String {
    format!("step-{step:04}.{extension}")
}

/// The file of the profile along a line, or of the shear on a wall.
pub fn profile(step: usize, name: &str, is_wall: bool) -> String {
    self::step(step, &format!("{name}{}.csv", if is_wall { ".shear" } else { "" }))
}

/// The file of this rank's fields.
pub fn piece(step: usize, comm: &Comm) -> String {
    if comm.size() == 1 { self::step(step, "vtu") } else { piece_of(step, comm.rank()) }
}

pub fn piece_of(step: usize, rank: usize) -> String {
    self::step(step, &format!("rank-{rank}.vtu"))
}

/// A kind of file that we write.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owned {
    Checkpoint,
    /// The series, the table or the options.
    List,
    Page,
    Step(usize),
    /// The profile of a step, as far as its name tells.
    Profile(usize),
    /// What a killed run was writing.
    Draft,
}

impl Owned {
    /// The kind of file with this name, if it is one that we could have written.
    pub fn of(name: &str) -> Option<Self> {
        if let Some(target) = draft::drafted(name) {
            return Self::of(target).map(|_| Self::Draft);
        }
        match name {
            CHECKPOINT => return Some(Self::Checkpoint),
            PAGE => return Some(Self::Page),
            OPTIONS | SERIES | TABLE => return Some(Self::List),
            _ => {}
        }
        let mut numbers = name.split(['-', '.']).filter_map(|word| word.parse().ok());
        let index = numbers.next()?;
        if name.strip_prefix(&step(index, "")).is_some_and(|rest| rest.ends_with(".csv")) {
            return Some(Self::Profile(index));
        }
        let is_ours = match numbers.next() {
            Some(rank) => name == piece_of(index, rank),
            None => ["vtu", "pvtu", "svg"].iter().any(|extension| name == step(index, extension)),
        };
        is_ours.then_some(Self::Step(index))
    }
}

//! The problem that a continuation starts from.

/// An easy problem whose solution is the first guess of a continuation. The equations that have
/// one register it, and solve it at `Stage::Start`.
#[derive(Clone, Copy)]
pub(crate) struct StartingProblem {
    /// The value of `-continuation_start`. The options of its own solver have it as a prefix.
    pub name: &'static str,
    /// What messages call it.
    pub title: &'static str,
    /// The help of `-continuation_start`.
    pub help: &'static str,
    /// Completes "it applies only when ..." for the options of its solver.
    pub condition: &'static str,
    /// Begins the names under its prefix that the equations read, and no solver.
    pub own_options: &'static str,
}

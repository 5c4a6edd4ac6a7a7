//! What a caller may ask of a factorisation, and how one can end early.

/// Why a factorisation has not been completed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Breakdown {
    /// The caller has asked it to stop.
    Stopped,
    /// The matrix is singular to working precision, or holds a value that is not finite. This came
    /// to light at the scalar unknown `row`, in the caller's numbering.
    Singular { row: usize },
}

/// How a factorisation is to go.
#[derive(Clone, Copy)]
pub struct Controls<'a> {
    /// The row and column of each of these scalar indices are replaced by the identity's, and its
    /// entry of every solution is zero.
    pub pinned: &'a [usize],
    /// Whether to drop each equation that depends on the others, together with an unknown. The
    /// factors of a singular matrix then solve any consistent system.
    pub drops_null_pivots: bool,
    /// Is asked often, from any thread.
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
}

impl Default for Controls<'_> {
    fn default() -> Self {
        Self { pinned: &[], drops_null_pivots: false, should_stop: &|| false }
    }
}

//! `-pc_precision single`: nodes that work in `f32`, and their way back to doubles.
//!
//! The nodes that hold factors or sweep over a matrix are generic in their number type, and so are
//! the Krylov methods. Those that only combine other nodes, such as a multigrid cycle or a block
//! factorisation, pass on vectors and form residuals in doubles. So rounding is always in proportion
//! to a correction, and never reaches an iterate.
//!
//! At each update a node in single precision tests what rounding does to it. If it would lose the
//! solve, that node is bound again in doubles, for good, and its log records why. `fallback::Lowered` does
//! that for preconditioners and smoothers alike.
//!
//! Fixed point is only a way of storing a matrix or its factors. Each update chooses it afresh, and
//! no node is bound again for it.

pub mod fallback;
pub(crate) mod lowered;
pub(crate) mod probe;
pub(crate) mod vectors;

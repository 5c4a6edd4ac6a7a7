//! Preconditioned Krylov methods and other linear iterations: the role `ksp`.

pub(crate) mod export;
pub(crate) mod iteration;
pub(crate) mod method;
pub(crate) mod methods;
pub(crate) mod outermost;
pub(crate) mod plan;
pub(crate) mod refinement;
pub(crate) mod rounding;
pub(crate) mod settings;
pub(crate) mod single;
pub(crate) mod solver;
pub(crate) mod spectrum;
pub(crate) mod true_residual;
pub(crate) mod view;

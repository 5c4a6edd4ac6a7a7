//! Preconditioned Krylov methods and other linear iterations: the role `ksp`.

pub(crate) mod export;
pub mod iteration;
pub(crate) mod method;
pub(crate) mod methods;
pub(crate) mod outermost;
pub(crate) mod pace;
pub(crate) mod plan;
pub mod refinement;
pub(crate) mod rounding;
pub(crate) mod scaling;
pub mod settings;
pub(crate) mod single;
pub mod solver;
pub(crate) mod spectrum;
pub(crate) mod true_residual;
pub mod view;

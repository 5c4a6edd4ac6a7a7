//! The public face of the crate. Its types wrap the solver tree's, which stay free to change.

pub mod communicator;
pub mod eigen;
pub(crate) mod integrator;
mod jacobian;
pub mod linear;
pub mod matrix;
pub(crate) mod node;
pub(crate) mod nonlinear;
pub mod patches;
pub(crate) mod preconditioner;
pub mod problem;
pub(crate) mod review;
pub mod spec;

pub use communicator::Communicator;
pub use eigen::{EigenSolver, Eigenpair, Spectrum};
pub use integrator::{EquationsInTime, Integration, Integrator, TimeStep};
pub use linear::LinearSolver;
pub use linear::variants::SolveOptions;
pub use matrix::Matrix;
pub use node::{Child, Node, NodeOptions};
pub use nonlinear::{Equations, NonlinearSolver, Step};
pub use preconditioner::Preconditioner;
pub use problem::builder::Problem;
pub use problem::hierarchy::{Cells, Hierarchy};
pub use problem::space::Field;
pub use spec::Spec;

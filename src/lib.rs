//! Saddlery composes solvers at run time. Options in PETSc's language are planned into a tree of
//! nodes (continuation, Newton, Krylov methods, block preconditioners, multigrid), checked as a
//! whole, and then bound to a system.
//!
//! ```
//! use saddlery::{LinearSolver, Matrix, Spec};
//!
//! let a = Matrix::from_triplets(2, [(0, 0, 4.0), (0, 1, 1.0), (1, 0, 2.0), (1, 1, 3.0)])?;
//! let spec = Spec::new("-ksp_type gmres -ksp_rtol 1e-12 -pc_type jacobi")?;
//! let mut x = [0.0; 2];
//! let outcome = LinearSolver::new(&a, &spec)?.solve(&[6.0, 8.0], &mut x)?;
//! assert_eq!(outcome.iterations, 2);
//! assert!((x[0] - 1.0).abs() + (x[1] - 2.0).abs() < 1e-12);
//! # Ok::<(), saddlery::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Say how to solve | [`Spec`] |
//! | Solve A x = b | [`Matrix`], [`LinearSolver`] |
//! | Find some eigenvalues of A v = λ B v | [`EigenSolver`] |
//! | Give fields, null spaces, levels, patches or other matrices | [`Problem`], [`Field`] |
//! | Solve F(x) = 0, or follow its solution along a parameter | [`Equations`], [`NonlinearSolver`] |
//! | Integrate F(t, x, x') = 0 in time | [`EquationsInTime`], [`Integrator`] |
//! | Add a preconditioner that a spec can name | [`Spec::register_fn`], [`Spec::register_with`], [`Preconditioner`] |
//! | Solve a flow, with the feature `flow` | `run_case`, `FlowSolver` |
//! | Solve on several ranks, with the feature `mpi` | `Communicator` |
//!
//! In each process, the library runs on the threads of the current rayon pool.

#![warn(missing_docs)]
// A run has items that only the program uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "flow")]
mod case;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "flow")]
mod driver;
#[cfg(all(feature = "flow", any(test, fuzzing)))]
mod fuzz;
#[cfg(feature = "flow")]
mod run;
#[cfg(feature = "cli")]
mod study;

pub use api::{
    Cells, Child, Communicator, EigenSolver, Eigenpair, Equations, EquationsInTime, Field,
    Hierarchy, Integration, Integrator, LinearSolver, Matrix, Node, NodeOptions, NonlinearSolver,
    Preconditioner, Problem, SolveOptions, Spec, Spectrum, Step, TimeStep,
};
#[cfg(feature = "flow")]
pub use case::{FlowFields, FlowMode, FlowSolver, FlowStep, run_case};
pub use error::{Error, Failure, Reason, Result};
pub use input::Diagnostic;
/// The complex number of the crate `num-complex`.
pub use num_complex::Complex64;
pub use parallel::Transport;
#[doc(hidden)]
pub use parallel::threads;
#[cfg(feature = "flow")]
use saddlery_engine::flow;
/// The version of `mpi` whose communicators [`Communicator::new`] takes.
#[cfg(feature = "mpi")]
pub use saddlery_engine::mpi;
/// The version of `num-complex` whose numbers an [`Eigenpair`] holds.
pub use saddlery_engine::num_complex;
/// The version of `sprs` whose matrices [`Matrix::from_sprs`] takes.
pub use saddlery_engine::sprs;
use saddlery_engine::{api, error, input, linalg, options, parallel, solver, sort};
pub use solver::ksp::iteration::Outcome;
pub use solver::stability::record::{Bifurcation, BifurcationKind};

//! A user's own preconditioner, as a node of the tree.

use std::ops::RangeBounds;

use super::matrix::Matrix;
use crate::error::Result;
use crate::linalg::Operator;
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, Planner};

/// An approximate inverse that a spec can name, once it is [registered](super::Spec::register).
///
/// It nests wherever a built-in one does. The planned value is cloned for each system that it
/// serves, such as each block of `bjacobi`.
///
/// ```
/// use saddlery::{LinearSolver, Matrix, NodeOptions, Preconditioner, Result, Spec};
///
/// #[derive(Clone)]
/// struct Scale(f64);
///
/// impl Preconditioner for Scale {
///     fn plan(options: &mut NodeOptions) -> Self {
///         Self(options.real("pc_scale_factor", 1.0, 0.0.., "Multiplies the residual"))
///     }
///
///     fn update(&mut self, _: &Matrix) -> Result<()> {
///         Ok(())
///     }
///
///     fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
///         x.iter_mut().zip(b).for_each(|(x, b)| *x = self.0 * b);
///         Ok(())
///     }
/// }
///
/// let spec = Spec::new("-ksp_type preonly -pc_type scale -pc_scale_factor 0.25")?;
/// let (a, mut x) = (Matrix::from_triplets(1, [(0, 0, 4.0)])?, [0.0]);
/// LinearSolver::new(&a, &spec.register::<Scale>("scale"))?.solve(&[8.0], &mut x)?;
/// assert_eq!(x, [2.0]);
/// # Ok::<(), saddlery::Error>(())
/// ```
pub trait Preconditioner: Clone + Send + Sync + 'static {
    /// Declares the options by reading them. It may run several times, also against no options.
    fn plan(options: &mut NodeOptions) -> Self;

    /// Takes in the matrix: before the first application, and whenever its values have changed.
    ///
    /// # Errors
    /// For a breakdown, return [`Error::failed`](crate::Error::failed).
    fn update(&mut self, matrix: &Matrix) -> Result<()>;

    /// Overwrites `x` with an approximation of A⁻¹ `b`.
    ///
    /// # Errors
    /// Any error ends the solve.
    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()>;
}

/// The options under a node's prefix. A key has no dash, and ignores letter case.
///
/// Reading never fails: a bad value is reported with all other errors when the solver is made.
pub struct NodeOptions<'a>(&'a mut Planner);

impl NodeOptions<'_> {
    /// A number in `range`.
    ///
    /// # Panics
    /// If `default` is out of the range.
    pub fn real(
        &mut self,
        key: &str,
        default: f64,
        range: impl RangeBounds<f64>,
        help: &str,
    ) -> f64 {
        self.0.real(&key.to_lowercase(), default, range, help)
    }

    /// An integer in `range`.
    ///
    /// # Panics
    /// If `default` is out of the range.
    pub fn count(
        &mut self,
        key: &str,
        default: usize,
        range: impl RangeBounds<usize>,
        help: &str,
    ) -> usize {
        self.0.count(&key.to_lowercase(), default, range, help)
    }

    /// A flag that is off unless given.
    pub fn flag(&mut self, key: &str, help: &str) -> bool {
        self.0.flag(&key.to_lowercase(), help)
    }

    /// One of some named values, by default the first.
    ///
    /// # Panics
    /// If there are no choices.
    pub fn choice<T>(&mut self, key: &str, choices: &[(&'static str, T)], help: &str) -> T
    where
        T: Clone + Send + Sync + 'static,
    {
        self.0.choice(&key.to_lowercase(), choices, help)
    }
}

pub(crate) fn plan<P: Preconditioner>(options: &mut Planner) -> Builder<dyn Inverse> {
    options.needs_matrix();
    // The library does not estimate memory.
    options.memory.negligible();
    let planned = P::plan(&mut NodeOptions(options));
    Builder::new(move |system| {
        Ok(Custom { preconditioner: planned.clone(), pmat: Matrix(system.matrix()?) })
    })
}

struct Custom<P> {
    preconditioner: P,
    pmat: Matrix,
}

impl<P: Preconditioner> Inverse for Custom<P> {
    fn update(&mut self) -> Result<()> {
        self.pmat.0.refresh()?;
        self.preconditioner.update(&self.pmat)
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.preconditioner.apply(b, x)
    }
}

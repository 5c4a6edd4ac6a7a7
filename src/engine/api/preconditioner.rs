//! A user's own type of preconditioner.

use std::sync::Arc;

use parking_lot::Mutex;

use super::matrix::Matrix;
use super::node::{Node, NodeOptions};
use crate::error::{Error, Result};

/// An approximate inverse that a spec can name, once it is [registered](super::Spec::register).
///
/// It nests wherever a built-in one does. The planned value is cloned for each system that it
/// serves, such as each block of `bjacobi`. It needs a matrix; a preconditioner that does not is
/// written as a [closure](super::Spec::register_with).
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

    /// Meets its system, once. A preconditioner that has children keeps a clone of the `node`.
    ///
    /// # Errors
    /// Any error ends the set-up.
    fn bind(&mut self, _node: &Node) -> Result<()> {
        Ok(())
    }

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

type Apply = Box<dyn FnMut(&[f64], &mut [f64]) -> Result<()> + Send>;

/// Plans a `P` in the form that a closure has.
pub(super) fn plan<P: Preconditioner>(
    options: &mut NodeOptions,
) -> impl FnMut(&Node) -> Result<Apply> + Clone + Send + Sync + use<P> {
    options.needs_matrix();
    let planned = P::plan(options);
    let mut bound: Option<Arc<Mutex<P>>> = None;
    move |node: &Node| {
        let own = match bound.clone() {
            Some(own) => own,
            None => {
                let mut own = planned.clone();
                own.bind(node)?;
                bound.insert(Arc::new(Mutex::new(own))).clone()
            }
        };
        let absent = || Error::Internal("a system has lost its matrix".into());
        own.lock().update(node.matrix()?.ok_or_else(absent)?)?;
        Ok(Box::new(move |b: &[f64], x: &mut [f64]| own.lock().apply(b, x)) as Apply)
    }
}

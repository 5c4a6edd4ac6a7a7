//! A preconditioner that is generic in its number type, bound in the precision that is asked for.

use std::sync::Arc;

use super::fallback::{Cause, ILL_CONDITIONED, Lowered, OUT_OF_RANGE, Precision};
use super::probe;
use super::vectors::SingleVectors;
use crate::error::{Error, Reason, Result};
use crate::linalg::{Operator, Scalar, vector};
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, Planner, System};

/// The largest share of an error that an exact solver may leave.
const SLOWEST_CONTRACTION: f64 = 0.1;

/// A planned preconditioner that can be bound in either precision.
pub(crate) trait AnyPrecision: Send + Sync + 'static {
    const IS_EXACT: bool = false;

    /// Collective.
    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>>;
}

impl Planner {
    /// The builder of `plan`, in the precision that holds at this node.
    pub(crate) fn in_precision<P: AnyPrecision>(&mut self, plan: P) -> Builder<dyn Inverse> {
        let plan = Arc::new(plan);
        let double = plan.clone();
        let double = Builder::boxed(move |system| double.bind(system)).exact_if(P::IS_EXACT);
        let Some(log) = self.own_log().filter(|_| self.is_single) else { return double };
        self.has_single = true;
        let single = plan.clone();
        let mut builder = Builder::new(move |system| {
            let (pc, vectors) = (single.bind(system)?, SingleVectors::new(system));
            let single = Narrowed { pc, vectors, is_exact: P::IS_EXACT };
            Ok(Lowered::new(single, &double, system, &log))
        });
        builder.single = Some(Arc::new(move |system| plan.bind(system)));
        builder.exact_if(P::IS_EXACT)
    }

    /// The bytes of a number in the precision that holds at this node, as a share of a double's.
    pub(crate) fn width(&self) -> f64 {
        if self.is_single { 0.5 } else { 1.0 }
    }
}

/// A preconditioner in single precision, applied to doubles.
struct Narrowed {
    pc: Box<dyn Inverse<f32>>,
    vectors: SingleVectors,
    is_exact: bool,
}

impl Inverse for Narrowed {
    fn update(&mut self) -> Result<()> {
        self.pc.update()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let was_finite = self.vectors.load(b);
        self.pc.apply(&self.vectors.b, &mut self.vectors.x)?;
        if was_finite && !self.vectors.is_finite() {
            return Err(Error::failed(Reason::DivergedNanorinf, OUT_OF_RANGE));
        }
        vector::copy_scaled(self.vectors.unit, &self.vectors.x, x);
        Ok(())
    }
}

impl Narrowed {
    /// Updates, and tells what speaks against going on in single precision.
    fn update_and_test(&mut self, system: &System) -> Result<Option<Cause>> {
        let matrix = &**system.pmat()?;
        matrix.refresh()?;
        if !probe::is_in_range(matrix) {
            return Ok(Some(OUT_OF_RANGE));
        }
        self.update()?;
        let mut z = system.vector();
        self.apply(&probe::random_vector(system), &mut z)?;
        let serves = match self.is_exact {
            true => probe::contraction(system, self, &mut z)? <= SLOWEST_CONTRACTION,
            false => probe::cancellation(system, z)? <= probe::LARGEST_CHANGE,
        };
        Ok((!serves).then_some(ILL_CONDITIONED))
    }
}

impl Inverse for Lowered<Narrowed, dyn Inverse> {
    fn update(&mut self) -> Result<()> {
        self.update_with(&mut Narrowed::update_and_test)
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let double = self.attempt(&mut |single, _| single.apply(b, x).map(|()| None))?;
        double.map_or(Ok(()), |double| double.apply(b, x))
    }

    fn load(&self) -> Option<usize> {
        match &self.bound {
            Precision::Single(single) => single.pc.load(),
            Precision::Double(double) => double.as_ref()?.load(),
        }
    }
}

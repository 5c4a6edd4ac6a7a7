//! A preconditioner that is generic in its number type, bound in the precision that is asked for.

use std::sync::Arc;

use super::fallback::{Cause, ILL_CONDITIONED, OUT_OF_RANGE, cause_of};
use super::probe;
use super::vectors::SingleVectors;
use crate::error::{Error, Reason, Result};
use crate::linalg::{Operator, Scalar, vector};
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeLog, Planner, System};

/// The most that rounding may change a preconditioned product. A few percent are enough to cost an
/// outer iteration.
pub(crate) const ROUGHEST: f64 = 0.01;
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
            let single = Narrowed { pc: single.bind(system)?, vectors: SingleVectors::new(system) };
            let (system, double, log) = (system.clone(), double.clone(), log.clone());
            Ok(Lowered { state: State::Single(single), system, double, log })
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

/// Works in single precision for as long as that serves.
struct Lowered {
    state: State,
    system: System,
    double: Builder<dyn Inverse>,
    log: Arc<NodeLog>,
}

enum State {
    Single(Narrowed),
    /// It is absent while it is bound, so that the two never take memory together.
    Double(Option<Box<dyn Inverse>>),
}

impl Narrowed {
    /// Updates, and tells what speaks against going on in single precision.
    fn update_and_test(&mut self, system: &System, is_exact: bool) -> Result<Option<Cause>> {
        let matrix = &**system.nest()?;
        matrix.refresh()?;
        if !probe::is_in_range(matrix) {
            return Ok(Some(OUT_OF_RANGE));
        }
        self.update()?;
        let mut z = system.vector();
        self.apply(&probe::rough(system), &mut z)?;
        let serves = match is_exact {
            true => probe::contraction(system, self, &mut z)? <= SLOWEST_CONTRACTION,
            false => probe::cancellation(system, z)? <= ROUGHEST,
        };
        Ok((!serves).then_some(ILL_CONDITIONED))
    }
}

impl Lowered {
    fn fall_back(&mut self, cause: Cause) -> Result<()> {
        self.log.fallback.get_or_init(|| cause);
        self.state = State::Double(None);
        self.update()
    }
}

impl Inverse for Lowered {
    fn update(&mut self) -> Result<()> {
        match &mut self.state {
            State::Single(single) => {
                let cause = cause_of(single.update_and_test(&self.system, self.double.is_exact()))?;
                cause.map_or(Ok(()), |cause| self.fall_back(cause))
            }
            State::Double(Some(double)) => double.update(),
            State::Double(unbound) => unbound.insert(self.double.bind(&self.system)?).update(),
        }
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        match &mut self.state {
            State::Single(single) => match cause_of(single.apply(b, x).map(|()| None))? {
                Some(cause) => self.fall_back(cause)?,
                None => return Ok(()),
            },
            State::Double(Some(double)) => return double.apply(b, x),
            State::Double(None) => self.update()?,
        }
        self.apply(b, x)
    }

    fn load(&self) -> Option<usize> {
        match &self.state {
            State::Single(single) => single.pc.load(),
            State::Double(double) => double.as_ref()?.load(),
        }
    }
}

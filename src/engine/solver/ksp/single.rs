//! A smoother in single precision: a fixed number of iterations that find a correction from a
//! residual in doubles.

use std::sync::Arc;

use super::iteration::Iteration;
use super::method::KspMethod;
use super::settings::KspSettings;
use super::solver::{InnerKsp, Ksp};
use crate::error::{Reason, Result};
use crate::linalg::{Scalar, vector};
use crate::solver::inverse::Inverse;
use crate::solver::precision::fallback::{
    Cause, ILL_CONDITIONED, Lowered, OUT_OF_RANGE, Precision,
};
use crate::solver::precision::probe;
use crate::solver::precision::vectors::SingleVectors;
use crate::solver::{NodeLog, System, Work};

/// A smoother that goes back to doubles if it has to.
pub(super) struct LoweredKsp {
    pub solver: Lowered<SingleSmoother, Ksp>,
    pub stamp: Option<u64>,
}

impl LoweredKsp {
    fn solve(&mut self, b: &[f64], x: &mut [f64], has_guess: bool) -> Result<()> {
        let double = self.solver.attempt(&mut |it, system| {
            it.log.clone().run(Work::Apply, system.comm(), || it.solve(b, x, has_guess))
        })?;
        double.map_or(Ok(()), |double| double.solve_as_child(b, x, has_guess))
    }
}

impl Inverse for LoweredKsp {
    fn update(&mut self) -> Result<()> {
        self.solver.update_with(&mut |it, system| {
            it.log.clone().run(Work::Update, system.comm(), || it.update())
        })
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve(b, x, false)
    }
}

impl InnerKsp for LoweredKsp {
    fn improve(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.solve(b, x, true)
    }

    fn residual(&mut self, b: &[f64], x: &[f64], r: &mut [f64]) -> Result<()> {
        match &mut self.solver.bound {
            Precision::Single(single) => single.residual(b, x, r),
            Precision::Double(Some(double)) => double.residual(b, x, r),
            Precision::Double(None) => self.solver.system.amat().residual(b, x, r),
        }
    }

    fn system(&self) -> &System {
        &self.solver.system
    }

    fn stamp(&mut self) -> &mut Option<u64> {
        &mut self.stamp
    }
}

pub(super) struct SingleSmoother {
    method: Box<dyn KspMethod<f32>>,
    it: Iteration<f32>,
    vectors: SingleVectors,
    /// The residual of a guess.
    residual: Vec<f64>,
    log: Arc<NodeLog>,
}

impl SingleSmoother {
    /// Collective.
    pub fn new(
        system: &System,
        method: Box<dyn KspMethod<f32>>,
        pc: Box<dyn Inverse<f32>>,
        settings: KspSettings,
        log: &Arc<NodeLog>,
    ) -> Result<Self> {
        let operator = f32::operator(&system.stored()?);
        let it = Iteration::new(system, operator, pc, settings, log.clone());
        let vectors = SingleVectors::new(system);
        Ok(Self { method, it, vectors, residual: system.vector(), log: log.clone() })
    }

    /// Updates, and tells what speaks against going on in single precision. Collective.
    fn update(&mut self) -> Result<Option<Cause>> {
        let it = &mut self.it;
        it.system.amat().refresh()?;
        if !probe::is_in_range(it.system.pmat()?) {
            return Ok(Some(OUT_OF_RANGE));
        }
        it.operator.refresh()?;
        it.pc.update()?;
        let z = &mut self.vectors.x;
        it.precondition(&probe::random_vector(&it.system), z)?;
        let error = probe::product_error(&it.system, &*it.operator, z)?;
        if error > probe::LARGEST_CHANGE {
            return Ok(Some(ILL_CONDITIONED));
        }
        self.method.update(it).map(|()| None)
    }

    /// Solves from zero, or improves `x` if `has_guess`. Unless that succeeds, `x` stays as it is.
    /// Collective.
    fn solve(&mut self, b: &[f64], x: &mut [f64], has_guess: bool) -> Result<Option<Cause>> {
        let Self { method, it, vectors, residual, log } = self;
        if has_guess {
            it.system.amat().residual(b, x, residual)?;
        }
        let was_finite = vectors.load(if has_guess { residual } else { b });
        for null_space in it.system.null_space.iter() {
            null_space.make_consistent(&mut vectors.b);
        }
        vector::clear(&mut vectors.x);
        it.unit = vectors.unit;
        it.begin(&vectors.b, false)?;
        let reason = method.solve(it, &vectors.b, &mut vectors.x)?;
        it.end(reason)?;
        if was_finite && !(reason.converged() || reason == Reason::DivergedIts) {
            return Err(it.failure().within(&log.path));
        } else if was_finite && !vectors.is_finite() {
            return Ok(Some(OUT_OF_RANGE));
        } else if !was_finite {
            vectors.x.fill(f32::NAN);
        }
        match has_guess {
            true => vector::axpy(vectors.unit, &vectors.x, x),
            false => vector::copy_scaled(vectors.unit, &vectors.x, x),
        }
        Ok(None)
    }

    /// r = b - A x, for the `b` of the last solve and the `x` that it gave. Collective.
    fn residual(&mut self, b: &[f64], x: &[f64], r: &mut [f64]) -> Result<()> {
        if self.it.carries_residual() && self.method.final_residual(&mut self.vectors.b) {
            vector::copy_scaled(self.vectors.unit, &self.vectors.b, r);
            return Ok(());
        }
        self.it.system.amat().residual(b, x, r)
    }
}

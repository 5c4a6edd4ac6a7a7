//! A Jacobian whose products are differences of the residual: J v = (F(x + h v) - F(x)) / h.
//!
//! The step h is Pernice and Walker's, SIAM J. Sci. Comput. 19 (1998).

use std::sync::Arc;

use parking_lot::Mutex;
use scoped_tls_hkt::scoped_thread_local;

use super::equations::Equations;
use super::point::Point;
use crate::error::{Error, Result};
use crate::linalg::{Operator, vector};
use crate::options::Kind;
use crate::parallel::Comm;
use crate::solver::{Operators, Planner, System};

// An operator lives as long as its solver, and the equations are only borrowed for one solve.
scoped_thread_local!(static EQUATIONS: for<'a> &'a (dyn Equations + 'a));

/// Runs `work`, during which a differenced Jacobian on this thread is that of `equations`.
pub(super) fn lending<T>(equations: &dyn Equations, work: impl FnOnce() -> T) -> T {
    EQUATIONS.set(equations, work)
}

#[derive(Clone, Copy)]
pub(super) struct MatrixFree {
    /// Whether the assembled Jacobian still serves the preconditioner.
    pub is_preconditioned: bool,
    /// The square root of the relative error in the residual.
    error: f64,
}

impl MatrixFree {
    pub fn read(options: &mut Planner) -> Option<Self> {
        let help = "Multiply by differences of the residual, and build only the preconditioner from \
                    the Jacobian";
        let is_preconditioned = options.flag_for_children("snes_mf_operator", help);
        let help = "The same with no Jacobian and no preconditioner";
        let is_bare = options.flag_for_children("snes_mf", help);
        let is_on = is_preconditioned || is_bare;
        let read = |options: &mut Planner| {
            options.optional(
                "mat_mffd_type",
                Kind::choice(&[("wp", ())]),
                "The choice of the step",
            );
            let help = "The square root of the relative error in the residual";
            let error = options.positive("mat_mffd_err", f64::EPSILON.sqrt(), help);
            Self { is_preconditioned, error }
        };
        options.when(is_on, "the Jacobian is differenced", read).filter(|_| is_on)
    }
}

pub(super) struct Differenced {
    comm: Comm,
    error: f64,
    base: Mutex<Base>,
}

struct Base {
    x: Vec<f64>,
    f: Vec<f64>,
    /// The length of h v.
    reach: f64,
    moves: u64,
    trial: Vec<f64>,
}

impl Differenced {
    pub fn new(system: &System, MatrixFree { error, .. }: MatrixFree) -> Arc<Self> {
        let [x, f, trial] = system.vectors();
        let base = Mutex::new(Base { x, f, reach: error, moves: 0, trial });
        Arc::new(Self { comm: system.comm().clone(), error, base })
    }

    /// `system` with this Amat, and the same Pmat.
    pub fn in_place_of(self: &Arc<Self>, system: &System) -> System {
        let operators = Operators::matrix_free(self.clone(), system.operators.pmat().cloned());
        System { operators, ..system.clone() }
    }

    /// Collective.
    pub fn move_to(&self, point: &Point) {
        let base = &mut *self.base.lock();
        vector::copy(point.x, &mut base.x);
        vector::copy(point.f, &mut base.f);
        base.reach = self.error * (1.0 + vector::norm(&self.comm, point.x)).sqrt();
        base.moves += 1;
    }
}

impl Operator for Differenced {
    fn apply(&self, v: &[f64], y: &mut [f64]) -> Result<()> {
        let Base { x, f, reach, trial, .. } = &mut *self.base.lock();
        let length = vector::norm(&self.comm, v);
        if length == 0.0 {
            vector::clear(y);
            return Ok(());
        } else if !EQUATIONS.is_set() {
            return Err(Error::input("a differenced Jacobian was applied outside its Newton step"));
        }
        let h = *reach / length;
        vector::copy(x, trial);
        vector::axpy(h, v, trial);
        EQUATIONS.with(|equations| equations.residual(trial, y))?;
        vector::update(y, f, |moved, f| (moved - f) / h);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        Ok(self.base.lock().moves)
    }
}

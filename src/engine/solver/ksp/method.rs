//! What a Krylov or stationary method gives to the linear solver that runs it.

use super::iteration::Iteration;
use super::settings::{KspSettings, Nature, Norm, Properties, Side};
use crate::error::{Reason, Result};
use crate::linalg::Real;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::memory::workload::Workload;
use crate::solver::{Builder, System};

/// The recurrence of one method.
pub(crate) trait KspMethod<S: Real = f64>: Send {
    /// Iterates on `x`, which is zero unless `it.has_guess`, until `it` or a breakdown stops it.
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason>;

    /// Overwrites `r` with b - A x at the end of the last solve, if it has that without a product.
    fn final_residual(&mut self, _r: &mut [S]) -> bool {
        false
    }

    /// Follows an update of the operator and the preconditioner.
    fn update(&mut self, _it: &mut Iteration<S>) -> Result<()> {
        Ok(())
    }
}

/// The vectors that a method holds.
#[derive(Clone, Copy)]
pub(crate) struct Storage {
    pub fixed: usize,
    /// Those that each iteration adds, until a restart after `restart` iterations.
    pub per_iteration: usize,
    pub restart: usize,
}

impl Storage {
    pub const fn fixed(vectors: usize) -> Self {
        Self { fixed: vectors, per_iteration: 0, restart: usize::MAX }
    }

    /// The memory for the iterations that a solve with these `settings` usually takes. A number
    /// has the `width` of so many doubles.
    pub fn estimate(self, settings: &KspSettings, width: f64, work: &Workload) -> MemoryEstimate {
        const USUAL_ITERATIONS: usize = 8;
        let most = settings.max_it.min(self.restart);
        let usual = if settings.tolerances.is_some() { most.min(USUAL_ITERATIONS) } else { most };
        let vector = 8.0 * width * work.unknowns();
        let basis = |iterations: usize| self.per_iteration as f64 * iterations as f64;
        MemoryEstimate {
            growth: vector * basis(most - usual),
            ..MemoryEstimate::spread(vector * (self.fixed as f64 + basis(usual)))
        }
    }
}

/// The closure that binds a method, once for each precision, since no closure is generic.
macro_rules! in_each_precision {
    ($bind:expr) => {
        ($bind, $bind)
    };
}
pub(crate) use in_each_precision;

/// A planned method.
pub(crate) struct Krylov {
    pub properties: Properties,
    pub storage: Storage,
    pub double: Builder<dyn KspMethod>,
    pub single: Builder<dyn KspMethod<f32>>,
}

impl Krylov {
    pub(crate) fn new<M: KspMethod + 'static, N: KspMethod<f32> + 'static>(
        nature: Nature,
        norms: &'static [(Side, Norm)],
        storage: Storage,
        (double, single): (
            impl Fn(&System) -> M + Send + Sync + 'static,
            impl Fn(&System) -> N + Send + Sync + 'static,
        ),
    ) -> Self {
        Self {
            properties: Properties {
                nature,
                norms,
                content_without_norm: nature == Nature::Stationary,
                is_least_squares: false,
                has_directions: matches!(nature, Nature::NotFlexible | Nature::Flexible),
            },
            storage,
            double: Builder::boxed(move |system| Ok(Box::new(double(system)) as _)),
            single: Builder::boxed(move |system| Ok(Box::new(single(system)) as _)),
        }
    }

    /// States that the method can test the residual of the normal equations.
    pub fn least_squares(mut self) -> Self {
        self.properties.is_least_squares = true;
        self
    }

    /// States that a stationary method updates its residual by products with its corrections.
    pub fn carrying_residual(mut self) -> Self {
        self.properties.has_directions = true;
        self
    }

    /// Makes it convergence to take all iterations with no norm to test, as it is in PETSc.
    pub fn content_without_norm(mut self) -> Self {
        self.properties.content_without_norm = true;
        self
    }
}

/// Allocates vectors of length `n` until there are `count`.
pub(crate) fn grow<S: Real>(vectors: &mut Vec<Vec<S>>, count: usize, n: usize) {
    vectors.resize_with(count.max(vectors.len()), || vec![S::ZERO; n]);
}

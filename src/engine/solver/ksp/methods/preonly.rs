//! One application of the preconditioner: x = B b.

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::Nature;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new("preonly", "The preconditioner alone", plan);

fn plan(_: &mut Planner) -> Krylov {
    Krylov::new(Nature::Direct, &[], Storage::fixed(0), in_each_precision!(|_| Preonly::default()))
}

#[derive(Default)]
struct Preonly<S> {
    r: Vec<S>,
    z: Vec<S>,
}

impl<S: Real> KspMethod<S> for Preonly<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        let watched = it.wants_norm() || it.is_outermost();
        if watched {
            it.observe(0, it.norm(b), b, x)?;
        }
        if it.has_guess {
            self.r.resize(b.len(), S::ZERO);
            self.z.resize(b.len(), S::ZERO);
            it.residual(0, b, x, &mut self.r)?;
            it.precondition(&self.r, &mut self.z)?;
            vector::axpy(1.0, &self.z, x);
        } else {
            it.precondition(b, x)?;
        }
        it.count(1);
        if watched {
            self.r.resize(b.len(), S::ZERO);
            it.residual(1, b, x, &mut self.r)?;
            let norm = it.norm(&self.r);
            it.observe(1, norm, b, x)?;
            if !norm.is_finite() {
                return Ok(Reason::DivergedNanorinf);
            }
        }
        Ok(Reason::ConvergedIts)
    }
}

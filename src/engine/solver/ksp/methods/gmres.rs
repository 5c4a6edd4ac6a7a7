//! Restarted GMRES and its flexible form: minimise the residual over an Arnoldi basis.
//!
//! Saad and Schultz, SIAM J. Sci. Stat. Comput. 7 (1986); Saad, SIAM J. Sci. Comput. 14 (1993).

use super::lgmres::{Augmentation, Corrections};
use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::options::Kind;
use crate::parallel::Comm;
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, grow, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, Side};
use crate::solver::{NodeType, Planner};

const EITHER_SIDE: &[(Side, Norm)] =
    &[(Side::Left, Norm::Preconditioned), (Side::Right, Norm::Unpreconditioned)];

pub(crate) const GMRES: NodeType<Krylov> = NodeType::new("gmres", "Restarted GMRES", |options| {
    plan(options, Nature::NotFlexible, EITHER_SIDE, false)
});

pub(crate) const FGMRES: NodeType<Krylov> =
    NodeType::new("fgmres", "Flexible GMRES, whose preconditioner may vary", plan_flexible);

pub(super) fn plan_flexible(options: &mut Planner) -> Krylov {
    plan(options, Nature::Flexible, &EITHER_SIDE[1..], false)
}

pub(crate) const LGMRES: NodeType<Krylov> =
    NodeType::new("lgmres", "GMRES that keeps the corrections of earlier cycles", |options| {
        plan(options, Nature::NotFlexible, EITHER_SIDE, true)
    });

/// A new direction this much shorter than before its orthogonalisation is only rounding, in double
/// and in single precision.
const INVARIANT: [f64; 2] = [1e-14, 1e-6];
/// A difference of squares below this share of them has too few digits left.
const CANCELLED: [f64; 2] = [1e-4, 1e-2];

fn plan(
    options: &mut Planner,
    nature: Nature,
    norms: &'static [(Side, Norm)],
    is_augmented: bool,
) -> Krylov {
    let restart = options.count("ksp_gmres_restart", 30, 1.., "Steps between restarts");
    let augmentation =
        if is_augmented { Augmentation::read(options, restart) } else { Augmentation::default() };
    let by_flag =
        options.flag("ksp_gmres_modifiedgramschmidt", "The same as `-ksp_orthogonalization mgs`");
    let kinds = Kind::choice(&[("cgs", false), ("mgs", true)]);
    let help = "Classical Gram-Schmidt, with one reduction a pass, or modified";
    let modified =
        options.get("ksp_orthogonalization", kinds, if by_flag { "mgs" } else { "cgs" }, help);
    let refinement = options.when(!modified, "Gram-Schmidt is classical", |options| {
        let key = "ksp_gmres_cgs_refinement_type|ksp_orthogonalization_cgs_refinement_type";
        let ratios =
            [("refine_never", 0.0), ("refine_ifneeded", 1.0), ("refine_always", f64::INFINITY)];
        options.choice(key, &ratios, "When to make a second pass")
    });
    let refine_below = refinement.unwrap_or(0.0);
    let flexible = nature == Nature::Flexible;
    let storage = match flexible {
        true => Storage { fixed: 1, per_iteration: 2, restart },
        false => Storage { fixed: 3 + 2 * augmentation.most, per_iteration: 1, restart },
    };
    Krylov::new(
        nature,
        norms,
        storage,
        in_each_precision!(move |_| Gmres {
            restart,
            modified,
            refine_below,
            flexible,
            corrections: Corrections { settings: augmentation, ..Corrections::default() },
            ..Gmres::default()
        }),
    )
}

#[derive(Default)]
struct Gmres<S> {
    restart: usize,
    modified: bool,
    /// A second pass follows if the first leaves less than this times what it removed.
    refine_below: f64,
    second_pass: Vec<f64>,
    flexible: bool,
    /// The orthonormal basis.
    v: Vec<Vec<S>>,
    /// The preconditioned basis of the flexible form; otherwise scratch.
    z: Vec<Vec<S>>,
    least_squares: LeastSquares,
    corrections: Corrections<S>,
    /// The iterate in mid-cycle, for monitors.
    trial: Vec<S>,
    /// The length of the last basis vector, if the solve ended in an iteration that gave it one.
    last_length: Option<f64>,
    /// That vector's components along the others, if they have been left in it.
    unremoved: Vec<f64>,
}

impl<S: Real> KspMethod<S> for Gmres<S> {
    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        let mut step = 0;
        self.last_length = None;
        self.corrections.clear();
        grow(&mut self.v, 1, b.len());
        grow(&mut self.z, if self.flexible { 1 } else { 2 }, b.len());
        loop {
            it.preconditioned_residual(step, b, x, &mut self.z[0], &mut self.v[0])?;
            let mut length = it.norm(&self.v[0]);
            if let Some(reason) =
                it.test(step, length, b, x)?.or((length == 0.0).then_some(Reason::ConvergedAtol))
            {
                return Ok(reason);
            }
            self.least_squares.start(length);
            let first = length;
            let steps =
                self.corrections.arnoldi_steps(self.restart) + self.corrections.vectors.len();
            for k in 0..steps {
                vector::scale(1.0 / length, &mut self.v[k]);
                self.extend(it, k)?;
                let is_last = step + 1 == it.settings.max_it && !it.wants_norm();
                length = self.orthogonalise(it.comm(), k, is_last);
                let Some((norm, invariant)) = self.least_squares.rotate::<S>(length) else {
                    self.add_solution(it, x)?;
                    return Ok(Reason::DivergedBreakdown);
                };
                step += 1;
                if it.wants_iterate() {
                    let mut trial = std::mem::take(&mut self.trial);
                    x.clone_into(&mut trial);
                    self.add_solution(it, &mut trial)?;
                    self.trial = trial;
                }
                let verdict = it.confine(&self.trial).or_else(|| it.verdict(step, norm));
                let verdict = verdict.or(invariant.then_some(Reason::ConvergedHappyBreakdown));
                // At a restart the residual is recomputed, and that value stands for the iteration.
                if verdict.is_some() || k + 1 < steps {
                    it.observe(step, norm, b, &self.trial)?;
                }
                if let Some(reason) = verdict {
                    self.last_length = (!invariant).then_some(length);
                    self.add_solution(it, x)?;
                    return Ok(reason);
                }
            }
            self.add_solution(it, x)?;
            if self.corrections.settings.most > 0 {
                self.keep_correction(it.comm(), first, length);
            }
        }
    }

    fn final_residual(&mut self, r: &mut [S]) -> bool {
        self.last_length.map(|length| self.residual(length, r)).is_some()
    }
}

impl<S: Real> Gmres<S> {
    /// The residual of the least-squares problem, when the last basis vector has this `length`.
    fn residual(&mut self, length: f64, r: &mut [S]) {
        let weights = self.least_squares.residual();
        let last = weights[weights.len() - 1] / length;
        weights[weights.len() - 1] = last;
        for (weight, h) in weights.iter_mut().zip(&self.unremoved) {
            *weight -= last * h;
        }
        vector::clear(r);
        vector::add_combination(weights, &self.v, r);
    }

    /// Keeps the correction of a whole cycle, whose first residual had the norm `first`.
    fn keep_correction(&mut self, comm: &Comm, first: f64, last_length: f64) {
        let [mut correction, mut image] = [(); 2].map(|()| vec![S::ZERO; self.v[0].len()]);
        let arnoldi = self.corrections.arnoldi_steps(self.restart);
        combine(
            self.least_squares.solve(),
            arnoldi,
            [&self.v, &self.corrections.vectors],
            &mut correction,
        );
        self.residual(last_length, &mut image);
        vector::axpby(first, &self.v[0], -1.0, &mut image);
        self.corrections.push(comm, correction, image);
    }

    /// Applies the preconditioned operator to basis vector `k`, giving the next.
    fn extend(&mut self, it: &mut Iteration<S>, k: usize) -> Result<()> {
        let (n, at) = (self.v[0].len(), if self.flexible { k } else { 0 });
        grow(&mut self.v, k + 2, n);
        grow(&mut self.z, at + 1, n);
        let (basis, next) = self.v.split_at_mut(k + 1);
        if let Some(kept) = k.checked_sub(self.corrections.arnoldi_steps(self.restart)) {
            vector::copy(&self.corrections.images[kept], &mut next[0]);
            return Ok(());
        }
        it.preconditioned_product(&basis[k], &mut self.z[at], &mut next[0])
    }

    /// Makes vector `k + 1` orthogonal to the basis, and returns the length that is left. Of a
    /// smoother's last vector only that length is needed, which Pythagoras gives without a pass.
    fn orthogonalise(&mut self, comm: &Comm, k: usize, is_last: bool) -> f64 {
        self.unremoved.clear();
        if is_last && !self.modified && self.refine_below == 0.0 {
            self.unremoved.resize(k + 2, 0.0);
            vector::dots(comm, &self.v[..k + 2], &self.v[k + 1], &mut self.unremoved);
            let square = self.unremoved.pop().unwrap_or_default();
            let left = square - self.unremoved.iter().map(|h| h * h).sum::<f64>();
            if left > CANCELLED[usize::from(S::IS_SINGLE)] * square {
                self.least_squares.new_column().copy_from_slice(&self.unremoved);
                return left.sqrt();
            }
            self.unremoved.clear();
        }
        let (basis, next) = self.v.split_at_mut(k + 1);
        let (w, h) = (&mut next[0], self.least_squares.new_column());
        if self.modified {
            for (v, h) in basis.iter().zip(h) {
                *h = vector::dot(comm, v, w);
                vector::axpy(-*h, v, w);
            }
            vector::norm(comm, w)
        } else {
            vector::dots(comm, basis, w, h);
            let left = vector::deflate(comm, h, basis, w);
            if left < self.refine_below * h.iter().map(|h| h * h).sum::<f64>().sqrt() {
                let again = &mut self.second_pass;
                again.resize(h.len(), 0.0);
                vector::dots(comm, basis, w, again);
                for (h, more) in h.iter_mut().zip(&*again) {
                    *h += more;
                }
                return vector::deflate(comm, again, basis, w);
            }
            left
        }
    }

    /// Adds to `x` the best correction in the space built since the last restart.
    fn add_solution(&mut self, it: &mut Iteration<S>, x: &mut [S]) -> Result<()> {
        let (y, arnoldi) =
            (self.least_squares.solve(), self.corrections.arnoldi_steps(self.restart));
        let directions = [&self.v[..], &self.corrections.vectors];
        if self.flexible {
            vector::add_combination(y, &self.z, x);
        } else if it.settings.side == Side::Left {
            combine(y, arnoldi, directions, x);
        } else {
            let (sum, correction) = self.z.split_at_mut(1);
            vector::clear(&mut sum[0]);
            combine(y, arnoldi, directions, &mut sum[0]);
            it.precondition(&sum[0], &mut correction[0])?;
            vector::axpy(1.0, &correction[0], x);
        }
        Ok(())
    }
}

/// Adds a combination of the directions of a cycle: up to `arnoldi` of its basis, and then the kept
/// corrections.
fn combine<S: Real>(weights: &[f64], arnoldi: usize, [basis, kept]: [&[Vec<S>]; 2], sum: &mut [S]) {
    let (own, others) = weights.split_at(arnoldi.min(weights.len()));
    vector::add_combination(own, basis, sum);
    if !others.is_empty() {
        vector::add_combination(others, kept, sum);
    }
}

/// The Hessenberg least-squares problem, kept triangular by Givens rotations.
#[derive(Default)]
struct LeastSquares {
    /// The triangle, column after column.
    r: Vec<f64>,
    /// The cosine and sine of each rotation.
    rotations: Vec<(f64, f64)>,
    /// The rotated right-hand side, whose last entry is the residual.
    g: Vec<f64>,
    y: Vec<f64>,
}

impl LeastSquares {
    fn start(&mut self, residual: f64) {
        self.r.clear();
        self.rotations.clear();
        self.g.clear();
        self.g.push(residual);
    }

    fn new_column(&mut self) -> &mut [f64] {
        let start = self.r.len();
        self.r.resize(start + self.g.len(), 0.0);
        &mut self.r[start..]
    }

    /// Rotates away the entry `below` the new column. Gives the residual norm and whether the
    /// space is invariant, or nothing if the triangle has become singular.
    fn rotate<S: Real>(&mut self, below: f64) -> Option<(f64, bool)> {
        let k = self.rotations.len();
        let start = self.r.len() - self.g.len();
        let h = &mut self.r[start..];
        let noise = INVARIANT[usize::from(S::IS_SINGLE)]
            * h.iter().fold(below, |length, &h| length.hypot(h));
        for (i, &(c, s)) in self.rotations.iter().enumerate() {
            (h[i], h[i + 1]) = (c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]);
        }
        let length = h[k].hypot(below);
        if length <= noise && length.is_finite() {
            return None;
        }
        let (c, s) = (h[k] / length, below / length);
        h[k] = length;
        self.rotations.push((c, s));
        self.g.push(-s * self.g[k]);
        self.g[k] *= c;
        Some((self.g[k + 1].abs(), below <= noise))
    }

    /// The residual's coordinates in the basis: the last entry of g, rotated back.
    fn residual(&mut self) -> &mut [f64] {
        self.y.clone_from(&self.g);
        for (i, &(c, s)) in self.rotations.iter().enumerate().rev() {
            (self.y[i], self.y[i + 1]) = (-s * self.y[i + 1], c * self.y[i + 1]);
        }
        &mut self.y
    }

    fn solve(&mut self) -> &[f64] {
        self.y.clear();
        self.y.extend(&self.g[..self.rotations.len()]);
        for j in (0..self.y.len()).rev() {
            let column = &self.r[j * (j + 1) / 2..];
            self.y[j] /= column[j];
            for i in 0..j {
                self.y[i] -= column[i] * self.y[j];
            }
        }
        &self.y
    }
}

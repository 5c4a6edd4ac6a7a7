//! GMRES with its polynomial found once for each matrix: r <- (1 - A B / root) r for each root in
//! turn. The roots are the harmonic Ritz values of A B, so a solve needs no inner product.
//!
//! Loe and Morgan, Numer. Linear Algebra Appl. 29 (2022).

use std::sync::Arc;

use num_complex::Complex64;

use super::gmres;
use crate::error::{Error, Reason, Result};
use crate::linalg::{Operator, Real, vector};
use crate::options::Kind;
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage};
use crate::solver::ksp::pace::Pace;
use crate::solver::ksp::settings::{Nature, Norm, Side};
use crate::solver::ksp::spectrum::Arnoldi;
use crate::solver::system::Difficulty;
use crate::solver::{Builder, NodeType, Planner, System};

pub(crate) const NODE: NodeType<Krylov> = NodeType::new(
    "polynomial",
    "A fixed GMRES polynomial, which is found once for each matrix and takes no inner product",
    plan,
);

/// Rounding spoils a longer product of factors, so further iterations repeat the polynomial.
const HIGHEST_DEGREE: usize = 30;

/// Above this cell Peclet number, the degree grows as its square root.
const MILD_PECLET: f64 = 9.0;
/// Where the mass matrix dominates, the degree falls to this share of the least.
const LIGHTEST: f64 = 2.0 / 3.0;
/// On cells this many times as long as they are high, each residual needs a polynomial of its own.
const THIN: f64 = 30.0;

fn plan(options: &mut Planner) -> Krylov {
    let help = "Choose the degree between this and `-ksp_max_it`: higher with the cell Peclet number, \
                and whenever the enclosing iteration slows. If it stays slow, use GMRES itself";
    let least =
        options.optional("ksp_polynomial_min_degree", Kind::count(1..=HIGHEST_DEGREE), help);
    let pace = least.and(options.pace.clone());
    let norms = &[(Side::Right, Norm::Unpreconditioned)];
    let gmres = options.when(least.is_some(), "the degree adapts", gmres::plan_flexible);
    let storage = match &gmres {
        Some(gmres) => Storage { fixed: 3 + gmres.storage.fixed, ..gmres.storage },
        None => Storage { fixed: 3, per_iteration: 1, restart: HIGHEST_DEGREE },
    };
    let (double, single) = gmres.map(|it| (it.double, it.single)).unzip();
    let binders = (binder(least.zip(double), pace.clone()), binder(least.zip(single), pace));
    Krylov::new(Nature::Stationary, norms, storage, binders).carrying_residual()
}

/// The least degree, and the method that takes over when no degree is enough.
type Adaptation<S> = (usize, Builder<dyn KspMethod<S>>);

fn binder<S: Real>(
    adaptation: Option<Adaptation<S>>,
    pace: Option<Arc<Pace>>,
) -> impl Fn(&System) -> Polynomial<S> {
    move |system| Polynomial {
        adaptation: adaptation.clone(),
        pace: pace.clone(),
        usual: None,
        arnoldi: None,
        degree: 0,
        steps: Vec::new(),
        work: system.vectors(),
        last: None,
        gmres: None,
    }
}

/// x <- x + scale B w and r <- r - scale A B w.
#[derive(Clone, Copy)]
struct Step {
    scale: f64,
    /// For the second root of a complex pair, w is this combination of r and of the A B w before.
    /// Otherwise w is r.
    blend: Option<[f64; 2]>,
}

struct Polynomial<S: Real> {
    adaptation: Option<Adaptation<S>>,
    pace: Option<Arc<Pace>>,
    /// The degree that this matrix gets unless the enclosing iteration is slow, if any will do.
    usual: Option<f64>,
    arnoldi: Option<Arnoldi>,
    degree: usize,
    steps: Vec<Step>,
    work: [Vec<S>; 3],
    /// The product and the scale that the last solve's residual still lacks.
    last: Option<(Arc<dyn Operator<S>>, f64)>,
    /// Takes over for as long as no degree is enough.
    gmres: Option<Box<dyn KspMethod<S>>>,
}

impl<S: Real> Polynomial<S> {
    /// Finds the polynomial of the degree that is wanted now, unless it is the present one. Tells
    /// whether a polynomial will do.
    fn adapt(&mut self, it: &mut Iteration<S>) -> Result<bool> {
        let effort = self.pace.as_ref().map_or(Some(1.0), |pace| pace.effort());
        let Some((usual, effort)) = self.usual.zip(effort) else { return Ok(false) };
        let most = it.settings.max_it.min(HIGHEST_DEGREE);
        let degree = most.min((usual * effort).round() as usize);
        if degree == self.degree {
            return Ok(true);
        }
        let arnoldi = match self.arnoldi.take().filter(|it| it.steps >= degree) {
            Some(arnoldi) => arnoldi,
            None => Arnoldi::from_noise(it, degree)?,
        };
        let roots = arnoldi.harmonic_ritz(degree).ok_or_else(|| {
            let why = "no polynomial can be found: A B gives zero, or values that are not finite";
            Error::failed(Reason::DivergedBreakdown, why)
        })?;
        (self.arnoldi, self.degree, self.steps) = (Some(arnoldi), degree, steps(roots));
        Ok(true)
    }
}

impl<S: Real> KspMethod<S> for Polynomial<S> {
    fn update(&mut self, it: &mut Iteration<S>) -> Result<()> {
        self.usual = match self.adaptation {
            Some((least, _)) => {
                let Difficulty { peclet, aspect, inertia } = it.system.difficulty()?;
                let degree = least as f64 * (peclet / MILD_PECLET).max(1.0).sqrt();
                let degree = (degree / inertia.max(1.0)).max(LIGHTEST * least as f64).max(1.0);
                (aspect < THIN || self.pace.is_none()).then_some(degree)
            }
            None => Some(f64::INFINITY),
        };
        (self.arnoldi, self.degree) = (None, 0);
        self.adapt(it).map(drop)
    }

    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        if !self.adapt(it)?
            && let Some((_, planned)) = &self.adaptation
        {
            let gmres = self.gmres.take().map_or_else(|| planned.bind(&it.system), Ok)?;
            return self.gmres.insert(gmres).solve(it, b, x);
        }
        self.gmres = None;
        let is_cut_short = self.adaptation.is_some() && it.settings.tolerances.is_none();
        let end = if is_cut_short { self.degree } else { it.settings.max_it };
        let [r, z, image] = &mut self.work;
        it.residual(0, b, x, r)?;
        self.last = None;
        for count in 0.. {
            let verdict = it.test(count, it.norm_if_wanted(r), b, x)?;
            if let Some(reason) = verdict.or((count == end).then_some(it.settings.exhausted)) {
                return Ok(reason);
            }
            let Step { scale, blend } = self.steps[count % self.steps.len()];
            if let Some([of_residual, of_image]) = blend {
                vector::axpby(of_residual, r, of_image, image);
            }
            it.precondition(if blend.is_some() { image } else { r }, z)?;
            vector::axpy(scale, z, x);
            if count + 1 == end && !it.wants_norm() {
                self.last = Some((it.multiplier().clone(), scale));
            } else {
                it.multiply(z, image)?;
                vector::axpy(-scale, image, r);
            }
        }
        unreachable!("the count is bounded")
    }

    fn final_residual(&mut self, residual: &mut [S]) -> bool {
        if let Some(gmres) = &mut self.gmres {
            return gmres.final_residual(residual);
        }
        let [r, z, _] = &self.work;
        let Some((_, scale)) = self.last.as_ref().filter(|it| it.0.apply(z, residual).is_ok())
        else {
            return false;
        };
        vector::axpby(1.0, r, -scale, residual);
        true
    }
}

/// The steps of the polynomial with these roots, in Leja's order: each root is as far as can be from
/// those before it, which keeps the partial products small. A pair goes together, in real numbers.
fn steps(mut roots: Vec<Complex64>) -> Vec<Step> {
    let (mut steps, mut taken) = (Vec::new(), Vec::<Complex64>::new());
    let distance = |root: &Complex64, taken: &[Complex64]| match taken {
        [] => root.norm(),
        _ => taken.iter().map(|other| (root - other).norm().ln()).sum(),
    };
    while let Some(root) = take_best(&mut roots, |root| distance(root, &taken)) {
        let (inverse, is_real) = (root.inv(), root.im.abs() <= 1e-6 * root.norm());
        steps.push(Step { scale: inverse.re, blend: None });
        taken.push(root);
        if !is_real && take_best(&mut roots, |other| -(other - root.conj()).norm()).is_some() {
            steps.push(Step { scale: 1.0, blend: Some([inverse.re, -inverse.im.powi(2)]) });
            taken.push(root.conj());
        }
    }
    steps
}

fn take_best(roots: &mut Vec<Complex64>, merit: impl Fn(&Complex64) -> f64) -> Option<Complex64> {
    let best = (0..roots.len()).max_by(|&i, &j| merit(&roots[i]).total_cmp(&merit(&roots[j])))?;
    Some(roots.swap_remove(best))
}

//! GMRES with its polynomial found once for each matrix: r <- (1 - A B / root) r for each root in
//! turn. The roots are the harmonic Ritz values of A B, so a solve needs no inner product.
//!
//! Loe and Morgan, Numer. Linear Algebra Appl. 29 (2022).

use std::sync::Arc;

use num_complex::Complex64;

use crate::error::{Error, Reason, Result};
use crate::linalg::{Operator, Real, vector};
use crate::options::Kind;
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::pace::Pace;
use crate::solver::ksp::settings::{Nature, Norm, Side};
use crate::solver::ksp::spectrum::Arnoldi;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> = NodeType::new(
    "polynomial",
    "A fixed GMRES polynomial, which is found once for each matrix and takes no inner product",
    plan,
);

/// Rounding spoils a longer product of factors, so further iterations repeat the polynomial.
const HIGHEST_DEGREE: usize = 30;

fn plan(options: &mut Planner) -> Krylov {
    let help = "Choose the degree between this and `-ksp_max_it`: higher with the cell Peclet number, \
                and whenever the enclosing iteration slows";
    let least =
        options.optional("ksp_polynomial_min_degree", Kind::count(1..=HIGHEST_DEGREE), help);
    let pace = options.pace.clone();
    let norms = &[(Side::Right, Norm::Unpreconditioned)];
    let storage = Storage { fixed: 3, per_iteration: 1, restart: HIGHEST_DEGREE };
    Krylov::new(
        Nature::Stationary,
        norms,
        storage,
        in_each_precision!({
            let pace = pace.clone();
            move |system| Polynomial {
                least,
                pace: pace.clone(),
                usual: 0.0,
                arnoldi: None,
                degree: 0,
                steps: Vec::new(),
                work: system.vectors(),
                last: None,
            }
        }),
    )
    .carrying_residual()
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
    /// The least degree, if the degree adapts.
    least: Option<usize>,
    pace: Option<Arc<Pace>>,
    /// The degree that this matrix gets unless the enclosing iteration is slow.
    usual: f64,
    arnoldi: Option<Arnoldi>,
    degree: usize,
    steps: Vec<Step>,
    work: [Vec<S>; 3],
    /// The product and the scale that the last solve's residual still lacks.
    last: Option<(Arc<dyn Operator<S>>, f64)>,
}

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |it| it.parse().unwrap())
}

impl<S: Real> Polynomial<S> {
    /// Finds the polynomial of the degree that is wanted now, unless it is the present one.
    fn adapt(&mut self, it: &mut Iteration<S>) -> Result<()> {
        let effort = self.pace.as_ref().map_or(1.0, |pace| pace.effort());
        let most = it.settings.max_it.min(HIGHEST_DEGREE);
        let degree = most.min((self.usual * effort).round() as usize);
        if degree == self.degree || degree == 0 {
            return Ok(());
        }
        let arnoldi = match self.arnoldi.take().filter(|it| it.steps >= degree) {
            Some(arnoldi) => arnoldi,
            None => Arnoldi::from_noise(it, degree)?,
        };
        let roots = arnoldi.harmonic_ritz(degree).ok_or_else(|| {
            let why = "no polynomial can be found: A B gives zero, or values that are not finite";
            Error::failed(Reason::DivergedBreakdown, why)
        })?;
        if knob("DBG", 0.0) > 0.0 {
            eprintln!("n {} degree {degree} effort {effort}", it.system.layout.total());
        }
        (self.arnoldi, self.degree, self.steps) = (Some(arnoldi), degree, steps(roots));
        Ok(())
    }
}

impl<S: Real> KspMethod<S> for Polynomial<S> {
    fn update(&mut self, it: &mut Iteration<S>) -> Result<()> {
        self.usual = match self.least {
            Some(least) => {
                let peclet = it.system.cell_peclet()?.unwrap_or(0.0);
                if knob("DBG", 0.0) > 0.0 {
                    eprint!("pe {peclet:.1} ");
                }
                least as f64 * (peclet / knob("PE", 10.0)).max(1.0).powf(knob("POW", 0.5))
            }
            None => f64::INFINITY,
        };
        (self.arnoldi, self.degree) = (None, 0);
        self.adapt(it)
    }

    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        self.adapt(it)?;
        let is_cut_short = self.least.is_some() && it.settings.tolerances.is_none();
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

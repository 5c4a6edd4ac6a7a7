//! Chebyshev iteration: d <- momentum d + scale B(b - Ax), x <- x + d, with coefficients that make
//! the error polynomial small on an interval around the spectrum of B A. It needs no inner product.
//!
//! Golub and Varga, Numer. Math. 3 (1961). The fourth kind, a smoother that needs only the upper
//! end: Lottes, Numer. Linear Algebra Appl. 30 (2023).

use crate::error::{Reason, Result};
use crate::linalg::{Real, vector};
use crate::options::Kind;
use crate::options::parse::value;
use crate::solver::ksp::iteration::Iteration;
use crate::solver::ksp::method::{Krylov, KspMethod, Storage, in_each_precision};
use crate::solver::ksp::settings::{Nature, Norm, Side};
use crate::solver::ksp::spectrum::Estimator;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Krylov> =
    NodeType::new("chebyshev", "Chebyshev iteration, on given or estimated eigenvalues", plan);

fn plan(options: &mut Planner) -> Krylov {
    let kinds = [("first", false), ("fourth", true)];
    let fourth = options.choice("ksp_chebyshev_kind", &kinds, "The kind of polynomial");
    let interval = Kind::new("LOW,HIGH", |text| match numbers(text)?[..] {
        [low, high] if low < high && low * high > 0.0 => Ok([low, high]),
        _ => Err(format!("`{text}` is not two increasing numbers of one sign")),
    });
    let help = "The interval for the eigenvalues of B A; by default it is estimated";
    let given = options.optional("ksp_chebyshev_eigenvalues", interval, help);
    let estimate = options.when(given.is_none(), "no eigenvalues are given", |options| {
        let help = "From the estimates lo and hi, use the interval [A lo + B hi, C lo + D hi]";
        (
            options
                .get("ksp_chebyshev_esteig", transform().or_flag(TRANSFORM), "0,0.1,0,1.1", help)
                .unwrap_or(TRANSFORM),
            Estimator::read(options),
        )
    });
    let norms = &[(Side::Left, Norm::Preconditioned), (Side::Left, Norm::Unpreconditioned)];
    Krylov::new(
        Nature::Stationary,
        norms,
        Storage::fixed(3),
        in_each_precision!(move |system| Chebyshev {
            fourth,
            estimate,
            interval: given.unwrap_or_default(),
            work: system.vectors(),
            d: system.vector(),
        }),
    )
}

/// The interval for a smoother: the upper nine tenths of the spectrum, with a margin.
const TRANSFORM: [f64; 4] = [0.0, 0.1, 0.0, 1.1];

fn transform() -> Kind<[f64; 4]> {
    Kind::new("A,B,C,D or B,D", |text| {
        let items = value::split_list(text);
        let places: &[usize] = match items.len() {
            4 => &[0, 1, 2, 3],
            2 => &[1, 3],
            _ => return Err(format!("`{text}` is neither two numbers nor four")),
        };
        let mut transform = TRANSFORM;
        for (&place, item) in places.iter().zip(items).filter(|pair| !value::is_default(pair.1)) {
            transform[place] = value::real(item)?;
        }
        Ok(transform)
    })
}

fn numbers(text: &str) -> Result<Vec<f64>, String> {
    value::split_list(text).into_iter().map(value::real).collect()
}

struct Chebyshev<S> {
    fourth: bool,
    estimate: Option<([f64; 4], Estimator)>,
    /// The end nearer to zero need not come first.
    interval: [f64; 2],
    work: [Vec<S>; 2],
    d: Vec<S>,
}

impl<S: Real> KspMethod<S> for Chebyshev<S> {
    fn update(&mut self, it: &mut Iteration<S>) -> Result<()> {
        if let Some(([a, b, c, d], estimator)) = self.estimate {
            let [low, high] = estimator.extremes(it)?;
            self.interval = [a * low + b * high, c * low + d * high];
        }
        Ok(())
    }

    fn solve(&mut self, it: &mut Iteration<S>, b: &[S], x: &mut [S]) -> Result<Reason> {
        let [low, high] = self.interval;
        let centre = (high + low) / 2.0;
        let radius = (high - low) / 2.0;
        // The ratio of successive Chebyshev polynomials at centre / radius, over the radius.
        let mut step = 0;
        let mut ratio = 1.0 / centre;
        loop {
            if let Some(reason) = it.test_or_correct(step, b, x, &mut self.work)? {
                return Ok(reason);
            }
            let k = step as f64;
            let (momentum, scale) = if self.fourth {
                let far = if high.abs() > low.abs() { high } else { low };
                ((2.0 * k - 1.0) / (2.0 * k + 3.0), (8.0 * k + 4.0) / (2.0 * k + 3.0) / far)
            } else if step == 0 {
                (0.0, ratio)
            } else {
                let last = radius * radius * ratio;
                ratio = 1.0 / (2.0 * centre - last);
                (last * ratio, 2.0 * ratio)
            };
            if step == 0 {
                vector::copy_scaled(scale, &self.work[1], &mut self.d);
            } else {
                vector::axpby(scale, &self.work[1], momentum, &mut self.d);
            }
            vector::axpy(1.0, &self.d, x);
            step += 1;
        }
    }
}

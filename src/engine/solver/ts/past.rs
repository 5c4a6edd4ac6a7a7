//! All that an integration needs to go on, and the polynomials through its values.

use crate::linalg::vector;

/// Times are in the user's units.
#[derive(Clone)]
pub struct Past {
    /// The solution and then some earlier values, each with its time.
    pub points: Vec<(f64, Vec<f64>)>,
    /// The solution's derivative in time.
    pub rate: Vec<f64>,
    /// The next step, before it is shortened to land on some time.
    pub step_size: f64,
    /// The steps so far.
    pub steps: usize,
    /// Whether the initial value has had to jump, to meet the constraints.
    pub began_suddenly: bool,
}

impl Past {
    pub fn time(&self) -> f64 {
        self.points[0].0
    }

    pub fn x(&self) -> &[f64] {
        &self.points[0].1
    }

    /// The same with a linear `change` of the units of every vector.
    pub fn converted(mut self, change: impl Fn(&mut [f64])) -> Self {
        self.points.iter_mut().map(|it| &mut it.1).chain([&mut self.rate]).for_each(|x| change(x));
        self
    }

    /// The first `count` points, or all that there are.
    pub(super) fn latest(&self, count: usize) -> Curve<'_> {
        Curve(self.points.iter().take(count).map(|(time, x)| (*time, &x[..])).collect())
    }
}

/// The polynomial through some vectors at distinct times.
pub(super) struct Curve<'a>(pub Vec<(f64, &'a [f64])>);

impl<'a> Curve<'a> {
    /// The same with one more point in front.
    pub fn after(mut self, time: f64, x: &'a [f64]) -> Self {
        self.0.insert(0, (time, x));
        self
    }

    pub fn times(&self) -> Vec<f64> {
        self.0.iter().map(|point| point.0).collect()
    }

    /// The combination of the first vectors with these weights.
    pub fn combined(&self, weights: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.0[0].1.len()];
        self.0.iter().zip(weights).for_each(|((_, x), &weight)| vector::axpy(weight, x, &mut sum));
        sum
    }

    pub fn at(&self, time: f64) -> Vec<f64> {
        self.combined(&lagrange(&self.times(), time))
    }
}

/// The value at `time` of each of Lagrange's polynomials for some `nodes`.
fn lagrange(nodes: &[f64], time: f64) -> Vec<f64> {
    (0..nodes.len()).map(|k| factors(nodes, [k, k], time)).collect()
}

/// Their slopes.
pub(super) fn slopes(nodes: &[f64], time: f64) -> Vec<f64> {
    let term = |k: usize, j: usize| factors(nodes, [k, j], time) / (nodes[k] - nodes[j]);
    (0..nodes.len())
        .map(|k| (0..nodes.len()).filter(|&j| j != k).map(|j| term(k, j)).sum())
        .collect()
}

/// The polynomial for the node k, without its factor for the node `skipped`.
fn factors(nodes: &[f64], [k, skipped]: [usize; 2], time: f64) -> f64 {
    let others = (0..nodes.len()).filter(|&j| j != k && j != skipped);
    others.map(|j| (time - nodes[j]) / (nodes[k] - nodes[j])).product()
}

//! Lengths along a branch, which depend on neither the units nor the origins of the unknowns.
//!
//! A change counts as a share of the *extent* of its unknowns: how far they vary along the branch.
//! Unknowns that belong together share one extent, so that none is made important by lying near a
//! node of the solution. Those are the fields, if the equations have any. Otherwise they are unknowns
//! whose extents form a cluster, with a gap between it and the next.

use std::ops::Range;

use crate::linalg::vector;
use crate::parallel::Comm;

/// Extents are sorted into bins that differ by this factor. An empty bin parts two clusters.
const BIN: f64 = 3.0;
const BINS: usize = 32;
/// An extent is at most this many times the way that its unknown has come.
const FORESIGHT: f64 = 10.0;
/// An unknown that varies by less than this share of itself is constant.
const CONSTANT: f64 = 1e-9;
/// A field's extent is at least this share of the size of the first.
const LEAST_EXTENT: f64 = 0.1;

/// Its methods are collective.
#[derive(Clone)]
pub(super) struct Metric {
    comm: Comm,
    fields: Vec<Range<usize>>,
    /// The unit of the parameter.
    pub span: f64,
    /// The extent of each unknown that the first tangent foresees.
    foreseen: Vec<f64>,
    /// The least and the greatest value that each has had.
    ranges: Vec<[f64; 2]>,
    has_moved: bool,
    /// The unknowns below this bin, counted from the largest extent, are taken for noise.
    depth: usize,
    /// The first bin of the last cluster.
    last_cluster: usize,
    /// One over the square of each unknown's unit.
    weights: Vec<f64>,
}

impl Metric {
    /// The metric at a solution `z`, which changes by `derivative` with the parameter.
    pub fn new(
        comm: &Comm,
        fields: Vec<Range<usize>>,
        span: f64,
        z: &[f64],
        derivative: &[f64],
    ) -> Self {
        let mut metric = Self {
            comm: comm.clone(),
            fields,
            span,
            foreseen: derivative.iter().map(|slope| span * slope.abs()).collect(),
            ranges: z.iter().map(|&z| [z; 2]).collect(),
            has_moved: false,
            depth: BINS,
            last_cluster: 0,
            weights: vec![0.0; z.len()],
        };
        metric.weigh();
        metric
    }

    /// Of two changes, each in the unknowns and in the parameter.
    pub fn dot(&self, (a, p): (&[f64], f64), (b, q): (&[f64], f64)) -> f64 {
        let sum = a.iter().zip(b).zip(&self.weights).map(|((a, b), weight)| a * b * weight).sum();
        self.comm.all_sum(sum) + p * q / self.span.powi(2)
    }

    /// Takes in another solution of the branch.
    pub fn pass(&mut self, z: &[f64]) {
        for ([low, high], &z) in self.ranges.iter_mut().zip(z) {
            (*low, *high) = (low.min(z), high.max(z));
        }
        self.has_moved = true;
        self.weigh();
    }

    /// Whether there are several clusters.
    pub fn is_divided(&self) -> bool {
        self.last_cluster > 0
    }

    /// Takes the cluster of the least extent for noise, unless it is the only one. Returns whether
    /// it has.
    pub fn coarsen(&mut self) -> bool {
        let has_several = self.is_divided();
        if has_several {
            self.depth = self.last_cluster;
            self.weigh();
        }
        has_several
    }

    fn weigh(&mut self) {
        let sizes: Vec<f64> = self.ranges.iter().map(|[low, high]| high.max(-low)).collect();
        let extent = |i: usize| {
            let way = self.ranges[i][1] - self.ranges[i][0];
            let limit = if self.has_moved { FORESIGHT * way } else { f64::INFINITY };
            Some(way.max(self.foreseen[i].min(limit))).filter(|&it| it > CONSTANT * sizes[i])
        };
        let extents: Vec<f64> = (0..sizes.len()).map(|i| extent(i).unwrap_or(0.0)).collect();
        let Some(leading) = self.fields.first() else {
            return self.weigh_clusters(&extents, &sizes);
        };
        let least = LEAST_EXTENT * vector::norm(&self.comm, &sizes[leading.clone()]);
        for rows in &self.fields {
            let unit = vector::norm(&self.comm, &extents[rows.clone()]).max(least);
            self.weights[rows.clone()].fill(weight(unit * unit));
        }
    }

    /// Unknowns that are constant, or noise, join the cluster of the largest extent.
    fn weigh_clusters(&mut self, extents: &[f64], sizes: &[f64]) {
        let largest = vector::largest(&self.comm, extents);
        if largest == 0.0 {
            self.last_cluster = 0;
            return self.weights.fill(weight(vector::norm(&self.comm, sizes).powi(2)));
        }
        let depth = self.depth;
        let bin = |extent: f64| Some((largest / extent).log(BIN) as usize).filter(|&it| it < depth);
        let mut squares = [0.0; BINS];
        for &extent in extents {
            squares[bin(extent).unwrap_or(0)] += extent * extent;
        }
        self.comm.sum(&mut squares);
        let mut first = 0;
        for cluster in squares.split_mut(|&square| square == 0.0) {
            if !cluster.is_empty() {
                cluster.fill(cluster.iter().sum());
                self.last_cluster = first;
            }
            first += cluster.len() + 1;
        }
        for (own, &extent) in self.weights.iter_mut().zip(extents) {
            *own = weight(squares[bin(extent).unwrap_or(0)]);
        }
    }
}

fn weight(square: f64) -> f64 {
    if square.is_normal() { 1.0 / square } else { 1.0 }
}

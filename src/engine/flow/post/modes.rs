//! The modes of a step at the points of a piece, with an amplitude and a phase that no partition changes.

use num_complex::Complex64;

use super::piece::{Piece, Pressure};
use crate::flow::Flow;
use crate::mesh::locate::bounds;
use crate::mesh::{Point, dot};
use crate::parallel::Comm;
use crate::solver::stability::record::Stability;

/// In the search for a peak, a value counts for more by these shares across the domain, and for less by
/// the last with each further component. So rounding does not choose among the equal peaks of a
/// symmetric mode.
const TILTS: Point = [0.0101, 0.0173, 0.0131];
const COMPONENT_TILT: f64 = 0.0059;

/// A mode moves no fluid if its speed is below this share of its temperature, in the scales of the flow.
const STILL: f64 = 1e-6;

/// A disturbance, which is the real part of these fields times exp(value t). Its greatest speed is one,
/// and at its peak its largest component is real and positive. If it moves no fluid, its temperature takes
/// the place of the velocity in that.
pub struct Mode {
    pub value: Complex64,
    pub velocity: Vec<[Complex64; 3]>,
    /// Where the piece has its own: at the points, or in the cells.
    pub pressure: Vec<Complex64>,
    /// It is empty if the flow has none.
    pub temperature: Vec<Complex64>,
    pub peak: Point,
}

/// The rightmost first.
#[derive(Default)]
pub struct Modes {
    pub right: Vec<Mode>,
    /// One for each of those, if they were asked for.
    pub left: Vec<Mode>,
}

impl Modes {
    /// Collective.
    pub fn new(flow: &Flow, stability: &Stability) -> Self {
        let mut modes = Self::default();
        for pair in &stability.modes {
            modes.right.push(Mode::new(flow, pair.value, &pair.vector));
            modes.left.extend(pair.left.iter().map(|left| Mode::new(flow, pair.value, left)));
        }
        modes
    }
}

impl Mode {
    /// Collective.
    fn new(flow: &Flow, value: Complex64, vector: &[f64]) -> Self {
        let comm = flow.level.mesh().comm();
        let (real, imaginary) = vector.split_at(vector.len() / 2);
        let [re, im] = [real, imaginary].map(|part| flow.piece_above(0.0, part));
        let join = |(&re, &im): (&f64, &f64)| Complex64::new(re, im);
        let [p, q] = [&re, &im].map(|piece| match &piece.pressure {
            Pressure::AtPoints(values) | Pressure::InCells(values) => values,
        });
        let mut pressure: Vec<_> = p.iter().zip(q).map(join).collect();
        let points = re.velocity.iter().zip(&im.velocity);
        let mut velocity: Vec<_> =
            points.map(|(u, v)| [0, 1, 2].map(|a| join((&u[a], &v[a])))).collect();

        let temperatures = re.temperature.iter().flatten().zip(im.temperature.iter().flatten());
        let mut temperature: Vec<_> = temperatures.map(join).collect();

        let largest = |vectors: &[[Complex64; 3]]| {
            let squares = vectors.iter().map(|u| u.iter().map(Complex64::norm_sqr).sum());
            comm.max(squares.fold(f64::MIN_POSITIVE, f64::max)).sqrt()
        };
        let as_vectors = |values: &[Complex64]| {
            Vec::from_iter(values.iter().map(|&it| [it, 0.0.into(), 0.0.into()]))
        };
        let (scales, warm) = (flow.scales(), as_vectors(&temperature));
        let is_thermal = scales.temperature.is_some_and(|range| {
            largest(&velocity) / scales.speed < STILL * largest(&warm) / range
        });
        let (peak, there) = peak(&re, if is_thermal { &warm } else { &velocity }, comm);
        let turn = Complex64::cis(-there.arg());
        for entry in
            velocity.as_flattened_mut().iter_mut().chain(&mut pressure).chain(&mut temperature)
        {
            *entry = if value.im == 0.0 { (*entry * turn).re.into() } else { *entry * turn };
        }
        let size = if is_thermal { largest(&as_vectors(&temperature)) } else { largest(&velocity) };
        for entry in
            velocity.as_flattened_mut().iter_mut().chain(&mut pressure).chain(&mut temperature)
        {
            *entry /= size;
        }
        Self { value, velocity, pressure, temperature, peak }
    }
}

/// The point of any rank at which a component of the `velocity` is largest, and that component.
/// Collective.
fn peak(piece: &Piece, velocity: &[[Complex64; 3]], comm: &Comm) -> (Point, Complex64) {
    let [low, high] = bounds(piece.points.iter(), comm);
    let mut best = [0.0; 6];
    for (x, u) in piece.points.iter().zip(velocity) {
        let share = |a: usize| (x[a] - low[a]) / (high[a] - low[a]).max(f64::MIN_POSITIVE);
        let tilt = 1.0 + dot(TILTS, [0, 1, 2].map(share));
        for (a, u) in u.iter().enumerate() {
            let height = u.norm() * (tilt - COMPONENT_TILT * a as f64);
            if height > best[0] {
                best = [height, x[0], x[1], x[2], u.re, u.im];
            }
        }
    }
    let all = comm.all_gather(&best.map(f64::to_bits));
    let peaks = all.as_chunks().0.iter().map(|words: &[u64; 6]| words.map(f64::from_bits));
    let [_, x, y, z, re, im] = peaks.max_by(|a, b| a[0].total_cmp(&b[0])).unwrap_or(best);
    ([x, y, z], Complex64::new(re, im))
}

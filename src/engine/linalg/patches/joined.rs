//! Vertex stars joined along short edges, since stars do not smooth across stretched cells.
//!
//! A patch is the union of the stars of a set of vertices that short edges connect. An isotropic
//! mesh keeps its stars, a boundary layer gets lines normal to the wall, and needles get planes.

use rustc_hash::FxHashSet;

use crate::linalg::Jagged;
use crate::sort;

/// An edge is short only if it is shorter than the threshold by more than this share of rounding.
const ROUNDING: f64 = 1e-9;

/// The star of one vertex.
pub(crate) struct Star<'a> {
    pub centre: [f64; 3],
    pub rows: &'a [u64],
}

/// The length below which an edge is short, in a cell whose edges have these `lengths`.
///
/// The size of a triangle is its middle edge, and that of a rectangle its longer one. The size of
/// a tetrahedron is the side of the cube whose diagonal is its longest edge.
pub(crate) fn short_below(mut lengths: Vec<f64>, ratio: f64) -> f64 {
    sort::by(&mut lengths, f64::total_cmp);
    let size = match lengths[..] {
        [_, middle, _] => middle,
        [_, _, _, _, _, longest] => longest / 3f64.sqrt(),
        _ => lengths[lengths.len() - 1],
    };
    ratio * size * (1.0 - ROUNDING)
}

/// Adds the union of some stars. Too large a set is halved across its longest side, which is the
/// direction in which its vertices are most weakly coupled.
pub(crate) fn add_patches(stars: &mut [Star], limit: usize, patches: &mut Jagged<u64>) {
    let extent = |axis: usize| {
        let along = || stars.iter().map(|star| star.centre[axis]);
        along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
    };
    let longest =
        (1..3).fold(0, |best, axis| if extent(axis) > extent(best) { axis } else { best });
    let key = |star: &Star| (star.centre[longest], star.centre);
    sort::by(stars, |a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    if stars.len() > limit {
        let (first, second) = stars.split_at_mut(stars.len() / 2);
        add_patches(first, limit, patches);
        add_patches(second, limit, patches);
    } else {
        let mut seen = FxHashSet::default();
        patches
            .push(stars.iter().flat_map(|star| star.rows).copied().filter(|&row| seen.insert(row)));
    }
}

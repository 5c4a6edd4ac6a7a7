//! Extended interpolation, from the coarse unknowns that are one or two strong links away.
//!
//! A fine unknown i solves its own equation, with the weak entries added to the diagonal. A fine
//! neighbour j in that equation is replaced by a weighted mean of j's coarse neighbours and of i
//! itself. The weight of i is the mean of j's strong entries in fine columns, so that j's row is all
//! that is needed. This is "MM-ext+e" of Li, Sjögreen and Yang, SIAM J. Sci. Comput. 43 (2021).

use std::sync::Arc;

use super::strength::Strength;
use crate::linalg::{Jagged, Matrix, NONE, Pattern};
use crate::parallel::Layout;

/// Marks an unknown that is not coarse.
const FINE: u64 = u64::MAX;

/// The prolongation from the owned unknowns `coarse`, with at most `most` weights in a row. Those
/// unknowns are numbered by the first layout, and the second says where they are to live. Collective.
pub(super) fn extended(
    a: &Matrix,
    strength: &Strength,
    coarse: &[u32],
    [layout, below]: [&Layout; 2],
    most: usize,
) -> Arc<Matrix> {
    let pattern = a.pattern();
    let mut numbers = vec![FINE; pattern.rows.owned()];
    for (&i, number) in coarse.iter().zip(layout.range()) {
        numbers[i as usize] = number;
    }
    let numbers = pattern.with_ghosts(1, numbers);
    let means = Means::new(pattern, strength, &numbers, layout);

    let mut rows = Jagged::default();
    let mut row: Vec<(u32, f64)> = Vec::new();
    let mut places = vec![NONE; means.columns.len()];
    for i in 0..pattern.rows.owned() {
        if numbers[i] != FINE {
            rows.push([(numbers[i], 1.0)]);
            continue;
        }
        let mut diagonal = strength.lumped[i];
        for (j, a) in strength.row(i) {
            diagonal += a * means.returned[j];
            for &(k, weight) in &means.weights[j] {
                let place = &mut places[k as usize];
                if *place == NONE {
                    *place = row.len() as u32;
                    row.push((k, 0.0));
                }
                row[*place as usize].1 += a * weight;
            }
        }
        for &(k, _) in &row {
            places[k as usize] = NONE;
        }
        let scale = -truncate(&mut row, most) / diagonal;
        if !scale.is_finite() {
            row.clear();
        }
        rows.push(row.drain(..).map(|(k, weight)| (means.columns[k as usize], scale * weight)));
    }
    Matrix::from_rows(&pattern.rows, below, &rows)
}

/// Keeps the `most` largest weights, which all have one sign. Gives the factor that restores their sum.
fn truncate(row: &mut Vec<(u32, f64)>, most: usize) -> f64 {
    if row.len() <= most {
        return 1.0;
    }
    let sum = |row: &[(u32, f64)]| row.iter().map(|weight| weight.1).sum::<f64>();
    let whole = sum(row);
    row.select_nth_unstable_by_key(most, |weight| std::cmp::Reverse(weight.1.abs().to_bits()));
    row.truncate(most);
    whole / sum(row)
}

/// What stands for each owned unknown and each ghost in the equation of a neighbour.
struct Means {
    /// The weights of the coarse unknowns, by their places in `columns`.
    weights: Jagged<(u32, f64)>,
    /// The weight of that neighbour itself.
    returned: Vec<f64>,
    /// The global numbers of the coarse unknowns: the owned ones, and then others in order.
    columns: Vec<u64>,
}

impl Means {
    /// Collective.
    fn new(pattern: &Pattern, strength: &Strength, numbers: &[u64], coarse: &Layout) -> Self {
        let mut weights = Jagged::default();
        let mut returned = vec![0.0; pattern.rows.owned()];
        for (j, returned) in returned.iter_mut().enumerate() {
            if numbers[j] != FINE {
                weights.push([(numbers[j], 1.0)]);
                continue;
            }
            let (mut to_coarse, mut to_fine, mut fine) = (0.0, 0.0, 0.0);
            for (k, a) in strength.row(j) {
                let is_fine = numbers[k] == FINE;
                to_coarse += if is_fine { 0.0 } else { a };
                to_fine += if is_fine { a } else { 0.0 };
                fine += if is_fine { 1.0 } else { 0.0 };
            }
            let mean = to_fine / f64::max(fine, 1.0);
            // An unknown that depends on nothing has no error after smoothing.
            let scale = if to_coarse == 0.0 { 0.0 } else { 1.0 / (to_coarse + mean) };
            *returned = scale * mean;
            let neighbours = strength.row(j).filter(|&(k, _)| numbers[k] != FINE);
            weights.push(neighbours.map(|(k, a)| (numbers[k], scale * a)));
        }
        pattern.append_ghost_rows(&mut weights);

        let mut foreign: Vec<u64> = weights
            .items
            .iter()
            .map(|pair| pair.0)
            .filter(|&k| coarse.local(k).is_none())
            .collect();
        foreign.sort_unstable();
        foreign.dedup();
        let place = |k| coarse.owned() + foreign.partition_point(|&other| other < k);
        Self {
            weights: weights.map(|&(k, w)| (coarse.local(k).unwrap_or_else(|| place(k)) as u32, w)),
            returned: pattern.with_ghosts(1, returned),
            columns: coarse.range().chain(foreign).collect(),
        }
    }
}

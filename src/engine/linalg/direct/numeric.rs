//! Numeric factorisation: assembles and eliminates the fronts, from the leaves up.
//!
//! Leaves start in any order, and the thread that finishes a front's last child goes on to that
//! front. Children are always summed in the same order, so the schedule leaves no trace in the
//! result. Pivots that a child delayed come between the front's own pivots and its border.
//!
//! Fronts hold the *transpose* of the scaled matrix, so a pivot is compared with the rest of its
//! equation, whatever the scale of that. This matters under a large grad-div term. Equilibration
//! magnifies the equations that the term misses by gamma/nu, and beside their entries in a column
//! of A the pivot of every divergence-free mode would be rejected.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::controls::{Breakdown, Controls};
use super::front::{Front, Pivoting};
use super::scaling::Scaling;
use super::solve::Factors;
use super::symbolic::Symbolic;
use crate::linalg::Scalar;
use crate::linalg::pages::large_room;
use crate::linalg::simd::{prefetch, vectorised};
use crate::parallel::threads;

/// A larger front is freed after use, or every workspace would grow to the largest in the tree.
const LARGEST_KEPT: usize = 2048;
/// Fill decays with distance. In single precision, products of entries below this would be subnormal,
/// which is very slow on some processors.
const NEGLIGIBLE: f64 = 1e-18;
/// The blocks by which the matrix is read ahead.
const AHEAD: usize = 24;

/// Factors the scaled matrix into `factors`.
pub(super) fn factor<S: Scalar>(
    symbolic: &Symbolic,
    scaling: &Scaling,
    values: &[f64],
    factors: &Factors<S>,
    controls: Controls,
) -> Result<(), Breakdown> {
    let fronts = 0..symbolic.fronts.len();
    let job = Factorisation {
        symbolic,
        scaling,
        values,
        factors,
        pivoting: Pivoting { noise: noise::<S>(scaling.rows.len()), controls },
        complements: fronts.clone().map(|_| Mutex::default()).collect(),
        awaited: fronts.map(|f| symbolic.children[f].len().into()).collect(),
        workspaces: Mutex::default(),
    };
    let error = threads::map(0..symbolic.tasks.len(), |task| job.run(&symbolic.tasks[task]))
        .flatten()
        .min();
    error.map_or(Ok(()), Err)
}

/// The size up to which a row of the equilibrated matrix is taken for rounding error.
///
/// The error of a null vector's pivot gathers from all `n` unknowns. The cap keeps it well below
/// the genuine pivots, near 1e-9, of a grad-div term that is 1e8 times the viscous one. In single
/// precision no such gap exists, and the caller has to test the factors.
fn noise<S: Scalar>(n: usize) -> f64 {
    (8.0 * n as f64 * f64::EPSILON).min(1e-11).max(S::EPSILON / 8.0)
}

/// What a front leaves to its parent: a column-major matrix over its delayed pivots and its border.
#[derive(Default)]
struct Contribution<S> {
    delayed_rows: Vec<u32>,
    delayed_columns: Vec<u32>,
    values: Vec<S>,
}

impl<S: Scalar> Contribution<S> {
    fn of(front: &Front<S>) -> Self {
        let Front { eliminated, summed, .. } = *front;
        let mut values = large_room((front.size() - eliminated).pow(2));
        for j in eliminated..front.size() {
            values.extend_from_slice(&front.column(j)[eliminated..]);
        }
        if S::IS_SINGLE {
            vectorised!(for value in &mut values {
                *value = if value.abs() < S::of(NEGLIGIBLE) { S::ZERO } else { *value };
            });
        }
        Self {
            delayed_rows: front.rows[eliminated..summed].to_vec(),
            delayed_columns: front.columns[eliminated..summed].to_vec(),
            values,
        }
    }
}

/// Storage that passes from one front to the next.
#[derive(Default)]
struct Workspace<S> {
    front: Front<S>,
    /// Where each row and column of a child's complement goes.
    targets: Vec<u32>,
}

/// One factorisation under way.
struct Factorisation<'a, S> {
    symbolic: &'a Symbolic,
    scaling: &'a Scaling,
    values: &'a [f64],
    factors: &'a Factors<S>,
    pivoting: Pivoting<'a>,
    complements: Vec<Mutex<Contribution<S>>>,
    /// How many children of each front are unfinished.
    awaited: Vec<AtomicUsize>,
    workspaces: Mutex<Vec<Workspace<S>>>,
}

impl<S: Scalar> Factorisation<'_, S> {
    /// Factors these leaves, and each front above them whose last child this thread finishes.
    ///
    /// An error holds back only the ancestors of its front, so every schedule meets the same errors.
    fn run(&self, leaves: &[usize]) -> Option<Breakdown> {
        let shapes = &self.symbolic.fronts;
        let mut workspace = self.workspaces.lock().pop().unwrap_or_default();
        let mut error = None;
        for &leaf in leaves {
            let mut ready = Some(leaf);
            while let Some(f) = ready {
                if let Err(breakdown) = self.process(f, &mut workspace) {
                    error = Some(error.map_or(breakdown, |known| breakdown.min(known)));
                    break;
                }
                let is_last =
                    |&parent: &usize| self.awaited[parent].fetch_sub(1, Ordering::AcqRel) == 1;
                ready = shapes[f].parent.filter(is_last);
            }
        }
        self.workspaces.lock().push(workspace);
        error
    }

    fn process(&self, f: usize, workspace: &mut Workspace<S>) -> Result<(), Breakdown> {
        let Workspace { front, targets } = workspace;
        self.label(f, front);
        front.zero();
        self.add_matrix(f, front);
        self.add_children(f, front, targets);
        front.eliminate(&self.pivoting)?;
        self.factors.store(f, front);
        *self.complements[f].lock() = Contribution::of(front);
        if front.size() > LARGEST_KEPT {
            *front = Front::default();
        }
        Ok(())
    }

    /// Lists the unknowns of front `f`: its pivots, its children's delayed pivots, its border.
    fn label(&self, f: usize, front: &mut Front<S>) {
        let Symbolic { block, fronts, nodes, children, .. } = self.symbolic;
        let (own, border) = nodes[f].split_at(fronts[f].pivots / block);
        front.rows.clear();
        front.rows.extend(scalars(own, *block));
        front.columns.clone_from(&front.rows);
        for &child in &children[f] {
            let complement = self.complements[child].lock();
            front.rows.extend_from_slice(&complement.delayed_rows);
            front.columns.extend_from_slice(&complement.delayed_columns);
        }
        front.summed = front.rows.len();
        front.rows.extend(scalars(border, *block));
        front.columns.extend_from_slice(&front.rows[front.summed..]);
    }

    /// Writes the front's share of the scaled matrix into it, transposed.
    fn add_matrix(&self, f: usize, front: &mut Front<S>) {
        let b = self.symbolic.block;
        let pivots = self.symbolic.fronts[f].pivots;
        let place = past_delays(pivots, front.summed);
        let blocks = &self.symbolic.blocks[f];
        for (k, block) in blocks.iter().enumerate() {
            // The blocks of a front lie all over the matrix.
            if let Some(later) = blocks.get(k + AHEAD) {
                prefetch(self.values.as_ptr().wrapping_add(later.source as usize * b * b));
            }
            let top = place(block.column as usize * b);
            let left = place(block.row as usize * b);
            if b == 1 {
                let row_scale = self.scaling.rows[front.columns[left] as usize];
                let column_scale = self.scaling.columns[front.rows[top] as usize];
                let value = row_scale * self.values[block.source as usize] * column_scale;
                front.column_mut(left)[top] = S::of(value);
                continue;
            }
            let row_scales = &self.scaling.rows[front.columns[left] as usize..][..b];
            let column_scales = &self.scaling.columns[front.rows[top] as usize..][..b];
            let values = &self.values[block.source as usize * b * b..][..b * b];
            for (i, row_scale) in row_scales.iter().enumerate() {
                for (j, entry) in front.column_mut(left + i)[top..top + b].iter_mut().enumerate() {
                    *entry = S::of(row_scale * values[i * b + j] * column_scales[j]);
                }
            }
        }
        for k in 0..pivots {
            if self.scaling.is_pinned(front.rows[k] as usize) {
                front.column_mut(k)[k] = S::of(1.0);
            }
        }
    }

    /// Adds the children's complements to the front, and frees them.
    fn add_children(&self, f: usize, front: &mut Front<S>, targets: &mut Vec<u32>) {
        let Symbolic { block, fronts, places, children, .. } = self.symbolic;
        let place = past_delays(fronts[f].pivots, front.summed);
        let mut delayed = fronts[f].pivots as u32..;
        for &child in &children[f] {
            let complement = std::mem::take(&mut *self.complements[child].lock());
            targets.clear();
            targets.extend(delayed.by_ref().take(complement.delayed_rows.len()));
            targets.extend(scalars(&places[child], *block).map(|k| place(k as usize) as u32));
            for (&j, source) in targets.iter().zip(complement.values.chunks_exact(targets.len())) {
                let column = front.column_mut(j as usize);
                for (&i, &value) in targets.iter().zip(source) {
                    column[i as usize] += value;
                }
            }
        }
    }
}

/// The scalar indices of these nodes.
fn scalars(nodes: &[u32], block: usize) -> impl Iterator<Item = u32> {
    nodes.iter().flat_map(move |&node| node * block as u32..(node + 1) * block as u32)
}

/// Maps a place that the analysis gave to the place in a front that delayed pivots have widened.
fn past_delays(pivots: usize, summed: usize) -> impl Fn(usize) -> usize {
    move |place| if place < pivots { place } else { place - pivots + summed }
}

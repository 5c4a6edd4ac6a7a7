//! Incomplete factorisations by levels of fill. Under MPI each rank factors its diagonal block.
//!
//! Meijerink and van der Vorst, Math. Comp. 31 (1977); the shift to diagonal dominance is
//! Manteuffel's, Math. Comp. 34 (1980).

use std::sync::Arc;

use super::role::Plan;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::linalg::incomplete::ilu::{self, IncompleteLu, Pivot, Soundness};
use crate::linalg::incomplete::ordering::Ordering;
use crate::linalg::{Matrix, Operator, Scalar};
use crate::options::Kind;
use crate::solver::inverse::Inverse;
use crate::solver::memory::workload::MATRIX_BYTES;
use crate::solver::precision::lowered::AnyPrecision;
use crate::solver::{NodeType, Planner, System};

pub(crate) const ILU: NodeType<Plan> =
    NodeType::new("ilu", "Incomplete LU factorisation", |options| plan(options, false));

pub(crate) const ICC: NodeType<Plan> =
    NodeType::new("icc", "Incomplete Cholesky factorisation of the upper triangle", |options| {
        plan(options, true)
    });

/// The answer to a bad pivot.
#[derive(Clone, Copy, PartialEq)]
enum Shift {
    None,
    /// Start again with the amount added to the diagonal, doubling it each time.
    Nonzero,
    /// Start again with part of the shift that makes the matrix diagonally dominant.
    PositiveDefinite,
    /// Add the amount to that pivot alone.
    InBlocks,
}

#[derive(Clone, Copy)]
struct PivotControls {
    shift: Shift,
    amount: f64,
    zero: f64,
}

const TINY: f64 = 100.0 * f64::EPSILON;
/// Beside its row, a last pivot below this is the zero that a null space makes.
const SINGULAR: f64 = 1e-9;
/// The steps of the search for a small shift that makes the pivots positive.
const BISECTIONS: usize = 5;

fn plan(options: &mut Planner, symmetric: bool) -> Plan {
    let bytes = 10.0 + 8.0 * options.width();
    options.memory.add(move |work| work.reading_matrix(bytes));
    options.needs_matrix();
    let levels = options.count("pc_factor_levels", 0, 0.., "Levels of fill");
    let shifts = Kind::choice(&[
        ("none", Shift::None),
        ("nonzero", Shift::Nonzero),
        ("positive_definite", Shift::PositiveDefinite),
        ("inblocks", Shift::InBlocks),
    ]);
    let default = if symmetric { "positive_definite" } else { "none" };
    let help = "On a bad pivot: fail, shift the diagonal until none is zero or all are positive, \
                or shift that pivot";
    let shift = options.get("pc_factor_shift_type", shifts, default, help);
    let by_amount = matches!(shift, Shift::Nonzero | Shift::InBlocks);
    let amount = options.when(by_amount, "the shift type is nonzero or inblocks", |options| {
        options.positive("pc_factor_shift_amount", TINY, "The first shift")
    });
    let zero =
        options.real("pc_factor_zeropivot", TINY, 0.0.., "A pivot below this counts as zero");
    let help = "Let fill reach the diagonal where the matrix stores none";
    let fills_diagonal = options.flag("pc_factor_diagonal_fill", help);
    let orderings = [
        ("natural", None),
        ("rcm", Some(Ordering::ReverseCuthillMcKee)),
        ("nd", Some(Ordering::LeastFill)),
        ("rowlength", Some(Ordering::RowLength)),
    ];
    let help = "Take the rows as they are, in reverse Cuthill-McKee order, in the order of lu, or the \
                shortest first";
    let ordering = options.choice("pc_factor_mat_ordering_type", &orderings, help);
    if ordering.is_some() {
        options.memory.per_entry(MATRIX_BYTES);
    }
    let pivoting = PivotControls { shift, amount: amount.unwrap_or(0.0), zero };
    if options.info().ranks > 1 {
        let name = options.name("pc_type");
        options.add(Diagnostic::note(format!(
            "`{name}`: each rank factors its own diagonal block, as under bjacobi"
        )));
    }

    options.in_precision(IluPlan { symmetric, levels, pivoting, fills_diagonal, ordering })
}

struct IluPlan {
    symmetric: bool,
    levels: usize,
    pivoting: PivotControls,
    fills_diagonal: bool,
    ordering: Option<Ordering>,
}

impl AnyPrecision for IluPlan {
    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>> {
        let Self { symmetric, levels, pivoting, fills_diagonal, ordering } = *self;
        let mut source = system.stored()?;
        let mut order = Vec::new();
        if let Some(ordering) = ordering {
            let nodes = system.comm().sync_error(ordering.of(source.pattern()))?;
            let block = source.block().0;
            order = nodes.iter().flat_map(|&node| node * block..(node + 1) * block).collect();
            source = reordered(&source, &nodes);
        }
        let matrix = if symmetric { source.mirrored() } else { source.clone() };
        let null_vectors = system.null_space.as_ref().map_or(&[][..], |it| &it.vectors);
        let original = |row: usize| order.get(row).copied().unwrap_or(row);
        let last_rows = null_vectors.iter().flat_map(|v| {
            (0..v.len()).rev().filter(move |&row| v[original(row)] != 0.0).take(null_vectors.len())
        });
        let dependent = last_rows.collect();
        let factors = ilu::analyse(&matrix, levels);
        let work = [(); 2].map(|()| vec![S::ZERO; order.len()]);
        Ok(Box::new(Ilu {
            source,
            matrix,
            factors,
            pivoting,
            fills_diagonal,
            dependent,
            order,
            work,
        }))
    }
}

/// This rank's diagonal block, with its block rows and columns in `order`. Collective.
fn reordered(matrix: &Arc<Matrix>, order: &[usize]) -> Arc<Matrix> {
    let layout = &matrix.pattern().rows;
    let mut places = vec![0; order.len()];
    for (&row, place) in order.iter().zip(layout.range()) {
        places[row] = place;
    }
    let rows: Vec<u64> = order.iter().map(|&row| layout.range().start + row as u64).collect();
    matrix.take_rows(&rows, layout, layout, |j| Some(places[layout.local(j)?]))
}

struct Ilu<S> {
    source: Arc<Matrix>,
    /// What is factored: the source, or its upper triangle mirrored.
    matrix: Arc<Matrix>,
    factors: Box<dyn IncompleteLu<S>>,
    pivoting: PivotControls,
    fills_diagonal: bool,
    /// The rows whose pivots vanish if the matrix has a null space and nothing is dropped.
    dependent: Vec<usize>,
    /// The system's row for each of the factors', and vectors in that order. Empty if it is the same.
    order: Vec<usize>,
    work: [Vec<S>; 2],
}

impl<S: Scalar> Ilu<S> {
    fn attempt(&mut self, added: f64) -> Result<(), Pivot> {
        let (PivotControls { shift, amount, zero }, dependent) = (self.pivoting, &self.dependent);
        let positive = shift == Shift::PositiveDefinite;
        let sound = Soundness { absolute: zero, relative: zero.max(SINGULAR), positive };
        self.factors.factor(&self.matrix, added, sound, &mut |Pivot { row, value, row_size }| {
            if dependent.contains(&row) && value.abs() < SINGULAR * row_size {
                return Some(row_size);
            }
            let usable = match shift {
                Shift::None => value.abs() > zero * row_size.min(1.0),
                Shift::Nonzero => value.abs() > zero * row_size,
                Shift::PositiveDefinite => value > zero * row_size,
                Shift::InBlocks if value.abs() <= zero => return Some(value + amount),
                Shift::InBlocks => true,
            };
            (usable && value.is_finite()).then_some(value)
        })
    }

    fn factor(&mut self) -> Result<(), Pivot> {
        let Err(first) = self.attempt(0.0) else { return Ok(()) };
        let PivotControls { shift, amount, .. } = self.pivoting;
        let mended = match shift {
            Shift::None | Shift::InBlocks => false,
            Shift::Nonzero => (0..64).any(|k| self.attempt(amount * 2f64.powi(k)).is_ok()),
            Shift::PositiveDefinite => self.bisect(),
        };
        if mended { Ok(()) } else { Err(first) }
    }

    /// Looks for a shift that makes the pivots positive, below one that makes the matrix diagonally
    /// dominant. Cholesky takes the first that does.
    fn bisect(&mut self) -> bool {
        let sizes = self.source.fold_rows(|sum, a| sum + a.abs());
        let deficits = sizes.iter().zip(self.source.diagonal()).map(|(size, d)| size - d.abs() - d);
        let mut low = 0.0;
        let mut high = 1.1 * deficits.fold(self.pivoting.zero, f64::max);
        let is_cholesky = !Arc::ptr_eq(&self.source, &self.matrix);
        for _ in 0..BISECTIONS {
            let middle = (low + high) / 2.0;
            match self.attempt(middle) {
                Ok(()) if is_cholesky => return true,
                Ok(()) => high = middle,
                Err(_) => low = middle,
            }
        }
        self.attempt(high).is_ok()
    }

    fn error_in_row(&self, what: &str, row: usize, advice: &str) -> Error {
        self.matrix.error_in_row(what, self.order.get(row).copied().unwrap_or(row), advice)
    }

    /// The first owned row with no stored diagonal entry.
    fn missing_diagonal(&self) -> Option<usize> {
        let graph = &self.matrix.pattern().graph;
        let missing = (0..graph.len()).find(|&i| !graph[i].contains(&(i as u32)));
        missing.map(|i| i * self.matrix.block().0)
    }
}

impl<S: Scalar> Inverse<S> for Ilu<S> {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        let done = match self.missing_diagonal().filter(|_| !self.fills_diagonal) {
            Some(row) => Err(self.error_in_row(
                "missing diagonal entry, a zero pivot,",
                row,
                "an incomplete factorisation needs it stored, or `-pc_factor_diagonal_fill`; \
                 lu and fieldsplit do not",
            )),
            None => self.factor().map_err(|Pivot { row, value, .. }| {
                let what =
                    if value.is_finite() { "zero pivot" } else { "a pivot that is not finite" };
                let diagnostic = "an incomplete factorisation exchanges no rows; \
                              try lu, or `-pc_factor_shift_type nonzero`";
                self.error_in_row(what, row, diagnostic)
            }),
        };
        self.matrix.pattern().rows.comm().sync_error(done)
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        if self.order.is_empty() {
            self.factors.solve(b, x);
            return Ok(());
        }
        let [reordered_b, reordered_x] = &mut self.work;
        for (own, &row) in reordered_b.iter_mut().zip(&self.order) {
            *own = b[row];
        }
        self.factors.solve(reordered_b, reordered_x);
        for (&own, &row) in reordered_x.iter().zip(&self.order) {
            x[row] = own;
        }
        Ok(())
    }
}

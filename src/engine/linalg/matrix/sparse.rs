//! Linear operators, and the distributed block-sparse matrix.

use std::sync::Arc;

use parking_lot::{MappedRwLockReadGuard, Mutex, RwLock, RwLockReadGuard};

use super::multiply::{Onto, Rows};
use super::pattern::Pattern;
use crate::error::Result;
use crate::linalg::pages::large_array;
use crate::linalg::{Jagged, Real, vector};
use crate::parallel::Layout;

/// A linear map, which may be matrix-free. Its methods are collective.
pub trait Operator<S: Real = f64>: Send + Sync {
    /// y = A x
    fn apply(&self, x: &[S], y: &mut [S]) -> Result<()>;

    /// r = b - A x
    fn residual(&self, b: &[S], x: &[S], r: &mut [S]) -> Result<()> {
        self.apply(x, r)?;
        vector::update(r, b, |product, b| b - product);
        Ok(())
    }

    /// Brings the operator up to date with whatever it is computed from. Returns a stamp that
    /// grows each time it changes.
    fn refresh(&self) -> Result<u64> {
        Ok(0)
    }
}

/// How the values of a matrix follow from something else. Its methods are collective.
pub trait Recipe: Send + Sync {
    /// Brings the ingredients up to date, and returns a number that changes when they do.
    fn stamp(&self) -> Result<u64>;
    /// Computes the values. On the first call they are zero.
    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()>;
    /// The matrix whose transpose it computes, if it does.
    fn transpose_of(&self) -> Option<&Arc<Matrix>> {
        None
    }
}

/// A sparse matrix of small dense blocks, distributed by rows.
///
/// It is shared by handle. The pattern is fixed and the values change in place, so a node
/// analyses a matrix once and reads it again at each Newton step.
pub struct Matrix {
    pattern: Arc<Pattern>,
    block: (usize, usize),
    values: RwLock<Values>,
    recipe: Option<Box<dyn Recipe>>,
    /// Room for a vector's values in the columns of other ranks.
    pub(super) ghosts: Mutex<Vec<f64>>,
}

#[derive(Default)]
struct Values {
    numbers: Vec<f64>,
    /// Counts the changes.
    version: u64,
    /// The recipe's stamp when it last ran.
    stamp: Option<u64>,
}

impl Matrix {
    /// A matrix with the given row-major blocks, in the order of the pattern's entries.
    pub fn new(pattern: Arc<Pattern>, block: (usize, usize), numbers: Vec<f64>) -> Arc<Self> {
        assert_eq!(numbers.len(), pattern.entries() * block.0 * block.1);
        let values = RwLock::new(Values { numbers, ..Values::default() });
        Arc::new(Self { pattern, block, values, recipe: None, ghosts: Mutex::default() })
    }

    /// A matrix whose values `recipe` computes at each [`Operator::refresh`] that needs it. Until
    /// the first it has no values, and takes no memory for them.
    pub(crate) fn computed(
        pattern: Arc<Pattern>,
        block: (usize, usize),
        recipe: impl Recipe + 'static,
    ) -> Arc<Self> {
        let (values, ghosts) = Default::default();
        Arc::new(Self { pattern, block, values, recipe: Some(Box::new(recipe)), ghosts })
    }

    /// The same with the `numbers` that the recipe would give at its present `stamp`.
    pub(crate) fn precomputed(
        pattern: Arc<Pattern>,
        block: (usize, usize),
        recipe: impl Recipe + 'static,
        numbers: Vec<f64>,
        stamp: u64,
    ) -> Arc<Self> {
        let matrix = Self::computed(pattern, block, recipe);
        *matrix.values.write() = Values { numbers, version: 1, stamp: Some(stamp) };
        matrix
    }

    /// A scalar matrix from the distinct (global column, value) pairs of each row. Collective.
    pub(crate) fn from_rows(
        rows: &Layout,
        columns: &Layout,
        pairs: &Jagged<(u64, f64)>,
    ) -> Arc<Self> {
        let (pattern, numbers) = Pattern::with_items(rows, columns, pairs);
        Self::new(Arc::new(pattern), (1, 1), numbers)
    }

    /// The same from terms, of which those in one place add up. Collective.
    pub(crate) fn from_terms(
        rows: &Layout,
        columns: &Layout,
        terms: impl IntoIterator<Item = impl IntoIterator<Item = (u64, f64)>>,
    ) -> Arc<Self> {
        let mut pairs = Jagged::default();
        let mut row = Vec::new();
        for terms in terms {
            row.clear();
            row.extend(terms);
            push_sums(&mut row, &mut pairs);
        }
        Self::from_rows(rows, columns, &pairs)
    }

    /// The matrix that applies this scalar one, as it is now, to each of some `components`.
    pub(crate) fn on_components(&self, components: usize) -> Arc<Self> {
        let identity = (0..components * components)
            .map(|at| if at % (components + 1) == 0 { 1.0 } else { 0.0 });
        let block = |&weight: &f64| identity.clone().map(move |entry| weight * entry);
        let blocks = self.values().iter().flat_map(block).collect();
        Self::new(self.pattern.clone(), (components, components), blocks)
    }

    pub(crate) fn pattern(&self) -> &Arc<Pattern> {
        &self.pattern
    }

    /// What the last [`Operator::refresh`] has returned, unless the values have been changed since.
    pub(crate) fn version(&self) -> u64 {
        self.values.read_recursive().version
    }

    /// Whether a recipe gives its values.
    pub(crate) fn is_computed(&self) -> bool {
        self.recipe.is_some()
    }

    /// Whether its values can be read. A recipe gives none before the first [`Operator::refresh`].
    pub(crate) fn has_values(&self) -> bool {
        !self.is_computed() || self.version() > 0
    }

    /// The matrix from which [`Self::transposed`] has made this one, if it has.
    pub(crate) fn transpose_of(&self) -> Option<&Arc<Self>> {
        self.recipe.as_ref()?.transpose_of()
    }

    /// The rows and columns of a block.
    pub(crate) fn block(&self) -> (usize, usize) {
        self.block
    }

    /// The layout of the scalar columns.
    pub(crate) fn column_layout(&self) -> Layout {
        self.pattern.columns.times(self.block.1)
    }

    /// The layout of the scalar rows.
    pub fn layout(&self) -> Layout {
        self.pattern.rows.times(self.block.0)
    }

    pub fn values(&self) -> MappedRwLockReadGuard<'_, [f64]> {
        RwLockReadGuard::map(self.values.read_recursive(), |values| &values.numbers[..])
    }

    /// Changes the values in place. All ranks have to do so together.
    pub fn modify(&self, change: impl FnOnce(&mut [f64])) {
        let mut values = self.values.write();
        change(&mut values.numbers);
        values.version += 1;
    }

    /// Calls `visit(local row, global column, value)` for each stored scalar, block row by
    /// block row.
    pub fn for_each(&self, mut visit: impl FnMut(usize, u64, f64)) {
        let values = self.values();
        self.for_each_place(|i, j, c, at| {
            visit(i, self.pattern.global(j) * self.block.1 as u64 + c as u64, values[at]);
        });
    }

    /// Calls `visit(local row, local block column, column in the block, position in the values)`.
    pub(crate) fn for_each_place(&self, mut visit: impl FnMut(usize, u32, usize, usize)) {
        let (graph, (height, width)) = (&self.pattern.graph, self.block);
        for i in 0..graph.len() {
            for (entry, &j) in graph.range(i).zip(&graph[i]) {
                if (height, width) == (1, 1) {
                    visit(i, j, 0, entry);
                    continue;
                }
                for r in 0..height {
                    for c in 0..width {
                        visit(i * height + r, j, c, (entry * height + r) * width + c);
                    }
                }
            }
        }
    }

    /// The owned part of the diagonal, with zeros where nothing is stored.
    pub fn diagonal(&self) -> Vec<f64> {
        let values = self.values();
        let b = self.block.0;
        if b == 1 && self.pattern.rows.range() == self.pattern.columns.range() {
            let graph = &self.pattern.graph;
            let entry = |(i, row): (usize, &[usize])| {
                let at = graph.items[row[0]..row[1]].iter().position(|&j| j as usize == i);
                at.map_or(0.0, |at| values[row[0] + at])
            };
            return graph.starts.windows(2).enumerate().map(entry).collect();
        }
        let mut diagonal = self.layout().zeros();
        for (i, part) in diagonal.chunks_mut(b).enumerate() {
            if let Some(entry) = self.pattern.diagonal(i) {
                for r in 0..b {
                    part[r] = values[(entry * b + r) * b + r];
                }
            }
        }
        diagonal
    }

    /// y += alpha A x
    pub fn add_product(&self, alpha: f64, x: &[f64], y: &mut [f64]) {
        self.multiply(1, alpha, x, true, y);
    }

    /// y = alpha A x, added to `y` if `add`, for `vectors` interleaved vectors at once. The owned
    /// columns are multiplied while the ghost values travel.
    pub(crate) fn multiply(&self, vectors: usize, alpha: f64, x: &[f64], add: bool, y: &mut [f64]) {
        let onto = if add { Onto::Itself } else { Onto::Zero };
        self.multiply_with(vectors, alpha, x, y, |owned, y| owned.multiply(alpha, x, onto, y));
    }

    /// y += alpha A x, with only the columns that other ranks own.
    pub(crate) fn add_foreign_product(&self, alpha: f64, x: &[f64], y: &mut [f64]) {
        self.multiply_with(1, alpha, x, y, |_, _| ());
    }

    /// Runs `owned_part` while the ghost values travel, and then adds their share to `y`.
    pub(crate) fn multiply_with(
        &self,
        vectors: usize,
        alpha: f64,
        x: &[f64],
        y: &mut [f64],
        owned_part: impl Fn(&Rows, &mut [f64]),
    ) {
        let pattern = &*self.pattern;
        let values = self.values();
        let width = self.block.1 * vectors;
        assert_eq!(x.len(), pattern.columns.owned() * width);
        assert_eq!(y.len(), pattern.rows.owned() * self.block.0 * vectors);
        let owned = Rows::owned(pattern, &values, self.block, vectors);
        let mut ghosts = self.ghosts.lock();
        ghosts.resize(pattern.ghosts.len() * width, 0.0);
        pattern.halo.forward_during(width, x, &mut ghosts, &mut || owned_part(&owned, y));
        if !ghosts.is_empty() {
            let foreign = Rows::foreign(pattern, &values, self.block, vectors);
            foreign.multiply(alpha, &ghosts, Onto::Itself, y);
        }
    }
}

impl Operator for Matrix {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.multiply(1, 1.0, x, false, y);
        Ok(())
    }

    fn residual(&self, b: &[f64], x: &[f64], r: &mut [f64]) -> Result<()> {
        self.multiply_with(1, -1.0, x, r, |owned, r| owned.multiply(-1.0, x, Onto::Other(b), r));
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        let Some(recipe) = &self.recipe else { return Ok(self.values.read().version) };
        let stamp = Some(recipe.stamp()?);
        let mut values = self.values.write();
        if values.stamp != stamp {
            values.stamp = None;
            if values.numbers.is_empty() {
                values.numbers =
                    large_array(0.0, self.pattern.entries() * self.block.0 * self.block.1);
            }
            recipe.fill(&self.pattern, &mut values.numbers)?;
            values.stamp = stamp;
            values.version += 1;
        }
        Ok(values.version)
    }
}

/// Adds a row to the `pairs`, with the sum of the `terms` in each column.
fn push_sums(terms: &mut [(u64, f64)], pairs: &mut Jagged<(u64, f64)>) {
    terms.sort_by_key(|term| term.0);
    let places = terms.chunk_by(|a, b| a.0 == b.0);
    pairs.push(places.map(|terms| (terms[0].0, terms.iter().map(|term| term.1).sum())));
}

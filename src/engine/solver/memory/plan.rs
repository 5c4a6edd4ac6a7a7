//! What each node of a tree has stated about its memory.

use std::ops::Add;

use super::estimate::MemoryEstimate;
use super::workload::{MATRIX_BYTES, Share, Workload};

/// The bytes of the transfers to a coarser level, for each entry of the matrix above it.
const TRANSFER_BYTES: f64 = 3.0;

/// The same for the transfers to a low-order level and the products that make it.
const LOW_ORDER_BYTES: f64 = 9.0;
/// The bytes for each entry of that level's own matrix, which has no blocks.
const SCALAR_BYTES: f64 = 12.0;

type Cost = Box<dyn Fn(&Workload) -> MemoryEstimate>;

/// The memory of a node and its children, as a function of the size of the problem.
#[derive(Default)]
pub struct MemoryPlan {
    share: Share,
    /// The levels at and below the node's own, if its system is part of a hierarchy.
    levels: Option<usize>,
    costs: Vec<Cost>,
    blocks: Option<usize>,
    copies: Option<usize>,
    children: Vec<MemoryPlan>,
    covers_children: bool,
    children_run_in_turn: bool,
}

impl MemoryPlan {
    pub fn new(share: Share, levels: Option<usize>) -> Self {
        Self { share, levels, ..Self::default() }
    }

    /// States some memory that the node itself holds.
    pub fn add(&mut self, cost: impl Fn(&Workload) -> MemoryEstimate + 'static) {
        self.costs.push(Box::new(cost));
    }

    /// States that the node holds so many `bytes` for each entry of its matrix.
    pub fn per_entry(&mut self, bytes: f64) {
        self.add(move |work| work.per_entry(bytes));
    }

    /// States that the node holds no more than a few work vectors.
    pub fn negligible(&mut self) {
        self.add(|_| MemoryEstimate::default());
    }

    /// States that the node copies its matrix into diagonal `blocks`, each with a child of its own.
    pub fn cut_into(&mut self, blocks: usize) {
        self.blocks = Some(blocks);
        self.add(|work| work.per_entry(if work.blocks > 1.0 { MATRIX_BYTES } else { 0.0 }));
    }

    /// States that so many groups of ranks each hold a copy of the matrix and of the child.
    pub fn replicate(&mut self, copies: usize) {
        self.copies = Some(copies);
        self.add(|work| work.per_entry(if work.copies > 1.0 { MATRIX_BYTES } else { 0.0 }));
    }

    /// States that the node holds a mass matrix, and so many `copies` of the matrix for its children.
    pub fn hold_shifted(&mut self, copies: usize) {
        self.copies = Some(copies.max(1));
        self.add(move |work| {
            work.per_entry(MATRIX_BYTES * (copies.min(1) as f64 + 1.0 / work.copies))
        });
    }

    /// States that the node's own estimate includes its children.
    pub fn covers_children(&mut self) {
        self.covers_children = true;
    }

    /// States that only one child is alive at a time.
    pub fn children_run_in_turn(&mut self) {
        self.children_run_in_turn = true;
    }

    pub fn is_stated(&self) -> bool {
        !self.costs.is_empty()
    }

    pub fn adopt(&mut self, child: Self) {
        self.children.push(child);
    }

    /// What this node and all below it add, when its parent works on `parent`.
    pub fn estimate(&self, parent: &Workload) -> MemoryEstimate {
        let Some(mut work) = parent.clone().share(self.share) else {
            return MemoryEstimate::default();
        };
        let mut own = MemoryEstimate::default();
        if let Share::LowOrder(number) = self.share
            && !std::ptr::eq(work.levels, parent.levels)
        {
            let above = Workload { levels: &parent.levels[..=number], ..parent.clone() };
            own = above.per_entry(LOW_ORDER_BYTES) + work.per_entry(SCALAR_BYTES);
        }
        if let Some(levels) = self.levels.filter(|&levels| levels < work.levels.len()) {
            work.levels = &work.levels[..=levels];
            own = work.per_entry(TRANSFER_BYTES);
            work.levels = &work.levels[..levels];
            own = own + work.level();
        }
        work.blocks *= self.blocks.unwrap_or(1) as f64;
        work.copies *= self.copies.unwrap_or(1) as f64;
        own = self.costs.iter().map(|cost| cost(&work)).fold(own, MemoryEstimate::add);
        if self.covers_children {
            return own;
        }
        let combine =
            if self.children_run_in_turn { MemoryEstimate::larger } else { MemoryEstimate::add };
        let children = self.children.iter().map(|child| child.estimate(&work));
        own + children.reduce(combine).unwrap_or_default()
    }
}

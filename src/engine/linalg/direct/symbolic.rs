//! Symbolic factorisation: the unknowns of each front, and where each term of its sum belongs.
//!
//! A front is a dense matrix over its *pivots*, which it is to eliminate, followed by its *border*,
//! which its ancestors eliminate. It is the sum of the entries of A in its pivot rows and columns
//! and of its children's Schur complements. See Liu, "The multifrontal method for sparse matrix
//! solution: theory and practice" (1992).

use super::graph::{Graph, inverse};
use super::pattern::BlockCsr;
use super::tree::{self, EliminationTree};
use super::{ordering, solve};
use crate::error::Result;
use crate::linalg::Jagged;

/// Fewer operations than this are not worth sharing among threads.
const GRAIN: f64 = 2e6;

/// All that the pattern decides. Fronts are numbered in postorder.
pub(super) struct Symbolic {
    pub block: usize,
    pub fronts: Vec<FrontShape>,
    pub children: Jagged<usize>,
    /// The nodes of each front: pivots, then border.
    pub nodes: Jagged<u32>,
    /// For each border node of a front, its place among the nodes of the parent.
    pub places: Jagged<u32>,
    /// The blocks of A that each front receives.
    pub blocks: Jagged<Block>,
    /// The leaves of the tree, in groups that are each worth a thread's while.
    pub tasks: Jagged<usize>,
}

/// A front's place in the tree and its size, in scalars, when no pivot is delayed.
#[derive(Clone, Copy)]
pub(super) struct FrontShape {
    pub parent: Option<usize>,
    pub pivots: usize,
    pub size: usize,
}

/// A block of A: its index in the pattern, and its place among the nodes of a front.
#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    pub source: u32,
    pub row: u32,
    pub column: u32,
}

impl Symbolic {
    pub fn new(pattern: &BlockCsr) -> Result<Self> {
        let block = pattern.block;
        let graph = Graph::new(pattern);
        let tree = EliminationTree::new(&graph, &ordering::order(&graph)?, block);
        let count = tree.parent.len();
        let children = tree::children(&tree.parent);
        let borders = borders(&graph, &tree, &children);

        let mut fronts = Vec::with_capacity(count);
        let mut nodes = Jagged::default();
        let mut owner = vec![0; pattern.nodes()];
        for (f, &parent) in tree.parent.iter().enumerate() {
            let members = |&v: &usize| graph.members[v].iter().copied();
            nodes.push(tree.vertices[f].iter().chain(&borders[f]).flat_map(members));
            let own: usize = tree.vertices[f].iter().map(|&v| graph.weight(v)).sum();
            for &node in nodes[f][..own].iter() {
                owner[node as usize] = f;
            }
            let pivots = own * block;
            let size = nodes[f].len() * block;
            fronts.push(FrontShape { parent, pivots, size });
        }

        // A block goes to the first front that eliminates its row or its column.
        let addressed = pattern.blocks().zip(0..).map(|((i, j), source)| {
            (owner[i].min(owner[j]), Block { source, row: i as u32, column: j as u32 })
        });
        let mut blocks = Jagged::group(count, addressed);
        let mut places = Jagged::default();
        for (f, shape) in fronts.iter().enumerate() {
            places.push(nodes[f][shape.pivots / block..].iter().copied());
        }

        // Both still name nodes: turn those into places.
        let mut place = vec![0; pattern.nodes()];
        for f in 0..count {
            for (&node, k) in nodes[f].iter().zip(0..) {
                place[node as usize] = k;
            }
            let localise = |node: &mut u32| *node = place[*node as usize];
            for entry in blocks.row_mut(f) {
                localise(&mut entry.row);
                localise(&mut entry.column);
            }
            for &child in &children[f] {
                places.row_mut(child).iter_mut().for_each(localise);
            }
        }

        let tasks = tasks(&fronts, &children);
        Ok(Self { block, fronts, children, nodes, places, blocks, tasks })
    }

    /// The entries of the factors if no pivot is delayed.
    pub fn entries(&self) -> usize {
        self.fronts.iter().map(|shape| solve::entries(shape.size, shape.pivots)).sum()
    }
}

/// The border vertices of each front, in the order of their elimination.
fn borders(graph: &Graph, tree: &EliminationTree, children: &Jagged<usize>) -> Jagged<usize> {
    let order: Vec<usize> = (0..children.len()).flat_map(|f| &tree.vertices[f]).copied().collect();
    let rank = inverse(&order);
    let mut borders = Jagged::default();
    let mut seen = vec![usize::MAX; graph.len()];
    let mut border = Vec::new();
    let mut eliminated = 0;
    for f in 0..children.len() {
        eliminated += tree.vertices[f].len();
        let own = tree.vertices[f].iter().flat_map(|&v| graph.neighbours(v));
        let inherited = children[f].iter().flat_map(|&child| &borders[child]).copied();
        for v in own.chain(inherited) {
            if rank[v] >= eliminated && seen[v] != f {
                seen[v] = f;
                border.push(rank[v]);
            }
        }
        border.sort_unstable();
        borders.push(border.drain(..).map(|k| order[k]));
    }
    borders
}

/// Groups the leaves, starting a new group after every `GRAIN` operations of the postorder.
fn tasks(fronts: &[FrontShape], children: &Jagged<usize>) -> Jagged<usize> {
    let mut tasks = Jagged::default();
    let mut leaves = Vec::new();
    let mut work = 0.0;
    for (f, shape) in fronts.iter().enumerate() {
        if children[f].is_empty() {
            if work > GRAIN {
                tasks.push(leaves.drain(..));
                work = 0.0;
            }
            leaves.push(f);
        }
        // Assembly and allocation cost about as much as a few more pivots and rows would.
        work += (shape.pivots as f64 + 8.0) * (shape.size as f64 + 8.0).powi(2);
    }
    tasks.push(leaves);
    tasks
}

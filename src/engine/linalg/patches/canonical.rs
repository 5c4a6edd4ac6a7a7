//! An order of a small graph's vertices that depends on its shape and not on their numbers.
//!
//! An unstructured mesh has stars of few shapes, but numbers each in its own way. In this order,
//! stars of one shape have one pattern, and so can share the lanes of a pack.
//!
//! The method is colour refinement with individualisation, as in McKay, "Practical graph isomorphism"
//! (1981), but without the search. So two graphs of one shape may now and then come out in different
//! orders, which only costs speed.

use crate::linalg::Jagged;

/// A graph in a new order.
pub struct Reordered {
    pub graph: Jagged<u32>,
    /// The old number of each vertex, and the old position of each edge.
    pub vertices: Vec<u32>,
    pub edges: Vec<u32>,
}

impl Reordered {
    pub fn canonical(graph: &Jagged<u32>) -> Self {
        let mut colours = vec![0; graph.len()];
        let mut order: Vec<u32> = (0..graph.len() as u32).collect();
        loop {
            refine(graph, &mut colours, &mut order);
            let classes = order.chunk_by(|&i, &j| colours[i as usize] == colours[j as usize]);
            let Some(tied) =
                classes.filter(|class| class.len() > 1).max_by_key(|class| class.len())
            else {
                return Self::new(graph, order);
            };
            colours[tied[0] as usize] = mix(!colours[tied[0] as usize]);
        }
    }

    pub fn unchanged(graph: &Jagged<u32>) -> Self {
        Self::new(graph, (0..graph.len() as u32).collect())
    }

    fn new(old: &Jagged<u32>, vertices: Vec<u32>) -> Self {
        let mut numbers = vec![0; vertices.len()];
        for (&vertex, number) in vertices.iter().zip(0..) {
            numbers[vertex as usize] = number;
        }
        let mut graph = Jagged::default();
        let mut edges = Vec::with_capacity(old.items.len());
        let end = |&edge: &u32| numbers[old.items[edge as usize] as usize];
        for &vertex in &vertices {
            let start = edges.len();
            edges.extend(old.range(vertex as usize).map(|edge| edge as u32));
            edges[start..].sort_unstable_by_key(end);
            graph.push(edges[start..].iter().map(end));
        }
        Self { graph, vertices, edges }
    }
}

/// Recolours each vertex by the colours around it, until that tells no more of them apart. Leaves
/// `order` sorted by colour.
fn refine(graph: &Jagged<u32>, colours: &mut Vec<u64>, order: &mut [u32]) {
    let mut classes = 0;
    loop {
        let recolour = |(own, row): (&u64, &[u32])| {
            let around = row.iter().map(|&j| colours[j as usize]).fold(0, u64::wrapping_add);
            mix(mix(*own).wrapping_add(around).wrapping_add(row.len() as u64))
        };
        *colours = colours.iter().zip(graph.iter()).map(recolour).collect();
        order.sort_unstable_by_key(|&i| colours[i as usize]);
        let count = order.chunk_by(|&i, &j| colours[i as usize] == colours[j as usize]).count();
        if std::mem::replace(&mut classes, count) >= count || count == order.len() {
            return;
        }
    }
}

/// Scrambles the bits of a word.
fn mix(word: u64) -> u64 {
    let product = u128::from(word ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

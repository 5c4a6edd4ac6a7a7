//! Fill-reducing orders: nested dissection, or minimum degree for a small graph.
//!
//! The dissection is METIS's: Karypis and Kumar, "A fast and high quality multilevel scheme for
//! partitioning irregular graphs" (1998).

use std::ffi::c_int;

use metis::Idx;
use metis::option::{Compress, Opt, Seed};
use parking_lot::Mutex;

use super::graph::{Graph, inverse};
use crate::error::{Error, Reason, Result};

/// Graphs of at most this many vertices are not worth a call to METIS.
const SMALL: usize = 256;

/// The vertices in the order of their elimination.
pub(super) fn order(graph: &Graph) -> Result<Vec<usize>> {
    let mut order =
        if graph.len() <= SMALL { minimum_degree(graph) } else { nested_dissection(graph)? };
    postpone_constraints(graph, &mut order);
    Ok(order)
}

/// Moves each vertex without a diagonal entry behind the first of its neighbours that has one.
///
/// Until then its pivot is certainly zero. Whether it is safe afterwards depends on the values, and
/// is left to the factorisation, which delays it no further than it must.
fn postpone_constraints(graph: &Graph, order: &mut [usize]) {
    let rank = inverse(order);
    order.sort_by_cached_key(|&v| {
        let partners = graph.neighbours(v).filter(|&w| graph.has_diagonal[w]);
        match partners.map(|w| rank[w]).min() {
            Some(first) if !graph.has_diagonal[v] && first > rank[v] => (first, true),
            _ => (rank[v], false),
        }
    });
}

/// Exact minimum degree, with the elimination graph held as rows of bits.
fn minimum_degree(graph: &Graph) -> Vec<usize> {
    type Set = [u64; SMALL / 64];
    let contains = |set: &Set, v: usize| set[v / 64] >> (v % 64) & 1 == 1;
    let size = |set: &Set| set.iter().map(|word| word.count_ones()).sum::<u32>();

    let mut reach = vec![Set::default(); graph.len()];
    for (v, set) in reach.iter_mut().enumerate() {
        for w in graph.neighbours(v).chain([v]) {
            set[w / 64] |= 1 << (w % 64);
        }
    }
    let mut degree: Vec<u32> = reach.iter().map(size).collect();
    let mut order: Vec<usize> = (0..graph.len()).collect();
    for k in 0..order.len() {
        let best = (k..order.len()).min_by_key(|&i| degree[order[i]]).unwrap_or(k);
        order.swap(k, best);
        let v = order[k];
        let clique = reach[order[k]];
        for &w in order[k + 1..].iter().filter(|&&w| contains(&clique, w)) {
            reach[w] = std::array::from_fn(|word| reach[w][word] | clique[word]);
            reach[w][v / 64] &= !(1 << (v % 64));
            degree[w] = size(&reach[w]);
        }
    }
    order
}

/// Isolated vertices first, then the rest as METIS orders them.
fn nested_dissection(graph: &Graph) -> Result<Vec<usize>> {
    let (mut order, linked): (Vec<usize>, Vec<usize>) =
        (0..graph.len()).partition(|&v| graph.neighbours(v).len() == 0);
    if !linked.is_empty() {
        let dissection = metis_order(graph, &linked).ok_or_else(|| {
            let detail =
                "METIS cannot order this matrix, which is too large for its 32-bit indices";
            Error::failed(Reason::DivergedPcFailed, detail)
        })?;
        order.extend(dissection.iter().map(|&k| linked[k as usize]));
    }
    Ok(order)
}

// The `metis` crate links the library but wraps only its partitioners. For one process this entry
// gives the order of `METIS_NodeND`, without taking over the program's handler of SIGTERM.
unsafe extern "C" {
    fn METIS_NodeNDP(
        vertices: Idx,
        starts: *mut Idx,
        neighbours: *mut Idx,
        weights: *mut Idx,
        processes: Idx,
        options: *mut Idx,
        order: *mut Idx,
        rank: *mut Idx,
        sizes: *mut Idx,
    ) -> c_int;
}

/// Orders a union of connected components, unless it is too large for METIS.
fn metis_order(graph: &Graph, vertices: &[usize]) -> Option<Vec<Idx>> {
    const METIS_OK: c_int = 1;

    let count = Idx::try_from(vertices.len()).ok()?;
    let mut label = vec![0; graph.len()];
    for (&v, k) in vertices.iter().zip(0..) {
        label[v] = k;
    }
    let mut starts = vec![0];
    let mut neighbours = Vec::new();
    let mut weights = Vec::new();
    for &v in vertices {
        neighbours.extend(graph.neighbours(v).map(|w| label[w]));
        starts.push(Idx::try_from(neighbours.len()).ok()?);
        weights.push(graph.weight(v) as Idx);
    }
    let mut options = [-1; metis::NOPTIONS];
    options[Seed::INDEX] = Seed(1).value();
    options[Compress::INDEX] = Compress(false).value();
    let mut order = vec![0; vertices.len()];
    let mut rank = vec![0; vertices.len()];

    let mut sizes = [0];
    let _guard = METIS.lock();
    // SAFETY: the declaration matches metis.h. The arrays describe a symmetric graph of `count`
    // vertices without loops or repeated edges, `options` has the length METIS reads, both
    // orders have `count` entries, and one process needs one size. All outlive the call, and the
    // lock guards METIS's globals.
    let status = unsafe {
        METIS_NodeNDP(
            count,
            starts.as_mut_ptr(),
            neighbours.as_mut_ptr(),
            weights.as_mut_ptr(),
            1,
            options.as_mut_ptr(),
            order.as_mut_ptr(),
            rank.as_mut_ptr(),
            sizes.as_mut_ptr(),
        )
    };
    (status == METIS_OK).then_some(order)
}

/// Held during every call into METIS, whose random state is global.
pub(crate) static METIS: Mutex<()> = Mutex::new(());

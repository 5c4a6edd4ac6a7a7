//! Who owns what: cells by a graph partition, and shared entities so as to even out patch work.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::entities::Entities;
use super::serial::SerialMesh;
use crate::error::{Error, Result};
use crate::linalg::Jagged;
use crate::linalg::direct::ordering::METIS;
use crate::parallel::Comm;

/// With fewer cells a rank, a graph partitioner has nothing to choose from.
const FEWEST_CELLS: usize = 8;
/// Rounds of adjusting the ranks' claims on shared vertices.
pub(crate) const ROUNDS: usize = 40;

/// The rank of each coarse cell. Every rank computes the same partition, or all fail. Collective.
pub(super) fn partition(comm: &Comm, coarse: &SerialMesh, refinements: usize) -> Result<Vec<u32>> {
    let owners = comm.sync_error(divide(coarse, comm.size(), refinements))?;
    if !comm.agrees_on(FxBuildHasher.hash_one(&owners)) {
        return Err(Error::input(
            "the ranks have divided the mesh differently: see that all of them read the same file \
             and run the same build",
        ));
    }
    Ok(owners)
}

/// METIS takes over the handler of SIGTERM while it runs. The program is proof against that, since
/// it takes its signals by `sigwait`.
///
/// A cell weighs as much as the interior facets that it holds after `refinements`: both the
/// matrix and the stars grow with those.
fn divide(coarse: &SerialMesh, ranks: usize, refinements: usize) -> Result<Vec<u32>> {
    if ranks == 1 || coarse.len() < FEWEST_CELLS * ranks {
        return Ok((0..coarse.len()).map(|cell| (cell * ranks / coarse.len()) as u32).collect());
    }
    let sides = coarse.shape.facets().len();
    let facets = Entities::new(&coarse.cells, coarse.shape.corners(), coarse.shape.facets());
    let pairs =
        facets.of_cells.iter().enumerate().map(|(at, &facet)| (at, facets.first[facet as usize]));
    let pairs =
        pairs.filter(|(at, first)| at != first).map(|(at, first)| (at / sides, first / sides));
    let dual = Jagged::group(coarse.len(), pairs.flat_map(|(a, b)| [(a, b as i32), (b, a as i32)]));
    let weight = |neighbours: &[i32]| {
        ((sides << refinements.min(3)) + neighbours.len() - sides).max(1) as i32
    };
    let weights: Vec<i32> = dual.iter().map(weight).collect();
    let starts: Vec<i32> = dual.starts.iter().map(|&start| start as i32).collect();

    let mut parts = vec![0; coarse.len()];
    let _alone = METIS.lock();
    let to_error = |cause: String| Error::input(format!("METIS cannot divide the mesh: {cause}"));
    let graph = metis::Graph::new(1, ranks as i32, &starts, &dual.items)
        .map_err(|error| to_error(error.to_string()))?;
    let graph = graph.set_vwgt(&weights).set_option(metis::option::Seed(1));
    let graph = graph.set_option(metis::option::NCuts(4));
    graph.part_recursive(&mut parts).map_err(|error| to_error(error.to_string()))?;
    Ok(parts.into_iter().map(|part| part as u32).collect())
}

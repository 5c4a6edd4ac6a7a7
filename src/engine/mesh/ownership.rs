//! Which rank owns each entity that the parts of a mesh share.

use super::entities::{BarycentricNode, Entities};
use super::local::Mesh;
use super::partition::ROUNDS;
use crate::parallel::Reduction;

/// A number in [0, 1) that looks random, and that every rank computes alike.
fn lot(entity: u64, rank: u32) -> f64 {
    let mix = |z: u64| {
        let z = (z ^ z >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (z ^ z >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    };
    (mix(mix(mix(u64::from(rank) + 1) ^ entity)) >> 11) as f64 / (1u64 << 53) as f64
}

impl Mesh {
    /// Says of each of the `entities`, which number these `sites`, whether this rank owns it.
    ///
    /// Among the ranks whose cells share a site, the one with the highest lot plus claim wins.
    /// Each of them holds all those cells, so they agree without a message.
    pub fn owns(&self, entities: &Entities, sites: &[BarycentricNode]) -> Vec<bool> {
        let mut mine: Vec<bool> =
            entities.first.iter().map(|&at| at / sites.len() < self.owned()).collect();
        if self.len() == self.owned() {
            return mine;
        }
        // An entity is known by its place in the first of its cells in the whole mesh.
        let mut ids = vec![u64::MAX; entities.len()];
        for (numbers, lineage) in entities.of_cells.chunks(sites.len()).zip(&self.lineage) {
            for (&entity, id) in numbers.iter().zip(lineage.id * sites.len() as u64..) {
                ids[entity as usize] = ids[entity as usize].min(id);
            }
        }
        let me = self.comm().rank() as u32;
        for at in self.owned() * sites.len()..entities.of_cells.len() {
            let entity = entities.of_cells[at] as usize;
            let bid = |rank: u32, claim: f64| (lot(ids[entity], rank) + claim, rank);
            let cell = at / sites.len();
            let theirs = bid(self.owner(cell), self.claims[1 + cell - self.owned()]);
            mine[entity] = mine[entity] && bid(me, self.claims[0]) > theirs;
        }
        mine
    }

    /// Sets the claims so that every rank has about the same work in its vertex stars. That work
    /// goes with the number of interior facets at a vertex. Collective.
    pub(super) fn balance_stars(&mut self) {
        if self.comm().size() == 1 {
            return;
        }
        let sites = self.shape.entities(0);
        let corners = self.shape.corners();
        let vertices = self.number(sites);
        let mut work = vec![0u64; vertices.len()];
        for &v in &vertices.of_cells {
            work[v as usize] += self.shape.dim() as u64;
        }
        for facet in &self.boundary {
            for &corner in self.shape.facets()[facet.side as usize] {
                work[vertices.of_cells[facet.cell as usize * corners + corner as usize]
                    as usize] -= 1;
            }
        }
        let mut best_load = u64::MAX;
        let mut best_claims = Vec::new();
        for round in 0..ROUNDS {
            let mine = self.owns(&vertices, sites).into_iter().zip(&work);
            let load = mine.filter(|pair| pair.0).map(|pair| pair.1).sum();
            let [[largest], [total]] =
                [Reduction::Max, Reduction::Sum].map(|it| self.comm().reduce(it, [load]));
            if largest < best_load {
                best_load = largest;
                best_claims = self.claims.clone();
            }
            let mean = total as f64 / self.comm().size() as f64;
            let gain = 0.5 / (1.0 + 0.1 * round as f64);
            if largest as f64 <= 1.01 * mean {
                break;
            }
            self.claims[0] += gain * (1.0 - load as f64 / mean);
            let own = vec![self.claims[0]; self.owned()];
            self.halo.forward(1, &own, &mut self.claims[1..]);
        }
        self.claims = best_claims;
    }
}

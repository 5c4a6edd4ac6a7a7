//! Classical algebraic multigrid: Ruge and Stüben, in Multigrid Methods (SIAM, 1987).
//!
//! `strength` finds the unknowns on which each depends strongly, `splitting` chooses some unknowns as
//! the coarse ones, and `interpolation` gives the weights of the others. The restriction is P^T. The
//! components of a block are coarsened and interpolated separately.

pub(crate) mod interpolation;
pub(crate) mod splitting;
pub(crate) mod strength;

use std::sync::Arc;

use super::tentative::null_space_of;
use super::transfer::{Coarsener, Transfers};
use crate::error::Result;
use crate::linalg::{IndexSet, Matrix, vector};
use crate::parallel::{Layout, Scatter};
use crate::solver::{NullSpace, Planner, System};
use strength::Strength;

/// The options of classical coarsening.
#[derive(Clone, Copy)]
pub(super) struct Classical {
    most_weights: usize,
}

impl Classical {
    pub fn read(options: &mut Planner) -> Self {
        let key = "pc_gamg_classical_max_weights|pc_hypre_boomeramg_p_max";
        let help = "The most coarse unknowns from which one is interpolated; 0 sets no limit";
        let most = options.count(key, 4, 0.., help);
        Self { most_weights: if most == 0 { usize::MAX } else { most } }
    }

    /// Begins with `matrix`, which holds the entries of `system` as scalars. Collective.
    pub fn start(self, system: &System, matrix: &Matrix) -> Box<dyn Coarsener> {
        let components = system.layout.range().map(|row| (row % system.block as u64) as u32);
        let null_space = null_space_of(matrix, system.null_space.as_ref());
        Box::new(Splitter { settings: self, components: components.collect(), null_space })
    }
}

struct Splitter {
    settings: Classical,
    /// The component of the finest level's nodes that each owned unknown stands for.
    components: Vec<u32>,
    null_space: Option<NullSpace>,
}

impl Coarsener for Splitter {
    fn null_space(&self) -> Option<NullSpace> {
        self.null_space.clone()
    }

    fn coarsen(
        &mut self,
        a: &Arc<Matrix>,
        _: usize,
        threshold: f64,
        least: usize,
    ) -> Result<Option<Transfers>> {
        let strength = Strength::new(a, &self.components, threshold);
        let coarse =
            IndexSet { indices: splitting::coarse_unknowns(a.pattern(), &strength), block: 1 };
        let chosen = Layout::new(a.layout().comm(), coarse.indices.len());
        let below = chosen.concentrated(least);
        let prolongation = interpolation::extended(
            a,
            &strength,
            &coarse.indices,
            [&chosen, &below],
            self.settings.most_weights,
        );
        if prolongation.column_layout().total() == a.layout().total() {
            return Ok(None);
        }
        let moving = Scatter::new(&chosen, below.range().enumerate());
        let components: Vec<u32> =
            coarse.indices.iter().map(|&i| self.components[i as usize]).collect();
        self.components = vec![0; below.owned()];
        moving.forward(1, &components, &mut self.components);

        // A null vector lives on below if it is the interpolant of its own coarse values.
        let inject = |v: &Vec<f64>| {
            let (mut injected, mut error) = (below.zeros(), v.clone());
            moving.forward(1, &coarse.gathered(v), &mut injected);
            prolongation.add_product(-1.0, &injected, &mut error);
            (vector::norm(a.layout().comm(), &error) < 1e-6).then_some(injected)
        };
        self.null_space = self
            .null_space
            .take()
            .and_then(|it| it.coarsened(it.vectors.iter().filter_map(inject)));
        let restriction = prolongation.transposed();
        Ok(Some(Transfers { prolongation, restriction, unused: Vec::new() }))
    }
}

//! A flow's systems, and their capabilities: levels, patches, local problems and named matrices.

use std::sync::{Arc, OnceLock};

use super::transfer::Part;
use super::{patches, resolution};
use crate::error::Result;
use crate::fem::{low_order, transfer};
use crate::flow::case::pair::GradDiv;
use crate::flow::forms::assembly::{Assembly, Form};
use crate::flow::forms::{grad_div, pressure};
use crate::flow::level::Level;
use crate::linalg::{Dense, IndexSet, Jagged, Matrix, Nest};
use crate::solver::discretisation::TransferFlag;
use crate::solver::pc::schur::named;
use crate::solver::system::{
    CoarserLevels, Difficulty, Embedding, Interpolations, LocalProblems, LowOrderSpace, MassMatrix,
    NamedMatrices, Noise, PatchSource, Picard, Resolution, Shift, missing,
};
use crate::solver::{Capabilities, Coarser, Correction, NullSpace, Operators, PatchShape, System};

pub const BUBBLE_SCALING: TransferFlag = TransferFlag {
    key: "pc_mg_bubble_scaling",
    help: "Scale interpolated facet bubbles so that they keep their flux",
};

/// The velocity block of the Jacobian on a level. Collective.
fn velocity_block(level: &Arc<Level>, momentum: Form) -> Arc<Matrix> {
    let case = &level.case;
    let matrix = |form| Assembly::matrix(level, form, None);
    if case.grad_div != GradDiv::Lumped || !case.is_augmented {
        return matrix(momentum);
    }
    let term = grad_div::lumped(level, &matrix(Form::Divergence), &matrix(Form::WeightedMass));
    Matrix::sum(1.0, &matrix(momentum), 1.0, &term)
}

/// The Jacobian of the whole flow on a level. Collective.
pub(crate) fn jacobian(level: &Arc<Level>, momentum: Form) -> System {
    let [upper, lower] =
        [Form::Gradient, Form::Divergence].map(|form| Some(Assembly::matrix(level, form, None)));
    let (velocity, a11) = (Some(velocity_block(level, momentum)), pressure::a11(level));
    let with_a11 = |a11| Nest::new(vec![velocity.clone(), upper.clone(), lower.clone(), a11]);
    let amat = with_a11(a11.clone());
    let mut system = System::nested(amat.clone());
    if let Some(scale) = level.case.pmat_mass {
        let mass = Assembly::matrix(level, Form::WeightedMass, None);
        let (other, weight) = a11.as_ref().map_or((&mass, 0.0), |a11| (a11, 1.0));
        let pmat = with_a11(Some(Matrix::sum(scale, &mass, weight, other)));
        system.operators = Operators::two(amat, pmat);
    }
    if level.boundaries.enclosed {
        let mut constant = vec![0.0; level.velocity_len()];
        let nodes = 0..level.pressure().owned() as u32;
        constant.extend(nodes.map(|node| if level.isolated.contains(node) { 0.0 } else { 1.0 }));
        system.null_space = Some(NullSpace::new(system.comm(), constant));
    }
    System { capabilities: Part::Whole.capabilities(level, momentum), ..system }
}

impl Part {
    /// This part of the flow on a level, with that form of the velocity block. Collective.
    fn system(self, level: &Arc<Level>, momentum: Form) -> System {
        match self {
            Self::Whole => jacobian(level, momentum),
            Self::Velocity => System {
                capabilities: self.capabilities(level, momentum),
                ..System::new(velocity_block(level, momentum))
            },
        }
    }

    fn capabilities(self, level: &Arc<Level>, momentum: Form) -> Capabilities {
        let own = Arc::new(Discretisation {
            part: self,
            level: level.clone(),
            momentum,
            aspect: OnceLock::new(),
        });
        let mut capabilities = Capabilities {
            picard: Some(own.clone()),
            levels: Some(own.clone()),
            interpolations: Some(own.clone()),
            patches: Some(own.clone()),
            resolution: Some(own.clone()),
            noise: Some(own.clone()),
            mass: Some(own.clone()),
            ..Capabilities::default()
        };
        match self {
            Self::Velocity => {
                capabilities.low_order = Some(own.clone());
                capabilities.local_problems = Some(own);
            }
            Self::Whole => {
                let pressure = Capabilities {
                    shift: Some(own.clone()),
                    matrices: Some(own),
                    ..Capabilities::default()
                };
                capabilities.fields =
                    [Self::Velocity.capabilities(level, momentum), pressure].into();
            }
        }
        capabilities
    }
}

/// A part of the flow on one level.
struct Discretisation {
    part: Part,
    level: Arc<Level>,
    /// The form of the velocity block: Newton's or Picard's.
    momentum: Form,
    /// That of the most stretched cell, which is found when a smoother first asks.
    aspect: OnceLock<f64>,
}

impl Picard for Discretisation {
    fn picard(&self) -> Result<System> {
        Ok(self.part.system(&self.level, Form::Picard))
    }
}

impl CoarserLevels for Discretisation {
    fn coarser(&self, _: &System, flags: &[TransferFlag]) -> Result<Coarser> {
        let coarse = &self.level.coarser()?;
        let [interpolation, restriction] =
            self.part.both_ways([coarse, &self.level], flags.contains(&BUBBLE_SCALING));
        Ok(Coarser { system: self.part.system(coarse, self.momentum), interpolation, restriction })
    }
}

impl Interpolations for Discretisation {
    fn interpolations(&self, _: &System, flags: &[TransferFlag]) -> Result<Vec<Arc<Matrix>>> {
        let levels = [&self.level.coarser()?, &self.level];
        Ok(self.part.prolongations(levels, flags.contains(&BUBBLE_SCALING)))
    }
}

impl PatchSource for Discretisation {
    fn patches(&self, _: &System, shape: &PatchShape) -> Result<Jagged<u64>> {
        match self.part {
            Part::Whole => patches::of_whole(&self.level, shape),
            Part::Velocity => Ok(patches::of_velocity(&self.level, shape)),
        }
    }
}

impl LowOrderSpace for Discretisation {
    fn embedding(&self) -> Result<Embedding> {
        let space = self.level.velocity();
        let on_facets = low_order::embedding(space, &self.level.dirichlet);
        Ok(Embedding { on_facets, interiors: low_order::interiors(space) })
    }
}

impl Resolution for Discretisation {
    fn difficulty(&self) -> Result<Difficulty> {
        let peclet = resolution::typical_peclet(&self.level)?;
        let aspect = *self.aspect.get_or_init(|| resolution::aspect(&self.level));
        Ok(Difficulty { peclet, aspect, inertia: resolution::typical_inertia(&self.level)? })
    }
}

impl Noise for Discretisation {
    fn noise(&self) -> Result<Vec<f64>> {
        Ok(resolution::random_vector(&self.level, self.part.fields(&self.level).end))
    }
}

impl MassMatrix for Discretisation {
    fn mass(&self) -> Arc<Nest> {
        let velocity = Some(Assembly::matrix(&self.level, Form::Inertia, None));
        if self.part == Part::Velocity {
            return Nest::new(vec![velocity]);
        }
        let layout = &self.level.pressure().layout;
        let zero = Matrix::from_terms(layout, layout, layout.range().map(|_| []));
        Nest::new(vec![velocity, None, None, Some(zero)])
    }
}

impl Shift for Discretisation {
    fn shift(&self) -> Dense {
        let state = self.level.leading_state();
        Dense::from_fn(1, 1, |_, _| state.shift * state.parameters.scales.time())
    }

    fn inertia(&self) -> f64 {
        let scales = self.level.leading_state().parameters.scales;
        scales.speed.powi(2) / scales.stress
    }
}

impl LocalProblems for Discretisation {
    fn correction(&self) -> Result<Correction> {
        let space = self.level.velocity();
        let dim = self.level.dim();
        let cells = transfer::interiors(space);
        let load = Assembly::matrix(&self.level, Form::Viscous, Some(&cells.items));

        let layout = &load.pattern().rows;
        let rows: Vec<u64> = layout.range().collect();
        let mut row_of_node = vec![None; space.owned()];
        for (&node, &row) in cells.items.iter().zip(&rows) {
            row_of_node[node as usize] = Some(row);
        }
        let local_problems =
            load.take_rows(&rows, layout, layout, |j| row_of_node[space.layout.local(j)?]);

        let unknowns = cells
            .items
            .iter()
            .flat_map(|&node| (0..dim as u32).map(move |c| node * dim as u32 + c));
        let inside = IndexSet { indices: unknowns.collect(), block: dim };
        let mut system = System::new(local_problems);
        system.capabilities.patches =
            Some(Arc::new(CoarseCells(Jagged { starts: cells.starts, items: rows })));
        Ok(Correction { inside, system, load })
    }
}

/// The rows of the local problem in each coarse cell, which are the patches of their solver.
struct CoarseCells(Jagged<u64>);

impl PatchSource for CoarseCells {
    fn patches(&self, _: &System, _: &PatchShape) -> Result<Jagged<u64>> {
        Ok(self.0.clone())
    }
}

type Assemble = fn(&Arc<Level>) -> System;

/// The named matrices of the pressure block.
pub(super) const PRESSURE_MATRICES: [(&str, Assemble); 8] = [
    (named::WEIGHTED_MASS, pressure::weighted_mass),
    (named::MASS, pressure::mass),
    (named::LAPLACIAN, pressure::laplacian),
    (named::CONVECTION, pressure::convection_diffusion),
    (named::VELOCITY_MASS, pressure::velocity_weights),
    (named::ALONG_WALLS, pressure::wall_weights),
    (named::LAPLACIAN_STABILISATION, pressure::laplacian_stabilisation),
    (named::COMMUTATOR_STABILISATION, pressure::commutator_stabilisation),
];

impl NamedMatrices for Discretisation {
    fn named(&self, system: &System, name: &str) -> Result<System> {
        // They fit the whole pressure block, and no part of it.
        if system.layout.total() != self.level.pressure().layout.total() {
            return Err(missing("discretisation"));
        }
        let found = PRESSURE_MATRICES.iter().find(|matrix| matrix.0 == name);
        Ok(found.ok_or_else(|| missing(name))?.1(&self.level))
    }
}

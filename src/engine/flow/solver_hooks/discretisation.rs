//! A flow's systems, and their capabilities: levels, patches, local problems and named matrices.

use std::sync::{Arc, OnceLock};

use super::transfer::{JOINT, Part};
use super::{patches, resolution};
use crate::error::Result;
use crate::fem::{low_order, transfer};
use crate::flow::case::pair::GradDiv;
use crate::flow::forms::assembly::{Assembly, Form};
use crate::flow::forms::integrate::Derivative;
use crate::flow::forms::through_flow::ThroughFlow;
use crate::flow::forms::{grad_div, pressure};
use crate::flow::law::point::{PRESSURE, TEMPERATURE, VELOCITY};
use crate::flow::level::Level;
use crate::linalg::{Dense, IndexSet, Jagged, Matrix, Nest};
use crate::options::parse::expression::Variable;
use crate::solver::discretisation::{Joint, TransferFlag};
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

/// A `derivative` of the equation of the velocity or the temperature with respect to one of those, unless it
/// is zero. Collective.
fn block(
    level: &Arc<Level>,
    [test, trial]: [usize; 2],
    derivative: Derivative,
) -> Option<Arc<Matrix>> {
    let (case, matrix) = (&level.case, |form| Assembly::matrix(level, form, None));
    let is_there = match (test, trial) {
        (VELOCITY, TEMPERATURE) => {
            derivative != Derivative::Mass && case.coefficients.momentum_uses(Variable::Temperature)
        }
        (TEMPERATURE, VELOCITY) => derivative == Derivative::Newton,
        _ => true,
    };
    let own = is_there.then(|| matrix(Form::Transport(test, trial, derivative)))?;
    let is_lumped = case.grad_div == GradDiv::Lumped && case.is_augmented;
    if !is_lumped || [test, trial] != [VELOCITY; 2] || derivative == Derivative::Mass {
        return Some(own);
    }
    let term = grad_div::lumped(level, &matrix(Form::Divergence), &matrix(Form::TypicalMass));
    Some(Matrix::sum(1.0, &own, 1.0, &term))
}

/// The Jacobian of the whole flow on a level. Collective.
pub(crate) fn jacobian(level: &Arc<Level>, derivative: Derivative) -> System {
    let [mut upper, mut lower] =
        [Form::Gradient, Form::Divergence].map(|form| Assembly::matrix(level, form, None));
    let through = ThroughFlow::new(level).map(|it| it.gradient(level));
    if let Some(term) = &through {
        upper = Matrix::sum(1.0, &upper, 1.0, term);
        lower = Matrix::sum(1.0, &lower, 1.0, &term.transposed());
    }
    let (mut blocks, count) = (Part::Whole.blocks(level, derivative), level.fields.len());
    (blocks[PRESSURE], blocks[count]) = (Some(upper), Some(lower));
    let mut with_a11 = |a11| {
        blocks[count + PRESSURE] = a11;
        Nest::new(blocks.clone())
    };
    let a11 = pressure::a11(level);
    let amat = with_a11(a11.clone());
    let mut system = System::nested(amat.clone());
    if let Some(scale) = level.case.pmat_mass {
        let mass = Assembly::matrix(level, Form::WeightedMass, None);
        let (other, weight) = a11.as_ref().map_or((&mass, 0.0), |a11| (a11, 1.0));
        let pmat = with_a11(Some(Matrix::sum(scale, &mass, weight, other)));
        system.operators = Operators::two(amat, pmat);
    }
    if level.boundaries.enclosed && through.is_none() {
        let mut constant = system.vector();
        for (entry, node) in constant[level.fields[PRESSURE].rows.clone()].iter_mut().zip(0..) {
            *entry = f64::from(!level.isolated.contains(node));
        }
        system.null_space = Some(NullSpace::new(system.comm(), constant));
    }
    System { capabilities: Part::Whole.capabilities(level, derivative), ..system }
}

impl Part {
    /// The blocks of a `derivative` between its fields, row by row, without those of the pressure. Collective.
    fn blocks(self, level: &Arc<Level>, derivative: Derivative) -> Vec<Option<Arc<Matrix>>> {
        let fields = self.fields(level);
        let pairs = fields.iter().flat_map(|&i| fields.iter().map(move |&j| [i, j]));
        pairs
            .map(
                |pair| if pair.contains(&PRESSURE) { None } else { block(level, pair, derivative) },
            )
            .collect()
    }

    /// One matrix from those of its fields, for any part but the whole. Collective.
    pub(super) fn joined(self, level: &Level, mut blocks: Vec<Option<Arc<Matrix>>>) -> Arc<Matrix> {
        match self {
            Self::Joint => Matrix::interleaved(blocks, &[level.dim(), 1]),
            _ => blocks.swap_remove(0).expect("a field has its own block"),
        }
    }

    /// This part of the flow on a level. Collective.
    fn system(self, level: &Arc<Level>, derivative: Derivative) -> System {
        if self == Self::Whole {
            return jacobian(level, derivative);
        }
        let matrix = self.joined(level, self.blocks(level, derivative));
        System { capabilities: self.capabilities(level, derivative), ..System::new(matrix) }
    }

    fn capabilities(self, level: &Arc<Level>, derivative: Derivative) -> Capabilities {
        let own = Arc::new(Discretisation {
            part: self,
            level: level.clone(),
            derivative,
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
            Self::Field(TEMPERATURE) => {}
            Self::Field(_) | Self::Joint => {
                capabilities.low_order = Some(own.clone());
                capabilities.local_problems = Some(own);
            }
            Self::Whole => {
                let pressure = Capabilities {
                    shift: Some(own.clone()),
                    matrices: Some(own),
                    ..Capabilities::default()
                };
                let of_field = |field| match field {
                    PRESSURE => pressure.clone(),
                    _ => Self::Field(field).capabilities(level, derivative),
                };
                capabilities.fields = (0..level.fields.len()).map(of_field).collect();
                capabilities.joint = level.case.heat.as_ref().map(|_| {
                    Arc::new(Joint {
                        fields: JOINT.into(),
                        together: Self::Joint.capabilities(level, derivative),
                    })
                });
            }
        }
        capabilities
    }
}

/// A part of the flow on one level.
struct Discretisation {
    part: Part,
    level: Arc<Level>,
    /// Newton's or Picard's.
    derivative: Derivative,
    /// That of the most stretched cell, which is found when a smoother first asks.
    aspect: OnceLock<f64>,
}

impl Picard for Discretisation {
    fn picard(&self) -> Result<System> {
        Ok(self.part.system(&self.level, Derivative::Picard))
    }
}

impl CoarserLevels for Discretisation {
    fn coarser(&self, _: &System, flags: &[TransferFlag]) -> Result<Coarser> {
        let coarse = &self.level.coarser()?;
        let [interpolation, restriction] =
            self.part.both_ways([coarse, &self.level], flags.contains(&BUBBLE_SCALING));
        Ok(Coarser {
            system: self.part.system(coarse, self.derivative),
            interpolation,
            restriction,
        })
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
            part => Ok(patches::of_nodes(&self.level, &part.fields(&self.level), shape)),
        }
    }
}

impl LowOrderSpace for Discretisation {
    fn embedding(&self) -> Result<Embedding> {
        let space = self.level.velocity();
        let scalar = (self.part == Part::Joint).then(|| &self.level.fields[TEMPERATURE].dirichlet);
        let on_facets = low_order::embedding(space, self.level.dirichlet(), scalar);
        Ok(Embedding { on_facets, interiors: low_order::interiors(space) })
    }
}

impl Resolution for Discretisation {
    fn difficulty(&self) -> Result<Difficulty> {
        let fields = self.part.fields(&self.level);
        let peclet = resolution::typical_peclet(&self.level, &fields)?;
        let aspect = *self.aspect.get_or_init(|| resolution::aspect(&self.level));
        Ok(Difficulty {
            peclet,
            aspect,
            inertia: resolution::typical_inertia(&self.level, &fields)?,
        })
    }
}

impl Noise for Discretisation {
    fn noise(&self) -> Result<Vec<f64>> {
        let vector = resolution::random_vector(&self.level, &self.part.fields(&self.level));
        Ok(self.part.order(&self.level).map_or(vector.clone(), |order| order.gathered(&vector)))
    }
}

impl MassMatrix for Discretisation {
    fn mass(&self) -> Arc<Nest> {
        let mut blocks = self.part.blocks(&self.level, Derivative::Mass);
        if self.part != Part::Whole {
            return Nest::new(vec![Some(self.part.joined(&self.level, blocks))]);
        }
        let layout = &self.level.pressure().layout;
        blocks[self.level.fields.len() + PRESSURE] =
            Some(Matrix::from_terms(layout, layout, layout.range().map(|_| [])));
        Nest::new(blocks)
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
        let block = self.level.dim() + usize::from(self.part == Part::Joint);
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
        // Only the velocity is corrected.
        let identity =
            Matrix::from_rows(layout, layout, &layout.range().map(|i| [(i, 1.0)]).collect());
        let local_problems =
            self.part.joined(&self.level, vec![Some(local_problems), None, None, Some(identity)]);
        let load = self.part.joined(&self.level, vec![Some(load.clone()), None, None, None]);

        let unknowns =
            cells.items.iter().flat_map(|&node| node * block as u32..(node + 1) * block as u32);
        let inside = IndexSet { indices: unknowns.collect(), block };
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

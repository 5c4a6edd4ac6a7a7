//! Matrices on the pressure space: the stabilisation of the q1 elements, and what PCD and LSC need.
//!
//! For a constant pressure, derivatives are those of finite volumes. A facet e between cells K and
//! L, whose centroids are d apart along its normal n, adds |e|/d (p_K - p_L) to the Laplacian and
//! |e| (u.n) (p_L - p_K)/2 to the convection. Any other discontinuous pressure has those terms for its
//! cell means. What varies inside a cell has a wavelength of about the cell's size, so on that part
//! each operator is a multiple of the mass matrix.

use std::sync::Arc;

use super::assembly::{Assembly, Form};
use super::surface::{crossings, is_open};
use super::weights::{along_walls, velocity_diagonal, velocity_mass};
use crate::error::Result;
use crate::flow::Scales;
use crate::flow::case::scales::units;
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::flow::level::{Level, State};
use crate::linalg::{Matrix, Pattern, Recipe};
use crate::mesh::neighbours::{Neighbour, Neighbours};
use crate::mesh::{Point, difference, dot};
use crate::solver::{NullSpace, System};

/// Mp. Collective.
pub(crate) fn mass(level: &Arc<Level>) -> System {
    System::new(Assembly::matrix(level, Form::Mass, None))
}

/// Mp / (nu + gamma). Collective.
pub(crate) fn weighted_mass(level: &Arc<Level>) -> System {
    System::new(Assembly::matrix(level, Form::WeightedMass, None))
}

/// Ap, which in an enclosed flow maps a constant to zero. Collective.
pub(crate) fn laplacian(level: &Arc<Level>) -> System {
    let mut system = System::new(Terms::matrix(level, FormKind::Laplacian));
    if level.boundaries.enclosed {
        system.null_space = Some(NullSpace::new(system.comm(), vec![1.0; system.layout.owned()]));
    }
    system
}

/// Fp. Collective.
pub(crate) fn convection_diffusion(level: &Arc<Level>) -> System {
    System::new(Terms::matrix(level, FormKind::ConvectionDiffusion))
}

/// C / |K|. Collective.
pub(crate) fn laplacian_stabilisation(level: &Arc<Level>) -> System {
    System::new(Terms::matrix(level, FormKind::Stabilisation(Weight::Laplacian)))
}

/// nu C / |K|^2. Collective.
pub(crate) fn commutator_stabilisation(level: &Arc<Level>) -> System {
    System::new(Terms::matrix(level, FormKind::Stabilisation(Weight::Commutator)))
}

/// The diagonal of the velocity mass matrix. Collective.
pub(crate) fn velocity_weights(level: &Arc<Level>) -> System {
    System::new(velocity_diagonal(level, velocity_mass(level)))
}

/// One for each velocity component along a nearby wall, else zero. Collective.
pub(crate) fn wall_weights(level: &Arc<Level>) -> System {
    System::new(velocity_diagonal(level, along_walls(level)))
}

/// The pressure block of the Jacobian, if there is one: -C / nu for a stabilised element, or the
/// trivial equations of isolated pressures. Collective.
pub(crate) fn a11(level: &Arc<Level>) -> Option<Arc<Matrix>> {
    if level.case.pair.is_stabilised() {
        return Some(Terms::matrix(level, FormKind::Stabilisation(Weight::Jacobian)));
    }
    level.isolated.any.then(|| Terms::matrix(level, FormKind::Isolated))
}

#[derive(Clone, Copy)]
enum FormKind {
    Laplacian,
    ConvectionDiffusion,
    Stabilisation(Weight),
    /// A diagonal on the isolated pressures, about as large as the Schur complement's elsewhere.
    Isolated,
}

/// What multiplies the stabilisation C.
#[derive(Clone, Copy)]
enum Weight {
    Jacobian,
    Laplacian,
    Commutator,
}

impl Weight {
    fn value(self, nu: f64, area: f64) -> f64 {
        match self {
            Self::Jacobian => -1.0 / nu,
            Self::Laplacian => 1.0 / area,
            Self::Commutator => nu / area / area,
        }
    }
}

impl FormKind {
    /// The unit in which the solver tree sees its entries.
    fn unit(self, scales: &Scales) -> f64 {
        match self {
            Self::Laplacian | Self::Stabilisation(Weight::Laplacian) => scales.laplacian(),
            Self::ConvectionDiffusion => scales.momentum(),
            Self::Stabilisation(Weight::Jacobian) | Self::Isolated => scales.schur(),
            Self::Stabilisation(Weight::Commutator) => scales.viscosity() / scales.volume(),
        }
    }
}

/// The recipe of a matrix whose terms are listed one by one.
struct Terms {
    level: Arc<Level>,
    kind: FormKind,
    /// For a discontinuous pressure, the cell across each side of each cell.
    neighbours: Option<Neighbours>,
}

/// Takes the local row node, column node and value of a term.
type Add<'a> = &'a mut dyn FnMut(u32, u32, f64);

impl Terms {
    fn matrix(level: &Arc<Level>, kind: FormKind) -> Arc<Matrix> {
        let space = level.pressure();
        let neighbours =
            space.element.family.is_discontinuous().then(|| Neighbours::new(&space.mesh));
        let terms = Self { level: level.clone(), kind, neighbours };
        let mut rows = vec![std::collections::BTreeSet::new(); space.owned()];
        let at_rest = State {
            values: vec![vec![0.0; level.velocity().len() * level.dim()]],
            ..State::default()
        };
        terms.list(&at_rest, &mut |i, j, _| {
            if let Some(row) = rows.get_mut(i as usize) {
                row.insert(space.global(j));
            }
        });
        let pattern = Pattern::new(&space.layout, &space.layout, &rows.into_iter().collect());
        Matrix::computed(Arc::new(pattern), (1, 1), terms)
    }

    /// The diffusion coefficient in a cell, and whether there is convection.
    fn transport(&self, state: &State, cell: usize) -> (f64, bool) {
        match self.kind {
            FormKind::ConvectionDiffusion => (state.viscosity_in(cell), state.parameters.inertia),
            _ => (1.0, false),
        }
    }

    fn list(&self, state: &State, add: Add) {
        let level = &*self.level;
        let mesh = &self.level.pressure().mesh;
        if matches!(self.kind, FormKind::Isolated) {
            let viscosity = state.parameters.nu + state.parameters.gamma;
            for &node in level.isolated.owned(level.pressure()) {
                let cell = level.pressure().home(node as usize).0;
                let volume = mesh.affine_map(cell).volume() * mesh.sweep_of(cell);
                add(node, node, -volume / level.pressure().element.len() as f64 / viscosity);
            }
            return;
        }
        for cell in 0..mesh.len() {
            match &self.neighbours {
                Some(neighbours) => {
                    self.across_facets(state, cell, neighbours, add);
                    self.about_the_mean(state, cell, add);
                }
                None => self.within_cell(state, cell, add),
            }
        }
        // Where the velocity is given and flows in, a Robin term keeps Fp positive.
        for facet in mesh
            .boundary
            .iter()
            .filter(|facet| self.transport(state, 0).1 && !is_open(level, facet))
        {
            let nodes = level.pressure().nodes(facet.cell as usize);
            crossings(level, state, facet.cell as usize, facet.side as usize, |outward, basis| {
                for (&i, test) in nodes.iter().zip(basis) {
                    for (&j, trial) in nodes.iter().zip(basis) {
                        add(i, j, (-outward).max(0.0) * test * trial);
                    }
                }
            });
        }
    }

    /// The terms of the mean in one cell, for a discontinuous pressure.
    fn across_facets(&self, state: &State, cell: usize, neighbours: &Neighbours, add: Add) {
        let level = &*self.level;
        let mesh = &self.level.pressure().mesh;
        let map = mesh.affine_map(cell);
        let centre = |cell: usize| mesh.position(cell, mesh.shape.entities(3)[0]);
        let own = level.pressure().nodes(cell);
        let mut add = |other: usize, value: f64| {
            for &i in own {
                for &j in level.pressure().nodes(other) {
                    add(i, j, value / (own.len() * own.len()) as f64);
                }
            }
        };
        let (diffusion, convects) = self.transport(state, cell);
        add(cell, 0.0);
        for Neighbour { side, cell: other, period } in neighbours.of(cell) {
            let (normal, area) = map.facet(side);
            let step = difference(period.inverse().apply(centre(other)), centre(cell));
            let area = area * mesh.sweep(mesh.position(cell, mesh.shape.facets()[side]));
            let mut coupling = diffusion * area / dot(step, normal);
            if let FormKind::Stabilisation(factor) = self.kind {
                if !joins_a_block(level, mesh.position(cell, mesh.shape.facets()[side]), step) {
                    continue;
                }
                coupling = factor.value(state.parameters.nu, map.scale()) * map.scale() / 4.0;
            } else if convects {
                crossings(level, state, cell, side, |outward, _| coupling -= 0.5 * outward);
            }
            add(cell, coupling);
            add(other, -coupling);
        }
    }

    /// The terms of what a discontinuous pressure has in one cell beyond its mean.
    fn about_the_mean(&self, state: &State, cell: usize, add: Add) {
        let level = &*self.level;
        let nodes = level.pressure().nodes(cell);
        if nodes.len() == 1 {
            return;
        }
        let map = level.pressure().mesh.affine_map(cell);
        let wavenumber = std::f64::consts::PI / map.least_height();
        let (diffusion, convects) = self.transport(state, cell);
        let speeds = level
            .velocity()
            .nodes(cell)
            .iter()
            .filter(|_| convects)
            .map(|&node| level.speed(state, node));
        let speed = speeds.sum::<f64>() / level.velocity().element.len() as f64;
        let share = 1.0 / nodes.len() as f64;
        let weight = (diffusion * wavenumber + speed)
            * wavenumber
            * map.volume()
            * level.mesh().sweep_of(cell)
            * share;
        for &i in nodes {
            for &j in nodes {
                add(i, j, weight * if i == j { 1.0 - share } else { -share });
            }
        }
    }

    /// The terms of one cell, for a continuous pressure.
    fn within_cell(&self, state: &State, cell: usize, add: Add) {
        let level = &*self.level;
        let nodes = self.level.pressure().nodes(cell);
        let map = level.pressure().mesh.affine_map(cell);
        let (diffusion, convects) = self.transport(state, cell);
        let mean = 1.0 / nodes.len() as f64;
        let mut sums = [[0.0; 4]; 4];
        for (q, weight) in level.tabulation.rule.weights.iter().enumerate() {
            let [velocity_basis, basis] =
                [VELOCITY, PRESSURE].map(|field| level.tabulation.pieces[0].basis(field, q));
            let u =
                if convects { level.velocity_at(state, cell, velocity_basis) } else { [0.0; 3] };
            let slopes: [Point; 4] = std::array::from_fn(|i| {
                basis.get(i).map_or([0.0; 3], |shape| map.gradient(shape.gradient))
            });
            for (i, test) in basis.iter().enumerate() {
                for (j, trial) in basis.iter().enumerate() {
                    sums[i][j] += weight
                        * match self.kind {
                            FormKind::Stabilisation(factor) => {
                                factor.value(state.parameters.nu, map.scale())
                                    * (test.value - mean)
                                    * (trial.value - mean)
                            }
                            _ => {
                                diffusion * dot(slopes[i], slopes[j])
                                    + test.value * dot(u, slopes[j])
                            }
                        };
                }
            }
        }
        for (&i, sums) in nodes.iter().zip(sums) {
            for (&j, sum) in nodes.iter().zip(sums) {
                add(i, j, map.scale() * level.mesh().sweep_of(cell) * sum);
            }
        }
    }
}

/// Whether the facet with this `middle`, between cells a `step` apart, is inside a block of 2 x 2.
fn joins_a_block(level: &Level, middle: Point, step: Point) -> bool {
    let axis = usize::from(step[1].abs() > step[0].abs());
    let origin = level.case.domain.grid().map_or(0.0, |grid| grid.origin[axis]);
    ((middle[axis] - origin) / step[axis].abs()).round() % 2.0 == 1.0
}

impl Recipe for Terms {
    fn stamp(&self) -> Result<u64> {
        let state = self.level.leading_state();
        Ok(match self.kind {
            FormKind::Laplacian | FormKind::Stabilisation(Weight::Laplacian) => 0,
            FormKind::ConvectionDiffusion => state.version,
            FormKind::Stabilisation(_) | FormKind::Isolated => state.epoch,
        })
    }

    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()> {
        let level = &*self.level;
        let space = self.level.pressure();
        let mut is_outlet = vec![false; space.len()];
        for facet in space.mesh.boundary.iter().filter(|facet| is_open(level, facet)) {
            let nodes = space.nodes(facet.cell as usize);
            let on_facet: Vec<usize> = match self.neighbours {
                Some(_) => (0..nodes.len()).collect(),
                None => space.element.nodes_on(facet.side as usize).collect(),
            };
            for i in on_facet {
                is_outlet[nodes[i] as usize] =
                    matches!(self.kind, FormKind::Laplacian | FormKind::ConvectionDiffusion);
            }
        }
        // The nodes of a discontinuous pressure are numbered cell by cell.
        let per_cell = space.element.len() as u32;
        values.fill(0.0);
        self.list(&*level.state()?, &mut |i, j, value| {
            let entry =
                ((i as usize) < space.owned()).then(|| pattern.find(i as usize, space.global(j)));
            if let Some(entry) = entry.flatten() {
                // A doubled diagonal at an outlet acts as a ghost layer of zeros.
                let is_diagonal =
                    i == j || (self.neighbours.is_some() && (i / per_cell == j / per_cell));
                values[entry] +=
                    if is_diagonal && is_outlet[i as usize] { 2.0 * value } else { value };
            }
        });
        units::divide(values, self.kind.unit(&level.leading_state().parameters.scales));
        Ok(())
    }
}

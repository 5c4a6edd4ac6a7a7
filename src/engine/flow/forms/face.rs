//! Integrals over one facet of a level.

use crate::error::Result;
use crate::fem::ShapeValues;
use crate::fem::facets::{FacetPoint, ReferenceFacet};
use crate::fem::frames::padded;
use crate::flow::case::coefficient::slope;
use crate::flow::law::point::{RADIAL, TEMPERATURE};
use crate::flow::law::table::Role;
use crate::flow::level::{Level, State};
use crate::mesh::{AffineMap, Facet, Point, add_scaled, dot};
use crate::options::parse::expression::{Variable, Variables};

/// A share of the way from a facet into its cell that only a jump can tell.
const INSIDE: f64 = 1e-9;

/// A boundary facet of a level, ready to be integrated over. Each integral is against the basis
/// function of an owned node or of its image, and is handed over with the index of the local unknown.
pub(crate) struct Face<'a> {
    pub level: &'a Level,
    pub facet: &'a Facet,
    pub side: &'a ReferenceFacet,
    /// The straight facet with the same corners.
    pub flat: Tangent,
}

/// A facet near one point, as if it were flat.
#[derive(Clone, Copy)]
pub(crate) struct Tangent {
    pub cell: AffineMap,
    pub normal: Point,
    /// In an axisymmetric flow, that of a whole turn at this point's radius.
    pub area: f64,
    /// 1 / r in an axisymmetric flow, but zero on the axis and in any other flow.
    pub inverse_radius: f64,
}

/// The rate of strain 2 eps(u) at a point.
pub(crate) struct Strain {
    pub rows: [Point; 3],
    /// Its entry about the axis.
    pub hoop: f64,
    /// sqrt(2 eps:eps)
    pub rate: f64,
}

impl Tangent {
    fn new(cell: AffineMap, facet: &Facet) -> Self {
        let (normal, area) = cell.facet(facet.side as usize);
        Self { cell, normal, area, inverse_radius: 0.0 }
    }
}

impl<'a> Face<'a> {
    pub fn new(level: &'a Level, facet: &'a Facet) -> Self {
        let flat = Tangent::new(level.mesh().affine_map(facet.cell as usize), facet);
        Self { level, facet, side: &level.surface.sides[facet.side as usize], flat }
    }

    /// Each quadrature point, with the facet as it is there.
    pub fn samples(&self) -> impl Iterator<Item = (&FacetPoint, Tangent)> {
        let (mesh, cell) = (self.level.mesh(), self.facet.cell as usize);
        self.side.samples.iter().map(move |sample| {
            let mut at = match mesh.bends(cell) {
                Some(_) => Tangent::new(mesh.tangent_map(cell, sample.point), self.facet),
                None => self.flat,
            };
            if mesh.is_axisymmetric {
                let is_axis = self.level.boundaries.on(self.facet, &self.level.case).is_axis();
                let point = self.point(sample);
                at.area *= if is_axis { 0.0 } else { mesh.sweep(point) };
                at.inverse_radius = if is_axis { 0.0 } else { 1.0 / point[RADIAL] };
            }
            (sample, at)
        })
    }

    /// Where a quadrature point lies.
    pub fn point(&self, sample: &FacetPoint) -> Point {
        self.level.mesh().map(self.facet.cell as usize, sample.point)
    }

    /// The local velocity nodes of its cell.
    pub fn nodes(&self) -> &'a [u32] {
        self.level.velocity().nodes(self.facet.cell as usize)
    }

    /// Visits each local node on it, with terms that add up to the integral of its function times n.
    pub fn moments(&self, mut visit: impl FnMut(u32, Point)) {
        for (sample, at) in self.samples() {
            for &i in &self.side.nodes {
                let weight = at.area * sample.weight * sample.velocity[i].value;
                visit(self.nodes()[i], at.normal.map(|n| weight * n));
            }
        }
    }

    /// The velocity at a quadrature point.
    pub fn velocity(&self, state: &State, sample: &FacetPoint) -> Point {
        self.level.velocity_at(state, self.facet.cell as usize, &sample.velocity)
    }

    /// The temperature less its datum at a quadrature point, and its gradient.
    pub fn temperature(&self, state: &State, sample: &FacetPoint, at: &Tangent) -> (f64, Point) {
        let Some(values) = state.values.get(TEMPERATURE) else { return Default::default() };
        let nodes = self.level.fields[TEMPERATURE].space.nodes(self.facet.cell as usize);
        let terms = sample.velocity.iter().zip(nodes.iter().map(|&node| values[node as usize]));
        terms.fold(Default::default(), |(sum, slope), (shape, value)| {
            (sum + shape.value * value, add_scaled(slope, value, at.cell.gradient(shape.gradient)))
        })
    }

    pub fn strain(&self, state: &State, sample: &FacetPoint, at: &Tangent) -> Strain {
        let (dim, mut rows) = (self.level.dim(), [[0.0; 3]; 3]);
        for (shape, &node) in sample.velocity.iter().zip(self.nodes()) {
            let (g, u) = (
                at.cell.gradient(shape.gradient),
                padded(&state.u()[node as usize * dim..][..dim]),
            );
            rows = [0, 1, 2].map(|a| add_scaled(add_scaled(rows[a], u[a], g), g[a], u));
        }
        let hoop = 2.0 * self.velocity(state, sample)[RADIAL] * at.inverse_radius;
        let square = rows.iter().map(|&row| dot(row, row)).sum::<f64>() + hoop * hoop;
        Strain { rows, hoop, rate: (square / 2.0).sqrt() }
    }

    /// A coefficient at a quadrature point, or its derivative `by` a variable, as the forms see it.
    pub fn coefficient(
        &self,
        role: Role,
        by: Option<Variable>,
        state: &State,
        sample: &FacetPoint,
        at: &Tangent,
    ) -> f64 {
        let Some(coefficient) = self.level.case.coefficients.get(role) else { return 0.0 };
        // A formula that jumps at the boundary counts with its value inside.
        let (mesh, cell) = (self.level.mesh(), self.facet.cell as usize);
        let mut variables = state.at(mesh.map(cell, sample.point.map(|x| x + INSIDE * (0.25 - x))));
        if coefficient.follows_the_flow() {
            variables.temperature = self.temperature(state, sample, at).0 + self.level.survey.datum;
            variables.shear_rate = self.strain(state, sample, at).rate;
        }
        let formula = state.parameters.formula(coefficient, coefficient.in_cell(mesh.root(cell)));
        slope(&formula, &variables, [by, None]) / state.parameters.weight
    }

    pub fn viscosity(&self, state: &State, sample: &FacetPoint, at: &Tangent) -> f64 {
        match self.level.case.coefficients.constant_viscosity().is_some() {
            true => state.parameters.nu,
            false => self.coefficient(Role::Viscosity, None, state, sample, at),
        }
    }

    /// The traction 2 nu eps(u) n at a quadrature point, without the pressure.
    pub fn viscous_traction(&self, state: &State, sample: &FacetPoint, at: &Tangent) -> Point {
        let nu = self.viscosity(state, sample, at);
        self.strain(state, sample, at).rows.map(|row| nu * dot(row, at.normal))
    }

    /// The value at a quadrature point of a `pressure`, which has its ghost values.
    pub fn pressure(&self, pressure: &[f64], sample: &FacetPoint) -> f64 {
        let terms =
            sample.pressure.iter().zip(self.level.pressure().nodes(self.facet.cell as usize));
        terms.map(|(value, &node)| value * pressure[node as usize]).sum()
    }

    /// The unknown at the cell's node `i` with component `a`, if this rank owns the node's original.
    fn unknown(&self, i: usize, a: usize) -> Option<usize> {
        let node = self.level.velocity().nodes(self.facet.cell as usize)[i];
        self.level.velocity().owns(node).then(|| node as usize * self.level.dim() + a)
    }

    /// All those of component `a`.
    pub fn unknowns(&self, a: usize) -> impl Iterator<Item = usize> {
        self.side.nodes.iter().filter_map(move |&i| self.unknown(i, a))
    }

    /// Where the node of one of those lies.
    pub fn position(&self, unknown: usize) -> Point {
        let (space, node) = (self.level.velocity(), unknown / self.level.dim());
        let own = self.side.nodes.iter().find(|&&i| self.nodes()[i] as usize == node);
        own.map_or([0.0; 3], |&i| {
            space.mesh.position(self.facet.cell as usize, &space.element.nodes[i])
        })
    }

    /// Component `a` of the data of the facet's condition, against v.
    pub fn data(&self, a: usize, at: Variables, mut add: impl FnMut(usize, f64)) -> Result<()> {
        let condition = self.level.boundaries.on(self.facet, &self.level.case);
        for (sample, tangent) in self.samples() {
            let stress = condition.stress(
                a,
                &Variables { point: self.point(sample), ..at },
                tangent.normal,
            )?;
            self.spread(sample, tangent.area, a, stress, &mut add);
        }
        Ok(())
    }

    /// Component `a` of (nu du/dn - p n, v).
    pub fn flux(&self, a: usize, state: &State, mut add: impl FnMut(usize, f64)) {
        let level = self.level;
        let cell = self.facet.cell as usize;
        for (sample, at) in self.samples() {
            let slope = |(shape, &node): (&ShapeValues, &u32)| {
                let g = at.cell.gradient(shape.gradient);
                let along: f64 = (0..3).map(|k| g[k] * at.normal[k]).sum();
                along * state.u()[node as usize * level.dim() + a]
            };
            let du_dn: f64 =
                sample.velocity.iter().zip(level.velocity().nodes(cell)).map(slope).sum();
            let p = self.pressure(state.p(), sample);
            self.spread(
                sample,
                at.area,
                a,
                self.viscosity(state, sample, &at) * du_dn - p * at.normal[a],
                &mut add,
            );
        }
    }

    /// Component `a` of the normal part of the traction, against v.
    pub fn normal_stress(&self, a: usize, state: &State, mut add: impl FnMut(usize, f64)) {
        for (sample, at) in self.samples() {
            let viscous = dot(self.viscous_traction(state, sample, &at), at.normal);
            let stress = viscous - self.pressure(state.p(), sample);
            self.spread(sample, at.area, a, stress * at.normal[a], &mut add);
        }
    }

    /// Hands over a `value` at a quadrature point, against each test function of component `a`.
    pub fn spread(
        &self,
        sample: &FacetPoint,
        area: f64,
        a: usize,
        value: f64,
        add: &mut impl FnMut(usize, f64),
    ) {
        for &i in &self.side.nodes {
            if let Some(unknown) = self.unknown(i, a) {
                add(unknown, area * sample.weight * sample.velocity[i].value * value);
            }
        }
    }

    /// The same against each function of the temperature, with its owned node.
    pub fn spread_scalar(
        &self,
        sample: &FacetPoint,
        area: f64,
        value: f64,
        add: &mut impl FnMut(usize, f64),
    ) {
        let (space, dim) = (self.level.velocity(), self.level.dim());
        self.spread(sample, area, 0, value, &mut |unknown, term| {
            add(space.original((unknown / dim) as u32) as usize, term)
        });
    }
}

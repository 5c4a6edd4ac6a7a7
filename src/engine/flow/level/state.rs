//! The parameters and the fields at which the forms of a level are taken.

use std::borrow::Cow;
use std::sync::Arc;

use crate::flow::Scales;
use crate::flow::case::coefficient::{Coefficient, Piece};
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::flow::law::table::{Role, Tables};
use crate::linalg::simd::{LANES, Lanes, Pack};
use crate::mesh::Point;
use crate::options::parse::expression::{Expression, Variables};

/// The numbers that select one member of the family of equations.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Parameters {
    /// That of the parameter that is continued.
    pub value: f64,
    /// A weight on the convection. The equations are divided by it, so that the forms need not know
    /// it: the coefficients and the pressure are the true ones over this.
    pub weight: f64,
    /// The same weight, but zero in a Stokes flow. A viscosity that follows the flow is raised to this power,
    /// as a multiple of the typical one. So it is constant there, and a power law's index moves by steps.
    pub nonlinearity: f64,
    /// Where the viscosity varies, these are typical values.
    pub nu: f64,
    pub gamma: f64,
    /// Whether gamma is that of the Stokes start.
    pub is_start: bool,
    /// How often gamma has been quadrupled for a shift.
    pub raised: i32,
    /// Whether there is advection, and with it stabilisation.
    pub inertia: bool,
    pub scales: Scales,
}

impl Parameters {
    /// The formula of a `piece` of a `coefficient`, before it is divided by the weight.
    pub(crate) fn formula<'a>(
        &self,
        coefficient: &Coefficient,
        piece: &'a Piece,
    ) -> Cow<'a, Expression> {
        if self.nonlinearity == 1.0
            || coefficient.role != Role::Viscosity
            || !coefficient.follows_the_flow()
        {
            return Cow::Borrowed(&piece.expression);
        }
        Cow::Owned(
            piece
                .expression
                .raised(self.nonlinearity, (self.nu * self.weight).powf(1.0 - self.nonlinearity)),
        )
    }

    /// Gamma as the options give it.
    pub fn given_gamma(&self) -> f64 {
        self.gamma / 4f64.powi(self.raised)
    }

    /// The values that expressions see at a point.
    pub fn at(&self, point: Point) -> Variables {
        Variables {
            point,
            parameter: self.value,
            nu: self.nu * self.weight,
            scale: [self.scales.length, self.scales.speed],
            ..Variables::default()
        }
    }
}

/// The coefficients on a level. They are divided by the weight on the convection, as the equations are.
#[derive(Clone, Default)]
pub(crate) struct Tabulated {
    pub tables: Tables,
    /// For each batch, unless the fluid is homogeneous.
    pub means: Arc<Vec<Means>>,
}

/// The viscosity of each cell of a batch, and the gamma that suits it, before any rise for a shift.
#[derive(Clone, Copy)]
pub(crate) struct Means {
    pub nu: Lanes,
    pub gamma: Lanes,
}

/// Everything that the forms read and that changes. Fields hold ghost values too.
#[derive(Clone, Default)]
pub struct State {
    pub parameters: Parameters,
    pub time: f64,
    /// Those of each field; none for a form that does not depend on them.
    pub values: Vec<Vec<f64>>,
    /// Their derivatives in time; none in a steady flow.
    pub rates: Vec<Vec<f64>>,
    pub(crate) coefficients: Tabulated,
    /// The time of those coefficients.
    pub tabulated_time: f64,
    /// The Jacobian is dF/dx + shift dF/dx'.
    pub shift: f64,
    /// Counts the changes of the parameters.
    pub epoch: u64,
    /// Counts the linearisations.
    pub version: u64,
}

impl State {
    /// The values that expressions see at a point.
    pub fn at(&self, point: Point) -> Variables {
        Variables { time: self.time, ..self.parameters.at(point) }
    }

    /// The mean viscosity in each cell of a batch.
    pub(crate) fn viscosity(&self, batch: usize) -> Lanes {
        self.coefficients.means.get(batch).map_or(Lanes::splat(self.parameters.nu), |it| it.nu)
    }

    /// The same in one cell.
    pub(crate) fn viscosity_in(&self, cell: usize) -> f64 {
        self.viscosity(cell / LANES).0[cell % LANES]
    }

    /// The weight of the discrete grad-div term in each cell of a batch.
    pub(crate) fn gamma(&self, batch: usize) -> Lanes {
        let (typical, given) = (self.parameters.gamma, self.parameters.given_gamma());
        let own = self.coefficients.means.get(batch);
        own.map_or(Lanes::splat(typical), |it| it.gamma + Lanes::splat(typical - given))
    }

    /// The velocity, node by node.
    pub fn u(&self) -> &[f64] {
        self.values.get(VELOCITY).map_or(&[], |values| values)
    }

    pub fn p(&self) -> &[f64] {
        self.values.get(PRESSURE).map_or(&[], |values| values)
    }
}

/// The arguments of F(t, x, x'), in the user's units and axes.
#[derive(Clone, Copy)]
pub struct Instant<'a> {
    pub time: f64,
    pub x: &'a [f64],
    /// Absent in a steady flow.
    pub rate: Option<&'a [f64]>,
}

impl<'a> Instant<'a> {
    pub fn steady(x: &'a [f64]) -> Self {
        Self { time: 0.0, x, rate: None }
    }
}

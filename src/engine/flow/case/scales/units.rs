//! The units in which the solver tree sees a flow.
//!
//! Meshes, fields and results stay in the user's units. The tree works on u / U and p / P, with the
//! momentum equation divided by P L^(d-1) and the continuity equation by U L^(d-1). So its vectors,
//! matrices and tolerances are the same in any consistent units. A temperature is divided by its range, and
//! its equation by a typical heat flux times L^(d-1).

use serde::{Deserialize, Serialize};

use crate::options::Kind;
use crate::options::parse::value;
use crate::solver::Planner;

/// The viscous stress nu U / L may be this many times the unit of stress, and no more. Otherwise the
/// momentum equation of a creeping flow would hide the continuity equation in a norm.
const LARGEST_VISCOSITY: f64 = 100.0;

/// The reference length L, speed U and kinematic stress P of a flow at one value of its parameter.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scales {
    pub length: f64,
    pub speed: f64,
    pub stress: f64,
    /// U L / nu
    pub reynolds: f64,
    pub dimension: usize,
    /// What reported pressures and forces have been multiplied by, if a density is given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub density: Option<f64>,
    /// If there is a temperature: about how far its values spread, and the heat flux that goes with that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub temperature: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heat_flux: Option<f64>,
}

impl Default for Scales {
    fn default() -> Self {
        Self::new(2, 1.0, 1.0, 1.0)
    }
}

impl Scales {
    /// The stress is U^2, unless the flow creeps.
    pub(crate) fn new(dimension: usize, length: f64, speed: f64, nu: f64) -> Self {
        let stress = speed * speed.max(nu / length / LARGEST_VISCOSITY);
        let (reynolds, density) = (speed * length / nu, None);
        Self {
            length,
            speed,
            stress,
            reynolds,
            dimension,
            density,
            temperature: None,
            heat_flux: None,
        }
    }

    /// The same with a `range` of temperatures. Heat is carried, unless conduction is much faster.
    pub(crate) fn heated(self, range: f64, diffusivity: f64) -> Self {
        let speed = self.speed.max(diffusivity / self.length / LARGEST_VISCOSITY);
        Self { temperature: Some(range), heat_flux: Some(range * speed), ..self }
    }

    /// The length and the speed that the user has given, if any.
    pub(crate) fn read(options: &mut Planner) -> Option<[f64; 2]> {
        let parse = |text: &str| {
            if text.eq_ignore_ascii_case("auto") {
                return Ok(None);
            }
            match value::reals(text)?[..] {
                [length, speed] if length > 0.0 && speed > 0.0 => Ok(Some([length, speed])),
                _ => Err(format!("`{text}` is not a positive length and a positive speed")),
            }
        };
        let help = "The reference length and speed, to which every tolerance and residual refers; \
                    `auto` finds them from the mesh and from what drives the flow";
        options.get("flow_scale", Kind::new("L,U or `auto`", parse), "auto", help)
    }

    /// L / U
    pub(crate) fn time(&self) -> f64 {
        self.length / self.speed
    }

    /// L^(d-1), the unit of the blocks B and B^T.
    pub(crate) fn area(&self) -> f64 {
        self.length.powi(self.dimension as i32 - 1)
    }

    /// L^d, the unit of a mass matrix.
    pub(crate) fn volume(&self) -> f64 {
        self.length.powi(self.dimension as i32)
    }

    /// P L / U, the unit of nu and of gamma.
    pub(crate) fn viscosity(&self) -> f64 {
        self.stress * self.length / self.speed
    }

    /// The unit of a Laplacian.
    pub(crate) fn laplacian(&self) -> f64 {
        self.length.powi(self.dimension as i32 - 2)
    }

    /// The unit of the velocity block.
    pub(crate) fn momentum(&self) -> f64 {
        self.viscosity() * self.laplacian()
    }

    /// The unit of the Schur complement, and so of the pressure block.
    pub(crate) fn schur(&self) -> f64 {
        self.volume() / self.viscosity()
    }

    /// The size of a unit in the flow's equations.
    pub(crate) fn of(&self, unit: Unit) -> f64 {
        let base = self.speed.powi(unit.speed) * self.stress.powi(unit.stress);
        let thermal = [(self.temperature, unit.temperature), (self.heat_flux, unit.heat_flux)];
        let base = thermal.iter().fold(base, |base, it| base * it.0.unwrap_or(1.0).powi(it.1));
        base * self.length.powf(unit.length + unit.volume * self.dimension as f64)
    }

    /// The same in a report, where stresses are not kinematic.
    pub(crate) fn reported(&self, unit: Unit) -> f64 {
        self.of(unit) * unit.density_factor(self.density.unwrap_or(1.0))
    }
}

/// A product of powers of the scales U, P, L and L^d, and of those of heat.
#[derive(Clone, Copy)]
pub struct Unit {
    speed: i32,
    stress: i32,
    temperature: i32,
    heat_flux: i32,
    length: f64,
    volume: f64,
}

impl Unit {
    const ONE: Self =
        Self { speed: 0, stress: 0, temperature: 0, heat_flux: 0, length: 0.0, volume: 0.0 };
    pub const LENGTH: Self = Self { length: 1.0, ..Self::ONE };
    pub const SPEED: Self = Self { speed: 1, ..Self::ONE };
    pub const RATE: Self = Self { length: -1.0, ..Self::SPEED };
    pub const STRESS: Self = Self { stress: 1, ..Self::ONE };
    pub const FLUX: Self = Self { length: -1.0, volume: 1.0, ..Self::SPEED };
    pub const FORCE: Self = Self { length: -1.0, volume: 1.0, ..Self::STRESS };
    pub const TORQUE: Self = Self { volume: 1.0, ..Self::STRESS };
    pub const TEMPERATURE: Self = Self { temperature: 1, ..Self::ONE };
    pub const HEAT: Self = Self { heat_flux: 1, length: -1.0, volume: 1.0, ..Self::ONE };
    pub const ENERGY: Self = Self { speed: 2, volume: 1.0, ..Self::ONE };

    /// What turns a kinematic value in this unit into a true one.
    pub fn density_factor(self, density: f64) -> f64 {
        density.powi(self.stress)
    }

    /// That of the L2 norm of a field which has this unit.
    pub fn norm(self) -> Self {
        Self { volume: self.volume + 0.5, ..self }
    }
}

/// Expresses values in a `unit`.
pub(crate) fn divide(values: &mut [f64], unit: f64) {
    if unit != 1.0 {
        crate::linalg::vector::scale(1.0 / unit, values);
    }
}

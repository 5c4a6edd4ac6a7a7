//! The options that ask for a result on a boundary.

use super::coefficient::HAS_HEAT;
use super::domain::Domain;
use super::names::{check_name, key, names};
use super::parameters::NamedParameters;
use crate::input::Place;
use crate::mesh::{Point, padded};
use crate::solver::Planner;

const AXES: [&str; 3] = ["x", "y", "z"];

#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Force,
    Torque,
    Flux,
    Heat,
    Mean,
    Shear,
}

impl Measure {
    pub const ALL: [Self; 6] =
        [Self::Force, Self::Torque, Self::Flux, Self::Heat, Self::Mean, Self::Shear];

    pub fn word(self) -> &'static str {
        ["force", "torque", "flux", "heat", "mean", "shear"][self as usize]
    }

    fn help(self) -> &'static str {
        match self {
            Self::Force => {
                "Adds the force of the fluid on that boundary to the quantities, as `<name>_force_x` and so on"
            }
            Self::Torque => {
                "Adds the torque of the fluid on that boundary about this point or the origin, as \
                 `<name>_torque`; in 3D as `<name>_torque_x` and so on"
            }
            Self::Flux => {
                "Adds the outward volume flux through that boundary to the quantities, as `<name>_flux`"
            }
            Self::Heat => {
                "Adds the heat that is conducted out through that boundary, the integral of -kappa dT/dn, \
                 as `<name>_heat`"
            }
            Self::Mean => {
                "Adds the mean of each field over that boundary, as `<name>_mean_p` and so on"
            }
            Self::Shear => {
                "Writes the wall shear stress and the pressure on that boundary with `--output`. In 2D it adds \
                 the places where the shear changes sign to the quantities, as `<name>_reversal_1_x` and so on"
            }
        }
    }
}

/// A boundary, and what is to be reported of it.
pub struct Monitor {
    pub name: String,
    pub measure: Measure,
    /// The point about which a torque is taken.
    pub centre: Point,
    pub place: Place,
}

impl Monitor {
    pub fn read_all(
        options: &mut Planner,
        parameters: &NamedParameters,
        domain: Option<&Domain>,
        has_heat: bool,
    ) -> Vec<Self> {
        let mut monitors = Vec::new();
        for measure in Measure::ALL {
            let read = |options: &mut Planner| {
                let names = names(options, measure.word(), domain).into_iter();
                Vec::from_iter(
                    names.filter_map(|name| Self::read(options, parameters, domain, name, measure)),
                )
            };
            monitors.extend(match measure {
                Measure::Heat => options.when(has_heat, HAS_HEAT, read).unwrap_or_default(),
                _ => read(options),
            });
        }
        monitors
    }

    fn read(
        options: &mut Planner,
        parameters: &NamedParameters,
        domain: Option<&Domain>,
        name: String,
        measure: Measure,
    ) -> Option<Self> {
        let key = key(&name, measure.word());
        let centre = match measure {
            Measure::Torque => options.optional(
                &key,
                parameters.coordinates().or_flag(Vec::new()),
                measure.help(),
            )??,
            _ => options.flag(&key, measure.help()).then(Vec::new)?,
        };
        let dim = domain?.dim();
        check_name(options, &key, &name, domain?);
        if ![0, dim].contains(&centre.len()) {
            options.refuse(&key, format!("the mesh is {dim}D, so a point has {dim} coordinates"));
        }
        Some(Self {
            name,
            measure,
            centre: padded(&centre),
            place: options.origin(&key)?.name_place,
        })
    }

    /// The option that asks for it.
    pub fn key(&self) -> String {
        key(&self.name, self.measure.word())
    }

    /// The names of its quantities, if the components of the fields have these `symbols`. Those of the
    /// shear never end, and a step has as many as it needs.
    pub(crate) fn quantities(
        &self,
        dim: usize,
        symbols: &[&str],
    ) -> Box<dyn Iterator<Item = String> + '_> {
        let stem = format!("{}_{}", self.name, self.measure.word());
        let each = |ends: &[&str]| Vec::from_iter(ends.iter().map(|end| format!("{stem}_{end}")));
        let names = match self.measure {
            Measure::Force => each(&AXES[..dim]),
            Measure::Torque if dim == 3 => each(&AXES),
            Measure::Mean => each(symbols),
            Measure::Torque | Measure::Flux | Measure::Heat => vec![stem],
            Measure::Shear if dim == 3 => Vec::new(),
            Measure::Shear => {
                return Box::new(
                    (2..).map(|k| format!("{}_reversal_{}_{}", self.name, k / 2, AXES[k % 2])),
                );
            }
        };
        Box::new(names.into_iter())
    }
}

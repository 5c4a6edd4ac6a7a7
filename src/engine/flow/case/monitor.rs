//! The options that ask for a result on a boundary.

use super::domain::Domain;
use super::names::{check_name, key, names};
use crate::input::Place;
use crate::solver::Planner;

#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Force,
    Flux,
    Shear,
}

impl Measure {
    pub const ALL: [Self; 3] = [Self::Force, Self::Flux, Self::Shear];

    pub fn word(self) -> &'static str {
        match self {
            Self::Force => "force",
            Self::Flux => "flux",
            Self::Shear => "shear",
        }
    }

    fn help(self) -> &'static str {
        match self {
            Self::Force => {
                "Adds the force of the fluid on that boundary to the quantities, as `<name>_force_x` and so on"
            }
            Self::Flux => {
                "Adds the outward volume flux through that boundary to the quantities, as `<name>_flux`"
            }
            Self::Shear => {
                "Writes the wall shear stress on that boundary with `--output`. In 2D it adds the places \
                 where the shear changes sign to the quantities, as `<name>_reversal_1_x` and so on"
            }
        }
    }
}

/// A boundary, and what is to be reported of it.
pub struct Monitor {
    pub name: String,
    pub measure: Measure,
    pub place: Place,
}

impl Monitor {
    pub fn read_all(options: &mut Planner, domain: Option<&Domain>) -> Vec<Self> {
        let mut monitors = Vec::new();
        for measure in Measure::ALL {
            for name in names(options, measure.word()) {
                let key = key(&name, measure.word());
                let given = options.flag(&key, measure.help()).then(|| options.origin(&key));
                if let Some((entry, domain)) = given.flatten().zip(domain) {
                    check_name(options, &key, &name, domain);
                    monitors.push(Self { name, measure, place: entry.name_place });
                }
            }
        }
        monitors
    }
}

//! The points at which a run reports its fields.

use super::parameters::NamedParameters;
use crate::input::Place;
use crate::mesh::Point;
use crate::solver::Planner;

pub(crate) struct Probe {
    pub name: String,
    pub(crate) point: Point,
    pub(crate) place: Place,
}

impl Probe {
    pub fn read_all(
        options: &mut Planner,
        parameters: &NamedParameters,
        dim: Option<usize>,
    ) -> Vec<Self> {
        let mut names = options.names_after("probe_");
        names.retain(|name| !name.is_empty());
        names.extend(options.describing().then(|| "<name>".to_owned()));
        let help = "Adds the fields at a point to the quantities, as `<name>_u`, `_v`, `_w`, `_p` and `_temperature`";
        let read = |name: String| {
            let key = format!("probe_{name}");
            let given = options.optional(&key, parameters.coordinates(), help)?;
            let dim = dim?;
            if given.len() != dim {
                options
                    .refuse(&key, format!("the mesh is {dim}D, so a point has {dim} coordinates"));
            }
            let point = [0, 1, 2].map(|k| given.get(k).copied().unwrap_or(0.0));
            Some(Self { name, point, place: options.origin(&key)?.value_place })
        };
        names.into_iter().filter_map(read).collect()
    }
}

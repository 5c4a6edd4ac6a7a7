//! Several nonlinear solvers for the same equations: one after another, or all from the same point
//! with their steps combined.

use crate::error::Result;
use crate::linalg::vector;
use crate::options::{Kind, Prefix};
use crate::solver::snes::method::{Nonlinear, SnesMethod, holds_vectors};
use crate::solver::snes::point::{Point, distance};
use crate::solver::snes::properties::Properties;
use crate::solver::snes::run::Run;
use crate::solver::snes::solver::Snes;
use crate::solver::snes::subspace::Subspace;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Nonlinear> =
    NodeType::new("composite", "A sequence or a combination of nonlinear solvers", plan);

#[derive(Clone)]
enum Composition {
    Multiplicative,
    /// With the weight of each step.
    Additive(Vec<f64>),
    /// With the weights that minimise the residual. The best part is taken instead if they sum to
    /// less than `least_weight`, or leave more than `most_residual` times its residual.
    Optimal {
        least_weight: f64,
        most_residual: f64,
    },
}

fn plan(options: &mut Planner) -> Nonlinear {
    let key = "snes_composite_sneses";
    let types = options.registered::<NodeType<Nonlinear>>();
    let types: Vec<_> = types.iter().map(|node| (node.name, node.name)).collect();
    let types = options
        .optional(key, Kind::choice(&types).list(), "The type of each part")
        .unwrap_or_default();
    if options.origin(key).is_none() {
        options.lacks("its parts", &format!("`{}` is not given", options.name(key)));
    }
    holds_vectors(options, 2 * types.len() + 5);
    let composition = read_composition(options, types.len());
    let mut part =
        |prefix: Prefix| options.snes(prefix.stepping_once(), options.info().clone(), "A part");
    let numbered = types.iter().enumerate();
    let parts: Vec<_> = numbered
        .map(|(i, name)| part(Prefix::new(format!("sub_{i}_")).with("snes_type", name)))
        .collect();
    if options.describing() {
        options.snes(Prefix::new("sub_<n>_").stepping_once(), options.info().clone(), "A part");
    }
    Nonlinear::new(Properties { usages: &[], ..Properties::NEWTON }, move |system| {
        Ok(Composite {
            composition: composition.clone(),
            parts: parts
                .iter()
                .map(|part| part.bind(system).map(|it| *it))
                .collect::<Result<_>>()?,
            start: system.vector(),
            rooms: [system.vectors(), system.vectors()],
        })
    })
}

fn read_composition(options: &mut Planner, parts: usize) -> Composition {
    let names = ["additiveoptimal", "additive", "multiplicative"].map(|name| (name, name));
    let help = "Combine the steps so that the residual is least, sum them, or take them in turn";
    let name = options.choice("snes_composite_type", &names, help);
    let additive = options.when(name == "additive", "the composite is additive", |options| {
        let key = "snes_composite_damping";
        let help = "The weight of each part's step; by default 1";
        let mut weights = options.optional(key, Kind::real(..).list(), help).unwrap_or_default();
        if weights.len() > parts {
            options.refuse(key, format!("there are {} weights for {parts} parts", weights.len()));
        }
        weights.resize(parts, 1.0);
        Composition::Additive(weights)
    });
    let optimal =
        options.when(name == "additiveoptimal", "the composite is additiveoptimal", |options| {
            let help = "Take the best part instead if the weights sum to less than this";
            let least_weight = options.real("snes_composite_stol", 0.1, 0.0.., help);
            let help = "Or if they leave more than this many times its residual";
            Composition::Optimal {
                least_weight,
                most_residual: options.positive("snes_composite_rtol", 1.1, help),
            }
        });
    additive.or(optimal).unwrap_or(Composition::Multiplicative)
}

struct Composite {
    composition: Composition,
    parts: Vec<Snes>,
    start: Vec<f64>,
    rooms: [[Vec<f64>; 2]; 2],
}

impl SnesMethod for Composite {
    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let Self { composition, parts, start, rooms: [room, other_room] } = self;
        let (comm, equations) = (run.comm(), run.equations());
        vector::copy(point.x, start);
        match composition {
            Composition::Multiplicative => {
                for part in parts {
                    run.progress.count_linear(part.improve(equations, point)?);
                }
            }
            Composition::Additive(weights) => {
                let from = point.copied_to(other_room);
                for (part, &weight) in parts.iter_mut().zip(&*weights) {
                    let mut own = from.copied_to(room);
                    run.progress.count_linear(part.improve(equations, &mut own)?);
                    vector::axpy(-1.0, start, own.x);
                    vector::axpy(weight, own.x, point.x);
                }
                run.residual.renew(point)?;
            }
            &mut Composition::Optimal { least_weight, most_residual } => {
                let mut space = Subspace::new(comm, parts.len());
                let mut best = Point { norm: f64::INFINITY, ..point.copied_to(other_room) };
                for part in parts {
                    let mut own = point.copied_to(room);
                    run.progress.count_linear(part.improve(equations, &mut own)?);
                    space.push(&own);
                    if own.norm < best.norm {
                        best.move_to(&own);
                    }
                }
                let weight = space.minimise(point);
                run.residual.renew(point)?;
                let is_good = weight >= least_weight && point.norm <= most_residual * best.norm;
                if !is_good {
                    point.move_to(&best);
                }
            }
        }
        Ok(run.has_settled(distance(comm, start, point.x), point))
    }
}

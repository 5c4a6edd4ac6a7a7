//! Subspace correction on patches of the mesh: Farrell, Knepley, Mitchell and Wechsung, ACM TOMS 47
//! (2021).
//!
//! A vertex star holds a basis of the divergence-free fields around that vertex, which makes it a
//! smoother that does not degrade as gamma grows: Schöberl, Numer. Math. 84 (1999).

use rustc_hash::FxHashMap;

use super::local_solves::{LocalSolver, Schwarz};
use super::{by_size, construction};
use crate::error::Result;
use crate::linalg::{EntryFormat, Jagged, Scalar, Subdomains, vector};
use crate::options::Kind;
use crate::solver::discretisation::Direction;
use crate::solver::inverse::Inverse;
use crate::solver::pc::role::Plan;
use crate::solver::precision::lowered::AnyPrecision;
use crate::solver::{NodeType, PatchShape, Planner, System};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("patch", "Solves on patches of the mesh, added or in turn", plan);

fn plan(options: &mut Planner) -> Plan {
    options.needs_matrix();
    let shape = construction::read(options);
    let help = "Divide the correction of each unknown by the number of patches that hold it";
    let averages = options.flag("pc_patch_partition_of_unity", help);
    let sweeps = Sweeps::read(options, shape.as_ref());
    let solver =
        LocalSolver::plan(options, "lu", "patch").with_precision(options, "pc_patch_precision");
    state_memory(options, solver.format == EntryFormat::Fixed || options.is_single);
    let shape = shape.unwrap_or(PatchShape::Star(0));
    options.in_precision(PatchPlan { shape, averages, sweeps, solver })
}

struct PatchPlan {
    shape: PatchShape,
    averages: bool,
    sweeps: Option<Sweeps>,
    solver: LocalSolver,
}

impl AnyPrecision for PatchPlan {
    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>> {
        let Self { shape, averages, sweeps, solver } = self;
        let patches = system.patches(shape)?;
        let matrix = system.matrix()?;
        let mut subdomains = Subdomains::new(&matrix, &patches, &|_, _| true);
        let order = sweeps.as_ref().map(|sweeps| sweeps.order(system, &patches)).transpose()?;
        let counts = averages.then(|| {
            let mut counts = system.vector();
            let ones = vec![S::of(1.0); subdomains.sets().items.len() * subdomains.block()];
            subdomains.sum(&ones, &mut counts);
            counts
        });
        let sum = match order {
            Some(order) => Box::new(Schwarz::in_turn(subdomains, solver, order)?),
            None => by_size::additive(&matrix, &patches, subdomains, solver)?,
        };
        Ok(match counts {
            Some(counts) => Box::new(Averaged { sum, counts }),
            None => sum,
        })
    }
}

/// The factors of all patches, which stand for whatever the child solvers hold.
fn state_memory(options: &mut Planner, is_compact: bool) {
    options.memory.covers_children();
    options.memory.add(move |work| {
        let bytes = match (work.has_several_fields(), work.dim()) {
            (true, _) => 24.0,
            (false, 2) => 12.0,
            (false, _) => 17.0,
        };
        work.reading_matrix(if is_compact { 0.6 * bytes } else { bytes })
    });
}

/// The order of multiplicative solves.
struct Sweeps {
    /// The patches of each sweep. If there are none, one sweep takes the patches as they come.
    sorted: Vec<PatchShape>,
    and_back: bool,
}

impl Sweeps {
    /// Gives nothing if the solves are additive.
    fn read(options: &mut Planner, shape: Option<&PatchShape>) -> Option<Self> {
        let in_turn = options.choice(
            "pc_patch_local_type",
            &[("additive", false), ("multiplicative", true)],
            "Add the corrections, or make each on the residual that those before it on its rank leave",
        );
        let key = "pc_patch_symmetrise_sweep";
        let and_back = options.flag(key, "After the multiplicative sweeps, retrace them backwards");
        if and_back && !in_turn {
            let name = options.name("pc_patch_local_type");
            options.refuse(
                key,
                format!("additive solves have no order; give `{name} multiplicative`"),
            );
        }
        let sorted = options.when(in_turn, "the patches are multiplicative", |options| {
            let key = "pc_patch_sort_order|pc_patch_construction_star_sort_order";
            let help = "One sweep for each direction: `x+y-` goes by rising x, and at equal x by falling y";
            let directions = options.optional(key, Kind::new("directions", direction).list(), help)?;
            let Some(shape) = shape else {
                options.refuse(key, "a program's patches have no position; it lists them in order");
                return None;
            };
            if matches!(shape, PatchShape::JoinedStars { .. }) {
                options.refuse(key, "joined stars have no one position to be sorted by");
            }
            if directions.iter().flatten().any(|&(axis, _)| Ok(axis) == options.info().mesh_dim()) {
                options.refuse(key, "the mesh has no z axis");
            }
            let sorted = |direction| PatchShape::Sorted(Box::new(shape.clone()), direction);
            Some(directions.into_iter().map(sorted).collect())
        })?;
        in_turn.then(|| Self { sorted: sorted.unwrap_or_default(), and_back })
    }

    /// The index in `patches` of each solve in turn. Collective.
    fn order(&self, system: &System, patches: &Jagged<u64>) -> Result<Vec<u32>> {
        let mut order: Vec<u32> = Vec::new();
        if self.sorted.is_empty() {
            order.extend(0..patches.len() as u32);
        } else {
            let index: FxHashMap<&[u64], u32> = patches.iter().zip(0..).collect();
            for shape in &self.sorted {
                let sweep = system.patches(shape)?;
                order.extend(sweep.iter().map(|patch| index[patch]));
            }
        }
        if self.and_back {
            order.extend(order.clone().into_iter().rev());
        }
        Ok(order)
    }
}

/// Reads a direction such as `x+y-`.
fn direction(text: &str) -> Result<Direction, String> {
    let mut direction = Direction::new();
    // Firedrake's scripts number the axes, as in `0+:1-`.
    let lettered = text
        .trim()
        .to_lowercase()
        .replace(':', "")
        .replace('0', "x")
        .replace('1', "y")
        .replace('2', "z");
    for pair in lettered.as_bytes().chunks(2) {
        let &[axis @ b'x'..=b'z', sign @ (b'+' | b'-')] = pair else {
            return Err(format!("`{text}` is not a direction, such as `x+` or `y-x+`"));
        };
        let axis = usize::from(axis - b'x');
        if direction.iter().any(|key| key.0 == axis) {
            return Err(format!("`{text}` names an axis twice; put a comma between sweeps"));
        }
        direction.push((axis, sign == b'+'));
    }
    if direction.is_empty() { Err("a direction is missing".into()) } else { Ok(direction) }
}

/// Divides the summed corrections by the number of patches that hold each unknown.
struct Averaged<S> {
    sum: Box<dyn Inverse<S>>,
    counts: Vec<S>,
}

impl<S: Scalar> Inverse<S> for Averaged<S> {
    fn update(&mut self) -> Result<()> {
        self.sum.update()
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        self.sum.apply(b, x)?;
        vector::update(x, &self.counts, |sum, count| sum / count.max(S::of(1.0)));
        Ok(())
    }

    fn load(&self) -> Option<usize> {
        self.sum.load()
    }
}

//! The search for the rightmost eigenvalues, on a mesh whose Jacobian is cheap to factor.
//!
//! For a real shift s > 0, (J + s M)^-1 M maps the left half-plane into a disc, and Arnoldi's method finds
//! first what lies at the rim of that or outside it. It does so best for frequencies near s. So there
//! are a few shifts, from the slowest rate of the flow to its rate of shear.

use std::sync::Arc;

use num_complex::Complex64;

use crate::error::Result;
use crate::linalg::complex::Vectors;
use crate::linalg::{Operator, vector};
use crate::options::Kind;
use crate::solver::discretisation::TransferFlag;
use crate::solver::eps::krylov_schur::{KrylovSchur, Ritz, Wanted};
use crate::solver::eps::order::LARGEST_REAL;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::st::pencil::Pencil;
use crate::solver::st::role::solver;
use crate::solver::st::transform::{Map, StPlan, Transform};
use crate::solver::{Coarser, Planner, System, Work};
use crate::sort;

/// The search takes the finest mesh whose factors have no more entries than this, or else the coarsest.
const CHEAP_FILL: f64 = 8e6;
/// Beyond this many it uses Newton's linear solver.
const MOST_FILL: f64 = 4e8;

/// Each shift is at most this many times the one before.
const RATIO: f64 = 5.0;
/// The relative residual at which a Ritz value is sound. A stream is so far from normal that one with
/// more may be nowhere near an eigenvalue.
const SOUND: f64 = 1e-4;
/// With this much it is still a candidate if it may be unstable, or if no other is sound.
const ROUGH: f64 = 3e-3;
/// With this much, one that may be unstable is worth further cycles.
const PROMISING: f64 = 3e-2;
/// The most that the estimated error of a candidate may be, as a share of its size.
const ACCURACY: f64 = 3e-3;
/// A Ritz value that is this many times as far from the shift as the nearest is what rounding has made of
/// an infinite eigenvalue.
const INFINITE: f64 = 1e3;
/// A coarser mesh, or a rough residual, may hide growth by this share of the eigenvalue.
pub(super) const DAMPING: f64 = 0.05;
/// The candidates from each shift, beside as many as are wanted.
const SPARE: usize = 6;

pub(super) struct Search {
    /// The levels between the finest and that of the search.
    pub depth: usize,
    flags: Vec<TransferFlag>,
    room: usize,
    most_restarts: usize,
    st: StPlan,
}

/// An approximate eigenvalue in the upper half-plane.
pub(super) struct Candidate {
    pub value: Complex64,
    error: f64,
    vector: Vec<f64>,
}

/// The candidates from the right, and the way from their mesh to the finest.
pub(super) struct Findings {
    pub candidates: Vec<Candidate>,
    /// From the finest down, each interpolation with the unknowns that it gives.
    interpolations: Vec<(Arc<dyn Operator>, Vectors)>,
}

impl Findings {
    /// The complex vector of a candidate on the finest mesh. Collective.
    pub fn vector(&self, candidate: &Candidate) -> Result<Vec<f64>> {
        let mut coarse = candidate.vector.clone();
        for (interpolation, vectors) in self.interpolations.iter().rev() {
            let (mut fine, (re, im)) = (vectors.zeros(), coarse.split_at(coarse.len() / 2));
            interpolation.refresh()?;
            interpolation.apply(re, vectors.part_mut(&mut fine, 0))?;
            interpolation.apply(im, vectors.part_mut(&mut fine, 1))?;
            coarse = fine;
        }
        Ok(coarse)
    }
}

impl Search {
    /// LU has factors of so many entries on each mesh.
    pub fn plan(options: &mut Planner, fill: &[f64]) -> Option<Self> {
        let (key, finest) = ("stability_search_level", fill.len() - 1);
        let help = "Search on the mesh with this many refinements; by default the finest that is cheap \
                    to factor";
        let given = options.optional(key, Kind::count(0..), help);
        if given > Some(finest) {
            options.refuse(key, format!("the mesh is refined only {finest} times"));
        }
        let cheap = fill.iter().rposition(|&fill| fill <= CHEAP_FILL).unwrap_or(0);
        let level = given.unwrap_or(cheap).min(finest);
        let help = "The vectors in the basis of the search; a crowded spectrum needs more";
        let room = options.count("stability_search_ncv", 100, 20..=2000, help);
        let help = "The most cycles of the search at each of its shifts";
        let most_restarts = options.count("stability_search_max_it", 5, 1.., help);

        let share = fill[level] / fill[finest];
        options
            .memory
            .add(move |work| MemoryEstimate::spread(12.0 * room as f64 * share * work.unknowns()));
        let log = options.activity("search");
        let info = options.info().on_level(level + 1).staged();
        options.is_shifted = true;
        let help = "Solves with J + shift M in the search. If its mesh is too large for LU, its options \
                    refine those of Newton's linear solver";
        let (ksp, has_tolerance) =
            solver(options, ("search_", fill[level] > MOST_FILL), info, help);
        let st = StPlan { map: Map::Invert, shift: None, ksp: Some(ksp), has_tolerance, log };
        let flags = options.registered::<TransferFlag>();
        Some(Self { depth: finest - level, flags, room, most_restarts, st })
    }

    /// Looks for `count` eigenvalues of a `jacobian` whose flow has these slowest and fastest `rates`.
    /// Collective.
    pub fn run(&self, jacobian: System, rates: [f64; 2], count: usize) -> Result<Findings> {
        let (mut system, mut interpolations) = (jacobian, Vec::new());
        for _ in 0..self.depth {
            let (log, vectors) = (&self.st.log, Vectors::complex(&system.layout));
            let Coarser { system: below, interpolation, .. } =
                log.run(Work::Analyse, system.comm(), || system.coarser(&self.flags))?;
            interpolations.push((interpolation, vectors));
            system = below;
        }
        let comm = system.comm().clone();
        let mut st = Transform::new(&self.st, &Pencil::of_disturbances(system)?);
        let [slowest, fastest] = rates;
        let gaps = (fastest / slowest).log(RATIO).ceil().max(1.0);
        let mut all = Vec::new();
        for rung in 0..=gaps as usize * usize::from(fastest > slowest) {
            let target = (slowest * (fastest / slowest).powf(rung as f64 / gaps)).into();
            st.update(target)?;
            let wanted = Wanted {
                count: count + SPARE,
                order: LARGEST_REAL,
                target,
                tolerance: 1e-2 * SOUND,
                is_absolute: false,
                is_near: false,
                room: self.room.max(3 * (count + SPARE)),
                kept: 0.5,
                most_restarts: self.most_restarts,
            };
            let mut method = KrylovSchur::new(&mut st, wanted, None)?;
            let sieve = Sieve { target, slowest };
            let ritz = method.run(&|cycles, ritz| {
                self.st.log.context.check(&comm).map(|()| cycles > 1 && sieve.is_settled(ritz))
            })?;
            all.extend(sieve.candidates(&ritz).take(wanted.count).map(|ritz| Candidate {
                value: ritz.value,
                error: sieve.error(ritz),
                vector: method.vector(ritz),
            }));
        }

        // Several shifts may have found one mode.
        sort::by(&mut all, |a, b| a.error.total_cmp(&b.error));
        let mut candidates: Vec<Candidate> = Vec::new();
        for new in all {
            let is_same = |old: &Candidate| {
                let distance = (old.value - new.value).norm();
                let overlap = || vector::dot(&comm, &old.vector, &new.vector).abs();
                let reach = ACCURACY * new.value.norm().max(slowest);
                distance <= reach || distance <= 10.0 * reach && overlap() > 0.99
            };
            if !candidates.iter().any(is_same) {
                candidates.push(new);
            }
        }
        sort::by(&mut candidates, |a, b| b.value.re.total_cmp(&a.value.re));
        Ok(Findings { candidates, interpolations })
    }
}

/// Judges the Ritz values of one shift.
#[derive(Clone, Copy)]
struct Sieve {
    target: Complex64,
    slowest: f64,
}

impl Sieve {
    fn error(self, ritz: &Ritz) -> f64 {
        ritz.estimate * (ritz.value - self.target).norm()
    }

    fn size(self, ritz: &Ritz) -> f64 {
        ritz.value.norm().max(self.slowest)
    }

    fn is_sound(self, ritz: &Ritz) -> bool {
        ritz.estimate <= SOUND && self.error(ritz) <= ACCURACY * self.size(ritz)
    }

    fn may_grow(self, ritz: &Ritz) -> bool {
        ritz.value.re > -DAMPING * self.size(ritz)
    }

    /// The finite ones in the upper half-plane.
    fn finite(self, all: &[Ritz]) -> impl Iterator<Item = &Ritz> {
        let distance = move |ritz: &Ritz| (ritz.value - self.target).norm();
        let reach =
            INFINITE * all.iter().map(distance).fold(f64::MAX, f64::min).max(self.target.re);
        all.iter().filter(move |ritz| ritz.value.im >= 0.0 && distance(ritz) <= reach)
    }

    /// Whether one is sound, and none to the right of it is about to show growth.
    fn is_settled(self, all: &[Ritz]) -> bool {
        let is_promising = |ritz: &Ritz| ritz.estimate <= PROMISING && self.may_grow(ritz);
        let first = self.finite(all).find(|ritz| self.is_sound(ritz) || is_promising(ritz));
        first.is_some_and(|ritz| self.is_sound(ritz))
    }

    fn candidates(self, all: &[Ritz]) -> impl Iterator<Item = &Ritz> {
        let has_sound = self.finite(all).any(|ritz| self.is_sound(ritz));
        self.finite(all).filter(move |ritz| {
            let is_rough = ritz.estimate <= ROUGH && self.error(ritz) <= ROUGH * self.size(ritz);
            self.is_sound(ritz) || is_rough && (self.may_grow(ritz) || !has_sound)
        })
    }
}

//! An exact solve by sparse LU with pivoting. The built-in factorisation gathers a distributed matrix
//! on the first rank, and `mumps` leaves it where it is.

use std::any::Any;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::role::Plan;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::linalg::direct::SparseLu;
use crate::linalg::direct::controls::{Breakdown, Controls};
use crate::linalg::{Matrix, Operator, Scalar, vector};
use crate::options::Kind;
use crate::solver::inverse::Inverse;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::memory::workload::{Factoring, Workload};
use crate::solver::pc::redistribute::redistributed::{Destination, Redistributed};
use crate::solver::precision::lowered::AnyPrecision;
use crate::solver::precision::probe;
use crate::solver::{Builder, Context, NodeLog, NodeType, NullSpace, Planner, System, Work};

pub(crate) const LU: NodeType<Plan> = NodeType::new("lu", "Sparse LU factorisation", plan);

pub(crate) const CHOLESKY: NodeType<Plan> = NodeType::new(
    "cholesky",
    "An exact solve with a symmetric matrix, by the same factorisation as lu",
    plan,
);

fn plan(options: &mut Planner) -> Plan {
    options.needs_matrix();
    let drops_null_pivots = read_null_pivots(options);
    let help = "Keep the factors of an earlier matrix for as long as a solve with them leaves at most \
                this share of an error; 0 factors every matrix";
    let tolerance = options.real("pc_factor_reuse_tolerance", 0.0, 0.0..1.0, help);
    let reusing = |options: &Planner, fresh: Plan| {
        let Some(log) = (tolerance > 0.0).then(|| options.activity("factorisation")) else {
            return fresh;
        };
        Builder::new(move |system| {
            let (lu, system, log) = (fresh.bind(system)?, system.clone(), log.clone());
            Ok(Reused { lu, latest: system.vector(), system, tolerance, log, has_solved: false })
        })
    };
    if is_distributed(options) {
        options.memory.add(|work| {
            let MemoryEstimate { spread, on_first, .. } = memory(work, 1.0);
            MemoryEstimate::spread(MUMPS_OVERHEAD * (spread + on_first))
        });
        #[cfg(feature = "mumps")]
        {
            let fresh = super::mumps::plan(options, drops_null_pivots);
            return reusing(options, fresh);
        }
    }
    let width = options.width();
    options.memory.add(move |work| memory(work, width));
    let fresh = options.in_precision(LuPlan {
        drops_null_pivots,
        context: options.context(),
        bound: Mutex::default(),
    });
    let serial = reusing(options, fresh);
    Builder::boxed(move |system| match system.comm().size() {
        1 => serial.bind(system),
        _ => Ok(Box::new(Redistributed::new(system, Destination::first(system.comm()), &|it| {
            serial.bind(it)
        })?)),
    })
    .exact_if(tolerance == 0.0)
}

/// The memory of MUMPS on all ranks together, over that of the built-in factorisation.
const MUMPS_OVERHEAD: f64 = 2.0;

/// Whether a distributed solver is asked for, and this build has one.
fn is_distributed(options: &mut Planner) -> bool {
    const KEY: &str = "pc_factor_mat_solver_type|pc_factor_mat_solver_package";
    let given =
        options.origin(KEY).and_then(|entry| entry.value).unwrap_or_default().to_lowercase();
    let names = [("mumps", ()), ("superlu_dist", ())];
    let is_named = names.iter().any(|name| name.0 == given);
    let help = "Factor on all ranks with MUMPS, in a build with the feature `mumps`";
    options.when(is_named, "it names a distributed solver", |it| {
        it.optional(KEY, Kind::choice(&names), help)
    });
    if is_named && !cfg!(feature = "mumps") {
        let note = format!(
            "`{given}` runs as the built-in lu, on one rank: this build lacks the feature `mumps`"
        );
        options.add(Diagnostic::note(note));
    } else if given == "superlu_dist" {
        options.add(Diagnostic::note(
            "`superlu_dist` runs as `mumps`: it is the distributed solver here",
        ));
    }
    is_named && cfg!(feature = "mumps")
}

struct LuPlan {
    drops_null_pivots: bool,
    context: Arc<Context>,
    /// The factorisations that this plan has been bound to, by the addresses of their matrices.
    bound: Mutex<FxHashMap<usize, Weak<dyn Any + Send + Sync>>>,
}

impl LuPlan {
    /// The factorisation of the matrix that `matrix` is the transpose of, if this plan has one.
    fn of_transpose<S: Scalar>(&self, matrix: &Matrix) -> Option<Shared<S>> {
        let address = Arc::as_ptr(matrix.transpose_of()?).addr();
        self.bound.lock().get(&address)?.upgrade()?.downcast().ok()
    }

    fn analyse<S: Scalar>(&self, system: &System, matrix: Arc<Matrix>) -> Result<Shared<S>> {
        let address = Arc::as_ptr(&matrix).addr();
        let shared = Arc::new(Mutex::new(Factorisation::new(self, system, matrix)?));
        let mut bound = self.bound.lock();
        if bound.len() == bound.capacity() {
            bound.retain(|_, factorisation| factorisation.strong_count() > 0);
        }
        bound.insert(address, Arc::downgrade(&shared) as Weak<Mutex<Factorisation<S>>>);
        Ok(shared)
    }
}

impl AnyPrecision for LuPlan {
    const IS_EXACT: bool = true;

    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>> {
        let (matrix, null_space) = (system.stored()?, system.null_space.clone());
        // Factors that are to serve a singular system have to have been made for one.
        let serves = |it: &Shared<S>| null_space.is_none() || it.lock().null_space.is_some();
        let (factorisation, is_transposed) = match self.of_transpose(&matrix).filter(serves) {
            Some(factorisation) => (factorisation, true),
            None => (self.analyse(system, matrix)?, false),
        };
        Ok(Box::new(Lu { factorisation, is_transposed, null_space }))
    }
}

/// The factors under nested dissection, the largest front, and the analysis. A number has the `width`
/// of so many doubles.
fn memory(work: &Workload, width: f64) -> MemoryEstimate {
    let Factoring { fill, front, .. } = work.nested_dissection();
    let bytes_per_entry = if work.dim() == 2 { 11.0 } else { 7.0 };
    let factors = width * work.copies * (bytes_per_entry * fill + 16.0 * front);
    let bytes = factors + work.reading_matrix(12.0).spread;
    let estimate =
        MemoryEstimate { factored: work.entries() / work.blocks, ..MemoryEstimate::default() };
    match work.blocks * work.copies > 1.0 {
        true => MemoryEstimate { spread: bytes, ..estimate },
        false => MemoryEstimate { on_first: bytes, ..estimate },
    }
}

/// Whether the factorisation is to go on past a null pivot, in any of PETSc's ways of saying so.
fn read_null_pivots(options: &mut Planner) -> bool {
    let shifts =
        [("none", false), ("nonzero", true), ("positive_definite", true), ("inblocks", true)];
    let help = "With any shift, drop each equation whose pivot is null instead of failing, which \
                solves a singular system if it is consistent";
    let shifts = options.optional("pc_factor_shift_type", Kind::choice(&shifts), help);
    let key = "mat_mumps_icntl_24|mat_mumps_icntl_56|mat_superlu_replacetinypivot|\
               mat_superlu_dist_replacetinypivot";
    options.flag(key, "The same as a shift") || shifts == Some(true)
}

/// A solve with some factors, or with their transposes.
struct Lu<S> {
    factorisation: Shared<S>,
    is_transposed: bool,
    null_space: Option<NullSpace>,
}

impl<S: Scalar> Inverse<S> for Lu<S> {
    fn update(&mut self) -> Result<()> {
        self.factorisation.lock().update()
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        vector::copy(b, x);
        NullSpace::solve_within(self.null_space.as_ref(), x, |x| {
            let factors = &mut self.factorisation.lock().factors;
            if self.is_transposed {
                factors.solve_transposed(x)
            } else {
                factors.solve(x)
            }
            Ok(())
        })
    }
}

/// The solvers of a matrix and of its transpose share one, and whichever is updated first factors.
type Shared<S> = Arc<Mutex<Factorisation<S>>>;

struct Factorisation<S> {
    matrix: Arc<Matrix>,
    factors: SparseLu<S>,
    /// The version of the matrix that the factors are of.
    version: Option<u64>,
    null_space: Option<NullSpace>,
    /// The unknowns that are held at zero to make a singular matrix regular.
    pinned: Vec<usize>,
    drops_null_pivots: bool,
    context: Arc<Context>,
}

impl<S: Scalar> Factorisation<S> {
    fn new(plan: &LuPlan, system: &System, matrix: Arc<Matrix>) -> Result<Self> {
        let graph = &matrix.pattern().graph;
        let factors = SparseLu::analyse(matrix.block().0, &graph.starts, &graph.items)?;
        let null_space = system.null_space.clone();
        let pivots = null_space.iter().flat_map(|it| it.pivots(&system.layout));
        let pinned = pivots.map(|row| row as usize).collect();
        let drops_null_pivots =
            plan.drops_null_pivots || null_space.as_ref().is_some_and(|it| it.is_detected);
        let context = plan.context.clone();
        Ok(Self { matrix, factors, version: None, null_space, pinned, drops_null_pivots, context })
    }

    fn update(&mut self) -> Result<()> {
        let version = Some(self.matrix.refresh()?);
        if self.version == version {
            return Ok(());
        }
        self.version = None;
        let is_singular = |null_space: &NullSpace| null_space.belongs_to(&self.matrix);
        let controls = Controls {
            pinned: if self.null_space.iter().any(is_singular) { &self.pinned } else { &[] },
            drops_null_pivots: self.drops_null_pivots,
            should_stop: &|| self.context.check_here().is_err(),
        };
        match self.factors.factor(&self.matrix.values(), controls) {
            Ok(()) => {
                self.version = version;
                Ok(())
            }
            Err(Breakdown::Stopped) => self.context.check_here(),
            Err(Breakdown::Singular { row }) => Err(self.matrix.error_in_row(
                "zero pivot",
                row,
                "the matrix is singular; if the system is consistent, \
                 `-pc_factor_shift_type nonzero` solves it",
            )),
        }
    }
}

/// Factors that are kept for as long as they serve. A test costs two solves.
struct Reused {
    lu: Box<dyn Inverse>,
    system: System,
    tolerance: f64,
    log: Arc<NodeLog>,
    /// The test begins with the latest solution, which is the same on any number of ranks.
    latest: Vec<f64>,
    has_solved: bool,
}

impl Inverse for Reused {
    fn update(&mut self) -> Result<()> {
        let Self { lu, system, tolerance, log, latest, has_solved } = self;
        system.pmat()?.refresh()?;
        let size = vector::norm(system.comm(), latest);
        if std::mem::take(has_solved)
            && size.is_normal()
            && probe::contraction(system, &mut **lu, latest)? <= *tolerance
        {
            return Ok(());
        }
        log.run(Work::Apply, system.comm(), || lu.update())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.lu.apply(b, x)?;
        vector::copy(x, &mut self.latest);
        self.has_solved = true;
        Ok(())
    }
}

//! Schwarz methods on any sets of unknowns. The additive one is x = sum of R_i^T A_i^-1 R_i b.

use std::sync::Arc;

use parking_lot::Mutex;

use super::sweep::MultiplicativeSweep;
use crate::error::{Error, Reason, Result};
use crate::linalg::{
    BatchedLu, EntryFormat, Jagged, Matrix, Pattern, Scalar, Subdomains, Verdict, vector,
};
use crate::options::Prefix;
use crate::parallel::{Comm, Layout, threads};
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::{Builder, Planner, System, SystemInfo};

/// The most block rows in a batched set of any shape. Beyond this, nested dissection and dense
/// kernels win.
const MOST_ROWS: usize = 128;

/// The planned solver of each set.
#[derive(Clone)]
pub(crate) struct LocalSolver {
    child: Builder<dyn InnerKsp>,
    /// Whether batched factors, in this node's own precision, may stand in for the child.
    pub is_exact: bool,
    /// The unknowns at each node of a set.
    block: usize,
    /// How the batched factors are stored that stand in for an exact child.
    pub format: EntryFormat,
    /// What messages call a set.
    noun: &'static str,
}

impl LocalSolver {
    /// Plans the child `sub_`, which by default applies `pc` once.
    pub fn plan(options: &mut Planner, pc: &str, noun: &'static str) -> Self {
        Self::plan_with_block(options, pc, noun, options.info().block)
    }

    /// The same for sets that are taken to have `block` unknowns at each node.
    pub fn plan_with_block(
        options: &mut Planner,
        pc: &str,
        noun: &'static str,
        block: usize,
    ) -> Self {
        options.needs_matrix();

        let info = SystemInfo::bare(block, 1);
        let child = options.ksp(
            Prefix::new("sub_").applying(pc),
            info,
            &format!("The solver of each {noun}"),
        );
        let is_exact = child.is_exact() && child.has_single == options.is_single;
        Self { child, is_exact, block, format: EntryFormat::Floating, noun }
    }

    /// Lets the option `key` choose how the factors of exact solves are stored.
    pub fn with_precision(self, options: &mut Planner, key: &str) -> Self {
        let help = "Store the factors as they are, or in half the space wherever that is accurate \
                    enough";
        let read = |options: &mut Planner| options.choice(key, &EntryFormat::CHOICES, help);
        let precision =
            options.when(self.is_exact, "the solver `sub_` is a plain lu or cholesky", read);
        Self { format: precision.unwrap_or(EntryFormat::Floating), ..self }
    }
}

pub(crate) struct Schwarz<S> {
    subdomains: Subdomains,
    solver: LocalSolver,
    /// Which rows of each set see the right-hand side, if not all do.
    read: Option<Jagged<bool>>,
    /// Batched factors serve until some set turns out to need pivoting.
    batched: Option<BatchedLu<S>>,
    /// Otherwise each set has a child of its own.
    children: Vec<Child>,
    /// The corrections of all children, one after another.
    local: Vec<S>,
    /// Present if the sets are solved one after another.
    sweep: Option<MultiplicativeSweep<S>>,
}

struct Child {
    matrix: Arc<Matrix>,
    entries: Vec<u32>,
    ksp: Box<dyn InnerKsp>,
    b: Vec<f64>,
    x: Vec<f64>,
}

impl<S: Scalar> Schwarz<S> {
    /// Collective.
    pub fn new(subdomains: Subdomains, solver: &LocalSolver) -> Result<Self> {
        let batched =
            solver.is_exact.then(|| BatchedLu::new(&subdomains, MOST_ROWS).ok()).flatten();
        Self::with_factors(subdomains, solver, batched)
    }

    /// The additive method, with `batched` factors if every rank has them. Collective.
    pub fn with_factors(
        subdomains: Subdomains,
        solver: &LocalSolver,
        batched: Option<BatchedLu<S>>,
    ) -> Result<Self> {
        Self::bind(subdomains, solver, batched, None)
    }

    /// The multiplicative method that solves the sets in this `order`. Collective.
    pub fn in_turn(subdomains: Subdomains, solver: &LocalSolver, order: Vec<u32>) -> Result<Self> {
        let batched =
            solver.is_exact.then(|| BatchedLu::one_by_one(&subdomains, MOST_ROWS).ok()).flatten();
        let sweep = MultiplicativeSweep::new(&subdomains, order);
        Self::bind(subdomains, solver, batched, Some(sweep))
    }

    fn bind(
        subdomains: Subdomains,
        solver: &LocalSolver,
        batched: Option<BatchedLu<S>>,
        sweep: Option<MultiplicativeSweep<S>>,
    ) -> Result<Self> {
        let mut schwarz = Self {
            subdomains,
            solver: solver.clone(),
            read: None,
            batched,
            children: Vec::new(),
            local: Vec::new(),
            sweep,
        };
        if schwarz.subdomains.comm().any(schwarz.batched.is_none()) {
            schwarz.bind_children()?;
        }
        Ok(schwarz)
    }

    /// Has a sweep drop its corrections to the rows of other ranks.
    pub fn keeping_to_own_rows(mut self) -> Self {
        for sweep in self.sweep.iter_mut() {
            sweep.writes_ghosts = false;
        }
        self
    }

    /// Gives each set zeros for a right-hand side in the rows that are not marked. Collective.
    pub fn read_only(&mut self, marked: Jagged<bool>) -> Result<()> {
        self.read = Some(marked);
        self.bind_children()
    }

    fn bind_children(&mut self) -> Result<()> {
        self.batched = None;
        let b = self.subdomains.block();
        let mut children = Vec::new();
        self.subdomains.for_each_submatrix(|_, graph: &Jagged<u32>, entries| {
            let layout = Layout::new(&Comm::solo(), graph.len());
            let pattern = Arc::new(Pattern::new(&layout, &layout, &graph.map(|&j| u64::from(j))));
            let matrix = Matrix::new(pattern, (b, b), vec![0.0; entries.len() * b * b]);
            let system = System::new(matrix.clone()).with_block(self.solver.block);
            let b = system.layout.zeros();
            let x = system.layout.zeros();
            let entries = entries.to_vec();
            children.push(self.solver.child.bind(&system).map(|ksp| Child {
                matrix,
                entries,
                ksp,
                b,
                x,
            }));
        });
        self.children = self.subdomains.comm().sync_error(children.into_iter().collect())?;
        Ok(())
    }
}

/// Runs `work` on every child in threads. Of the failures the first is reported, with its set.
fn each_child(
    children: &mut [Child],
    comm: &Comm,
    noun: &str,
    work: impl Fn(usize, &mut Child) -> Result<()> + Sync,
) -> Result<()> {
    let failures = Mutex::new(Vec::new());
    threads::for_each(children, |set, child| {
        if let Err(error) = work(set, child) {
            failures.lock().push((set, error));
        }
    });
    let failed = failures.into_inner().into_iter().min_by_key(|failed| failed.0);
    comm.sync_error(failed.map_or(Ok(()), |(set, error)| Err(in_set(error, set, comm, noun))))
}

fn in_set(error: Error, set: usize, comm: &Comm, noun: &str) -> Error {
    error.in_part(format_args!("{noun} {set} of rank {}", comm.rank()))
}

impl<S: Scalar> Inverse<S> for Schwarz<S> {
    fn update(&mut self) -> Result<()> {
        if let Some(batched) = &mut self.batched {
            let entries = self.subdomains.entries()?;
            let comm = self.subdomains.comm();
            let verdict = batched.factor(entries.joined(), self.solver.format);
            if !comm.any(verdict == Verdict::NeedsPivoting) {
                if self.solver.format == EntryFormat::Fixed && comm.any(verdict != Verdict::Sound) {
                    batched.factor(entries.joined(), EntryFormat::Floating);
                }
                return Ok(());
            }
            if S::IS_SINGLE {
                return Err(Error::failed(Reason::DivergedPcFailed, "a pivot is lost to rounding"));
            }
            drop(entries);
            self.bind_children()?;
        }
        let entries = self.subdomains.entries()?;
        let size = self.subdomains.block().pow(2);
        let values = entries.joined();
        each_child(&mut self.children, self.subdomains.comm(), self.solver.noun, |_, child| {
            child.matrix.modify(|blocks| values.gather(&child.entries, size, blocks));
            child.ksp.update()
        })
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        let block = self.subdomains.block();
        let comm = self.subdomains.comm().clone();
        if let Some(sweep) = &mut self.sweep {
            return sweep.apply(&self.subdomains, b, x, |set, r| {
                if let Some(batched) = &self.batched {
                    batched.solve_one(set, r);
                    return Ok(());
                }
                let Child { ksp, b, x, .. } = &mut self.children[set];
                vector::copy(r, b);
                ksp.apply(b, x).map_err(|error| in_set(error, set, &comm, self.solver.noun))?;
                vector::copy(x, r);
                Ok(())
            });
        }
        if let Some(batched) = &mut self.batched {
            batched.solve(&mut self.subdomains, b, x);
            return Ok(());
        }
        let (b, sets) = self.subdomains.extend(b);
        each_child(&mut self.children, &comm, self.solver.noun, |set, child| {
            b.gather(&sets[set], block, &mut child.b);
            if let Some(read) = &self.read {
                let rows = child.b.chunks_mut(block).zip(&read[set]);
                for (b, _) in rows.filter(|(_, read)| !**read) {
                    b.fill(0.0);
                }
            }
            child.ksp.apply(&child.b, &mut child.x)
        })?;
        self.local.clear();
        for child in self.children.iter() {
            self.local.extend(child.x.iter().map(|&x| S::of(x)));
        }
        self.subdomains.sum(&self.local, x);
        Ok(())
    }

    fn load(&self) -> Option<usize> {
        Some(self.subdomains.sets().items.len() * self.subdomains.block())
    }
}

//! An eigenvalue solver for a user's problem.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use super::matrix::{Matrix, on_rank};
use super::problem::builder::Problem;
use super::problem::check::check_order;
use super::problem::system::Structure;
use super::spec::Spec;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::linalg::{self, Operator, vector};
use crate::options::tree::Tree;
use crate::solver::eps::role::EpsPlan;
use crate::solver::eps::solver::{self as eps, Eps};
use crate::solver::precision::fallback::Fallbacks;
use crate::solver::st::pencil::Pencil;
use crate::solver::st::role::PencilInfo;
use crate::solver::{NodeLog, NodeType, NullSpace, Planner, System, log_view};

/// The largest entry of each matrix has to be within this factor of one, or the squares in some norms
/// would leave the range of doubles.
const RANGE: f64 = 1e60;

/// An eigenvalue with its vectors. On several ranks, those are this rank's rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Eigenpair {
    /// The λ of A v = λ B v.
    pub value: Complex64,
    /// Its v, of unit length. Under `-eps_hermitian` the length is measured in the product of B.
    pub vector: Vec<Complex64>,
    /// Under `-eps_two_sided`, a unit vector y with yᴴ A = λ yᴴ B.
    pub left: Option<Vec<Complex64>>,
    /// The true residual |A v - λ B v|, over |B v| and over the larger of |λ| and its distance from
    /// the shift.
    pub error: f64,
}

/// What a solve has found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Spectrum {
    /// The `-eps_nev` wanted pairs, the most wanted first. If the next one is the conjugate of the last,
    /// it is there too.
    pub pairs: Vec<Eigenpair>,
    /// The cycles of the method between its restarts.
    pub iterations: usize,
    /// The iterations of each linear solve.
    pub krylov: Vec<usize>,
    /// Whether the spec says that the problem is Hermitian, so that all values and vectors are real.
    pub is_hermitian: bool,
}

/// A planned [`EigenSolver`].
#[derive(Clone)]
#[doc(hidden)]
pub struct EigenPlan {
    pub structure: Structure,
    pub log_view: bool,
    eps: EpsPlan,
    fallbacks: Fallbacks,
}

#[doc(hidden)]
impl EigenPlan {
    /// The root of the tree, for a pencil with or without a B.
    pub fn root(has_b: bool) -> NodeType<Option<Self>> {
        let summary = "An eigenvalue problem";
        NodeType::from_closure("pencil", summary, move |options| Self::read(options, has_b))
    }

    fn read(options: &mut Planner, has_b: bool) -> Option<Self> {
        let log_view = options.flag("log_view", "After the solve, print each node's work");
        let structure = Structure::read(options);
        let info = structure.info(options);
        let eps = options.eps(info, PencilInfo::of_matrices(has_b), "The solver")?;
        Some(Self { structure, log_view, eps, fallbacks: Fallbacks::new(&options.logs()) })
    }

    pub fn is_two_sided(&self) -> bool {
        self.eps.is_two_sided
    }

    /// For a checked problem, and a `b` with its rows. Collective.
    pub fn bind(&self, problem: Problem, b: Option<Arc<linalg::Matrix>>) -> Result<EigenSolver> {
        let mut solver = EigenSolver {
            plan: self.clone(),
            problem,
            b,
            bound: None,
            spectrum: None,
            diagnostics: Vec::new(),
            option_diagnostics: 0,
            tree: String::new(),
            log: None,
        };
        solver.follow_matrices()?;
        Ok(solver)
    }
}

/// A solver for some eigenvalues of A v = λ B v, where A and B are real and B may be singular. Its
/// options are SLEPc's.
///
/// ```
/// use saddlery::{EigenSolver, Matrix, Spec};
///
/// let a = Matrix::from_triplets(3, [(0, 1, -2.0), (1, 0, 2.0), (2, 2, 5.0)])?;
/// let spec = Spec::new("-eps_nev 2 -eps_target 0 -st_type sinvert")?;
/// let spectrum = EigenSolver::new(&a, None, &spec)?.solve()?;
/// let values = Vec::from_iter(spectrum.pairs.iter().map(|pair| pair.value));
/// assert!((values[0].im - 2.0).abs() < 1e-12 && values[1] == values[0].conj());
/// # Ok::<(), saddlery::Error>(())
/// ```
pub struct EigenSolver {
    plan: EigenPlan,
    problem: Problem,
    b: Option<Arc<linalg::Matrix>>,
    /// The solver, with the version of the values that it has been made for.
    bound: Option<(u64, Eps)>,
    spectrum: Option<Spectrum>,
    diagnostics: Vec<Diagnostic>,
    /// How many of those, the first, are about the options.
    option_diagnostics: usize,
    tree: String,
    /// What `-log_view` shows, if it is given.
    log: Option<(Tree, Vec<Arc<NodeLog>>)>,
}

impl EigenSolver {
    /// Checks the whole of `spec`. Without `b`, B is the identity.
    ///
    /// # Errors
    /// [`Error::Input`] with every error in the options, or if the matrices do not fit each other.
    pub fn new(a: &Matrix, b: Option<&Matrix>, spec: &Spec) -> Result<Self> {
        Self::for_problem(&Problem::new(a), b, spec)
    }

    /// The same for the A of a problem, whose fields, levels and other matrices serve the solves with
    /// A - shift B. On several ranks, `b` has to have the rows that A has on each.
    ///
    /// # Errors
    /// As for [`Self::new`], or [`Error::Input`] if the parts of the problem do not fit.
    pub fn for_problem(problem: &Problem, b: Option<&Matrix>, spec: &Spec) -> Result<Self> {
        let (problem, layout) = (problem.checked()?, problem.layout());
        let fit = b.map_or(Ok(()), |b| match b.0.layout().comm().size() == layout.comm().size() {
            true => check_order("the second matrix", &b.0, layout.owned()),
            false => Err("the two matrices have to be distributed over the same ranks".into()),
        });
        layout.comm().sync_error(fit.map_err(|it| on_rank(layout.comm(), Error::input(it))))?;
        if !layout.comm().agrees_on(b.is_some().into()) {
            return Err(Error::input("only some ranks have been given a second matrix"));
        }
        let planned = spec.plan(&EigenPlan::root(b.is_some()), &problem)?;
        let mut solver = planned.plan.bind(problem, b.map(|b| b.0.clone()))?;
        solver.tree = planned.tree.to_text(0, false);
        solver.log = planned.plan.log_view.then_some((planned.tree, planned.logs));
        solver.option_diagnostics = planned.diagnostics.len();
        solver.diagnostics.splice(..0, planned.diagnostics);
        Ok(solver)
    }

    /// Finds the wanted eigenvalues at the present values of the matrices. A pair counts only if its
    /// true residual is within 100 times `-eps_tol`, or of what rounding makes it.
    ///
    /// # Errors
    /// [`Error::Failed`] if fewer than `-eps_nev` are found. [`Self::spectrum`] then has those.
    pub fn solve(&mut self) -> Result<Spectrum> {
        self.spectrum = None;
        let eps::Spectrum { pairs, iterations, krylov, failure } =
            self.follow_matrices()?.solve(None)?;
        let notes = self.plan.fallbacks.notes(self.problem.layout().comm());
        self.diagnostics.extend(notes);
        let complex = |parts: Vec<f64>| {
            let (re, im) = parts.split_at(parts.len() / 2);
            re.iter().zip(im).map(|(&re, &im)| Complex64::new(re, im)).collect()
        };
        let pair = |eps::Eigenpair { value, vector, left, error }| Eigenpair {
            value,
            vector: complex(vector),
            left: left.map(complex),
            error,
        };
        let (pairs, is_hermitian) =
            (pairs.into_iter().map(pair).collect(), self.plan.eps.is_hermitian);
        let spectrum = self.spectrum.insert(Spectrum { pairs, iterations, krylov, is_hermitian });
        failure.map_or_else(|| Ok(spectrum.clone()), Err)
    }

    /// Binds afresh if any values have changed, since they may have made the pencil singular or regular.
    fn follow_matrices(&mut self) -> Result<&mut Eps> {
        let stamp = self.problem.stamp()? + self.b.as_ref().map_or(Ok(0), |b| b.refresh())?;
        if let Some(bound) = self.bound.take().filter(|bound| bound.0 == stamp) {
            return Ok(&mut self.bound.insert(bound).1);
        }
        self.diagnostics.truncate(self.option_diagnostics);
        for matrix in self.problem.assembled().into_iter().chain(&self.b) {
            let largest = vector::largest(matrix.layout().comm(), &matrix.values());
            if largest != 0.0 && !(1.0 / RANGE..=RANGE).contains(&largest) {
                return Err(Error::input(format!(
                    "the largest entry of a matrix is {largest:.1e}; scale it to within {RANGE:e} of one"
                )));
            }
        }
        let pencil = Pencil::new(self.system()?, self.b.clone());
        Ok(&mut self.bound.insert((stamp, self.plan.eps.bind(&pencil))).1)
    }

    /// The system of A. Its null space is that of A - shift B, which B has to share.
    fn system(&mut self) -> Result<System> {
        let mut system = self.plan.structure.system(&self.problem)?;
        let comm = system.comm().clone();
        let is_shared = |v: &Vec<f64>| {
            let mut product = vec![0.0; v.len()];
            self.b.as_ref().inspect(|b| b.add_product(1.0, v, &mut product)).is_some()
                && vector::norm(&comm, &product) == 0.0
        };
        if let Some(declared) = &system.null_space {
            if !declared.vectors.iter().all(is_shared) {
                let message = "the null space is not used, since the second matrix does not map it to \
                               zero. Its vectors belong to the eigenvalue 0";
                self.diagnostics.push(Diagnostic::warning(message));
                system.null_space = None;
            }
        } else if let Some(found) = (self.problem.assembled())
            .and_then(|a| a.constant_null_vector(self.plan.structure.block))
            .filter(|found| is_shared(&found.right))
        {
            self.diagnostics.push(Diagnostic::note(format!(
                "both matrices have a constant null vector on {}; the eigenvectors are taken with \
                 zero mean there",
                found.support
            )));
            system.null_space = Some(NullSpace::detected(&comm, found.right, found.left));
        }
        Ok(system)
    }

    /// What the last solve has found, also if that is less than was wanted; nothing if it broke off.
    pub fn spectrum(&self) -> Option<&Spectrum> {
        self.spectrum.as_ref()
    }

    /// The nodes of the solver, with the options that were given, as `saddlery view` prints them.
    pub fn tree(&self) -> &str {
        &self.tree
    }

    /// If the spec has `-log_view`, the table that the command prints for it. All ranks have to ask
    /// together.
    pub fn log(&self) -> Option<String> {
        let (tree, logs) = self.log.as_ref()?;
        Some(log_view::table(tree, logs, self.problem.layout().comm()).trim_start().to_owned())
    }

    /// The warnings and notes about the options, the matrices and the solves, which the library never
    /// prints.
    pub fn remarks(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl fmt::Debug for EigenSolver {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("EigenSolver").field("problem", &self.problem).finish_non_exhaustive()
    }
}

//! Options, and the node types that they may name.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::matrix::Matrix;
use super::node::{self, Node, NodeOptions};
use super::patches;
use super::preconditioner::{self, Preconditioner};
use super::problem::builder::Problem;
use crate::error::{Error, Result};
use crate::input::{Kind, Location};
use crate::options::audit::Strictness;
use crate::options::{self, Options};
use crate::solver::discretisation::Patches;
use crate::solver::inverse::Inverse;
use crate::solver::pc::python;
use crate::solver::system::PatchSource;
use crate::solver::{Builder, Context, NodeType, Planned, Registry, SystemInfo};

type Print = dyn Fn(&str) + Send + Sync;

/// How to solve: options in PETSc's language, or a Firedrake dictionary.
///
/// Each source that is added overrides those before it. Syntax is checked at once; names and
/// values are checked when a solver is made.
///
/// ```
/// use saddlery::Spec;
///
/// let spec = Spec::new("-ksp_type gmres  -pc_type jacobi")?
///     .with(r#"{"ksp_rtol": 1e-10, "ksp_monitor": None}"#)?
///     .print_with(|line| eprintln!("{line}"))
///     .strict();
/// # Ok::<(), saddlery::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Spec {
    #[doc(hidden)]
    pub options: Options,
    #[doc(hidden)]
    pub preconditioners: Vec<NodeType<Builder<dyn Inverse>>>,
    #[doc(hidden)]
    pub patches: Option<Arc<patches::Callback>>,
    print: Option<Arc<Print>>,
    should_stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    #[doc(hidden)]
    pub strictness: Strictness,
}

impl Spec {
    /// The options in `text`.
    ///
    /// # Errors
    /// The syntax errors, each with its line and column.
    pub fn new(text: &str) -> Result<Self> {
        Self::default().with(text)
    }

    /// Adds the options in `text`.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn with(mut self, text: &str) -> Result<Self> {
        self.options.read_str("options", text)?;
        Ok(self)
    }

    /// Adds the options in a file, or in the shipped spec of that name.
    ///
    /// # Errors
    /// A file that cannot be read, or its syntax errors.
    pub fn with_file(mut self, path: impl AsRef<Path>) -> Result<Self> {
        let location = match path.as_ref().to_str() {
            Some(name) => Location::find(name, Kind::Spec)?,
            None => Location::Disk(path.as_ref().into()),
        };
        self.options.read(&location)?;
        Ok(self)
    }

    /// Makes `name` a value of `-pc_type` under every prefix, in place of any type of that name.
    #[must_use]
    pub fn register<P: Preconditioner>(self, name: &'static str) -> Self {
        self.register_with(name, preconditioner::plan::<P>)
    }

    /// The same for a closure that overwrites its second argument with an approximation of A⁻¹ times
    /// its first. It needs no matrix, so it can serve a Schur complement.
    ///
    /// ```
    /// use saddlery::{LinearSolver, Matrix, Spec};
    ///
    /// let spec = Spec::new("-ksp_type preonly -pc_type quarter")?.register_fn("quarter", |b, x| {
    ///     x[0] = b[0] / 4.0;
    ///     Ok(())
    /// });
    /// let (a, mut x) = (Matrix::from_triplets(1, [(0, 0, 4.0)])?, [0.0]);
    /// LinearSolver::new(&a, &spec)?.solve(&[8.0], &mut x)?;
    /// assert_eq!(x, [2.0]);
    /// # Ok::<(), saddlery::Error>(())
    /// ```
    #[must_use]
    pub fn register_fn(
        self,
        name: &'static str,
        apply: impl Fn(&[f64], &mut [f64]) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let apply = Arc::new(apply);
        self.register_with(name, move |_| {
            let apply = apply.clone();
            move |_: &Node| {
                let apply = apply.clone();
                Ok(move |b: &[f64], x: &mut [f64]| apply(b, x))
            }
        })
    }

    /// The same for a preconditioner with options, children or a set-up, as three nested closures.
    ///
    /// `plan` reads the options, and may run several times. It gives the set-up, which is cloned for
    /// each system and runs whenever that system's values have changed. The set-up gives the closure
    /// that applies the preconditioner.
    ///
    /// ```
    /// use saddlery::{LinearSolver, Matrix, Node, Spec};
    ///
    /// let text = "-ksp_type preonly -pc_type damped -pc_damping 0.5 -damped_pc_type jacobi";
    /// let spec = Spec::new(text)?.register_with("damped", |options| {
    ///     let damping = options.real("pc_damping", 1.0, 0.0.., "Multiplies the correction");
    ///     let inner = options.child("damped_", "Gives the correction");
    ///     move |node: &Node| {
    ///         let node = node.clone();
    ///         Ok(move |b: &[f64], x: &mut [f64]| {
    ///             node.solve(inner, b, x)?;
    ///             x.iter_mut().for_each(|x| *x *= damping);
    ///             Ok(())
    ///         })
    ///     }
    /// });
    /// let (a, mut x) = (Matrix::from_triplets(1, [(0, 0, 4.0)])?, [0.0]);
    /// LinearSolver::new(&a, &spec)?.solve(&[8.0], &mut x)?;
    /// assert_eq!(x, [1.0]);
    /// # Ok::<(), saddlery::Error>(())
    /// ```
    #[must_use]
    pub fn register_with<S, A>(
        mut self,
        name: &'static str,
        plan: impl Fn(&mut NodeOptions) -> S + Send + Sync + 'static,
    ) -> Self
    where
        S: FnMut(&Node) -> Result<A> + Clone + Send + Sync + 'static,
        A: FnMut(&[f64], &mut [f64]) -> Result<()> + Send + 'static,
    {
        let summary = "A preconditioner of this program's own";
        self.preconditioners.push(NodeType::from_closure(name, summary, move |planner| {
            node::plan(planner, |options| Some(plan(options))).unwrap_or_else(Builder::unplanned)
        }));
        self
    }

    /// Lets `import` plan the class that `-pc_python_type` names, as [`Self::register_with`] does. If
    /// it gives nothing, the name is one of Firedrake's. An error is a clause about the class.
    #[must_use]
    pub fn import_with<S, A>(
        mut self,
        import: impl Fn(&str, &mut NodeOptions) -> Result<Option<S>, String> + Send + Sync + 'static,
    ) -> Self
    where
        S: FnMut(&Node) -> Result<A> + Clone + Send + Sync + 'static,
        A: FnMut(&[f64], &mut [f64]) -> Result<()> + Send + 'static,
    {
        const KEY: &str = "pc_python_type";
        let summary = "A Python class, or the node that does the job of one of Firedrake's";
        self.preconditioners.push(NodeType::from_closure("python", summary, move |planner| {
            let Some(class) = planner.origin(KEY).and_then(|entry| entry.value) else {
                return python::NODE.plan(planner);
            };
            let mut error = None;
            let own = node::plan(planner, |options| {
                import(&class, options).unwrap_or_else(|cause| error.replace(cause).and(None))
            });
            if own.is_none() && error.is_none() {
                return python::NODE.plan(planner);
            }
            planner.optional(KEY, options::Kind::text("class"), "The class, after its module");
            planner.memory.negligible();
            error.inspect(|cause| planner.refuse(KEY, cause));
            own.unwrap_or_else(Builder::unplanned)
        }));
        self
    }

    /// Gives `-pc_type patch` its patches on the whole matrix. `make` lists the rows of each
    /// patch, or under `-mat_block_size` its blocks of rows, in the order of a multiplicative
    /// sweep. It runs when a solver is set up, and not again when values change.
    ///
    /// ```
    /// use saddlery::{LinearSolver, Matrix, Spec};
    ///
    /// let a = Matrix::from_triplets(3, [(0, 0, 2.0), (0, 1, 2.0), (1, 1, 4.0), (2, 2, 8.0)])?;
    /// let spec = Spec::new("-ksp_type preonly -pc_type patch")?
    ///     .patches_with(|_matrix| vec![vec![0, 1], vec![2]]);
    /// let mut x = [0.0_f64; 3];
    /// LinearSolver::new(&a, &spec)?.solve(&[4.0, 4.0, 8.0], &mut x)?;
    /// assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-15));
    /// # Ok::<(), saddlery::Error>(())
    /// ```
    #[must_use]
    pub fn patches_with(
        self,
        make: impl Fn(&Matrix) -> Vec<Vec<usize>> + Send + Sync + 'static,
    ) -> Self {
        Self { patches: Some(Arc::new(make)), ..self }
    }

    /// Hands what monitors and views print to `print`, instead of standard output.
    #[must_use]
    pub fn print_with(self, print: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { print: Some(Arc::new(print)), ..self }
    }

    /// Ends any set-up or solve with [`Error::Interrupted`] soon after
    /// `should_stop` returns true. It is called often, from any thread.
    #[must_use]
    pub fn stop_when(self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { should_stop: Some(Arc::new(should_stop)), ..self }
    }

    #[doc(hidden)]
    pub fn context(&self) -> Arc<Context> {
        let own = |print: Arc<Print>| Context::new(move |line| print(line));
        let mut context = self.print.clone().map_or_else(Context::default, own);
        context.should_stop = self.should_stop.clone();
        Arc::new(context)
    }

    /// Treats warnings about the options as errors.
    #[must_use]
    pub fn strict(self) -> Self {
        Self { strictness: Strictness::Strict, ..self }
    }

    /// Makes an option that nothing reads a warning instead of an error, as it is in PETSc. Of this and
    /// [`Self::strict`], the later call holds.
    #[must_use]
    pub fn lenient(self) -> Self {
        Self { strictness: Strictness::Lenient, ..self }
    }

    /// Plans and checks the tree under `root`, for a checked `problem`. Collective.
    pub(crate) fn plan<T>(
        &self,
        root: &NodeType<Option<T>>,
        problem: &Problem,
    ) -> Result<Planned<T>> {
        let mut registry = registry();
        registry.add_types(&self.preconditioners);
        let comm = problem.layout().comm().clone();
        let mut info = problem.info(comm.size());
        if let Some(make) = self.patches.clone() {
            if comm.size() > 1 {
                return Err(Error::input(
                    "on several ranks, give the patches to the problem, not to `patches_with`",
                ));
            }
            info.patches = Ok(Patches { mesh_dim: Err(SystemInfo::BARE) });
            registry.add::<Arc<dyn PatchSource>>("patches", Arc::new(patches::FromCallback(make)));
        }
        let (surroundings, fields) = ((self.context(), self.strictness), info.field_names());
        let planned =
            Arc::new(registry)
                .plan(&self.options, (root, fields), info, surroundings, |it| root.plan(it));
        let planned = comm.sync_error(planned)?;
        if comm.size() > 1
            && !comm.agrees_on(crc32fast::hash(planned.tree.as_spec().as_bytes()).into())
        {
            return Err(Error::input(
                "the ranks have been given different specs, fields or block sizes",
            ));
        }
        Ok(planned)
    }
}

/// The words that a spec may use. Those of a flow are among them whenever flows are built in, so
/// that one spec can serve a flow and a matrix.
pub fn registry() -> Registry {
    #[cfg(feature = "flow")]
    return crate::flow::registry();
    #[cfg(not(feature = "flow"))]
    Registry::default()
}

impl fmt::Debug for Spec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let entries = self.options.entries().iter();
        f.debug_map().entries(entries.map(|entry| (&entry.name, &entry.value))).finish()
    }
}

//! Options, and the node types that they may name.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::matrix::Matrix;
use super::patches;
use super::preconditioner::{self, Preconditioner};
use crate::error::Result;
use crate::input::{Kind, Location};
use crate::options::Options;
use crate::solver::discretisation::Patches;
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, Context, NodeType, Planned, Registry, SystemInfo};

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
    pub(super) options: Options,
    pub(super) preconditioners: Vec<NodeType<Builder<dyn Inverse>>>,
    pub(super) patches: Option<Arc<patches::Callback>>,
    pub(super) context: Arc<Context>,
    pub(super) strict: bool,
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
    pub fn register<P: Preconditioner>(mut self, name: &'static str) -> Self {
        let summary = "A preconditioner of this program's own";
        self.preconditioners.push(NodeType::new(name, summary, preconditioner::plan::<P>));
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
        Self { context: Arc::new(Context::new(print)), ..self }
    }

    /// Treats warnings about the options as errors.
    #[must_use]
    pub fn strict(self) -> Self {
        Self { strict: true, ..self }
    }

    /// Plans and checks the tree under `root`, for one process.
    pub(crate) fn plan<T>(&self, root: &NodeType<Option<T>>) -> Result<Planned<T>> {
        let mut registry = registry();
        registry.add_types(&self.preconditioners);
        let mut info = SystemInfo::bare(1, 1);
        if let Some(make) = self.patches.clone() {
            info.patches = Ok(Patches {
                mesh_dim: Err(SystemInfo::BARE),
                make: Arc::new(move |system, _| patches::checked(system, &*make)),
            });
        }
        let surroundings = (self.context.clone(), self.strict);
        Arc::new(registry).plan(&self.options, (root, Vec::new()), info, surroundings, root.plan)
    }
}

/// The words that a spec may use. Those of a flow are among them whenever flows are built in, so
/// that one spec can serve a flow and a matrix.
pub(crate) fn registry() -> Registry {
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

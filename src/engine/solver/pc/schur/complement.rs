//! The Schur complement S = D - C A^-1 B as an operator, and the matrices that approximate it.

use std::sync::Arc;

use parking_lot::Mutex;

use super::named::{SCHUR, WEIGHTED_MASS};
use crate::error::Result;
use crate::linalg::{Explicit, IndexSet, Matrix, Nest, Operator};
use crate::options::Kind;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::fieldsplit::split::Split;
use crate::solver::{Operators, Planner, Pmat, SchurBlocks, System, SystemInfo};

/// A solver that several nodes apply, and that its owner updates.
#[derive(Clone)]
pub(crate) struct Shared(Arc<Mutex<Box<dyn InnerKsp>>>);

impl Shared {
    pub fn new(ksp: Box<dyn InnerKsp>) -> Self {
        Self(Arc::new(Mutex::new(ksp)))
    }

    pub fn update(&self) -> Result<()> {
        self.0.lock().update()
    }

    pub fn apply(&self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.0.lock().apply(b, x)
    }

    pub fn as_preconditioner(&self) -> Box<dyn Inverse> {
        Box::new(Borrowed(self.clone()))
    }
}

struct Borrowed(Shared);

impl Inverse for Borrowed {
    fn update(&mut self) -> Result<()> {
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.0.apply(b, x)
    }
}

pub(crate) struct Complement {
    blocks: Arc<SchurBlocks>,
    d: Arc<dyn Operator>,
    solver: Shared,
    work: Mutex<[Vec<f64>; 2]>,
}

impl Complement {
    /// S with `solver` for A^-1.
    pub fn new(blocks: &Arc<SchurBlocks>, d: &System, solver: &Shared) -> Arc<Self> {
        let d = d.amat().clone();
        let work = Mutex::new(blocks.a.vectors());
        Arc::new(Self { blocks: blocks.clone(), d, solver: solver.clone(), work })
    }
}

impl Operator for Complement {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let [load, solution] = &mut *self.work.lock();
        self.blocks.b.apply(x, load)?;
        self.solver.apply(load, solution)?;
        self.d.apply(x, y)?;
        self.blocks.c.add_product(-1.0, solution, y);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        let SchurBlocks { a, b, c, .. } = &*self.blocks;
        Ok(a.amat().refresh()? + b.refresh()? + c.refresh()? + self.d.refresh()?)
    }
}

/// The matrix that the preconditioner of S is built from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Approximation {
    /// D
    A11,
    /// Minus the weighted mass matrix, in place of a D that is zero.
    Mass,
    /// The problem's own.
    Given,
    /// None: the preconditioner has only the operator and its blocks.
    Operator,
    /// S, formed by columns.
    Explicit,
    /// D - C M^-1 B, for a part M of A that is easy to invert.
    Sparse(Part),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Diagonal,
    RowSums,
    BlockDiagonal,
}

impl Approximation {
    pub fn read(options: &mut Planner, split: &Split, detected: bool) -> Self {
        let sparse = Self::Sparse(Part::Diagonal);
        let is_given = split.info.named_matrix(SCHUR).is_some();
        let a11 = if split.info.is_zero { Self::Mass } else { Self::A11 };
        let choices = Kind::choice(&[
            ("a11", a11),
            ("self", Self::Operator),
            ("selfp", sparse),
            ("full", Self::Explicit),
            ("user", if is_given { Self::Given } else { a11 }),
        ]);
        let help = "What the preconditioner of S reads: the second diagonal block (where a flow's \
                    is zero, its pressure mass matrix), no matrix, S with a \
                    diagonal in place of A, S formed by columns, or the problem's matrix `schur`, \
                    which is the default if there is one and else stands for that block";
        let default = match (is_given, detected) {
            (true, _) => "user",
            (false, true) => "self",
            (false, false) => "a11",
        };
        let chosen = options.get("pc_fieldsplit_schur_precondition", choices, default, help);
        if chosen == Self::Given {
            split.info.reads_matrix(SCHUR);
        }
        let part = options.when(chosen == sparse, "the Schur preconditioner is selfp", |options| {
            let keys: Vec<String> = split.spellings("mat_schur_complement_ainv_type").collect();
            let parts = [
                ("diag", Part::Diagonal),
                ("lump", Part::RowSums),
                ("blockdiag", Part::BlockDiagonal),
            ];
            options.choice(&keys.join("|"), &parts, "The part of A that selfp inverts")
        });
        part.map_or(chosen, Self::Sparse)
    }

    /// The description of S on `split`.
    pub fn info(self, split: &Split) -> SystemInfo {
        let pmat = if self == Self::Operator { Pmat::Absent } else { Pmat::BesideProducts };
        let mut info = SystemInfo { is_schur: true, is_zero: false, pmat, ..split.info.clone() };
        if self != Self::A11 {
            info.fields.clear();
        }
        info
    }

    /// Pmat; and the means to fill it, if it does not follow the blocks by itself.
    pub fn bind(
        self,
        blocks: &SchurBlocks,
        d: &System,
    ) -> Result<(Option<Arc<Nest>>, Option<Explicit>)> {
        let nest = |matrix| Some(Nest::new(vec![Some(matrix)]));
        Ok(match self {
            Self::A11 => (d.operators.pmat().cloned(), None),
            Self::Mass => {
                let mass = d.named(WEIGHTED_MASS)?.stored()?;
                (nest(Matrix::sum(-1.0, &mass, 1.0, &d.stored()?)), None)
            }
            Self::Given => (d.named(SCHUR)?.operators.pmat().cloned(), None),
            Self::Operator => (None, None),
            Self::Explicit => {
                let explicit = Explicit::new(&d.layout)?;
                (nest(explicit.matrix.clone()), Some(explicit))
            }
            Self::Sparse(part) => {
                // As in PETSc, A and D are the blocks that S multiplies by.
                let [a, d] = [&blocks.a, d].map(|block| match block.operators.amat_entries() {
                    Some(amat) => {
                        System { operators: Operators::one(amat.clone()), ..block.clone() }
                    }
                    None => block.clone(),
                });
                let scaled = Matrix::product(&blocks.c, &part.inverse(&a)?);
                let product = Matrix::product(&scaled, &blocks.b);
                (nest(Matrix::sum(1.0, &d.stored()?, -1.0, &product)), None)
            }
        })
    }
}

impl Part {
    /// The inverse of this part of a system's matrix, in the same stored blocks. A zero on a
    /// diagonal stays zero. Collective.
    pub fn inverse(self, system: &System) -> Result<Arc<Matrix>> {
        let stored = system.stored()?;
        let diagonal: fn(&Matrix) -> Vec<f64> = match self {
            Self::Diagonal => Matrix::diagonal,
            Self::RowSums => |matrix| matrix.fold_rows(|sum, a| sum + a),
            Self::BlockDiagonal => {
                let all = IndexSet::range(0..system.layout.owned(), stored.block().0);
                let inverse = system.matrix()?.inverse_blocks();
                return Ok(Nest::new(vec![Some(inverse)]).submatrix(&all, &all));
            }
        };
        let reciprocal = |d: f64| if d == 0.0 { 0.0 } else { 1.0 / d };
        Ok(Matrix::diagonal_from(&stored, move |matrix| {
            diagonal(matrix).into_iter().map(reciprocal).collect()
        }))
    }
}

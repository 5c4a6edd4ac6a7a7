//! The augmented block A - B E^-1 C of `augmented`, with the levels and patches of A.
//!
//! If the whole system has coarser levels with the same fields, as a flow does, each is augmented in
//! the same way, and so are the local problems of a corrected prolongation. Otherwise the block is
//! handed to the discretisation of A, whose Galerkin levels then contain the augmentation.

use std::sync::Arc;

use parking_lot::Mutex;

use super::complement::Part;
use super::named::MASS;
use crate::error::Result;
use crate::linalg::{IndexSet, Matrix, Operator, Pattern, Recipe};
use crate::solver::discretisation::TransferFlag;
use crate::solver::pc::fieldsplit::split::Split;
use crate::solver::system::{CoarserLevels, LocalProblems};
use crate::solver::{Capabilities, Coarser, Correction, System, SystemInfo};

/// Unless gamma is given, the Schur complement's diagonal is this many times W / gamma.
const DOMINANCE: f64 = 1e4;

/// How a saddle-point system is split and augmented.
#[derive(Clone)]
pub(super) struct Augmenter {
    splits: [Split; 2],
    /// Whether the whole system has coarser levels with the same fields.
    has_own_levels: bool,
}

/// One level of an augmented system.
pub(super) struct Augmentation {
    whole: System,
    a: System,
    pub rows: [IndexSet; 2],
    pub b: Arc<Matrix>,
    pub c: Arc<Matrix>,
    /// E^-1
    pub inverse: Arc<Matrix>,
    /// B E^-1 C
    term: Arc<Matrix>,
    /// A less that term.
    block: Arc<Matrix>,
    /// All levels share it.
    gamma: Arc<Mutex<f64>>,
    augmenter: Augmenter,
}

impl Augmenter {
    pub fn new(whole: &SystemInfo, splits: [Split; 2]) -> Self {
        splits[1].info.reads_matrix(MASS);
        let is_uniform = whole.hierarchy.is_ok() && whole.below.is_none();
        Self { has_own_levels: is_uniform && splits[0].info.hierarchy.is_ok(), splits }
    }

    /// The description of the augmented block.
    pub fn info(&self) -> SystemInfo {
        SystemInfo { has_picard: false, ..self.splits[0].info.clone() }
    }

    /// Collective.
    pub fn bind_finest(&self, whole: &System, gamma: Option<f64>) -> Result<Arc<Augmentation>> {
        self.bind(whole, Arc::new(Mutex::new(gamma.unwrap_or(DOMINANCE))), gamma.is_none())
    }

    fn bind(
        &self,
        whole: &System,
        gamma: Arc<Mutex<f64>>,
        chooses_gamma: bool,
    ) -> Result<Arc<Augmentation>> {
        let [first, second] = &self.splits;
        let rows = [first.select(whole)?, second.select(whole)?];
        let (a, d) = (first.system(whole, &rows[0])?, second.system(whole, &rows[1])?);
        let b = whole.pmat()?.submatrix(&rows[0], &rows[1]);
        let c = whole.pmat()?.submatrix(&rows[1], &rows[0]);
        let a00 = a.stored()?.reblocked((rows[0].block, rows[0].block));
        let scaled = Matrix::product(&Part::Diagonal.inverse(&System::new(a00.clone()))?, &b);
        let mass = second.info.named_matrix(MASS).map(|_| d.named(MASS)?.stored());
        let a11 = InverseA11 {
            c: c.clone(),
            scaled_transpose: scaled.transposed(),
            d: d.stored()?,
            mass: mass.transpose()?,
            gamma: gamma.clone(),
            chooses_gamma,
        };
        let layout = &c.pattern().rows;
        let diagonal = Pattern::new(layout, layout, &layout.range().map(|i| [i]).collect());
        let inverse = Matrix::computed(Arc::new(diagonal), (rows[1].block, rows[1].block), a11);
        let term = Matrix::product(&b, &Matrix::product(&inverse, &c));
        let block = Matrix::sum(1.0, &a00, -1.0, &term);
        let (whole, augmenter) = (whole.clone(), self.clone());
        Ok(Arc::new(Augmentation { whole, a, rows, b, c, inverse, term, block, gamma, augmenter }))
    }
}

impl Augmentation {
    /// The system of the augmented block. Collective.
    pub fn system(self: &Arc<Self>) -> System {
        let System { block, null_space, near_null_space, fields, capabilities, .. } =
            self.a.clone();
        let mut capabilities = Capabilities { picard: None, ..capabilities };
        if self.augmenter.has_own_levels {
            capabilities.levels = Some(self.clone());
            capabilities.local_problems = Some(self.clone());
        }
        System {
            block,
            null_space,
            near_null_space,
            fields,
            capabilities,
            ..System::new(self.block.clone())
        }
    }
}

impl CoarserLevels for Augmentation {
    fn coarser(&self, _: &System, flags: &[TransferFlag]) -> Result<Coarser> {
        let whole = self.whole.coarser(flags)?.system;
        let system = self.augmenter.bind(&whole, self.gamma.clone(), false)?.system();
        Ok(Coarser { system, ..self.a.coarser(flags)? })
    }
}

impl LocalProblems for Augmentation {
    /// Those of A, with the augmentation added.
    fn correction(&self) -> Result<Correction> {
        let Correction { inside, system, load } = self.a.correction()?;
        let selection = Matrix::selecting(&inside, &self.a.layout);
        let term = Matrix::product(&selection, &self.term);
        let local = Matrix::product(&term, &selection.transposed());
        let augmented = System::new(Matrix::sum(1.0, &system.matrix()?, -1.0, &local));
        Ok(Correction {
            inside,
            system: System { capabilities: system.capabilities, ..augmented },
            load: Matrix::sum(1.0, &load, -1.0, &term),
        })
    }
}

/// The values of E^-1.
struct InverseA11 {
    c: Arc<Matrix>,
    /// The transpose of diag(A)^-1 B.
    scaled_transpose: Arc<Matrix>,
    d: Arc<Matrix>,
    mass: Option<Arc<Matrix>>,
    gamma: Arc<Mutex<f64>>,
    chooses_gamma: bool,
}

impl InverseA11 {
    /// The diagonal of C diag(A)^-1 B, with no cancellation between its terms.
    fn schur_diagonal(&self) -> Vec<f64> {
        let (other, (height, width)) = (&self.scaled_transpose, self.c.block());
        let others = other.values();
        let mut sums = vec![(0.0, 0.0); self.c.layout().owned()];
        self.c.for_each(|i, j, value| {
            if let Some(entry) = other.pattern().find(i / height, j / width as u64) {
                let at = (entry * height + i % height) * width + (j % width as u64) as usize;
                let term = value * others[at];
                sums[i] = (sums[i].0 + term, sums[i].1 + term.abs());
            }
        });
        sums.into_iter().map(|(sum, size): (f64, f64)| size.copysign(sum)).collect()
    }
}

impl Recipe for InverseA11 {
    fn stamp(&self) -> Result<u64> {
        let sources = [&self.c, &self.scaled_transpose, &self.d].into_iter().chain(&self.mass);
        sources.map(|matrix| matrix.refresh()).sum()
    }

    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()> {
        let comm = pattern.rows.comm();
        let schur = self.schur_diagonal();
        let total = |v: &[f64]| comm.all_sum(v.iter().map(|v| v.abs()).sum());
        let mut weights = self.mass.as_ref().map_or_else(|| schur.clone(), |mass| mass.diagonal());
        // A constraint on unknowns that A does not weigh gets the mean weight.
        let mean = total(&weights) / self.c.layout().total() as f64;
        for (weight, schur) in weights.iter_mut().zip(&schur) {
            let mut sizes = [weight.abs(), mean].into_iter();
            *weight = sizes.find(|size| size.is_normal()).unwrap_or(1.0).copysign(*schur);
        }
        let balanced = DOMINANCE * total(&weights) / total(&schur);
        if self.chooses_gamma && balanced.is_normal() {
            *self.gamma.lock() = balanced;
        }
        let (gamma, size) = (*self.gamma.lock(), self.c.block().0);
        for (i, (d, weight)) in self.d.diagonal().into_iter().zip(weights).enumerate() {
            // The two terms of a stabilised system have one sign. Others must not cancel.
            let a11 = if d == 0.0 { -weight / gamma } else { d + (weight / gamma).copysign(d) };
            values[i * size + i % size] = 1.0 / a11;
        }
        Ok(())
    }
}

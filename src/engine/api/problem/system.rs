//! The system of a checked problem, under the options that describe a matrix.

use std::sync::Arc;

use super::builder::{Given, Problem};
use super::check::LARGEST_BLOCK;
use super::space::{Field, Space};
use crate::error::{Error, Result};
use crate::linalg::{IndexSet, Matrix, vector};
use crate::options::Kind;
use crate::parallel::{Comm, Layout};
use crate::solver::null_space::Basis;
use crate::solver::precision::probe;
use crate::solver::system::{FieldRows, PatchSource};
use crate::solver::{NullSpace, Operators, Planner, System, SystemInfo};

/// A row sum below this share of the row's absolute sum is zero, as far as a file's digits go.
const NEGLIGIBLE_SUM: f64 = 1e-5;

/// What the options say of a problem. Its own block sizes are their defaults.
#[derive(Clone)]
pub struct Structure {
    pub block: usize,
    field_blocks: Vec<usize>,
    pub constant_null_space: bool,
    /// Whether each block that has an entry is stored whole.
    pub fills_blocks: bool,
    /// The spec's own patches, which replace the problem's on its finest level.
    patches: Option<Arc<dyn PatchSource>>,
}

impl Structure {
    pub fn read(options: &mut Planner) -> Self {
        let info = options.info().clone();
        let help = "The unknowns at each node, which are interleaved";
        let block =
            options.count("mat_block_size|matload_block_size", info.block, 1..=LARGEST_BLOCK, help);
        let mut of_field = |name: &str| {
            let key = format!("fieldsplit_{name}_mat_block_size");
            options.optional(&key, Kind::count(1..=LARGEST_BLOCK), "The same for one field")
        };
        let fields = info.fields.iter().map(|(name, field)| of_field(name).unwrap_or(field.block));
        let field_blocks = fields.collect();
        if options.describing() {
            options.optional(
                "fieldsplit_<field>_mat_block_size",
                Kind::count(1..=LARGEST_BLOCK),
                "The same for one field",
            );
        }
        options.when(false, "the problem is a flow", |options| {
            let help = "What a flow's spec says about its equations. A matrix is solved as it is";
            options.optional("flow_<name>|stokes_flow_<name>", Kind::text("any"), help)
        });
        if let Some(gamma) = options.origin("flow_gamma") {
            options.excuse("flow_gamma");
            if gamma.value.is_none_or(|text| text.parse() != Ok(0.0)) {
                let message = "this gamma is not applied, because only a flow adds it to its \
                               equations. Unless the matrix is augmented already, use the spec \
                               `augmented-mg` or `-pc_type augmented`. If it is, `-flow_gamma 0` \
                               removes this warning";
                options.warn("flow_gamma", message);
            }
        }
        let help = "The matrix and its transpose map a constant vector to zero";
        let constant_null_space = options.flag("ksp_constant_null_space", help);
        let types = [("baij", ()), ("seqbaij", ()), ("mpibaij", ())];
        let given = options.origin("mat_type").and_then(|entry| entry.value).unwrap_or_default();
        let fills_blocks = types.iter().any(|(name, ())| name.eq_ignore_ascii_case(&given));
        options.when(fills_blocks, "it names a block format", |options| {
            let help = "Store each block whole, so that an incomplete factorisation fills it";
            options.optional("mat_type", Kind::choice(&types), help)
        });
        let patches = options.registered().pop();
        Self { block, field_blocks, constant_null_space, fills_blocks, patches }
    }

    pub fn info(&self, options: &Planner) -> SystemInfo {
        let mut info = options.info().with_block(self.block);
        for ((_, field), &block) in info.fields.iter_mut().zip(&self.field_blocks) {
            *field = field.with_block(block);
        }
        info
    }

    /// Fails unless whole blocks make up the problem and each field.
    pub fn check(&self, problem: &Problem) -> Result<()> {
        let (block, rows) = (self.block, problem.given_rows().len());
        if !rows.is_multiple_of(block) {
            return Err(Error::input(format!(
                "`-mat_block_size {block}` does not divide the matrix's {rows} rows"
            )));
        }
        let mut fields = problem.fields.iter().zip(&self.field_blocks);
        match fields.find(|(field, block)| !field.rows.len().is_multiple_of(**block)) {
            Some((Field { name, rows, .. }, block)) => Err(Error::input(format!(
                "`-fieldsplit_{name}_mat_block_size {block}` does not divide the field's {} rows",
                rows.len()
            ))),
            None => Ok(()),
        }
    }

    /// Shares the blocks evenly, as PETSc does, except that no node of a field is cut. Collective.
    pub fn layout(&self, problem: &Problem, comm: &Comm) -> Layout {
        let mut may_begin = vec![true; problem.rows() + 1];
        for (field, &block) in problem.fields.iter().zip(&self.field_blocks) {
            for node in field.rows.chunks(block).filter(|node| node.is_sorted()) {
                may_begin[node[0] + 1..=node[node.len() - 1]].fill(false);
            }
        }
        let even = Layout::even(comm, (problem.rows() / self.block) as u64).range();
        let [start, end] = [even.start, even.end].map(|first| {
            (first as usize..)
                .find(|node| may_begin[node * self.block])
                .expect("the end is allowed")
        });
        Layout::new(comm, end - start)
    }

    /// The system of its Amat and Pmat alone. Collective.
    fn operators(&self, problem: &Problem) -> Result<System> {
        let stored = |matrix| -> Result<System> {
            let mut system = System::new(matrix).with_block(self.block);
            if self.fills_blocks {
                system.operators = System::new(system.matrix()?).operators;
            }
            Ok(system)
        };
        let layout = problem.layout();
        let pmat = problem.pmat.as_ref().map(|pmat| stored(pmat.distributed(&layout, &layout)));
        let pmat = pmat.transpose()?.and_then(|system| system.operators.pmat().cloned());
        let operators = match (&problem.operator, pmat) {
            (Given::Matrix(amat), None) => return stored(amat.clone()),
            (Given::Matrix(amat), Some(pmat)) => Operators::both(amat.clone(), pmat),
            (Given::MatrixFree { operator, .. }, pmat) => {
                Operators::matrix_free(operator.clone(), pmat)
            }
        };
        Ok(System::of(&layout, operators).with_block(self.block))
    }

    /// The system of a checked `problem`, which follows the values of its matrices. Collective.
    pub fn system(&self, problem: &Problem) -> Result<System> {
        let sharers = problem.sharers();
        sharers.sync_error(self.check(problem))?;
        let mut system = self.operators(problem)?;
        system.capabilities = problem.capabilities();
        if self.patches.is_some() {
            system.capabilities.patches = self.patches.clone();
        }
        let layout = system.layout.clone();
        let given = problem.given_rows();
        let own =
            layout.range().start as usize - given.start..layout.range().end as usize - given.start;
        system.near_null_space =
            modes(&problem.space, given.len(), self.block, own.clone(), &sharers)?;
        let fields = problem.fields.iter().zip(&self.field_blocks);
        let fields = fields.map(|(field, &block)| own_part(field, block, &layout, &sharers));
        system.fields = Arc::new(fields.collect::<Result<_>>()?);

        let constant = self.constant_null_space.then(|| vec![1.0; layout.owned()]);
        let given = problem.null_space.iter().map(|vector| vector[own.clone()].to_vec());
        let mut null_space =
            NullSpace::spanned_by(layout.comm(), constant.into_iter().chain(given));
        if !null_space.vectors.is_empty() {
            self.check_null_space(problem, &system, &mut null_space)?;
            system.null_space = Some(null_space);
        }
        Ok(system)
    }

    /// Fails unless the operator maps the declared vectors to zero. If its transpose does not, and
    /// no option has said that it does, they say nothing about its range. Collective.
    pub fn check_null_space(
        &self,
        problem: &Problem,
        system: &System,
        null_space: &mut NullSpace,
    ) -> Result<()> {
        let comm = system.comm();
        system.amat().refresh()?;
        if let Some(matrix) = problem.assembled().filter(|_| self.constant_null_space) {
            comm.sync_error(check_row_sums(matrix))?;
            if problem.null_space.is_empty() {
                return Ok(());
            }
        }
        let [mut random, mut image, mut product]: [Vec<f64>; 3] = system.vectors();
        for (entry, row) in random.iter_mut().zip(system.layout.range()) {
            *entry = probe::noise(row);
        }
        system.amat().apply(&random, &mut image)?;
        let size = vector::norm(comm, &image);
        let mut defect = problem.assembled().map_or(0.0, |matrix| null_space.defect(matrix));
        for v in null_space.vectors.iter().filter(|_| problem.assembled().is_none()) {
            system.amat().apply(v, &mut product)?;
            defect = defect.max(vector::norm(comm, &product) * vector::norm(comm, &random) / size);
        }
        if defect > NEGLIGIBLE_SUM {
            return Err(Error::input(format!(
                "the operator does not map the null space to zero: a product is {defect:.1e} of its \
                 terms. Give vectors that it maps only nearly to zero as the near-null space"
            )));
        }
        if !self.constant_null_space && null_space.inconsistency(&image) > Some(1e-7 * size) {
            null_space.left = None;
        }
        Ok(())
    }
}

/// The entries `own` of the near-null vectors of a space, of which each of the `sharers` has been
/// given some `rows`. Collective on those.
fn modes(
    space: &Space,
    rows: usize,
    block: usize,
    own: std::ops::Range<usize>,
    sharers: &Comm,
) -> Result<Basis> {
    let mut modes = Vec::new();
    if let Some(coordinates) = &space.coordinates {
        let (points, dim) = (coordinates.points(), coordinates.dimension);
        let is_scalar = block == 1 && points == rows;
        let fits = points * block == rows || points == rows;
        match (!sharers.any(!fits))
            .then(|| coordinates.rigid_body_modes(rows, block, sharers))
            .flatten()
        {
            Some(rigid) => modes = rigid,
            None if is_scalar => {}
            None => {
                return Err(Error::input(format!(
                    "the coordinates of {points} nodes in {dim}D give no rigid-body modes for {rows} \
                     unknowns in blocks of {block}; give a near-null space instead"
                )));
            }
        }
    }
    let all = modes.iter().chain(&space.near_null_space);
    Ok(Arc::new(all.map(|mode| mode[own.clone()].to_vec()).collect()))
}

/// The rows of a field that this rank owns.
fn own_part(field: &Field, block: usize, layout: &Layout, sharers: &Comm) -> Result<FieldRows> {
    let Field { name, rows, space } = field;
    if layout.comm().size() > 1 && sharers.any(!rows.is_sorted()) {
        let message = format!("on several ranks, the rows of the field `{name}` have to ascend");
        return Err(Error::input(message));
    }
    let indices: Vec<u32> =
        rows.iter().filter_map(|&row| Some(layout.local(row as u64)? as u32)).collect();
    let first = rows.iter().filter(|&&row| (row as u64) < layout.range().start).count();
    let near_null_space = modes(space, rows.len(), block, first..first + indices.len(), sharers)?;
    Ok(FieldRows { rows: IndexSet { indices, block }, near_null_space })
}

fn check_row_sums(matrix: &Matrix) -> Result<()> {
    let sizes = matrix.fold_rows(|size, value| size + value.abs());
    let sums = matrix.fold_rows(|sum, value| sum + value).into_iter().zip(sizes);
    let mut rows = matrix.layout().range().zip(sums);
    rows.find(|(_, (sum, size))| sum.abs() > NEGLIGIBLE_SUM * size).map_or(Ok(()), |(row, (sum, _))| {
        Err(Error::input(format!(
            "`-ksp_constant_null_space` does not hold: row {row} (counting from 0) sums to {sum:e}"
        )))
    })
}

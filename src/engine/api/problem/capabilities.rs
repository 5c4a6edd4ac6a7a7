//! The description of a checked problem, and its capabilities: levels, patches and named matrices.
//!
//! Either each rank has been given its own rows of these, or it holds them whole and takes its own
//! rows when a node asks for them.

use std::sync::Arc;

use super::builder::{Given, Problem};
use super::check::{MATRIX_NAMES, check_patches};
use super::space::Space;
use crate::error::{Error, Result};
use crate::linalg::{Jagged, Matrix, Operator, vector};
use crate::parallel::Layout;
use crate::solver::discretisation::{
    Hierarchy, MissingCapability, NamedMatrix, Patches, TransferFlag,
};
use crate::solver::pc::multigrid::galerkin;
use crate::solver::pc::schur::named;
use crate::solver::system::{CoarserLevels, Interpolations, NamedMatrices, PatchSource, missing};
use crate::solver::{Capabilities, Coarser, NullSpace, PatchShape, Pmat, System, SystemInfo};

const NO_LEVELS: MissingCapability =
    "this system is a bare matrix, which was given no prolongations";
const NO_PATCHES: MissingCapability =
    "this system is a bare matrix, which was given no patches on this level";

impl Problem {
    /// The problem on `ranks` processes, as a plan sees it.
    #[doc(hidden)]
    pub fn info(&self, ranks: usize) -> SystemInfo {
        let named = |(name, matrix): (&str, Arc<Matrix>)| {
            let couples = matrix.pattern().graph.iter().zip(0..).any(|(row, i)| row != [i]);
            let is_diagonal = !matrix.layout().comm().any(couples);
            NamedMatrix { name: name.to_owned(), is_diagonal }
        };
        let matrices: Vec<_> = self.named_matrices().0.into_iter().map(named).collect();
        let describe = |space: &Space| SystemInfo {
            matrices: matrices.clone(),
            ..describe(space, space.prolongations.len(), ranks)
        };
        let fields = self.fields.iter().map(|field| (field.name.clone(), describe(&field.space)));
        let pmat = match (&self.operator, &self.pmat) {
            (_, Some(_)) => Pmat::Separate,
            (Given::Matrix(_), None) => Pmat::IsAmat,
            (Given::MatrixFree { .. }, None) => Pmat::Absent,
        };
        SystemInfo { pmat, fields: fields.collect(), ..describe(&self.space) }
    }

    /// What [`Self::info`] describes.
    pub(super) fn capabilities(&self) -> Capabilities {
        let matrices = Arc::new(self.named_matrices());
        let of = |space: &Space| {
            let (number, space) = (space.prolongations.len(), Arc::new(space.clone()));
            let finest = GivenLevel { space, number, is_local: self.is_local };
            Capabilities { matrices: Some(matrices.clone()), ..finest.capabilities() }
        };
        Capabilities {
            fields: self.fields.iter().map(|field| of(&field.space)).collect(),
            ..of(&self.space)
        }
    }

    fn named_matrices(&self) -> GivenMatrices {
        let find = |name| self.matrices.iter().find(|(other, _)| other == name);
        let given = |name| {
            let stand_in = || find(named::MASS).filter(|_| name == named::WEIGHTED_MASS);
            Some((name, find(name).or_else(stand_in)?.1.clone()))
        };
        GivenMatrices(MATRIX_NAMES.into_iter().filter_map(given).collect())
    }
}

/// The rows of a whole matrix that belong to this rank. Collective.
pub(super) fn distributed(whole: &Arc<Matrix>, rows: &Layout, columns: &Layout) -> Arc<Matrix> {
    if whole.layout().comm().size() == rows.comm().size() {
        return whole.clone();
    }
    whole.take_rows(&rows.range().collect::<Vec<_>>(), rows, columns, Some)
}

/// The patches on the level of this `number`, if any were given.
fn patches_on(space: &Space, number: usize) -> Option<&Arc<Vec<Vec<usize>>>> {
    space.patches.iter().rev().nth(space.prolongations.len() - number)
}

fn describe(space: &Space, number: usize, ranks: usize) -> SystemInfo {
    let hierarchy = Hierarchy { levels: number + 1, has_interpolations: true };
    let patches = Patches { mesh_dim: Err(SystemInfo::BARE) };
    SystemInfo {
        patches: patches_on(space, number).map(|_| patches).ok_or(NO_PATCHES),
        hierarchy: if space.prolongations.is_empty() { Err(NO_LEVELS) } else { Ok(hierarchy) },
        below: number.checked_sub(1).map(|below| Arc::new(describe(space, below, ranks))),
        ..SystemInfo::bare(space.block_size.unwrap_or(1), ranks)
    }
}

/// One level of a problem or of a field. The coarsest has the number 0.
#[derive(Clone)]
struct GivenLevel {
    space: Arc<Space>,
    number: usize,
    is_local: bool,
}

impl GivenLevel {
    fn capabilities(self) -> Capabilities {
        let own = Arc::new(self);
        let above_coarsest = (own.number > 0).then(|| own.clone());
        Capabilities {
            levels: above_coarsest.clone().map(|it| it as _),
            interpolations: above_coarsest.map(|it| it as _),
            patches: Some(own),
            ..Capabilities::default()
        }
    }

    /// The prolongation to `system` from the level below. Collective.
    fn prolongation(&self, system: &System) -> Arc<Matrix> {
        let whole = &self.space.prolongations[self.number - 1];
        let size = whole.column_layout().total();
        let block = coarse_block(system, &whole.column_layout());
        let coarse = Layout::even(system.comm(), size / block as u64).times(block);
        distributed(whole, &system.layout, &coarse)
    }
}

/// The unknowns at each node of a `coarse` level: as many as above, if that can be. Collective.
fn coarse_block(system: &System, coarse: &Layout) -> usize {
    if coarse.comm().any(!coarse.owned().is_multiple_of(system.block)) { 1 } else { system.block }
}

/// A prolongation in blocks that the stored matrix can be multiplied by. Collective.
fn in_blocks_of(system: &System, prolongation: &Arc<Matrix>) -> Result<Arc<Matrix>> {
    if system.operators.pmat().is_none() {
        return Err(Error::input(
            "a matrix-free operator has no Galerkin levels; give a preconditioning matrix, or the \
             matrix of each level",
        ));
    }
    let stored = system.stored()?.block().0;
    let coarse = coarse_block(system, &prolongation.column_layout());
    Ok(prolongation.reblocked((stored, if stored == 1 { 1 } else { coarse })))
}

impl Interpolations for GivenLevel {
    fn interpolations(&self, system: &System, _: &[TransferFlag]) -> Result<Vec<Arc<Matrix>>> {
        Ok(vec![in_blocks_of(system, &self.prolongation(system))?])
    }
}

impl CoarserLevels for GivenLevel {
    fn coarser(&self, system: &System, _: &[TransferFlag]) -> Result<Coarser> {
        let (number, prolongation) = (self.number - 1, self.prolongation(system));
        let restriction = prolongation.transposed();
        let layout = prolongation.column_layout();
        let mut coarse = match self.space.levels.get(number) {
            Some(matrix) => System::new(distributed(matrix, &layout, &layout)),
            None => {
                let blocks = in_blocks_of(system, &prolongation)?;
                System::nested(galerkin::matrix(system.pmat()?, &[blocks]))
            }
        };
        if let Some(null_space) = &system.null_space {
            restriction.refresh()?;
            let below =
                null_space.vectors.iter().filter_map(|v| preimage(&prolongation, &restriction, v));
            coarse.null_space = null_space.coarsened(below);
        }
        let block = coarse_block(system, &layout);
        coarse.capabilities = Self { number, ..self.clone() }.capabilities();
        Ok(Coarser { system: coarse.with_block(block), interpolation: prolongation, restriction })
    }
}

/// The coarse vector whose prolongation is the unit vector `fine`, if there is one. It comes from
/// conjugate gradients on the normal equations, whose matrix is like a mass matrix. Collective.
fn preimage(prolongation: &Matrix, restriction: &Matrix, fine: &[f64]) -> Option<Vec<f64>> {
    const MOST_ITERATIONS: usize = 200;
    let comm = prolongation.pattern().rows.comm();
    let mut error = fine.to_vec();
    let mut image = prolongation.layout().zeros();
    let [mut coarse, mut gradient, mut direction] = [(); 3].map(|()| restriction.layout().zeros());
    let (mut first, mut last) = (None, f64::INFINITY);
    for _ in 0..MOST_ITERATIONS {
        restriction.multiply(1, 1.0, &error, false, &mut gradient);
        let square = vector::dot(comm, &gradient, &gradient);
        if square <= 1e-28 * *first.get_or_insert(square) {
            break;
        }
        vector::axpby(1.0, &gradient, square / last, &mut direction);
        prolongation.multiply(1, 1.0, &direction, false, &mut image);
        let step = square / vector::dot(comm, &image, &image);
        vector::axpy(step, &direction, &mut coarse);
        vector::axpy(-step, &image, &mut error);
        last = square;
    }
    (vector::norm(comm, &error) < 1e-6).then_some(coarse)
}

impl PatchSource for GivenLevel {
    fn patches(&self, system: &System, _: &PatchShape) -> Result<Jagged<u64>> {
        let patches = patches_on(&self.space, self.number).ok_or_else(|| missing("patches"))?;
        system.comm().sync_error(own_patches(patches, self.is_local, system))
    }
}

/// The nodes of this rank's patches. Unless the list `is_local`, those are the ones whose first row
/// it owns.
fn own_patches(patches: &[Vec<usize>], is_local: bool, system: &System) -> Result<Jagged<u64>> {
    if is_local {
        check_patches(patches, system.layout.total() as usize, "row").map_err(Error::input)?;
    }
    let block = system.block;
    let mut own = Jagged::default();
    for (index, rows) in patches.iter().enumerate() {
        if !rows.first().is_some_and(|&row| is_local || system.layout.local(row as u64).is_some()) {
            continue;
        }
        let nodes: indexmap::IndexSet<u64> = rows.iter().map(|row| (row / block) as u64).collect();
        if nodes.len() * block != rows.len() {
            return Err(Error::input(format!(
                "patch {index} holds only a part of some block of {block} rows; list whole blocks, \
                 or give no block size"
            )));
        }
        own.push(nodes);
    }
    Ok(own)
}

struct GivenMatrices(Vec<(&'static str, Arc<Matrix>)>);

impl NamedMatrices for GivenMatrices {
    fn for_export(&self, _: &System, name: &str) -> Result<Arc<Matrix>> {
        let found = self.0.iter().find(|matrix| matrix.0 == name);
        Ok(found.ok_or_else(|| missing(name))?.1.clone())
    }

    fn named(&self, system: &System, name: &str) -> Result<System> {
        let matrix = self.for_export(system, name)?;
        let velocities = system.schur_blocks.as_ref().filter(|_| named::is_on_velocities(name));
        let layout = velocities.map_or(&system.layout, |blocks| &blocks.a.layout);
        let (given, wanted) = (matrix.layout().total(), layout.total());
        if given != wanted {
            let name = if name == named::WEIGHTED_MASS { named::MASS } else { name };
            return Err(Error::input(format!(
                "the matrix `{name}` has {given} rows, but the block that asks for it has {wanted}"
            )));
        }
        let own = distributed(&matrix, layout, layout);
        if layout.comm().any(own.layout().range() != layout.range()) {
            let message = format!(
                "the ranks share the matrix `{name}` otherwise than the block that asks for it"
            );
            return Err(Error::input(message));
        }
        own.refresh()?;
        // The Laplacian of an enclosed flow is singular.
        let found = (name == named::LAPLACIAN).then(|| own.constant_null_vector(1)).flatten();
        let null_space = found.map(|it| NullSpace::detected(layout.comm(), it.right, it.left));
        Ok(System { null_space, ..System::new(own) })
    }
}

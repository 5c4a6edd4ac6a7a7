//! The description of a checked problem, with the levels, patches and matrices that it offers.
//!
//! Either each rank has been given its own rows of these, or it holds them whole and takes its own
//! rows when a node asks for them.

use std::sync::Arc;

use super::builder::{Given, Problem};
use super::check::check_patches;
use super::space::Space;
use crate::error::{Error, Result};
use crate::linalg::{Jagged, Matrix, Operator, vector};
use crate::parallel::Layout;
use crate::solver::discretisation::{Hierarchy, Lack, NamedMatrix, Patches};
use crate::solver::pc::multigrid::galerkin;
use crate::solver::pc::schur::named;
use crate::solver::{Coarser, NullSpace, System, SystemInfo};

const NO_LEVELS: Lack = "this system is a bare matrix, which was given no prolongations";
const NO_PATCHES: Lack = "this system is a bare matrix, which was given no patches on this level";

impl Problem {
    /// The problem on `ranks` processes, as a plan sees it.
    #[doc(hidden)]
    pub fn info(&self, ranks: usize) -> SystemInfo {
        let mut matrices: Vec<NamedMatrix> = Vec::new();
        for name in named::NAMES {
            let find = |name| self.matrices.iter().find(|(other, _)| other == name);
            let stand_in = || find(named::MASS).filter(|_| name == named::WEIGHTED_MASS);
            matrices.extend(find(name).or_else(stand_in).map(|(_, it)| named_matrix(name, it)));
        }
        let describe = |space: &Space| SystemInfo {
            matrices: matrices.clone(),
            ..describe(&Arc::new(space.clone()), space.prolongations.len(), ranks, self.is_local)
        };
        let fields = self.fields.iter().map(|field| (field.name.clone(), describe(&field.space)));
        let is_free = matches!(self.operator, Given::MatrixFree { .. });
        SystemInfo {
            has_matrix: !is_free || self.pmat.is_some(),
            has_own_operator: is_free || self.pmat.is_some(),
            fields: fields.collect(),
            ..describe(&self.space)
        }
    }
}

/// The rows of a whole matrix that belong to this rank. Collective.
pub(super) fn distributed(whole: &Arc<Matrix>, rows: &Layout, columns: &Layout) -> Arc<Matrix> {
    if whole.layout().comm().size() == rows.comm().size() {
        return whole.clone();
    }
    whole.take_rows(&rows.range().collect::<Vec<_>>(), rows, columns, Some)
}

/// The number of a level below the finest, which its system carries. The coarsest is 0.
struct Level(usize);

fn describe(space: &Arc<Space>, level: usize, ranks: usize, is_local: bool) -> SystemInfo {
    let mut info = SystemInfo::bare(space.block_size.unwrap_or(1), ranks);
    let depth = space.prolongations.len() - level;
    let patches = space.patches.iter().rev().nth(depth).cloned();
    info.patches = patches.ok_or(NO_PATCHES).map(|patches| Patches {
        mesh_dim: Err(SystemInfo::BARE),
        make: Arc::new(move |system, _| {
            system.comm().sync_error(own_patches(&patches, is_local, system))
        }),
    });
    info.hierarchy = Err(NO_LEVELS);
    if !space.prolongations.is_empty() {
        let [coarsening, interpolating] = [space.clone(), space.clone()];
        info.hierarchy = Ok(Hierarchy {
            levels: level + 1,
            coarsen: Arc::new(move |system, _| coarsen(&coarsening, system)),
            interpolations: Some(Arc::new(move |system, _| {
                let (_, prolongation) = prolongation_to(&interpolating, system);
                Ok(vec![in_blocks_of(system, &prolongation)?])
            })),
        });
        info.below =
            level.checked_sub(1).map(|below| Arc::new(describe(space, below, ranks, is_local)));
    }
    info
}

/// The unknowns at each node of a `coarse` level: as many as above, if that can be. Collective.
fn coarse_block(system: &System, coarse: &Layout) -> usize {
    if coarse.comm().any(!coarse.owned().is_multiple_of(system.block)) { 1 } else { system.block }
}

/// The number of the level below `system`, and the prolongation from it. Collective.
fn prolongation_to(space: &Space, system: &System) -> (usize, Arc<Matrix>) {
    let level = system.discretisation().map_or(space.prolongations.len(), |level: &Level| level.0);
    let whole = &space.prolongations[level - 1];
    let size = whole.column_layout().total();
    let block = coarse_block(system, &whole.column_layout());
    let coarse = Layout::even(system.comm(), size / block as u64).times(block);
    (level - 1, distributed(whole, &system.layout, &coarse))
}

/// A prolongation in blocks that the stored matrix can be multiplied by. Collective.
fn in_blocks_of(system: &System, prolongation: &Arc<Matrix>) -> Result<Arc<Matrix>> {
    if system.entries.is_none() {
        return Err(Error::input(
            "a matrix-free operator has no Galerkin levels; give a preconditioning matrix, or the \
             matrix of each level",
        ));
    }
    let stored = system.stored()?.block().0;
    let coarse = coarse_block(system, &prolongation.column_layout());
    Ok(prolongation.reblocked((stored, if stored == 1 { 1 } else { coarse })))
}

fn coarsen(space: &Space, system: &System) -> Result<Coarser> {
    let (level, prolongation) = prolongation_to(space, system);
    let restriction = prolongation.transposed();
    let layout = prolongation.column_layout();
    let mut coarse = match space.levels.get(level) {
        Some(matrix) => System::new(distributed(matrix, &layout, &layout)),
        None => {
            let blocks = in_blocks_of(system, &prolongation)?;
            System::nested(galerkin::matrix(system.nest()?, &[blocks]))
        }
    };
    if let Some(null_space) = &system.null_space {
        restriction.refresh()?;
        let below =
            null_space.vectors.iter().filter_map(|v| preimage(&prolongation, &restriction, v));
        coarse.null_space = null_space.coarsened(below);
    }
    let block = coarse_block(system, &layout);
    let system = coarse.with_block(block).with_discretisation(Level(level));
    Ok(Coarser { system, interpolation: prolongation, restriction })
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

fn named_matrix(name: &'static str, whole: &Arc<Matrix>) -> NamedMatrix {
    let graph = &whole.pattern().graph;
    let is_diagonal = !whole.layout().comm().any(graph.iter().zip(0..).any(|(row, i)| row != [i]));
    let matrix = whole.clone();
    let make = move |system: &System| {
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
    };
    NamedMatrix { name, is_diagonal, make: Arc::new(make), given: Some(whole.clone()) }
}

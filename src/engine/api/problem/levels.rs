//! The levels and patches that a problem or one of its fields has been given.

use std::sync::Arc;

use super::check::check_patches;
use super::space::Space;
use crate::error::{Error, Result};
use crate::linalg::{IndexSet, Jagged, Matrix};
use crate::parallel::Layout;
use crate::solver::discretisation::{
    Hierarchy, LevelSource, MissingCapability, NamedMatrix, Patches, TransferFlag,
};
use crate::solver::pc::multigrid::of_cells::{
    CORRECTED, between_free, corrected_in_cells, identity_rows,
};
use crate::solver::pc::multigrid::{coarsening, galerkin};
use crate::solver::pc::schur::named;
use crate::solver::pc::schwarz::of_cells;
use crate::solver::system::{CoarserLevels, FieldRows, Interpolations, PatchSource, missing};
use crate::solver::topology::Topology;
use crate::solver::{Capabilities, Coarser, PatchShape, System, SystemInfo};

const NO_LEVELS: MissingCapability =
    "this system is a bare matrix, which was given no prolongations and no hierarchy";
const NO_PATCHES: MissingCapability =
    "this system is a bare matrix, which was given no patches on this level";

/// The patches on the level of this `number`, if any were given.
fn patches_on(space: &Space, number: usize) -> Option<&Arc<Vec<Vec<usize>>>> {
    space.patches.iter().rev().nth(space.prolongations.len() - number)
}

/// The finest level of a `space` with these named `matrices` and `fields`, as a plan sees it.
pub(super) fn describe(
    space: &Space,
    matrices: Vec<NamedMatrix>,
    fields: &[(String, SystemInfo)],
    ranks: usize,
) -> SystemInfo {
    let projected = matrices.iter().filter(|it| !named::is_on_velocities(&it.name));
    let projected =
        Vec::from_iter(projected.map(|it| NamedMatrix { is_diagonal: false, ..it.clone() }));
    let coarse = |(name, _): &(String, _)| {
        let why = "a field of a coarse level has only its matrix, unless each field has levels";
        (name.clone(), SystemInfo::lacking(1, ranks, why))
    };
    let fields =
        Vec::from_iter(fields.iter().filter(|_| !space.coarse_fields.is_empty()).map(coarse));
    let level = |below: Option<SystemInfo>, number: usize| {
        let mesh = space.topologies.get(number);
        let source = if mesh.is_some() { LevelSource::Cells } else { LevelSource::Own };
        let hierarchy = Hierarchy { levels: number + 1, has_interpolations: true, source };
        let has_levels = mesh.is_some() || !space.prolongations.is_empty();
        let patches = Patches { mesh_dim: mesh.map(|it| it.dim()).ok_or(SystemInfo::BARE) };
        let has_patches = mesh.is_some() || patches_on(space, number).is_some();
        Some(SystemInfo {
            patches: has_patches.then_some(patches).ok_or(NO_PATCHES),
            hierarchy: has_levels.then_some(hierarchy).ok_or(NO_LEVELS),
            below: below.map(Arc::new),
            matrices: projected.clone(),
            fields: fields.clone(),
            ..SystemInfo::bare(space.block_size.unwrap_or(1), ranks)
        })
    };
    let finest = (0..=space.prolongations.len()).fold(None, level);
    SystemInfo { matrices, ..finest.expect("there is a level") }
}

/// One level of a problem or of a field. The coarsest has the number 0.
#[derive(Clone)]
pub(super) struct GivenLevel {
    space: Arc<Space>,
    number: usize,
    is_local: bool,
    /// The identity on the Dirichlet rows of a level of a hierarchy, below its finest.
    fixed: Option<Arc<Matrix>>,
}

impl GivenLevel {
    pub fn finest(space: &Space, is_local: bool) -> Self {
        Self {
            number: space.prolongations.len(),
            space: Arc::new(space.clone()),
            is_local,
            fixed: None,
        }
    }

    pub fn capabilities(self) -> Capabilities {
        let topology = self.space.topologies.get(self.number).cloned();
        let has_patches = topology.is_some() || patches_on(&self.space, self.number).is_some();
        let own = Arc::new(self);
        let above_coarsest = (own.number > 0).then(|| own.clone());
        Capabilities {
            levels: above_coarsest.clone().map(|it| it as _),
            interpolations: above_coarsest.map(|it| it as _),
            patches: has_patches.then_some(own as _),
            topology,
            ..Capabilities::default()
        }
    }

    /// The mesh of this level, if there is one.
    fn mesh(&self, system: &System) -> Result<Option<&Topology>> {
        match self.space.topologies.get(self.number) {
            Some(mesh) if mesh.block != system.block => Err(Error::input(format!(
                "the block size is {}, but that of the hierarchy is {}",
                system.block, mesh.block
            ))),
            mesh => Ok(mesh.map(|it| &**it)),
        }
    }

    /// The prolongation to `system` from the level below, and that level. Collective.
    fn prolongation(&self, system: &System, flags: &[TransferFlag]) -> Result<(Arc<Matrix>, Self)> {
        let below = Self { number: self.number - 1, fixed: None, ..self.clone() };
        let whole = &self.space.prolongations[below.number];
        let size = whole.column_layout().total();
        let block = coarse_block(system, &whole.column_layout());
        let coarse = Layout::even(system.comm(), size / block as u64).times(block);
        let given = whole.distributed(&system.layout, &coarse);
        let Some(mesh) = self.mesh(system)? else { return Ok((given, below)) };

        needs_entries(system)?;
        let fixed = match &self.fixed {
            Some(fixed) => fixed.clone(),
            None => Matrix::diagonal_from(&system.matrix()?, identity_rows),
        };
        let [mut prolongation, fixed] = between_free(&given.reblocked((block, block)), &fixed);
        if flags.contains(&CORRECTED) {
            prolongation = corrected_in_cells(system, mesh, &prolongation)?;
            prolongation =
                Matrix::product(&galerkin::coupled_rows(&system.matrix()?), &prolongation);
        }
        Ok((prolongation, Self { fixed: Some(fixed), ..below }))
    }
}

/// The unknowns at each node of a `coarse` level: as many as above, if that can be. Collective.
fn coarse_block(system: &System, coarse: &Layout) -> usize {
    if coarse.comm().any(!coarse.owned().is_multiple_of(system.block)) { 1 } else { system.block }
}

fn needs_entries(system: &System) -> Result<()> {
    if system.operators.pmat().is_none() {
        return Err(Error::input(
            "a matrix-free operator has no Galerkin levels; give a preconditioning matrix, or the \
             matrix of each level",
        ));
    }
    Ok(())
}

/// A prolongation in blocks that the stored matrix can be multiplied by. Collective.
fn in_blocks_of(system: &System, prolongation: &Arc<Matrix>) -> Result<Arc<Matrix>> {
    needs_entries(system)?;
    let stored = system.stored()?.block().0;
    let coarse = coarse_block(system, &prolongation.column_layout());
    Ok(prolongation.reblocked((stored, if stored == 1 { 1 } else { coarse })))
}

impl Interpolations for GivenLevel {
    fn interpolations(&self, system: &System, flags: &[TransferFlag]) -> Result<Vec<Arc<Matrix>>> {
        Ok(vec![in_blocks_of(system, &self.prolongation(system, flags)?.0)?])
    }
}

impl CoarserLevels for GivenLevel {
    fn coarser(&self, system: &System, flags: &[TransferFlag]) -> Result<Coarser> {
        let (prolongation, below) = self.prolongation(system, flags)?;
        let layout = prolongation.column_layout();
        let mut coarse = match self.space.levels.get(below.number) {
            Some(matrix) => System::new(matrix.distributed(&layout, &layout)),
            None => {
                let blocks = in_blocks_of(system, &prolongation)?;
                System::nested(galerkin::matrix(system.pmat()?, &[blocks]))
            }
        };
        let field = |rows: &Vec<usize>| {
            let own = rows.iter().filter_map(|&row| Some(layout.local(row as u64)? as u32));
            let rows = IndexSet { indices: own.collect(), block: 1 };
            FieldRows { rows, near_null_space: Arc::default() }
        };
        let fields = self.space.coarse_fields.get(below.number).into_iter().flatten();
        coarse.fields = Arc::new(fields.map(field).collect());
        coarse.capabilities = below.capabilities();
        coarsening::level(system, coarse.with_block(coarse_block(system, &layout)), prolongation)
    }
}

impl PatchSource for GivenLevel {
    /// Unless the list of patches `is_local`, a rank has those whose first row it owns.
    fn patches(&self, system: &System, shape: &PatchShape) -> Result<Jagged<u64>> {
        let layout = &system.layout;
        if let Some(mesh) = self.mesh(system)? {
            return of_cells::patches(
                system,
                &[(mesh, (0..layout.owned() as u32).collect())],
                shape,
            );
        }
        let patches = patches_on(&self.space, self.number).ok_or_else(|| missing("patches"))?;
        if self.is_local {
            let checked = check_patches(patches, layout.total() as usize, "row");
            system.comm().sync_error(checked.map_err(Error::input))?;
        }
        let is_own = |&row: &usize| self.is_local || layout.local(row as u64).is_some();
        let own = patches.iter().enumerate().filter(|(_, rows)| rows.first().is_some_and(is_own));
        let own = own.map(|(index, rows)| (index, rows.iter().map(|&row| row as u64).collect()));
        system.comm().sync_error(of_cells::in_blocks(own, system.block))
    }
}

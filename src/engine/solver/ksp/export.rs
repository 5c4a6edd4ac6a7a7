//! A system with all that its capabilities give, collected on the first rank for a file.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::io::{Csr, SpaceFile, SystemFile};
use crate::linalg::{Explicit, Matrix};
use crate::solver::discretisation::{LevelSource, NamedMatrix, TransferFlag};
use crate::solver::null_space::Basis;
use crate::solver::pc::multigrid::galerkin;
use crate::solver::{PatchShape, System, SystemInfo};

/// The entries of a system's Amat. Collective.
pub(super) fn amat(system: &System) -> Result<Arc<Matrix>> {
    if let Some(matrix) = system.operators.assembled_amat() {
        return Ok(matrix);
    }
    let explicit = Explicit::new(&system.layout)?;
    explicit.fill(&**system.amat())?;
    Ok(explicit.matrix)
}

/// What is known of a system while it is planned.
#[derive(Clone)]
pub(super) struct Exporter {
    pub info: SystemInfo,
    pub flags: Vec<TransferFlag>,
}

impl Exporter {
    /// The system with the right-hand side `b`. Only the first rank's is whole. Collective.
    pub fn collect(&self, system: &System, b: &[f64]) -> Result<SystemFile> {
        let comm = system.comm();
        let mut file = SystemFile::of(amat(system)?.gathered()?);
        file.rhs = Some(comm.gather(b));
        if system.operators.separate_pmat().is_some() {
            file.pmat = Some(system.stored()?.gathered()?);
        }
        if let Some(null_space) = system.null_space.as_ref().filter(|it| !it.is_detected) {
            file.null_space = columns(system, &null_space.vectors);
        }
        file.whole = self.space(&self.info, system)?;
        for matrix in &self.info.matrices {
            file.whole.matrices.push(named(system, matrix)?);
        }
        for (index, (name, info)) in
            self.info.fields.iter().enumerate().filter(|_| system.operators.pmat().is_some())
        {
            let first = system.layout.range().start as usize;
            let rows: Vec<usize> =
                system.field(index)?.indices.iter().map(|&i| first + i as usize).collect();
            let block = system.field_block(index)?;
            let mut space = self.space(info, &block)?;
            for matrix in &info.matrices {
                // A flow's matrices are for whichever block asks for them.
                if matrix.given.is_none() {
                    file.whole.matrices.push(named(&block, matrix)?);
                } else if !self.info.matrices.iter().any(|shared| shared.is(matrix)) {
                    space.matrices.push(named(&block, matrix)?);
                }
            }
            file.fields.push((name.clone(), comm.gather(&rows), space));
        }
        Ok(file)
    }

    /// The levels and patches of a field, or of a system whose problem has given it its own. The
    /// patches of a mesh are its vertex stars, and a prolongation is corrected if it can be.
    fn space(&self, finest: &SystemInfo, system: &System) -> Result<SpaceFile> {
        let mut space = SpaceFile {
            block_size: (system.block > 1).then_some(system.block),
            near_null_space: columns(system, &system.near_null_space),
            ..SpaceFile::default()
        };
        if let Some(topology) = &system.capabilities.topology {
            return Ok(SpaceFile { hierarchy: topology.levels()?, ..space });
        }
        if !finest.fields.is_empty() && finest.mesh_dim().is_ok()
            || system.operators.pmat().is_none()
        {
            return Ok(space);
        }
        let has_transfers =
            finest.hierarchy.is_ok_and(|it| it.has_interpolations && it.source == LevelSource::Own);
        let mut system = system.clone();
        for levels in (1..=finest.levels().unwrap_or(1)).rev() {
            let info = finest.on_level(levels);
            if info.patches.is_ok() {
                space.patches.insert(0, patches(&system)?);
            }
            if levels == 1 || !has_transfers {
                break;
            }
            let correction = info.local_problems.is_ok().then(|| system.correction());
            let correction = correction.transpose()?;
            let prolongations = galerkin::prolongations(&system, &self.flags, correction.as_ref())?;
            space.prolongations.insert(0, prolongations[0].gathered()?);
            system = system.coarser(&self.flags)?.system;
            space.levels.insert(0, system.stored()?.gathered()?);
        }
        Ok(space)
    }
}

fn named(system: &System, matrix: &NamedMatrix) -> Result<(String, Csr)> {
    Ok((matrix.name.clone(), system.named_for_export(&matrix.name)?.gathered()?))
}

fn columns(system: &System, vectors: &Basis) -> Vec<Vec<f64>> {
    vectors.iter().map(|vector| system.comm().gather(vector)).collect()
}

/// The rows of each patch. Collective.
fn patches(system: &System) -> Result<Vec<Vec<usize>>> {
    let patches = system.patches(&PatchShape::Star(0))?;
    let lengths: Vec<usize> = patches.iter().map(<[u64]>::len).collect();
    let (comm, block) = (system.comm(), system.block);
    let mut nodes = comm.gather(&patches.items).into_iter();
    let rows = |node: u64| node as usize * block..(node as usize + 1) * block;
    let patch = |length| nodes.by_ref().take(length).flat_map(rows).collect();
    Ok(comm.gather(&lengths).into_iter().map(patch).collect())
}

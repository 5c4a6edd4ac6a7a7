//! A split that holds some components of a field, on the patches and levels of the whole field.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::linalg::{IndexSet, Jagged, Operator};
use crate::solver::discretisation::{Hierarchy, LevelSource, TransferFlag};
use crate::solver::system::{CoarserLevels, PatchSource};
use crate::solver::{Coarser, PatchShape, System, SystemInfo};

pub(super) fn select(system: &System, chosen: &[usize], of: usize) -> Result<IndexSet> {
    let rows = system.layout.total();
    if !rows.is_multiple_of(of as u64) {
        let message = format!("`-pc_fieldsplit_block_size {of}` does not divide the {rows} rows");
        return Err(Error::input(message));
    }
    let own = system.layout.range();
    let nodes = (own.start - own.start % of as u64..own.end).step_by(of);
    let members = nodes.flat_map(|first| chosen.iter().map(move |&c| first + c as u64));
    let indices = members.filter_map(|row| Some(system.layout.local(row)? as u32)).collect();
    // The split is stored in blocks only if that adds no entries.
    let dense = system.pmat()?.fields().all(|(_, size, _)| size.is_multiple_of(of));
    Ok(IndexSet { indices, block: if dense { chosen.len() } else { 1 } })
}

pub(super) fn system(whole: &System, chosen: &[usize], selection: &IndexSet) -> Result<System> {
    let (chosen, selection) = (chosen.to_vec(), selection.clone());
    let mut system = whole.block(&selection)?.with_block(chosen.len());
    let components = Arc::new(Components { whole: whole.clone(), chosen, selection });
    system.capabilities.patches = Some(components.clone());
    system.capabilities.levels = Some(components);
    Ok(system)
}

/// Some components of a field, on the nodes, patches and levels of the whole.
struct Components {
    whole: System,
    chosen: Vec<usize>,
    selection: IndexSet,
}

/// Gives the `split` those patches and levels of the `whole` field that come from a mesh.
pub(super) fn inherit_capabilities(split: &mut SystemInfo, whole: &SystemInfo) {
    split.local_problems = Err("the local problems couple all components");
    split.low_order = Err("its bubbles couple all components");
    split.patches = whole.mesh_dim().and(whole.patches);
    let below = |below: &Arc<SystemInfo>| {
        let mut part =
            SystemInfo { share: split.share, ..SystemInfo::bare(split.block, split.ranks) };
        inherit_capabilities(&mut part, below);
        Arc::new(part)
    };
    split.below = whole.below.as_ref().map(below);
    split.hierarchy = whole.hierarchy.map(|it| Hierarchy {
        has_interpolations: false,
        source: LevelSource::Own,
        ..it
    });
}

impl PatchSource for Components {
    fn patches(&self, _: &System, shape: &PatchShape) -> Result<Jagged<u64>> {
        self.whole.patches(shape)
    }
}

impl CoarserLevels for Components {
    /// These components of the whole field's next coarser level.
    fn coarser(&self, _: &System, flags: &[TransferFlag]) -> Result<Coarser> {
        let whole = self.whole.coarser(flags)?;
        let below = select(&whole.system, &self.chosen, whole.system.block)?;
        let fine = (&self.whole, &self.selection);
        let coarse = (&whole.system, &below);
        Ok(Coarser {
            interpolation: Excerpt::of(whole.interpolation, fine, coarse),
            restriction: Excerpt::of(whole.restriction, coarse, fine),
            system: system(&whole.system, &self.chosen, &below)?,
        })
    }
}

/// Some rows and columns of an operator.
struct Excerpt {
    whole: Arc<dyn Operator>,
    rows: IndexSet,
    columns: IndexSet,
    work: Mutex<[Vec<f64>; 2]>,
}

impl Excerpt {
    fn of(
        whole: Arc<dyn Operator>,
        (to, rows): (&System, &IndexSet),
        (from, columns): (&System, &IndexSet),
    ) -> Arc<Self> {
        let work = Mutex::new([from.layout.zeros(), to.layout.zeros()]);
        Arc::new(Self { whole, rows: rows.clone(), columns: columns.clone(), work })
    }
}

impl Operator for Excerpt {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let [whole_x, whole_y] = &mut *self.work.lock();
        self.columns.scatter(x, whole_x);
        self.whole.apply(whole_x, whole_y)?;
        self.rows.gather(whole_y, y);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        self.whole.refresh()
    }
}

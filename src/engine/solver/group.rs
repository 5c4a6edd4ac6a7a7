//! Several fields as one system, which has the levels and the mesh that all of them have.

use std::sync::Arc;

use super::discretisation::{Hierarchy, LevelSource, Patches, TransferFlag};
use super::pc::multigrid::coarsening;
use super::pc::schwarz::of_cells;
use super::system::{CoarserLevels, FieldRows, Interpolations, PatchSource, missing};
use super::{Capabilities, Coarser, PatchShape, System, SystemInfo};
use crate::error::Result;
use crate::linalg::{IndexSet, Jagged, Matrix, Nest};

impl SystemInfo {
    /// This description with its fields' levels and patches, where it has none of its own.
    pub(crate) fn with_what_its_fields_share(mut self) -> Self {
        let fields = || self.fields.iter().map(|field| &field.1);
        let Some(first) = fields().next() else { return self };
        self.is_held_whole = fields().all(|field| field.is_held_whole);
        if self.patches.is_err() {
            self.patches = match fields().all(|field| field.mesh_dim().is_ok()) {
                true => Ok(Patches { mesh_dim: first.mesh_dim() }),
                false => Err(
                    "this system was given no patches, and not every field of it has a hierarchy",
                ),
            };
        }
        if self.hierarchy.is_ok() {
            return self;
        }
        let Some(levels) = first.levels().ok().filter(|&it| fields().all(|f| f.levels() == Ok(it)))
        else {
            let why = "this system was given no prolongations, and its fields do not all have equally many levels";
            return Self { hierarchy: Err(why), ..self };
        };
        let below = (levels > 1).then(|| {
            let below = |(name, it): &(String, Self)| (name.clone(), it.on_level(levels - 1));
            let fields = self.fields.iter().map(below).collect();
            Arc::new(Self { fields, ..Self::bare(1, self.ranks) }.with_what_its_fields_share())
        });
        let hierarchy = Hierarchy { levels, has_interpolations: true, source: LevelSource::Fields };
        Self { hierarchy: Ok(hierarchy), below, ..self }
    }
}

impl Capabilities {
    /// These with those of some `fields`, which stand in for any that the whole lacks.
    pub fn with_fields(self, fields: Arc<[Self]>) -> Self {
        Self {
            is_held_whole: self.is_held_whole
                || !fields.is_empty() && fields.iter().all(|it| it.is_held_whole),
            levels: self.levels.or(Some(Arc::new(OfFields))),
            interpolations: self.interpolations.or(Some(Arc::new(OfFields))),
            patches: self.patches.or(Some(Arc::new(OfFields))),
            fields,
            ..self
        }
    }
}

impl System {
    /// The blocks of Pmat between some fields. Collective.
    pub(crate) fn nest_of(&self, fields: &[usize]) -> Result<Arc<Nest>> {
        let rows = self.rows_of(fields)?;
        let (nest, pairs) =
            (self.pmat()?, rows.iter().flat_map(|i| rows.iter().map(move |j| (i, j))));
        Ok(Nest::new(pairs.map(|(i, j)| Some(nest.submatrix(i, j))).collect()))
    }

    /// The diagonal block of some `fields`, whose rows in turn are the `selection`. Collective.
    pub(crate) fn group(&self, fields: &[usize], selection: &IndexSet) -> Result<Self> {
        let nest = self.nest_of(fields)?;
        let field = |(index, &field): (usize, &usize)| {
            Ok(FieldRows { rows: nest.field(index), near_null_space: self.modes_of(field)? })
        };
        let own = |&field: &usize| self.capabilities.fields.get(field).cloned().unwrap_or_default();
        Ok(Self {
            fields: Arc::new(fields.iter().enumerate().map(field).collect::<Result<_>>()?),
            null_space: self.null_space.as_ref().and_then(|null| null.within(selection)),
            near_null_space: self.modes_on(selection),
            capabilities: self
                .capabilities
                .of_any_part()
                .with_fields(fields.iter().map(own).collect()),
            ..Self::nested(nest)
        })
    }
}

/// The capabilities that are put together from those of the fields of the system that asks.
struct OfFields;

impl Interpolations for OfFields {
    fn interpolations(&self, system: &System, flags: &[TransferFlag]) -> Result<Vec<Arc<Matrix>>> {
        let of_field = |field| Ok(system.field_block(field)?.interpolations(flags)?.remove(0));
        (0..system.capabilities.fields.len()).map(of_field).collect()
    }
}

impl CoarserLevels for OfFields {
    /// Each field's own coarser level, coupled by Galerkin products.
    fn coarser(&self, system: &System, flags: &[TransferFlag]) -> Result<Coarser> {
        let parts = self.interpolations(system, flags)?;
        let all = Vec::from_iter(0..parts.len());
        let below = |&field: &usize| Ok(system.field_block(field)?.coarser(flags)?.system);
        let below: Vec<System> = all.iter().map(below).collect::<Result<_>>()?;
        let diagonal: Vec<_> = below.iter().map(System::stored).collect::<Result<_>>()?;
        let nest = Nest::new(system.nest_of(&all)?.map(|i, j, block| match i == j {
            true => diagonal[i].reblocked((parts[i].block().1, parts[i].block().1)),
            false => Matrix::product(&parts[i].transposed(), &Matrix::product(block, &parts[j])),
        }));

        let mut coarse = System::nested(nest.clone());
        let selecting = |system: &System, field: usize| -> Result<_> {
            Ok(Matrix::selecting(&IndexSet { block: 1, ..system.field(field)? }, &system.layout))
        };
        let placed = |field: usize| -> Result<_> {
            let part =
                Matrix::product(&parts[field].reblocked((1, 1)), &selecting(&coarse, field)?);
            Ok(Matrix::product(&selecting(system, field)?.transposed(), &part))
        };
        let mut prolongation = placed(0)?;
        for field in 1..parts.len() {
            prolongation = Matrix::sum(1.0, &prolongation, 1.0, &placed(field)?);
        }
        let field = |(index, it): (usize, &System)| FieldRows {
            rows: nest.field(index),
            near_null_space: it.near_null_space.clone(),
        };
        coarse.fields = Arc::new(below.iter().enumerate().map(field).collect());
        let fields = below.into_iter().map(|field| field.capabilities);
        coarse.capabilities = Capabilities::default().with_fields(fields.collect());
        coarsening::level(system, coarse, prolongation)
    }
}

impl PatchSource for OfFields {
    fn patches(&self, system: &System, shape: &PatchShape) -> Result<Jagged<u64>> {
        let mut fields = Vec::new();
        for (index, field) in system.capabilities.fields.iter().enumerate() {
            let topology = field.topology.as_deref().ok_or_else(|| missing("mesh"))?;
            fields.push((topology, system.field(index)?.indices));
        }
        of_cells::patches(system, &fields, shape)
    }
}

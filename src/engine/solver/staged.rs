//! The system I x J + K x M, with all the capabilities of J. So any tree that solves with J solves with
//! it too.
//!
//! With one stage it is J + s M. With two and K = [a, -b; b, a] it is the real form of J + (a + b i) M,
//! and with K from a Butcher tableau it is the system of an implicit Runge-Kutta step. Each patch holds
//! all stages of its nodes, and each transfer treats them alike.

use std::sync::Arc;

use parking_lot::Mutex;

use super::discretisation::{Joint, TransferFlag};
use super::pc::schur::named;
use super::system::{
    CoarserLevels, Embedding, FieldRows, Interpolations, LocalProblems, LowOrderSpace,
    NamedMatrices, Noise, PatchSource, Picard, Shift, missing,
};
use super::{
    Capabilities, Coarser, Correction, NullSpace, Operators, PatchShape, System, SystemInfo,
};
use crate::error::Result;
use crate::linalg::matrix::staged::Coupling;
use crate::linalg::{Dense, IndexSet, Jagged, Matrix, Nest, Operator, vector};
use crate::parallel::{Layout, Scatter};

impl SystemInfo {
    /// The description of the same system in stages, which stays on the ranks that it is on.
    pub(crate) fn staged(&self) -> Self {
        let below = self.below.as_ref().map(|below| Arc::new(below.staged()));
        Self { below, is_held_whole: false, ..self.with_parts(&Self::staged) }
    }
}

/// For each stage, where the unknowns of a system lie in a staged vector.
#[derive(Clone)]
pub(crate) struct Stages(pub Vec<IndexSet>);

impl Stages {
    pub fn new(system: &System, count: usize) -> Result<Self> {
        let parts = stored_parts(system)?;
        let place = |stage: usize, part: &IndexSet, at: usize| {
            let (first, block) = (part.indices[0] as usize, part.block);
            (count * first + (at / block * count + stage) * block + at % block) as u32
        };
        let of_stage = |stage| {
            let of_part = |part| (0..IndexSet::len(part)).map(move |at| place(stage, part, at));
            IndexSet { indices: parts.iter().flat_map(of_part).collect(), block: system.block }
        };
        Ok(Self((0..count).map(of_stage).collect()))
    }

    /// Each of some vectors in each stage, with zeros in the others.
    fn spread(&self, vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let in_stage = |vector: &Vec<f64>, stage: &IndexSet| {
            let mut staged = vec![0.0; vector.len() * self.0.len()];
            stage.scatter(vector, &mut staged);
            staged
        };
        vectors.iter().flat_map(|v| self.0.iter().map(move |stage| in_stage(v, stage))).collect()
    }

    /// Some `rows` in all stages, node by node.
    fn select(&self, rows: &IndexSet) -> IndexSet {
        let mut indices = Vec::new();
        for node in rows.indices.chunks(rows.block) {
            for stage in &self.0 {
                indices.extend(node.iter().map(|&i| stage.indices[i as usize]));
            }
        }
        IndexSet { indices, block: rows.block }
    }
}

/// The unknowns of each field that has blocks of its own, or else all unknowns.
fn stored_parts(system: &System) -> Result<Vec<IndexSet>> {
    let nest = system.pmat()?;
    Ok(match nest.fields().count() {
        1 => vec![IndexSet::range(0..system.layout.owned(), system.block)],
        count => (0..count).map(|field| nest.field(field)).collect(),
    })
}

#[derive(Clone)]
pub(crate) struct Staged {
    /// J
    inner: System,
    /// Without it the stages are not coupled.
    mass: Option<Arc<Nest>>,
    coupling: Arc<Coupling>,
    /// Whether J and M are transposed.
    is_transposed: bool,
    /// The unknowns at each node of the first field of the whole system.
    velocity_block: usize,
}

impl Staged {
    pub fn new(
        (inner, mass): (&System, &Arc<Nest>),
        coupling: &Arc<Coupling>,
        is_transposed: bool,
    ) -> Result<Self> {
        let (velocity_block, coupling) = (inner.field(0)?.block, coupling.clone());
        let (inner, mass) = (inner.clone(), Some(mass.clone()));
        Ok(Self { inner, mass, coupling, is_transposed, velocity_block })
    }

    fn with(&self, inner: System, mass: Option<Arc<Nest>>) -> Self {
        Self { inner, mass, ..self.clone() }
    }

    fn stages(&self) -> Result<Stages> {
        Stages::new(&self.inner, self.coupling.stages)
    }

    /// I x `matrix`. Collective.
    fn on_each_stage(&self, matrix: &Arc<Matrix>) -> Arc<Matrix> {
        Matrix::staged(matrix, None, &self.coupling)
    }

    /// Collective.
    fn nest(&self, of: &Nest) -> Result<Arc<Nest>> {
        let parts = stored_parts(&self.inner)?;
        let block = |nest: &Nest, rows: &IndexSet, columns: &IndexSet| match self.is_transposed {
            true => nest.submatrix(columns, rows).transposed(),
            false => nest.submatrix(rows, columns),
        };
        let staged = |(rows, columns)| {
            let mass = self.mass.as_ref().map(|mass| block(mass, rows, columns));
            Some(Matrix::staged(&block(of, rows, columns), mass.as_ref(), &self.coupling))
        };
        let pairs = parts.iter().flat_map(|i| parts.iter().map(move |j| (i, j)));
        Ok(Nest::new(pairs.map(staged).collect()))
    }

    /// Collective.
    pub fn system(&self) -> Result<System> {
        let (inner, stages) = (&self.inner, self.stages()?);
        let pmat = self.nest(inner.pmat()?)?;
        let mut system = System::nested(pmat.clone()).with_block(inner.block);
        if !inner.operators.are_one() {
            let amat = inner.operators.amat_entries().ok_or_else(|| missing("entries"))?;
            system.operators = Operators::two(self.nest(amat)?, pmat);
        }
        let field = |field: &FieldRows| FieldRows {
            rows: stages.select(&field.rows),
            near_null_space: Arc::new(
                field
                    .near_null_space
                    .iter()
                    .flat_map(|mode| {
                        let mut whole = inner.vector();
                        field.rows.scatter(mode, &mut whole);
                        let rows = stages.select(&field.rows);
                        stages.spread(&[whole]).into_iter().map(move |mode| rows.gathered(&mode))
                    })
                    .collect(),
            ),
        };
        Ok(System {
            fields: Arc::new(inner.fields.iter().map(field).collect()),
            null_space: self.null_space(&stages)?,
            near_null_space: Arc::new(stages.spread(&self.smooth_modes()?)),
            capabilities: self.capabilities()?,
            ..system
        })
    }

    /// J's null space, if it is that of J's transpose and M maps it to zero too. Collective.
    fn null_space(&self, stages: &Stages) -> Result<Option<NullSpace>> {
        let (Some(own), comm) =
            (self.inner.null_space.as_ref().filter(|it| it.is_two_sided()), self.inner.comm())
        else {
            return Ok(None);
        };
        if let Some(mass) = &self.mass {
            let mut product = self.inner.vector();
            mass.refresh()?;
            for vector in own.vectors.iter() {
                mass.apply(vector, &mut product)?;
                if vector::norm(comm, &product) > 0.0 {
                    return Ok(None);
                }
            }
        }
        Ok(Some(NullSpace::spanned_by(comm, stages.spread(&own.vectors))))
    }

    /// The near-null space of J. Coupled stages need even the usual constants stated, one for each.
    fn smooth_modes(&self) -> Result<Vec<Vec<f64>>> {
        let System { near_null_space, block, layout, .. } = &self.inner;
        let is_coupled = self.mass.is_some() && self.coupling.stages > 1;
        if !near_null_space.is_empty() || !is_coupled || stored_parts(&self.inner)?.len() > 1 {
            return Ok(near_null_space.to_vec());
        }
        let constant = |c| (0..layout.owned()).map(|i| f64::from(i % block == c)).collect();
        Ok((0..*block).map(constant).collect())
    }

    /// Collective.
    fn capabilities(&self) -> Result<Capabilities> {
        let (had, own) = (&self.inner.capabilities, Arc::new(self.clone()));
        let field = |field: usize| {
            let rows = self.inner.field(field)?;
            let mass = self.mass.as_ref().map(|mass| mass.submatrix(&rows, &rows));
            let mass = mass.map(|block| Nest::new(vec![Some(block)]));
            self.with(self.inner.field_block(field)?, mass).capabilities()
        };
        let joint = |joint: &Arc<Joint<Capabilities>>| -> Result<_> {
            let mass = self.mass.as_ref().map(|mass| self.inner.joint_part(mass, &joint.fields));
            let mass = mass.transpose()?.map(|block| Nest::new(vec![Some(block)]));
            let together =
                self.with(self.inner.joint_block(&joint.fields)?, mass).capabilities()?;
            Ok(joint.map(|_| together))
        };
        macro_rules! kept {
            ($($name:ident)*) => {
                Capabilities {
                    $($name: had.$name.as_ref().map(|_| own.clone() as _),)*
                    resolution: had.resolution.clone(),
                    fields: (0..had.fields.len()).map(field).collect::<Result<_>>()?,
                    joint: had.joint.as_ref().map(joint).transpose()?,
                    ..Capabilities::default()
                }
            };
        }
        Ok(
            kept!(picard levels interpolations patches local_problems low_order noise matrices shift),
        )
    }
}

/// The mass matrix of the level `below` one that has `mass`: its own, or else Galerkin's. Collective.
fn coarser_mass(
    (fine, mass): (&System, &Arc<Nest>),
    below: &System,
    flags: &[TransferFlag],
) -> Result<Arc<Nest>> {
    if below.capabilities.mass.is_some() {
        return below.mass();
    }
    let parts = Vec::from_iter(fine.interpolations(flags)?.iter().map(|it| it.reblocked((1, 1))));
    let rows = |field| match parts.len() {
        1 => Ok(IndexSet::range(0..fine.layout.owned(), 1)),
        _ => fine.field(field).map(|rows| IndexSet { block: 1, ..rows }),
    };
    let block = |at: usize| {
        let (i, j) = (at / parts.len(), at % parts.len());
        let product = Matrix::product(&mass.submatrix(&rows(i)?, &rows(j)?), &parts[j]);
        Ok(Some(Matrix::product(&parts[i].transposed(), &product)))
    };
    Ok(Nest::new((0..parts.len().pow(2)).map(block).collect::<Result<_>>()?))
}

impl CoarserLevels for Staged {
    fn coarser(&self, _: &System, flags: &[TransferFlag]) -> Result<Coarser> {
        let Coarser { system, interpolation, restriction } = self.inner.coarser(flags)?;
        let mass = self.mass.as_ref().map(|mass| coarser_mass((&self.inner, mass), &system, flags));
        let below = self.with(system, mass.transpose()?);
        let (fine, coarse) = (self.stages()?, below.stages()?);
        Ok(Coarser {
            system: below.system()?,
            interpolation: StageByStage::of(interpolation, &coarse, &fine),
            restriction: StageByStage::of(restriction, &fine, &coarse),
        })
    }
}

impl Interpolations for Staged {
    fn interpolations(&self, _: &System, flags: &[TransferFlag]) -> Result<Vec<Arc<Matrix>>> {
        let parts = self.inner.interpolations(flags)?;
        let staged = |(field, part): (usize, &Arc<Matrix>)| {
            let block =
                if parts.len() == 1 { self.inner.block } else { self.inner.field(field)?.block };
            Ok(self.on_each_stage(&part.reblocked((block, block))))
        };
        parts.iter().enumerate().map(staged).collect()
    }
}

impl PatchSource for Staged {
    fn patches(&self, _: &System, shape: &PatchShape) -> Result<Jagged<u64>> {
        let (patches, stages) = (self.inner.patches(shape)?, self.stages()?);
        let (block, count) = (self.inner.block, self.coupling.stages);
        let nodes = Layout::new(self.inner.comm(), self.inner.layout.owned() / block);
        let first = nodes.range().start * count as u64;
        let row = |node: usize, stage: &IndexSet| {
            first + u64::from(stage.indices[node * block]) / block as u64
        };
        let owned =
            (0..nodes.owned()).flat_map(|node| stages.0.iter().map(move |it| row(node, it)));
        let mut items = vec![0; patches.items.len() * count];
        Scatter::fetching(&nodes, &patches.items).forward(
            count,
            &Vec::from_iter(owned),
            &mut items,
        );
        Ok(Jagged { starts: patches.starts.iter().map(|start| start * count).collect(), items })
    }
}

impl LocalProblems for Staged {
    fn correction(&self) -> Result<Correction> {
        let Correction { inside, system, load } = self.inner.correction()?;
        Ok(Correction {
            inside: self.stages()?.select(&inside),
            system: Self { is_transposed: false, ..self.with(system, None) }.system()?,
            load: self.on_each_stage(&load),
        })
    }
}

impl LowOrderSpace for Staged {
    fn embedding(&self) -> Result<Embedding> {
        let (Embedding { on_facets, interiors }, count) =
            (self.inner.low_order()?, self.coupling.stages as u32);
        let in_stages = |&node: &u32| node * count..(node + 1) * count;
        let interiors = interiors.iter().map(|cell| cell.iter().flat_map(in_stages)).collect();
        Ok(Embedding { on_facets: self.on_each_stage(&on_facets), interiors })
    }
}

impl Picard for Staged {
    fn picard(&self) -> Result<System> {
        self.with(self.inner.picard()?, self.mass.clone()).system()
    }
}

impl Noise for Staged {
    fn noise(&self) -> Result<Vec<f64>> {
        let source = self.inner.capabilities.noise.as_ref().ok_or_else(|| missing("noise"))?;
        Ok(self.stages()?.spread(&[source.noise()?]).swap_remove(0))
    }
}

impl NamedMatrices for Staged {
    fn named(&self, _: &System, name: &str) -> Result<System> {
        let system = self.inner.named(name)?;
        let block = if named::is_on_velocities(name) { self.velocity_block } else { system.block };
        self.with(system.with_block(block), None).system()
    }
}

impl Shift for Staged {
    fn shift(&self) -> Dense {
        self.coupling.get()
    }

    fn inertia(&self) -> f64 {
        self.inner.capabilities.shift.as_ref().map_or(1.0, |it| it.inertia())
    }
}

/// I x P, for a transfer P.
struct StageByStage {
    transfer: Arc<dyn Operator>,
    from: Stages,
    to: Stages,
    work: Mutex<[Vec<f64>; 2]>,
}

impl StageByStage {
    fn of(transfer: Arc<dyn Operator>, from: &Stages, to: &Stages) -> Arc<dyn Operator> {
        if from.0.len() == 1 {
            return transfer;
        }
        let work = Mutex::new([from, to].map(|stages| vec![0.0; stages.0[0].len()]));
        Arc::new(Self { transfer, from: from.clone(), to: to.clone(), work })
    }
}

impl Operator for StageByStage {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let [source, target] = &mut *self.work.lock();
        for (from, to) in self.from.0.iter().zip(&self.to.0) {
            from.gather(x, source);
            self.transfer.apply(source, target)?;
            to.scatter(target, y);
        }
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        self.transfer.refresh()
    }
}

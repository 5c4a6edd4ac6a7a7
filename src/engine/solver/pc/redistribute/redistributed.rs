//! Solving a copy of a system on fewer ranks.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::linalg::{Matrix, Nest, Operator, vector};
use crate::parallel::{Comm, Layout, Scatter};
use crate::solver::System;
use crate::solver::inverse::Inverse;

/// No rank receives from many more ranks than this. A longer way is taken in stages.
const FAN_IN: usize = 8;

/// Binds a solver to the copy of a system.
pub(crate) type Bind<'a> = &'a dyn Fn(&System) -> Result<Box<dyn Inverse>>;

/// The ranks that a system moves to.
#[derive(Clone, Copy)]
pub(crate) enum Destination {
    /// Those that say so, each for itself. The rest wait.
    Some { includes_this: bool },
    /// All, in this many groups that each solve a whole copy.
    Groups(usize),
}

impl Destination {
    /// The first rank of a communicator.
    pub fn first(comm: &Comm) -> Self {
        Self::Some { includes_this: comm.rank() == 0 }
    }
}

/// A solver for a system's matrix and fields, run on a sub-communicator.
pub(crate) struct Redistributed {
    comm: Comm,
    /// Absent on a rank that waits.
    solver: Option<Box<dyn Inverse>>,
    matrices: Vec<Arc<Matrix>>,
    fields: Vec<RedistributedField>,
    b: Vec<f64>,
    x: Vec<f64>,
}

/// The way of one field's unknowns there and back.
struct RedistributedField {
    block: usize,
    here: Range<usize>,
    there: Range<usize>,
    out: Scatter,
    /// Fetches this rank's part from its own group, if every rank has one.
    back: Option<Scatter>,
}

impl Redistributed {
    /// Moves `system`, and binds a solver to the copy on the ranks that hold it. Collective.
    pub fn new(system: &System, to: Destination, bind: Bind) -> Result<Self> {
        let comm = system.comm();
        match to {
            Destination::Some { includes_this }
                if comm.size() > FAN_IN * comm.all_sum(f64::from(includes_this)) as usize =>
            {
                let stage = Destination::Some {
                    includes_this: includes_this || comm.rank().is_multiple_of(FAN_IN),
                };
                Self::in_one_stage(system, stage, &|copy| Ok(Box::new(Self::new(copy, to, bind)?)))
            }
            _ => Self::in_one_stage(system, to, bind),
        }
    }

    fn in_one_stage(system: &System, to: Destination, bind: Bind) -> Result<Self> {
        let comm = system.comm();
        let nest = system.pmat()?;
        let (colour, works) = match to {
            Destination::Some { includes_this } => (usize::from(!includes_this), includes_this),
            Destination::Groups(groups) => (comm.rank() * groups / comm.size(), true),
        };
        let part = comm.split(colour);

        // A rank that waits takes part in the copying with layouts that hold nothing.
        let mut fields = Vec::new();
        let mut layouts = Vec::new();
        let mut length = 0;
        for (old, block, here) in nest.fields() {
            let new = if works {
                let node = (system.block / block).max(1);
                Layout::even(&part, old.total() / node as u64).times(node)
            } else {
                Layout::new(&Comm::solo(), 0)
            };
            let out = Scatter::new(old, new.range().enumerate());
            let back = matches!(to, Destination::Groups(_))
                .then(|| Scatter::new(&new, old.range().enumerate()));
            fields.push(RedistributedField {
                block,
                here,
                there: length..length + block * new.owned(),
                out,
                back,
            });
            length += block * new.owned();
            layouts.push(new);
        }
        let blocks = nest.map(|i, j, matrix| {
            let rows: Vec<u64> = layouts[i].range().collect();
            matrix.take_rows(&rows, &layouts[i], &layouts[j], Some)
        });
        let matrices = blocks.iter().flatten().cloned().collect();
        let (b, x) = (vec![0.0; length], vec![0.0; length]);
        let mut moved = Self { comm: comm.clone(), solver: None, matrices, fields, b, x };

        let (null_space, near_null_space, fields) = system.carried(&part, |vector| {
            moved.send(vector);
            moved.b.clone()
        });
        // Levels on a user's mesh read the values as they are bound, when the other ranks are waiting.
        if system.capabilities.has_topology() {
            moved.matrices.iter().try_for_each(|matrix| matrix.refresh().map(drop))?;
        }
        let solver = works.then(|| {
            let copy = System::nested(Nest::new(blocks)).with_block(system.block);
            let capabilities = Some(system.capabilities.clone()).filter(|it| it.is_held_whole);
            let capabilities = capabilities.unwrap_or_default();
            bind(&System { null_space, near_null_space, fields, capabilities, ..copy })
        });
        moved.solver = comm.sync_error(solver.transpose())?;
        Ok(moved)
    }

    fn send(&mut self, b: &[f64]) {
        for RedistributedField { block, here, there, out, .. } in &self.fields {
            out.forward(*block, &b[here.clone()], &mut self.b[there.clone()]);
        }
    }
}

impl Inverse for Redistributed {
    fn update(&mut self) -> Result<()> {
        for matrix in &self.matrices {
            matrix.refresh()?;
        }
        self.comm.sync_error(self.solver.as_mut().map_or(Ok(()), |solver| solver.update()))
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.send(b);
        self.comm.sync_error(
            self.solver.as_mut().map_or(Ok(()), |solver| solver.apply(&self.b, &mut self.x)),
        )?;
        vector::clear(x);
        for RedistributedField { block, here, there, out, back } in &self.fields {
            let solution = &self.x[there.clone()];
            let x = &mut x[here.clone()];
            match back {
                Some(back) => back.forward(*block, solution, x),
                None => out.add_back(*block, solution, x),
            }
        }
        Ok(())
    }
}

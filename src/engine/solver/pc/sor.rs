//! Successive over-relaxation from zero: x_i <- (1 - omega) x_i + omega (b_i - sum a_ij x_j) / a_ii
//! over j != i. Point-block relaxation is the same on D^-1 A, for the block diagonal D.
//!
//! Under MPI each rank sweeps its own rows, and sees the others' unknowns once in an iteration.

use std::sync::Arc;

use super::role::Plan;
use crate::error::Result;
use crate::linalg::incomplete::relaxation::{self, Relaxation, Sweep};
use crate::linalg::{Matrix, Operator, Scalar, vector};
use crate::solver::inverse::{Inverse, Sweeper};
use crate::solver::precision::lowered::AnyPrecision;
use crate::solver::{Context, NodeType, Planner, Poll, System, Watch};

pub(crate) const NODE: NodeType<Plan> = NodeType::new("sor", "Successive over-relaxation", plan);

const SYMMETRIC: &[Sweep] = &[Sweep::Forward, Sweep::Backward];

#[derive(Clone, Copy)]
struct SorSettings {
    omega: f64,
    shift: f64,
    sweeps: &'static [Sweep],
    iterations: usize,
    local_iterations: usize,
}

fn plan(options: &mut Planner) -> Plan {
    let bytes = 2.0 + 8.0 * options.width();
    options.memory.add(move |work| work.reading_matrix(bytes));
    options.needs_matrix();
    let open = (std::ops::Bound::Excluded(0.0), std::ops::Bound::Excluded(2.0));
    let settings = SorSettings {
        omega: options.real("pc_sor_omega|pc_eisenstat_omega", 1.0, open, "The relaxation factor"),
        shift: options.real("pc_sor_diagonal_shift", 0.0, .., "Added to each divisor"),
        sweeps: read_sweeps(options),
        iterations: options.count("pc_sor_its", 1, 1.., "Iterations"),
        local_iterations: options.count("pc_sor_lits", 1, 1.., "Sweeps between two exchanges"),
    };
    let by_block = options.flag("pc_sor_point_block", "Relax the unknowns of each block together");
    options.contents.pointwise_sor |= options.origin("pc_sor_point_block").is_none();
    options.in_precision(SorPlan { settings, by_block, context: options.context() })
}

struct SorPlan {
    settings: SorSettings,
    by_block: bool,
    context: Arc<Context>,
}

impl AnyPrecision for SorPlan {
    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>> {
        let mut matrix = system.stored()?;
        let mut inverse_blocks = None;
        if self.by_block {
            let blocks = system.matrix()?;
            let inverse = blocks.inverse_blocks();
            matrix = Matrix::product(&inverse, &blocks);
            inverse_blocks = Some(S::operator(&inverse));
        }
        let couples_ranks = self.settings.iterations > 1 && system.comm().size() > 1;
        Ok(Box::new(Sor {
            settings: self.settings,
            relaxation: relaxation::analyse(&matrix, self.settings.omega),
            matrix,
            version: 0,
            inverse_blocks,
            scales: system.vector(),
            c: system.vector(),
            coupling: couples_ranks.then(|| system.vectors()),
            context: self.context.clone(),
            poll: Poll::new(&self.context, &system.layout, Watch::Absent),
        }))
    }
}

/// The direction that was named last.
fn read_sweeps(options: &mut Planner) -> &'static [Sweep] {
    let directions = [
        (
            "pc_sor_symmetric|pc_sor_local_symmetric",
            SYMMETRIC,
            "Sweep forward, then back: the default",
        ),
        ("pc_sor_forward|pc_sor_local_forward", &SYMMETRIC[..1], "Sweep forward only"),
        ("pc_sor_backward|pc_sor_local_backward", &SYMMETRIC[1..], "Sweep backward only"),
    ];
    let given = directions.map(|(key, sweeps, help)| {
        options.flag(key, help).then(|| (options.order(key), key, sweeps))
    });
    let Some((_, last, sweeps)) = given.into_iter().flatten().max_by_key(|given| given.0) else {
        return SYMMETRIC;
    };
    for (key, ..) in directions.into_iter().filter(|direction| direction.0 != last) {
        options.respell(key.split('|').next().unwrap_or(key), None);
    }
    sweeps
}

struct Sor<S: Scalar> {
    settings: SorSettings,
    /// A, or D^-1 A.
    matrix: Arc<Matrix>,
    /// That of the values which the relaxation holds.
    version: u64,
    inverse_blocks: Option<Arc<dyn Operator<S>>>,
    relaxation: Box<dyn Relaxation<S>>,
    /// omega / a_ii
    scales: Vec<S>,
    c: Vec<S>,
    /// The iterate, and its product with the other ranks' columns.
    coupling: Option<[Vec<f64>; 2]>,
    context: Arc<Context>,
    poll: Poll,
}

impl<S: Scalar> Inverse<S> for Sor<S> {
    fn update(&mut self) -> Result<()> {
        let (matrix, SorSettings { omega, shift, .. }) = (&self.matrix, self.settings);
        self.version = matrix.refresh()?;
        self.inverse_blocks.as_ref().map(|inverse| inverse.refresh()).transpose()?;
        let mut scales = matrix.diagonal();
        for d in scales.iter_mut() {
            *d = omega / (*d + shift);
        }
        let zero = scales.iter().position(|scale| !scale.is_finite());
        let error =
            |row| Err(matrix.error_in_row("zero pivot", row, "sor divides by the diagonal"));
        matrix.pattern().rows.comm().sync_error(zero.map_or(Ok(()), error))?;
        self.relaxation.load(matrix, &scales);
        vector::copy(&scales, &mut self.scales);
        Ok(())
    }

    fn apply(&mut self, b: &[S], x: &mut [S]) -> Result<()> {
        let Self {
            settings,
            matrix,
            inverse_blocks,
            relaxation,
            scales,
            c,
            coupling,
            context,
            poll,
            ..
        } = self;
        for iteration in 0..settings.iterations {
            match inverse_blocks {
                Some(inverse) => inverse.apply(b, c)?,
                None => vector::copy(b, c),
            }
            if iteration > 0 {
                poll.turn()?;
                if let Some([iterate, product]) = coupling {
                    vector::copy(x, iterate);
                    vector::clear(product);
                    matrix.add_foreign_product(1.0, iterate, product);
                    vector::axpy(-1.0, product, c);
                }
            }
            vector::update(c, scales, |c, scale| c * scale);
            let rounds = (0..settings.local_iterations)
                .take_while(|&round| round == 0 || context.check_here().is_ok());
            relaxation.relax(
                &mut rounds.flat_map(|_| settings.sweeps).copied(),
                c,
                x,
                iteration > 0,
            );
            if settings.local_iterations > 1 {
                context.check(matrix.pattern().rows.comm())?;
            }
        }
        Ok(())
    }

    /// Only plain sweeps on one rank do, and only while they hold the matrix's current values.
    fn as_sweeper(&mut self) -> Option<&mut dyn Sweeper<S>> {
        let SorSettings { shift, iterations, local_iterations, .. } = self.settings;
        let is_plain =
            (shift, iterations, local_iterations) == (0.0, 1, 1) && self.inverse_blocks.is_none();
        let is_alone = self.matrix.pattern().rows.comm().size() == 1;
        (is_plain && is_alone && self.matrix.version() == self.version).then_some(self)
    }
}

impl<S: Scalar> Sweeper<S> for Sor<S> {
    fn sweep(&mut self, b: &[S], x: &mut [S], has_guess: bool) -> Result<()> {
        for ((c, &b), &scale) in self.c.iter_mut().zip(b).zip(&self.scales) {
            *c = b * scale;
        }
        self.relaxation.relax(&mut self.settings.sweeps.iter().copied(), &self.c, x, has_guess);
        Ok(())
    }

    fn residual(&mut self, x: &[S], r: &mut [S]) {
        let last = self.settings.sweeps[self.settings.sweeps.len() - 1];
        self.relaxation.residual(last, x, r);
        vector::update(r, &self.scales, |r, scale| r / scale);
    }
}

//! The coefficients of a case at the quadrature points of a level.

use std::sync::Arc;

use parking_lot::Mutex;

use super::dimension::in_dimension;
use super::samples::temperature_and_shear_rate;
use super::state::Means;
use super::{Level, State};
use crate::error::{Error, Reason, Result};
use crate::fem::Batch;
use crate::flow::case::coefficient::{Coefficient, slope};
use crate::flow::case::pair::GradDiv;
use crate::flow::law::table::{DIRECTIONS, Role, Table};
use crate::input::Diagnostic;
use crate::linalg::simd::{LANES, Lanes, Pack};
use crate::options::parse::expression::{Variable, Variables};
use crate::parallel::threads::for_chunks;

/// Gamma grows by this many times the drag times the square of the flow's length. With less, the Schur
/// complement of a porous medium is that of a Laplacian.
const DRAG_IN_GAMMA: f64 = 1.0;

/// That share of its mean on the finer level below which a coefficient does not fall on a coarser one.
const FLOOR: f64 = 0.1;

impl Level {
    /// Evaluates those coefficients anew that are `stale`, at the parameters, the time and the fields of
    /// `state`. Collective.
    pub(super) fn tabulate(
        &self,
        state: &mut State,
        stale: impl Fn(&Coefficient) -> bool,
    ) -> Result<()> {
        let all = &self.case.coefficients;
        let has_table =
            |it: &&Coefficient| it.role != Role::Viscosity || all.constant_viscosity().is_none();
        for coefficient in all.all().filter(has_table).filter(|it| stale(it)) {
            let table = self.table(coefficient, state).map_err(|error| {
                match coefficient.follows_the_flow() {
                    // Another iterate may avoid it.
                    true => Error::failed(Reason::DivergedFunctionDomain, error.message()),
                    false => error.into(),
                }
            });
            state.coefficients.tables[coefficient.role.index()] =
                self.mesh().comm().sync_error(table)?;
        }
        Ok(())
    }

    /// Evaluates those that follow the fields of `state`, and the means of the cells. Collective.
    pub(super) fn follow(&self, state: &mut State) -> Result<()> {
        self.tabulate(state, Coefficient::follows_the_flow)?;
        self.find_means(state);
        Ok(())
    }

    /// Keeps the viscosity and the drag of a multigrid level above a share of their means on the `finer` one.
    /// The points of a coarse cell can miss a stiff part of it, and its corrections would then overshoot
    /// there by the whole contrast. Collective.
    pub(super) fn stiffen(&self, state: &mut State, (finer, above): (&Self, &State)) {
        let (mesh, points) = (self.mesh(), self.tabulation.rule.len());
        for role in [Role::Viscosity, Role::Drag] {
            if self.case.coefficients.get(role).is_none_or(Coefficient::is_uniform) {
                continue;
            }
            let (children, mut floors) = (1 << self.dim(), vec![0.0; mesh.len()]);
            for batch in Batch::all(0, finer.mesh().owned()) {
                let means = finer.mean(above, role, batch.index).unwrap_or(Lanes::ZERO);
                for (&cell, mean) in batch.cells[..batch.count].iter().zip(means.0) {
                    floors[cell / children] += FLOOR * mean / children as f64;
                }
            }
            let (owned, ghosts) = floors.split_at_mut(mesh.owned());
            mesh.halo.forward(1, owned, ghosts);
            let Table { stride, values, .. } = &mut state.coefficients.tables[role.index()];
            for (batch, rows) in
                Batch::all(0, mesh.len()).zip(Arc::make_mut(values).chunks_mut(points * *stride))
            {
                let floor = Lanes(batch.cells.map(|cell| floors[cell]));
                rows.iter_mut().step_by(*stride).for_each(|value| *value = value.max(floor));
            }
        }
        self.find_means(state);
    }

    fn find_means(&self, state: &mut State) {
        if self.case.coefficients.is_homogeneous() {
            return;
        }
        let (case, parameters) = (&self.case, &state.parameters);
        let formula = if parameters.is_start { &case.stokes_gamma } else { &case.gamma };
        let of_batch = |batch: usize| {
            let nu =
                self.mean(state, Role::Viscosity, batch).unwrap_or(Lanes::splat(parameters.nu));
            if case.grad_div != GradDiv::Cellwise || parameters.gamma == 0.0 {
                return Means { nu, gamma: Lanes::splat(parameters.given_gamma()) };
            }
            let gamma = Lanes(
                nu.0.map(|nu| formula.eval(&Variables { nu, ..parameters.at([0.0; 3]) }).max(0.0)),
            );
            let drag = self.mean(state, Role::Drag, batch).unwrap_or(Lanes::ZERO);
            Means { nu, gamma: gamma + drag * (DRAG_IN_GAMMA * parameters.scales.length.powi(2)) }
        };
        state.coefficients.means =
            Arc::new((0..self.mesh().len().div_ceil(LANES)).map(of_batch).collect());
    }

    /// The mean of a coefficient over each cell of a batch, if it has a table.
    pub(crate) fn mean(&self, state: &State, role: Role, batch: usize) -> Option<Lanes> {
        let (table, weights) =
            (&state.coefficients.tables[role.index()], &self.tabulation.rule.weights);
        let mut sum = Lanes::ZERO;
        for (row, &weight) in (batch * weights.len()..).zip(weights) {
            sum += table.get(row, 0, 0)? * weight;
        }
        Some(sum * weights.iter().sum::<f64>().recip())
    }

    /// Whether a law reads the gradient of a coefficient.
    pub(crate) fn has_slope(&self, role: Role) -> bool {
        match role {
            Role::Viscosity => self.case.supg > 0.0,
            Role::Diffusivity => self.case.heat.as_ref().is_some_and(|heat| heat.supg > 0.0),
            _ => false,
        }
    }

    /// An empty table with the columns that a `coefficient` needs, and the two directions of each.
    fn columns(&self, coefficient: &Coefficient) -> (Table, Vec<[usize; 2]>) {
        let (mut table, mut pairs) = (Table::default(), indexmap::IndexSet::new());
        let is_used =
            |&direction: &usize| DIRECTIONS[direction].is_none_or(|it| coefficient.uses(it));
        let firsts = if self.has_slope(coefficient.role) { DIRECTIONS.len() } else { 1 };
        for first in (0..firsts).filter(is_used) {
            for second in (0..3).filter(is_used) {
                table.columns[first][second] =
                    Some(pairs.insert_full([first.max(second), first.min(second)]).0 as u8);
            }
        }
        (table, pairs.into_iter().collect())
    }

    /// Refuses a value that the coefficient may not have.
    fn table(&self, coefficient: &Coefficient, state: &State) -> Result<Table, Diagnostic> {
        let ((table, pairs), mesh) = (self.columns(coefficient), self.mesh());
        let is_uniform = coefficient.is_uniform();
        let (batches, points) = match &self.tabulation.rule.points[..] {
            points if is_uniform => (mesh.len().min(1), &points[..1]),
            points => (mesh.len().div_ceil(LANES), points),
        };
        let is_placed =
            [Variable::X, Variable::Y, Variable::Z].iter().any(|&it| coefficient.uses(it));
        let (at, per_batch) = (state.parameters.at([0.0; 3]), points.len() * pairs.len());
        let first_fault = Mutex::new(None::<(usize, Diagnostic)>);
        let fill = |batch: &Batch, rows: &mut [Lanes]| {
            let fields = coefficient
                .follows_the_flow()
                .then(|| in_dimension!(self.dim(), temperature_and_shear_rate(self, state, batch)));
            for (lane, &cell) in batch.cells.iter().enumerate() {
                let piece = coefficient.in_cell(mesh.root(cell));
                let formula = state.parameters.formula(coefficient, piece);
                for (q, row) in rows.chunks_exact_mut(pairs.len()).enumerate() {
                    let [temperature, shear_rate] =
                        fields.as_ref().map_or([0.0; 2], |it| it[q].map(|it| it.0[lane]));
                    let point = if is_placed { mesh.map(cell, points[q]) } else { [0.0; 3] };
                    let temperature = temperature + self.survey.datum;
                    let at = Variables {
                        point,
                        time: state.tabulated_time,
                        temperature,
                        shear_rate,
                        ..at
                    };
                    for (entry, pair) in row.iter_mut().zip(&pairs) {
                        let value = slope(&formula, &at, pair.map(|it| DIRECTIONS[it]));
                        if *pair == [0, 0] && !coefficient.admits(value) {
                            let at = Variables { point: mesh.map(cell, points[q]), ..at };
                            return Err(self.case.complaint(coefficient, piece, &at));
                        }
                        entry.0[lane] = value / state.parameters.weight;
                    }
                }
            }
            Ok(())
        };
        let mut values = vec![Lanes::ZERO; batches * per_batch];
        for_chunks(&mut values, 16 * per_batch, |first, values| {
            let batches = Batch::all(first / per_batch * LANES, mesh.len());
            if let Err(error) = batches
                .zip(values.chunks_mut(per_batch))
                .try_for_each(|(batch, rows)| fill(&batch, rows))
            {
                let mut fault = first_fault.lock();
                fault.take_if(|fault| fault.0 > first);
                fault.get_or_insert((first, error));
            }
        });
        let stride = if is_uniform { 0 } else { pairs.len() };
        first_fault
            .into_inner()
            .map_or(Ok(Table { stride, values: Arc::new(values), ..table }), |fault| Err(fault.1))
    }
}

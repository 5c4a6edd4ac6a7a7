//! Running a flow from its case.

use std::path::PathBuf;
use std::sync::Arc;

use num_complex::Complex64;
use parking_lot::Mutex;

use crate::Spec;
use crate::driver::observer::{Observer, Printer};
use crate::driver::sources::Specs;
use crate::error::{Error, Result};
use crate::flow::post::modes::{Mode, Modes};
use crate::flow::post::piece::{Piece, Pressure};
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::run::job::Problem;
use crate::run::journal::Event;
use crate::run::solve::Solve;
use crate::solver::Context;
use crate::solver::stability::record::Bifurcation;

/// The solution of a flow at one value of its parameter, or after one step in time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FlowStep {
    /// The Reynolds number.
    pub re: f64,
    /// All named parameters, with `re` and the one that is continued.
    pub parameters: std::collections::BTreeMap<String, f64>,
    /// In an unsteady flow, the time at the end of the step.
    pub time: Option<f64>,
    /// The Krylov iterations in each Newton step.
    pub krylov: Vec<usize>,
    /// The norm of the nonlinear residual, from step 0 on. A step in time keeps none.
    pub residuals: Vec<f64>,
    /// The integrals, forces and probes, by the names that they have in a report.
    pub quantities: std::collections::BTreeMap<String, f64>,
    /// With `-stability`, the eigenvalues that have been found, the rightmost first. A disturbance
    /// grows if the real part is positive.
    pub eigenvalues: Vec<Complex64>,
    /// With `-stability`, the bifurcations between the step before and this one.
    pub bifurcations: Vec<Bifurcation>,
}

/// Solves the shipped case or the case file `case`, as `saddlery solve` does.
///
/// A `spec` that names neither `-ksp_type` nor `-pc_type` is laid over the case's default solver.
/// Warnings and notes go where the spec's monitors do.
///
/// ```
/// use saddlery::{Spec, run_case};
///
/// let spec = Spec::new("-mesh_cells 4 -mesh_refine 1 -continuation_target 10")?;
/// let steps = run_case("cavity2d", &spec)?;
/// assert_eq!(steps.last().map(|step| step.re), Some(10.0));
/// # Ok::<(), saddlery::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] with every error in the case and the spec, or [`Error::Failed`] with the node
/// that did not converge.
pub fn run_case(case: &str, spec: &Spec) -> Result<Vec<FlowStep>> {
    let mut solver = FlowSolver::new(case, spec);
    solver.has_fields = false;
    solver.solve().map(|()| solver.steps)
}

/// A flow's solution at the points of its cells, as in the VTU files of `saddlery solve`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FlowFields {
    /// 2 or 3. In 2D the third components are zero.
    pub dimension: usize,
    /// The position of each point.
    pub points: Vec<[f64; 3]>,
    /// The points of each cell in turn, in VTK's order.
    pub cells: Vec<u32>,
    /// The number of points in each cell.
    pub points_per_cell: usize,
    /// The velocity at each point.
    pub velocity: Vec<[f64; 3]>,
    /// The pressure at each point, or in each cell if it is constant there.
    pub pressure: Vec<f64>,
    /// The temperature at each point. It is empty if the flow has none.
    pub temperature: Vec<f64>,
}

impl From<Piece> for FlowFields {
    fn from(
        Piece { dim, cell_len, points, cells, velocity, pressure, temperature, .. }: Piece,
    ) -> Self {
        let (Pressure::AtPoints(pressure) | Pressure::InCells(pressure)) = pressure;
        Self {
            dimension: dim,
            points,
            cells,
            points_per_cell: cell_len,
            velocity,
            pressure,
            temperature: temperature.unwrap_or_default(),
        }
    }
}

/// A disturbance of a flow, which is the real part of these fields times exp(`eigenvalue` t).
///
/// It is laid out as the [`FlowFields`] are, and scaled as in the VTU files: its greatest speed is one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FlowMode {
    /// The growth rate, and as the imaginary part the angular frequency.
    pub eigenvalue: Complex64,
    /// The velocity at each point.
    pub velocity: Vec<[Complex64; 3]>,
    /// The pressure at each point, or in each cell if it is constant there.
    pub pressure: Vec<Complex64>,
    /// The temperature at each point. It is empty if the flow has none.
    pub temperature: Vec<Complex64>,
}

impl FlowMode {
    fn new(Mode { value, velocity, pressure, temperature, .. }: Mode) -> Self {
        Self { eigenvalue: value, velocity, pressure, temperature }
    }
}

/// A run of a flow that keeps its report and its fields, where [`run_case`] gives only its steps.
#[derive(Debug)]
pub struct FlowSolver {
    case: String,
    spec: Spec,
    initial: Option<PathBuf>,
    has_fields: bool,
    prints_remarks: bool,
    remarks: Vec<Diagnostic>,
    steps: Vec<FlowStep>,
    report: Option<String>,
    fields: Option<FlowFields>,
    /// The right ones and the left ones.
    modes: [Vec<FlowMode>; 2],
}

impl FlowSolver {
    /// The arguments are those of [`run_case`]. Nothing is read or checked yet.
    pub fn new(case: &str, spec: &Spec) -> Self {
        let (case, spec) = (case.to_owned(), spec.clone());
        Self {
            case,
            spec,
            initial: None,
            has_fields: true,
            prints_remarks: true,
            remarks: Vec::new(),
            steps: Vec::new(),
            report: None,
            fields: None,
            modes: Default::default(),
        }
    }

    /// Starts from the checkpoint in the output folder of an earlier run, whatever its mesh and
    /// element, as `--initial` does.
    pub fn with_initial(self, folder: impl Into<PathBuf>) -> Self {
        Self { initial: Some(folder.into()), ..self }
    }

    /// Leaves the warnings and notes to [`Self::remarks`] alone. By default they also go where the
    /// spec's monitors do.
    pub fn without_printing_remarks(self) -> Self {
        Self { prints_remarks: false, ..self }
    }

    /// The warnings and notes of the last solve.
    pub fn remarks(&self) -> &[Diagnostic] {
        &self.remarks
    }

    /// Solves from the beginning.
    ///
    /// # Errors
    /// As for [`run_case`]. The steps and the report then tell how far it has come.
    pub fn solve(&mut self) -> Result<()> {
        let Self {
            case,
            spec,
            initial,
            has_fields,
            prints_remarks,
            remarks,
            steps,
            report,
            fields,
            modes,
        } = self;
        (*steps, *report, *fields, *modes, *remarks) = Default::default();
        if spec.patches.is_some() {
            return Err(Error::input(
                "a flow takes its patches from its mesh, not from `patches_with`",
            ));
        }
        let specs = Specs {
            inline: spec.options.clone(),
            strictness: spec.strictness,
            preconditioners: spec.preconditioners.clone(),
            ..Specs::default()
        };
        let problem = Problem { case: case.clone(), re: None, specs };
        let solve = Solve {
            problem,
            run: Default::default(),
            output: Default::default(),
            initial: initial.clone(),
        };
        let monitors = Monitors {
            context: spec.context(),
            prints_remarks: *prints_remarks,
            remarks: Mutex::new(remarks),
        };
        solve.run(&[], &Comm::solo(), &monitors, &mut |event| match event {
            Event::Step(step) => steps.push(FlowStep {
                re: step.re,
                parameters: step.parameters.clone().into_iter().collect(),
                time: step.time,
                krylov: step.krylov.clone(),
                residuals: step.residuals.clone(),
                quantities: step.quantities.clone().into_iter().collect(),
                eigenvalues: step
                    .eigenvalues
                    .iter()
                    .map(|&[re, im]| Complex64::new(re, im))
                    .collect(),
                bifurcations: step
                    .stability
                    .iter()
                    .flat_map(|it| it.bifurcations.clone())
                    .collect(),
            }),
            Event::Solved { flow, x, stability } if *has_fields => {
                *fields = Some(flow.piece(x).into());
                let Modes { right, left } = Modes::new(flow, stability);
                *modes = [right, left].map(|side| side.into_iter().map(FlowMode::new).collect());
            }
            Event::Ended(ended) => *report = serde_json::to_string(ended).ok(),
            Event::Ready { .. } | Event::Solved { .. } | Event::Stretch(..) | Event::Start(_) => {}
        })
    }

    /// The values of the parameter or the times that have been reached.
    pub fn steps(&self) -> &[FlowStep] {
        &self.steps
    }

    /// The JSON text that `--report` would write, once a solve has ended.
    pub fn report(&self) -> Option<&str> {
        self.report.as_deref()
    }

    /// The solution at the target, if that has been reached.
    pub fn fields(&self) -> Option<&FlowFields> {
        self.fields.as_ref()
    }

    /// With `-stability`, the modes at the target, the rightmost first. Unless `-eps_target` is given,
    /// a complex one stands for its conjugate too.
    pub fn modes(&self) -> &[FlowMode] {
        &self.modes[0]
    }

    /// With `-eps_two_sided`, the left eigenvector of each of the [`Self::modes`].
    pub fn left_modes(&self) -> &[FlowMode] {
        &self.modes[1]
    }
}

/// Sends warnings and `-log_view` to where monitors print, and shows no tables or progress.
struct Monitors<'a> {
    context: Arc<Context>,
    prints_remarks: bool,
    remarks: Mutex<&'a mut Vec<Diagnostic>>,
}

impl Observer for Monitors<'_> {
    fn print(&self, text: &str) {
        self.context.print(text);
    }

    fn tell(&self, _: &str) {}

    fn diagnose(&self, diagnostics: &[Diagnostic]) {
        self.remarks.lock().extend_from_slice(diagnostics);
        for diagnostic in diagnostics.iter().filter(|_| self.prints_remarks) {
            self.context.print(&diagnostic.to_string());
        }
    }

    fn progress(&self, _: usize, _: usize, _: String) {}

    fn context(&self, printer: Option<Printer>) -> Arc<Context> {
        printer.map_or_else(|| self.context.clone(), |printer| Arc::new(Context::new(printer)))
    }
}

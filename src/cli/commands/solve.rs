//! `saddlery solve`: a flow, with a row for each Reynolds number.

use indexmap::IndexMap;

use crate::cli::console::Console;
use crate::driver::document::text::count;
use crate::driver::observer::Observer;
use crate::error::Result;
use crate::flow::Findings;
use crate::flow::io::report::StepReport;
use crate::input::Diagnostic;
use crate::options::parse::value;
use crate::parallel::Comm;
use crate::run::solve::{Event, Solve};
use crate::solver::continuation::step::{CoarseRun, Recovery};

pub(crate) fn run(
    arguments: &Solve,
    overrides: &[String],
    comm: &Comm,
    console: &Console,
) -> Result<()> {
    let mut columns = String::new();
    arguments.run(overrides, comm, console, &mut |event| match event {
        Event::Ready { unknowns, findings } => {
            let ranks = count(comm.size(), "rank");
            let threads = count(rayon::current_num_threads(), "thread");
            let case = &arguments.problem.case;
            console.tell(&format!("{case}: {unknowns} unknowns, {ranks}, {threads}"));
            console.tell(&scales(findings));
        }
        Event::Step(step) => show_step(step, &mut columns, console),
        Event::Ended(report) if report.converged => {
            let steps = &report.details.steps;
            let newton = count(steps.iter().map(|step| step.krylov.len()).sum(), "Newton step");
            let krylov =
                count(steps.iter().map(StepReport::total_krylov).sum(), "Krylov iteration");
            console.tell(&format!("converged: {newton}, {krylov}, {:.2} s", report.seconds));
        }
        Event::Solved { .. } | Event::Ended(_) => {}
    })
}

type Quantities = IndexMap<String, f64>;

/// Prints a step's row, under a heading if that differs from the last `columns`. Quantities that
/// would not fit in the row are listed below it.
fn show_step(step: &StepReport, columns: &mut String, console: &Console) {
    for run in &step.coarse_runs {
        run.recovery.iter().for_each(|it| console.tell(&recovery(it)));
        console.tell(&coarser_run(run));
    }
    step.recovery.iter().for_each(|it| console.tell(&recovery(it)));
    if !step.rejected.is_empty() {
        let tried: Vec<String> = step.rejected.iter().map(|&re| value::spell(re)).collect();
        let note = format!("no convergence at Re {}: the step is cut back", tried.join(", "));
        console.diagnose(&[Diagnostic::note(note)]);
    }
    let width = Console::width();
    if heading(&step.quantities).len() > width {
        columns.clear();
        let none = IndexMap::new();
        console
            .tell(&[heading(&none), row(step, &none), listing(&step.quantities, width)].join("\n"));
        return;
    }
    if std::mem::replace(columns, heading(&step.quantities)) != *columns {
        console.tell(columns);
    }
    console.tell(&row(step, &step.quantities));
}

/// Names and values in as many columns as fit in `width`.
fn listing(quantities: &Quantities, width: usize) -> String {
    const INDENT: &str = "        ";
    let longest = quantities.keys().map(String::len).max().unwrap_or(0);
    let cell = |(name, value): (&String, &f64)| format!("   {name:longest$} {value:>14.7e}");
    let cells: Vec<String> = quantities.iter().map(cell).collect();
    let in_line = (width.saturating_sub(INDENT.len()) / (longest + 18)).max(1);
    Vec::from_iter(cells.chunks(in_line).map(|cells| INDENT.to_owned() + &cells.concat()))
        .join("\n")
}

/// The scales of a flow at its target, on one line.
pub(crate) fn scales(Findings { scales, target, .. }: &Findings) -> String {
    let [length, speed, reynolds] =
        [scales.length, scales.speed, scales.reynolds].map(value::brief);
    format!(
        "scales: length {length} and speed {speed}, which give the Reynolds number {reynolds} at re = {}",
        value::spell(*target)
    )
}

fn coarser_run(CoarseRun { dofs, values, krylov, .. }: &CoarseRun) -> String {
    let reached =
        values.last().map_or("no solution".into(), |&re| format!("Re {}", value::spell(re)));
    format!("first on {dofs} unknowns: {reached} in {}", work(krylov))
}

fn recovery(Recovery { weights, krylov, failures, .. }: &Recovery) -> String {
    let way = match weights.last() {
        Some(0.0) => "from Stokes flow",
        Some(..1.0) => "by a weight on the convection",
        _ => "by shorter steps",
    };
    format!("recovered {way} after {}: {}", count(*failures, "failed solve"), work(krylov))
}

fn work(krylov: &[Vec<usize>]) -> String {
    let counts = [
        count(krylov.len(), "solve"),
        count(krylov.iter().map(Vec::len).sum(), "Newton step"),
        count(krylov.iter().flatten().sum(), "Krylov iteration"),
    ];
    counts.join(", ")
}

fn heading(quantities: &Quantities) -> String {
    let names: String = quantities.keys().map(|name| format!("  {name:>14}")).collect();
    format!("{:>9}  Newton  Krylov/Newton   seconds{names}", "Re")
}

fn row(step: &StepReport, quantities: &Quantities) -> String {
    let cell = |(name, value): (&String, &f64)| {
        format!("  {value:>width$.7e}", width = name.len().max(14))
    };
    let quantities: String = quantities.iter().map(cell).collect();
    let re = value::rounded(step.re, 7);
    let newton = step.krylov.len();
    format!(
        "{re:>9}  {newton:>6}  {:>13.2}  {:>8.3}{quantities}",
        step.average_krylov(),
        step.seconds
    )
}

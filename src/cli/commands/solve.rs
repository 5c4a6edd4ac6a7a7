//! `saddlery solve`: a flow, with a row for each value of its parameter.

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
use crate::run::journal::Event;
use crate::run::solve::Solve;
use crate::run::time_page::periodic_table;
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
        Event::Step(step) if step.time.is_some() => {}
        Event::Step(step) | Event::Start(step) => show_step(step, &mut columns, console),
        Event::Stretch(began, steps) => show_stretch(began, steps, &mut columns, console),
        Event::Ended(report) if report.converged => {
            if let Some(periodic) = report.details.periodic.as_ref().filter(|it| !it.is_empty()) {
                console.tell(periodic_table(periodic).text().trim_end());
            }
            let steps = &report.details.steps;
            let newton = count(steps.iter().map(|step| step.krylov.len()).sum(), "Newton step");
            let krylov =
                count(steps.iter().map(StepReport::total_krylov).sum(), "Krylov iteration");
            let in_time = steps.last().filter(|it| it.time.is_some());
            let in_time = in_time.map_or(String::new(), |_| count(steps.len(), "time step") + ", ");
            console
                .tell(&format!("converged: {in_time}{newton}, {krylov}, {:.2} s", report.seconds));
        }
        Event::Solved { .. } | Event::Ended(_) => {}
    })
}

type Quantities = IndexMap<String, f64>;

/// Prints a step's row, after what has led to it.
fn show_step(step: &StepReport, columns: &mut String, console: &Console) {
    for run in &step.coarse_runs {
        run.recovery.iter().for_each(|it| console.tell(&recovery(it)));
        console.tell(&coarser_run(run, step.label()));
    }
    step.recovery.iter().for_each(|it| console.tell(&recovery(it)));
    if !step.rejected.is_empty() {
        let tried: Vec<String> = step.rejected.iter().map(|&it| value::spell(it)).collect();
        let note = format!(
            "no convergence at {} {}: the step is cut back",
            step.label(),
            tried.join(", ")
        );
        console.diagnose(&[Diagnostic::note(note)]);
    }
    let (at, width) = (value::rounded(step.value(), 7), step.label().len().max(9));
    let (newton, krylov) = (step.krylov.len(), step.average_krylov());
    let head = format!("{:>width$}  Newton  Krylov/Newton   seconds", step.label());
    let row = format!("{at:>width$}  {newton:>6}  {krylov:>13.2}  {:>8.3}", step.seconds);
    show_row([head, row], &step.quantities, columns, console);
}

/// Prints one row for some `steps` in time, with the quantities of the last.
fn show_stretch(began: f64, steps: &[StepReport], columns: &mut String, console: &Console) {
    let Some(last) = steps.last() else { return };
    let (time, taken) = (last.time.unwrap_or(began), steps.len());
    let sum = |of: fn(&StepReport) -> f64| steps.iter().map(of).sum::<f64>();
    let (newton, krylov) = (sum(|it| it.krylov.len() as f64), sum(|it| it.total_krylov() as f64));
    let head = format!("{:>9}   steps  mean step  Newton/step  Krylov/Newton   seconds", "time");
    let row = format!(
        "{:>9}  {taken:>6}  {:>9.2e}  {:>11.2}  {:>13.2}  {:>8.3}",
        value::rounded(time, 4),
        (time - began) / taken as f64,
        newton / taken as f64,
        krylov / newton.max(1.0),
        sum(|it| it.seconds)
    );
    show_row([head, row], &last.quantities, columns, console);
}

/// Prints the start of a row and its quantities, under a heading if that differs from the last `columns`.
/// Quantities that would not fit in the row are listed below it.
fn show_row(
    [head, row]: [String; 2],
    quantities: &Quantities,
    columns: &mut String,
    console: &Console,
) {
    let names: String = quantities.keys().map(|name| format!("  {name:>14}")).collect();
    if head.len() + names.len() > Console::width() {
        columns.clear();
        console.tell(&[head, row, listing(quantities, Console::width())].join("\n"));
        return;
    }
    if std::mem::replace(columns, head + &names) != *columns {
        console.tell(columns);
    }
    let cell = |(name, value): (&String, &f64)| {
        format!("  {value:>width$.7e}", width = name.len().max(14))
    };
    console.tell(&(row + &String::from_iter(quantities.iter().map(cell))));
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
pub(crate) fn scales(Findings { scales, parameter, target, .. }: &Findings) -> String {
    let [length, speed, reynolds] =
        [scales.length, scales.speed, scales.reynolds].map(value::brief);
    format!(
        "scales: length {length} and speed {speed}, which give the Reynolds number {reynolds} at {parameter} = {}",
        value::spell(*target)
    )
}

fn coarser_run(CoarseRun { dofs, values, krylov, .. }: &CoarseRun, label: &str) -> String {
    let reached =
        values.last().map_or("no solution".into(), |&it| format!("{label} {}", value::spell(it)));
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

//! `saddlery solve`: a flow, with a row for each Reynolds number.

use std::time::Instant;

use crate::cli::arguments::words::Solve;
use crate::cli::console::Console;
use crate::error::Result;
use crate::flow::io::folder::Folder;
use crate::flow::io::report::{Report, StepReport, Steps, on_first_rank};
use crate::flow::run::job::Job;
use crate::flow::{Findings, Flow};
use crate::input::Diagnostic;
use crate::options::parse::value;
use crate::output;
use crate::parallel::Comm;
use crate::solver::continuation::sequence::Approach;
use crate::solver::log_view;
use crate::solver::snes::Equations;

pub(crate) fn run(
    arguments: &Solve,
    overrides: &[String],
    comm: &Comm,
    console: &Console,
) -> Result<()> {
    let (start, context) = (Instant::now(), console.context());
    context.set_timeout(arguments.run.timeout);
    let planned = Job::new(&arguments.problem, overrides, comm, context)?;
    let Job { case, continuation, log_view, .. } = &planned.plan;
    console.remark(&planned.remarks);
    comm.agree(arguments.run.check_files(&arguments.problem, &planned))?;
    let open = |path| Folder::open(path, arguments.output.earlier(), &planned.tree, comm);
    let folder = arguments.output.folder().map(open).transpose()?;
    let report_path = arguments.run.report.as_deref();
    on_first_rank(comm, report_path, |path| {
        folder.as_ref().map_or(Ok(()), |folder| folder.refuse_own_name(path))?;
        output::check_writable(path)
    })?;

    let values = &continuation.values;
    console.progress(0, values.len(), "setting up".into());
    let (flow, findings) = Flow::new(case, comm)?;
    console.remark(&findings.warnings);
    let layout = flow.jacobian().layout().clone();
    let threads = rayon::current_num_threads();
    console.tell(&format!(
        "{}: {} unknowns, {}, {}",
        arguments.problem.case,
        layout.total(),
        count(comm.size(), "rank"),
        count(threads, "thread")
    ));
    console.tell(&scales(&findings));

    let saved = folder.as_ref().map(|folder| folder.begin(&flow, console)).transpose()?.flatten();
    let (mut steps, mut x, trail) = match saved {
        Some(saved) => (saved.steps, saved.x, saved.trail),
        None => (Vec::new(), layout.zeros(), Default::default()),
    };
    if continuation.has_arrived(&trail) {
        console
            .remark(&[Diagnostic::note("the target has been reached: nothing is left to solve")]);
    }
    let mut columns = String::new();
    let mut show = |step: &StepReport| {
        step.approach.iter().for_each(|walk| console.tell(&coarser_walk(walk)));
        if !step.rejected.is_empty() {
            let tried: Vec<String> = step.rejected.iter().map(|&re| value::spell(re)).collect();
            let note = format!("no convergence at Re {}: the step is cut back", tried.join(", "));
            console.remark(&[Diagnostic::note(note)]);
        }
        if std::mem::replace(&mut columns, heading(step)) != columns {
            console.tell(&columns);
        }
        console.tell(&row(step));
        console.progress(
            values.iter().filter(|&&re| re <= step.re).count(),
            values.len(),
            format!("Re {}", value::spell(step.re)),
        );
    };
    steps.iter().for_each(&mut show);
    let mut has_warned = false;
    let result = continuation.resume(&flow, &mut x, trail, &mut |step, x, trail| {
        let step = StepReport::new(step, &flow, x)?;
        show(&step);
        if !has_warned && let Some(warning) = flow.review_scales(x) {
            console.remark(&[warning]);
            has_warned = true;
        }
        steps.push(step);
        folder.as_ref().map_or(Ok(()), |folder| folder.save(&flow, &steps, x, trail))
    });

    let report =
        Report::new(comm, &planned.tree, (start, layout.total()), &result, Steps { steps });
    if report.converged {
        let steps = &report.details.steps;
        let newton = count(steps.iter().map(|step| step.krylov.len()).sum(), "Newton step");
        let krylov = count(steps.iter().flat_map(|step| &step.krylov).sum(), "Krylov step");
        console.tell(&format!("converged: {newton}, {krylov}, {:.2} s", report.seconds));
    }
    if *log_view {
        console.print(&log_view::table(&planned.tree, &planned.sites, comm));
    }
    output::both(result, report.write(comm, report_path))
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

pub(crate) fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

fn coarser_walk(Approach { dofs, values, krylov }: &Approach) -> String {
    let reached =
        values.last().map_or("no solution".into(), |&re| format!("Re {}", value::spell(re)));
    let [solves, newton, krylov] = [
        count(values.len(), "solve"),
        count(krylov.iter().map(Vec::len).sum(), "Newton step"),
        count(krylov.iter().flatten().sum(), "Krylov step"),
    ];
    format!("first on {dofs} unknowns: {reached} in {solves}, {newton}, {krylov}")
}

fn heading(step: &StepReport) -> String {
    let names: String = step.quantities.keys().map(|name| format!("  {name:>14}")).collect();
    format!("{:>9}  Newton  Krylov/Newton   seconds{names}", "Re")
}

fn row(step: &StepReport) -> String {
    let cell = |(name, value): (&String, &f64)| {
        format!("  {value:>width$.7e}", width = name.len().max(14))
    };
    let quantities: String = step.quantities.iter().map(cell).collect();
    let (re, newton) = (value::rounded(step.re, 7), step.krylov.len());
    format!(
        "{re:>9}  {newton:>6}  {:>13.2}  {:>8.3}{quantities}",
        step.average_krylov(),
        step.seconds
    )
}

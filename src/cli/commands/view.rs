//! `saddlery view`: the checked tree and the size of the run, with nothing assembled.

use std::sync::Arc;

use serde_json::{Value, json};

use super::solve;
use crate::cli::arguments::flags::{Format, ViewFlags};
use crate::cli::console::Console;
use crate::driver::observer::Observer;
use crate::driver::sources::Specs;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::options::tree::Tree;
use crate::parallel::Comm;
use crate::run::estimate::Estimate;
use crate::run::job::Job;
use crate::run::memory_check::{self, MemoryLimits};
use crate::run::trial;
use crate::solver::Context;
use crate::study::eigen::inputs::{PencilInputs, is_posed_by};
use crate::study::eigen::trial::EigenTrial;
use crate::study::linear::trial::{self as linear, LinearTrial};
use crate::study::settings::Subject;

/// A coarse mesh this small is built and checked even if the run would not fit.
const FEW_CELLS: f64 = 5e4;

pub(crate) fn run(
    arguments: ViewFlags,
    overrides: &[String],
    comm: &Comm,
    console: &Console,
) -> Result<()> {
    let ranks = comm.size();
    let printer = console.clone();
    let context = Arc::new(Context::new(move |line| printer.print(line)));
    if let Subject::Matrix(files) = arguments.problem.subject(arguments.system)? {
        let specs = Specs::from(arguments.problem.specs);
        let (options, notes) = linear::options(&files, &specs, overrides, comm)?;
        let (planned, problem, entries) = if is_posed_by(&options) {
            let inputs = PencilInputs::read(&files, comm, console)?;
            let trial = EigenTrial::new(&inputs, &options, specs.strictness, comm, &context)?;
            (trial.planned.map(drop), inputs.problem, inputs.entries)
        } else {
            let inputs = files.read(comm, console)?;
            let trial =
                LinearTrial::with_options(&inputs, &options, specs.strictness, comm, &context)?;
            (trial.planned.map(drop), inputs.problem, inputs.entries)
        };
        console.diagnose(&[notes, planned.diagnostics].concat());
        let (rows, mut overview) = (problem.rows(), String::new());
        for field in &problem.fields {
            overview += &format!("field {}: {} rows\n", field.name, field.rows.len());
        }
        let summary = format!("{rows} rows, {entries} entries");
        let facts = json!({"dofs": rows, "entries": entries});
        console.print(&text(&planned.tree, arguments.format, &overview, &summary, facts));
        return Ok(());
    }
    let planned =
        comm.sync_error(Job::plan(&arguments.problem.into(), overrides, ranks, context))?;
    let estimate = Estimate::new(&planned, ranks);
    let fit = MemoryLimits::new(comm).fit(&estimate.need, ranks);
    let verdict = comm.sync_error(memory_check::judge(&estimate, fit));
    let checks_mesh = verdict.is_ok() || estimate.coarse_cells <= FEW_CELLS;
    let findings = checks_mesh.then(|| comm.sync_error(planned.plan.case.check_boundaries()));
    let findings = findings.transpose()?;
    console.diagnose(&planned.diagnostics);
    let mut overview = Job::lone_level(&planned).map_or(String::new(), |note| format!("{note}\n"));
    if let Some(findings) = &findings {
        console.diagnose(&findings.warnings);
        overview += &format!("{}\n", solve::scales(findings));
    }
    if let Err(refusal) = &verdict {
        let skipped = if checks_mesh { "" } else { ". Its boundaries have not been checked" };
        let note = format!("too large to solve here: {}{skipped}", trial::brief(refusal));
        console.diagnose(&[Diagnostic::note(note)]);
    }

    let unknowns = findings.as_ref().and_then(|it| it.unknowns).unwrap_or(estimate.unknowns);
    let estimate = Estimate { unknowns, ..estimate };
    let facts = json!({
        "dofs": count(estimate.unknowns),
        "estimated_memory_bytes": count(estimate.total()),
        "scales": findings.map(|findings| findings.scales),
    });
    console.print(&text(&planned.tree, arguments.format, &overview, &summary(&estimate), facts));
    Ok(())
}

/// A tree in a `format`, with what is known of its problem: as lines, as one line, and as an object.
fn text(tree: &Tree, format: Format, overview: &str, summary: &str, facts: Value) -> String {
    match format {
        Format::Tree => format!("{}\n{overview}{summary}", tree.to_text(0, false)),
        Format::Options => format!("{}# {summary}", tree.as_spec()),
        Format::Json => {
            let mut root = json(tree, 0);
            for (key, fact) in facts.as_object().into_iter().flatten() {
                root[key] = fact.clone();
            }
            format!("{root:#}")
        }
        Format::Dot => format!("{}\n// {summary}", dot(tree)),
    }
}

fn summary(estimate: &Estimate) -> String {
    let total = estimate.total();
    let growth = estimate.need.growth;
    let unknowns = memory_check::whole(estimate.unknowns);
    let memory = memory_check::bytes(total);
    let mut text = format!("{unknowns} unknowns, estimated memory {memory}");
    if estimate.ranks > 1 {
        text += &format!(" on {} ranks together", estimate.ranks);
    }
    if growth > 0.1 * total {
        text +=
            &format!(", or {} if every Krylov basis fills up", memory_check::bytes(total + growth));
    }
    text
}

/// An integer, if one can hold it.
fn count(count: f64) -> Value {
    if count < u64::MAX as f64 { (count as u64).into() } else { count.into() }
}

fn json(tree: &Tree, node: usize) -> Value {
    let mut value = json!(tree.0[node]);
    value["children"] = tree.children(node).map(|child| json(tree, child)).collect();
    value
}

fn dot(tree: &Tree) -> String {
    let escape = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
    let mut text = "digraph solver {\n  node [shape=box, fontname=monospace];\n".to_owned();
    for (node, branch) in tree.0.iter().enumerate() {
        let given = branch.options.iter().filter(|(_, setting)| setting.from.is_some());
        let lines: String =
            given.map(|(key, setting)| format!("-{key} {}\\l", escape(&setting.value))).collect();
        text += &format!("  n{node} [label=\"{}\\n{lines}\"];\n", escape(&branch.title()));
        text.extend(branch.parent.map(|parent| format!("  n{parent} -> n{node};\n")));
    }
    text + "}"
}

//! `-log_view`: the tree with each node's calls, time and communication.

use std::sync::Arc;

use crate::options::tree::Tree;
use crate::parallel::{Comm, Traffic};
use crate::solver::{NodeLog, Work};

const LEGEND: &str = "\
Each line includes its children. Seconds are the largest of any rank; messages and bytes are summed
over the ranks. Imbalance is the largest load of any rank over the mean, in unknowns worked on.";

/// Collective.
pub(crate) fn table(tree: &Tree, logs: &[Arc<NodeLog>], comm: &Comm) -> String {
    let mut rows = Vec::new();
    tree.draw(0, &mut |node, lead, rail| {
        for log in logs.iter().filter(|log| log.node == node) {
            let title = log.activity.map_or_else(
                || format!("{lead}{}", tree.0[node].title()),
                |name| format!("{rail}({name})"),
            );
            rows.extend(results(log, comm).map(|results| (title, results)));
        }
    });
    let width = rows.iter().map(|(title, _)| title.chars().count()).max().unwrap_or(0);
    let heading = "  analyse s  updates  update s    calls    call s  messages        bytes  reductions  imbalance";
    let lines: String =
        rows.iter().map(|(title, results)| format!("{title:width$}{results}\n")).collect();
    format!("\n{:width$}{heading}\n{lines}{LEGEND}", "node")
}

/// One node's columns; nothing if it never ran.
fn results(log: &NodeLog, comm: &Comm) -> Option<String> {
    let Traffic { messages, bytes, reductions } = log.traffic();
    let work = [Work::Analyse, Work::Update, Work::Apply].map(|stage| log.work(stage));
    let ranks = comm.all_gather_values(&(work, [messages, bytes, reductions, log.load()]));
    let calls = |stage: usize| ranks.iter().map(|rank| rank.0[stage].0).max().unwrap_or(0);
    let seconds = |stage: usize| ranks.iter().map(|rank| rank.0[stage].1).fold(0.0, f64::max);
    let total = |column: usize| ranks.iter().map(|rank| rank.1[column]).sum::<u64>();
    let largest = |column: usize| ranks.iter().map(|rank| rank.1[column]).max().unwrap_or(0);
    let imbalance = match total(3) {
        0 => "-".to_owned(),
        load => format!("{:.2}", (largest(3) * ranks.len() as u64) as f64 / load as f64),
    };
    (calls(1) + calls(2) > 0).then(|| {
        let time = format!(
            "{:11.3}{:9}{:10.3}{:9}{:10.3}",
            seconds(0),
            calls(1),
            seconds(1),
            calls(2),
            seconds(2)
        );
        format!("{time}{:10}{:13}{:12}{imbalance:>11}", total(0), total(1), largest(2))
    })
}

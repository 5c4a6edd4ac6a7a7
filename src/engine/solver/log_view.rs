//! `-log_view`: the tree with each node's calls, time and communication.

use std::sync::Arc;

use crate::options::tree::Tree;
use crate::parallel::{Comm, Reduction, Traffic};
use crate::solver::{NodeLog, Work};

const LEGEND: &str = "\
Each line includes its children. Seconds are the largest of any rank; messages and bytes are summed
over the ranks. Imbalance is the largest load of any rank over the mean, in unknowns worked on.";

/// Collective.
pub fn table(tree: &Tree, logs: &[Arc<NodeLog>], comm: &Comm) -> String {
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
    let (busiest, more) = match comm.size() {
        1 => ("", String::new()),
        _ => {
            let most = comm.most_neighbours();
            (
                "  busiest",
                format!(
                    "\nBusiest is the most messages of any one rank. No rank has more than {most} neighbours."
                ),
            )
        }
    };
    format!("\n{:width$}{heading}{busiest}\n{lines}{LEGEND}{more}", "node")
}

/// One node's columns; nothing if it never ran.
fn results(log: &NodeLog, comm: &Comm) -> Option<String> {
    let Traffic { messages, bytes, reductions } = log.traffic();
    let work = [Work::Analyse, Work::Update, Work::Apply].map(|stage| log.work(stage));
    let calls = comm.reduce(Reduction::Max, work.map(|stage| stage.0));
    let seconds = work.map(|stage| comm.max(stage.1));
    let [all_messages, all_bytes, all_load] =
        comm.reduce(Reduction::Sum, [messages, bytes, log.load()]);
    let [busiest, reductions, load] =
        comm.reduce(Reduction::Max, [messages, reductions, log.load()]);
    let imbalance = match all_load {
        0 => "-".to_owned(),
        _ => format!("{:.2}", (load * comm.size() as u64) as f64 / all_load as f64),
    };
    (calls[1] + calls[2] > 0).then(|| {
        let time = format!(
            "{:11.3}{:9}{:10.3}{:9}{:10.3}",
            seconds[0], calls[1], seconds[1], calls[2], seconds[2]
        );
        let busiest = if comm.size() > 1 { format!("{busiest:9}") } else { String::new() };
        format!("{time}{all_messages:10}{all_bytes:13}{reductions:12}{imbalance:>11}{busiest}")
    })
}

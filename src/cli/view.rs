//! `saddlery view`: the checked tree, with nothing assembled.

use serde_json::Value;

use super::arguments::{Format, View};
use super::console::Console;
use super::job::Job;
use crate::error::Result;
use crate::options::tree::Tree;
use crate::parallel::Comm;

pub(super) fn run(
    arguments: &View,
    overrides: &[String],
    comm: &Comm,
    console: &Console,
) -> Result<()> {
    let planned = Job::new(&arguments.problem, overrides, comm, Default::default())?;
    comm.agree(planned.plan.case.check_boundaries())?;
    console.remark(&planned.remarks);
    let tree = &planned.tree;
    console.print(&match arguments.format {
        Format::Tree => tree.outline(0, false),
        Format::Options => tree.as_spec(),
        Format::Json => format!("{:#}", json(tree, 0)),
        Format::Dot => dot(tree),
    });
    Ok(())
}

fn json(tree: &Tree, node: usize) -> Value {
    let mut value = serde_json::json!(tree.0[node]);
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

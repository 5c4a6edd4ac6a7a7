//! Options that ask about the tree itself: `-help`, `-options_left`, `-ksp_view` and the like.

use crate::options::parse::value;
use crate::options::schema::Schema;
use crate::options::tree::{Branch, Tree};
use crate::options::{Scope, reference};

/// Declares the questions that are put to a whole tree.
pub(crate) fn declare(options: &mut Scope) {
    options.flag("help", "Before the solve, print the reference of the node types in use");
    options.flag("options_view", "Before the solve, print every value in force");
    options.flag("options_left", "Before the solve, list the options that no node read");
}

/// Declares the question that is put to a node in `role`.
pub(crate) fn declare_view(options: &mut Scope, role: &str) {
    if matches!(role, "snes" | "ksp" | "eps" | "ts") {
        let help = "Before the solve, print this solver's tree with every value in force";
        options.flag(&format!("{role}_view|{role}_view_pre"), help);
    }
}

/// The texts that were asked for. `left` names the options that no node read.
pub(crate) fn answers(tree: &Tree, left: &[String], schema: impl Fn() -> Schema) -> Vec<String> {
    let asks = |branch: &Branch, key: &str| {
        branch.options.get(key).is_some_and(|setting| value::boolean(&setting.value) == Ok(true))
    };
    let root = &tree.0[0];
    let mut texts = Vec::new();
    if asks(root, "help") {
        let mut schema = schema();
        schema.sections.retain(|section| {
            let is_it = |branch: &Branch| section.kind.is_empty() || branch.kind == section.kind;
            tree.0.iter().any(|branch| branch.role == section.role && is_it(branch))
        });
        texts.push(reference::nodes(&schema, "", false));
    }
    if asks(root, "options_view") {
        texts.push(tree.as_spec());
    }
    if asks(root, "options_left") {
        texts.push(match left {
            [] => "There are no unused options.".to_owned(),
            names => names.iter().map(|name| format!("Option left: -{name}\n")).collect(),
        });
    }
    let viewed = |&node: &usize| asks(&tree.0[node], &format!("{}_view", tree.0[node].role));
    texts.extend((0..tree.0.len()).filter(viewed).map(|node| tree.to_text(node, true)));
    texts
}

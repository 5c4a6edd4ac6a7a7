//! The resolved tree: every node with the options that it read.

use indexmap::IndexMap;
use serde::Serialize;

use crate::options::parse::syntax::quote;

/// A node as planned.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Branch {
    /// The job that it does, such as `ksp`.
    pub role: &'static str,
    /// Its type within that role, such as `gmres`; empty if the role has no types.
    #[serde(rename = "type")]
    pub kind: String,
    pub prefix: String,
    /// The prefix without the numbers of levels, such as `mg_levels_` for `mg_levels_2_`.
    #[serde(skip)]
    pub prefix_for_all_levels: String,
    /// The more general prefix whose options it reads where its own are not given.
    #[serde(skip)]
    pub refines: Option<String>,
    /// What its parent calls it, such as `fieldsplit_velocity`; may be empty.
    #[serde(skip)]
    pub label: String,
    /// Every spelling of its prefix that some option begins with.
    #[serde(skip)]
    pub spellings: Vec<String>,
    #[serde(skip)]
    pub parent: Option<usize>,
    /// The values in force, by name without the prefix.
    pub options: IndexMap<String, Setting>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Setting {
    pub value: String,
    /// Where it was given; a default has no place.
    pub from: Option<String>,
}

/// The nodes of a plan, each after its parent.
#[derive(Clone, Debug, Default)]
pub struct Tree(pub Vec<Branch>);

impl Branch {
    /// For instance `mg_coarse: ksp preonly`.
    pub fn title(&self) -> String {
        let label = if self.label.is_empty() { String::new() } else { format!("{}: ", self.label) };
        format!("{label}{} {}", self.role, self.kind).trim_end().to_owned()
    }
}

impl Tree {
    pub fn children(&self, parent: usize) -> impl Iterator<Item = usize> {
        (parent..self.0.len()).filter(move |&node| self.0[node].parent == Some(parent))
    }

    /// A node, its parent, and so on to the root.
    pub fn ancestry(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| self.0[node].parent)
    }

    /// The titles of the typed nodes from the root down to `node`.
    pub fn path(&self, node: usize) -> String {
        let typed = self.ancestry(node).map(|node| &self.0[node]).filter(|b| !b.kind.is_empty());
        let mut titles: Vec<String> = typed.map(Branch::title).collect();
        titles.reverse();
        titles.join(" > ")
    }

    /// Every value in force, by full name.
    pub fn options(&self) -> IndexMap<String, String> {
        let named = self.0.iter().flat_map(|branch| {
            let options = branch.options.iter();
            options.map(|(key, set)| (format!("{}{key}", branch.prefix), set.value.clone()))
        });
        named.collect()
    }

    /// The values in force as a spec that gives the same tree.
    pub fn as_spec(&self) -> String {
        self.options().iter().map(|(name, value)| format!("-{name} {}\n", quote(value))).collect()
    }

    /// Visits the subtree of `node` with the lines to draw before each title and beneath it.
    pub fn draw(&self, node: usize, visit: &mut dyn FnMut(usize, &str, &str)) {
        self.draw_from(node, "", "", visit);
    }

    fn draw_from(
        &self,
        node: usize,
        lead: &str,
        rail: &str,
        visit: &mut dyn FnMut(usize, &str, &str),
    ) {
        let children: Vec<usize> = self.children(node).collect();
        visit(node, lead, &format!("{rail}{}", if children.is_empty() { "  " } else { "│ " }));
        for &child in &children {
            let (fork, below) =
                if Some(&child) == children.last() { ("└─", "  ") } else { ("├─", "│ ") };
            self.draw_from(child, &format!("{rail}{fork}"), &format!("{rail}{below}"), visit);
        }
    }

    /// The subtree of `node` as text, with the options that were given or with all of them.
    pub fn to_text(&self, node: usize, with_defaults: bool) -> String {
        const WIDTH: usize = 100;
        let mut text = String::new();
        self.draw(node, &mut |node, lead, rail| {
            let branch = &self.0[node];
            text += &format!("{lead}{}\n", branch.title());
            let type_key = format!("{}_type", branch.role);
            let mut lines: Vec<String> = Vec::new();
            for (key, setting) in &branch.options {
                if *key != type_key && (with_defaults || setting.from.is_some()) {
                    let word = format!("  -{key} {}", quote(&setting.value));
                    match lines.last_mut() {
                        Some(line) if line.chars().count() + word.len() <= WIDTH => *line += &word,
                        _ => lines.push(format!("{rail}{word}")),
                    }
                }
            }
            for line in lines.iter() {
                text += &format!("{line}\n");
            }
        });
        text
    }
}

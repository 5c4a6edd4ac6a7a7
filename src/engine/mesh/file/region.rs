//! Keeping only the cells of some groups.

use std::collections::{BTreeMap, BTreeSet};

use super::contents::{Contents, Element, normalise};
use crate::input::{Diagnostic, Place, abridge, nearest};

/// The names or the numbers of some groups of cells, and where the user has given them.
#[derive(Clone)]
pub struct Region {
    pub names: Vec<String>,
    pub place: Place,
}

impl Region {
    /// The elements of dimension `dim` in the region, and the others. Messages call the mesh `file`.
    pub(super) fn divide<'a>(
        &self,
        file: &str,
        contents: &'a Contents,
        dim: usize,
    ) -> Result<[Vec<&'a Element>; 2], Diagnostic> {
        let [of_cells, of_facets] = [dim, dim - 1].map(|dim| groups(contents, dim));
        let mut chosen = BTreeSet::new();
        for given in &self.names {
            let name = normalise(given);
            let named: Vec<_> = of_cells.iter().filter(|group| group.1.contains(&name)).collect();
            let refuse = |message: String| Err(Diagnostic::error(message).at(&self.place));
            let given = abridge(given);
            if named.len() > 1 && named.iter().any(|group| group.0.to_string() == name) {
                let list = spell(named.iter().map(|group| group.1));
                return refuse(format!(
                    "`{given}` is both a name and a number: the mesh has {list}"
                ));
            } else if of_cells.is_empty() {
                return refuse(format!("`{file}` has no groups of cells, so it has no `{given}`"));
            } else if named.is_empty() {
                let known = of_cells.values().flatten().map(String::as_str);
                let remark = match nearest(&name, known) {
                    _ if of_facets.values().any(|names| names.contains(&name)) => {
                        ", which is a group of facets".to_owned()
                    }
                    Some(guess) => format!(" (did you mean `{guess}`?)"),
                    None => String::new(),
                };
                let list = spell(of_cells.values());
                return refuse(format!("the mesh has no region `{given}`{remark}; it has {list}"));
            }
            chosen.extend(named.iter().map(|group| *group.0));
        }
        if chosen.is_empty() {
            return Err(Diagnostic::error("the region names no group of cells").at(&self.place));
        }
        let is_kept = |it: &&Element| contents.groups_of(it).iter().any(|it| chosen.contains(it));
        Ok(contents.elements(dim).partition(is_kept).into())
    }
}

/// The names of each group that has elements of this dimension, by its number.
fn groups(contents: &Contents, dim: usize) -> BTreeMap<i32, Vec<String>> {
    let mut groups = BTreeMap::new();
    for &tag in contents.elements(dim).flat_map(|element| contents.groups_of(element)) {
        groups.entry(tag).or_insert_with(|| contents.names_of((dim, tag)));
    }
    groups
}

fn spell<'a>(groups: impl Iterator<Item = &'a Vec<String>>) -> String {
    let spell = |names: &Vec<String>| match &names[..] {
        [name, number] => format!("{name} ({number})"),
        _ => names.concat(),
    };
    groups.map(spell).collect::<Vec<_>>().join(", ")
}

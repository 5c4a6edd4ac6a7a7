//! The changes that are worth trying on a tree.

use crate::study::vary::{self, Values};

pub(crate) const FOR_FLOWS: &str = include_str!("changes.txt");
pub(crate) const IN_TIME: &str = include_str!("time_changes.txt");
pub(crate) const FOR_MATRICES: &str = include_str!("matrix_changes.txt");

/// A line of the table.
pub(crate) struct ChangeRow {
    /// Whether it serves any prefix, and not only the outermost solver.
    anywhere: bool,
    combinations: Vec<Values>,
}

pub(crate) fn table(text: &'static str) -> impl Iterator<Item = ChangeRow> {
    text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).map(|line| {
        let words = line.trim_start_matches('*').split_whitespace();
        let combinations = vary::combinations(words).expect("the table is valid");
        ChangeRow { anywhere: line.starts_with('*'), combinations }
    })
}

impl ChangeRow {
    /// Its changes for a tree that has options with these `names`. A tree does not list the flags
    /// that are not given, so only planning tells whether it reads a row for the outermost solver.
    pub fn changes(&self, names: &[String]) -> Vec<Values> {
        let key = self.combinations[0].keys().next().map_or("", String::as_str);
        let prefix = |name: &String| Some(name.strip_suffix(key)?.to_owned());
        let prefixes: indexmap::IndexSet<String> = match self.anywhere {
            true => names.iter().filter_map(prefix).collect(),
            false => [String::new()].into(),
        };
        let under = |prefix: &String, values: &Values| {
            values.iter().map(|(key, value)| (format!("{prefix}{key}"), value.clone())).collect()
        };
        let changes = prefixes.iter().flat_map(|p| self.combinations.iter().map(|c| under(p, c)));
        changes.collect()
    }
}

/// The user's own: each value alone, which finds most of the gain soon, and then the combinations.
pub(crate) fn of_user(combinations: &[Values]) -> Vec<Values> {
    let column = |k: usize| combinations.iter().filter_map(move |values| values.get_index(k));
    let pairs: indexmap::IndexSet<_> = (0..combinations[0].len()).flat_map(column).collect();
    let alone = pairs.into_iter().map(|(name, value)| [(name.clone(), value.clone())].into());
    alone.chain(combinations.iter().filter(|values| values.len() > 1).cloned()).collect()
}

//! The names of boundaries, as options spell them.

use super::domain::Domain;
use crate::solver::Planner;

/// The name that stands for every facet left over.
pub(crate) const DEFAULT: &str = "default";

pub(super) fn key(name: &str, word: &str) -> String {
    format!("boundary_{name}_{word}")
}

/// Each NAME for which `-boundary_NAME_word` is given.
pub(super) fn names(options: &Planner, word: &str) -> Vec<String> {
    if options.describing() {
        return vec!["<name>".to_owned()];
    }
    let name = |rest: &String| Some(rest.strip_suffix(word)?.strip_suffix('_')?.to_owned());
    options.names_after("boundary_").iter().filter_map(name).collect()
}

/// Whether two names are one, or stand for the same groups of facets.
pub(super) fn is_same_boundary(a: &str, b: &str, domain: Option<&Domain>) -> bool {
    let groups = |name| domain.map(|domain| domain.groups_named(name)).unwrap_or_default();
    a == b || (groups(a) == groups(b) && !groups(a).is_empty())
}

/// Whether the option `later` comes after `earlier`, and from another file or source.
pub(super) fn overrides(options: &Planner, later: &str, earlier: &str) -> bool {
    let file = |key: &str| options.origin(key).map(|entry| (entry.source, entry.location));
    options.order(later) > options.order(earlier) && file(later) != file(earlier)
}

/// Refuses a name that the mesh lacks, or that could mean either of two groups.
pub(super) fn check_name(options: &Planner, key: &str, name: &str, domain: &Domain) {
    let groups = domain.groups();
    let spell = |names: &Vec<&str>| match names[..] {
        [name, number] => format!("{name} ({number})"),
        _ => names.concat(),
    };
    let named: Vec<_> = groups.iter().filter(|names| names.contains(&name)).collect();
    if named.len() > 1 {
        let list = named.iter().copied().map(spell).collect::<Vec<_>>().join(" and ");
        if named.iter().any(|names| names.last() == Some(&name)) {
            options
                .refuse(key, format!("`{name}` is both a name and a number: the mesh has {list}"));
        } else {
            options.warn(key, format!("this applies to all of {list}; a number picks one of them"));
        }
    } else if named.is_empty() && domain.leaves_out(name) {
        options.refuse(key, format!("the boundary `{name}` lies outside `-mesh_region`"));
    } else if named.is_empty() && name != DEFAULT {
        let known = groups.iter().flatten().copied().chain([DEFAULT]);
        let guess = crate::input::nearest(name, known)
            .map_or(String::new(), |guess| format!(" (did you mean `{guess}`?)"));
        let list = if groups.is_empty() {
            "no names, so use `default`. If it was made with physical groups, Gmsh's save-all mode \
             may have dropped them"
                .to_owned()
        } else {
            groups.iter().map(spell).collect::<Vec<_>>().join(", ")
        };
        options.refuse(key, format!("the mesh has no boundary `{name}`{guess}; it has {list}"));
    }
}

//! The names of boundaries and regions, as options spell them.

use super::domain::Domain;
use crate::solver::Planner;

/// The name that stands for every facet left over.
pub(crate) const DEFAULT: &str = "default";

pub(super) fn key(name: &str, word: &str) -> String {
    format!("boundary_{name}_{word}")
}

/// Each NAME for which `-kind_NAME_word` is given.
pub(super) fn names_in(options: &Planner, kind: &str, word: &str) -> Vec<String> {
    if options.describing() {
        return vec!["<name>".to_owned()];
    }
    let name = |rest: &String| Some(rest.strip_suffix(word)?.strip_suffix('_')?.to_owned());
    options.names_after(&format!("{kind}_")).iter().filter_map(name).collect()
}

/// The same for boundaries. `-boundary_a_heat_flux` is the heat flux of `a`, unless the mesh has a
/// boundary `a_heat`, whose flux it then asks for.
pub(super) fn names(options: &Planner, word: &str, domain: Option<&Domain>) -> Vec<String> {
    let exists = |name: &str| domain.is_some_and(|it| !it.groups_named(name).is_empty());
    let mut names = names_in(options, "boundary", word);
    names.retain(|name| match word {
        "flux" => !name.ends_with("_heat") || exists(name),
        "heat_flux" => !exists(&format!("{name}_heat")),
        _ => true,
    });
    names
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

/// Refuses the name of a boundary that the mesh lacks, or that could mean either of two groups.
pub(super) fn check_name(options: &Planner, key: &str, name: &str, domain: &Domain) {
    let none = "no names, so use `default`. If it was made with physical groups, Gmsh's save-all mode \
                may have dropped them";
    if domain.groups_named(name).is_empty() && domain.leaves_out(name) {
        options.refuse(key, format!("the boundary `{name}` lies outside `-mesh_region`"));
    } else {
        check_among(options, key, name, &domain.groups(), ["boundary", DEFAULT, none]);
    }
}

/// The same for a group of cells.
pub(super) fn check_region(options: &Planner, key: &str, name: &str, domain: &Domain) {
    let none = "no groups of cells. A formula such as \"if(x < 1, 2, 0)\" needs none";
    check_among(options, key, name, &domain.regions(), ["region", "", none]);
}

/// `spare` is a further name that is allowed, and `none` is what a mesh with no `groups` has.
fn check_among(
    options: &Planner,
    key: &str,
    name: &str,
    groups: &[Vec<&str>],
    [noun, spare, none]: [&str; 3],
) {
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
    } else if named.is_empty() && (name != spare || name.is_empty()) {
        let known = groups.iter().flatten().copied().chain([spare]).filter(|it| !it.is_empty());
        let guess = crate::input::nearest(name, known)
            .map_or(String::new(), |guess| format!(" (did you mean `{guess}`?)"));
        let list = Vec::from_iter(groups.iter().map(spell)).join(", ");
        let list = if groups.is_empty() { none } else { &list };
        options.refuse(key, format!("the mesh has no {noun} `{name}`{guess}; it has {list}"));
    }
}

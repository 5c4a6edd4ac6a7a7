//! The import graph of the source: which layer may use which, and that no files form a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each module at the root of the two crates, with the others that it may use.
const LAYERS: [(&str, &str); 18] = [
    ("sort", ""),
    ("input", ""),
    ("error", "input"),
    ("parallel", "error input"),
    ("options", "error input"),
    ("linalg", "error input parallel"),
    ("solver", "error input parallel options linalg"),
    ("driver", "error input parallel options solver"),
    ("mesh", "error input parallel linalg"),
    ("fem", "error parallel linalg mesh"),
    ("flow", "error input parallel options linalg solver mesh fem"),
    ("api", "error input parallel options linalg solver flow"),
    ("run", "error input parallel options linalg solver driver flow"),
    ("case", "error input parallel solver driver flow api run"),
    ("study", "error input parallel options linalg solver driver flow api run"),
    ("cli", "error input parallel options solver driver flow run study"),
    ("kernels", "error parallel options linalg solver flow"),
    ("fuzz", "error input parallel options linalg solver mesh flow run"),
];

/// The folders of `flow`. Each may use those before it.
const FLOW: [&str; 8] = ["law", "case", "level", "forms", "setup", "solver_hooks", "post", "io"];

/// A module or an item, from the crate's root.
type Name = Vec<String>;

/// What one file refers to inside the crate.
#[derive(Default)]
struct Module {
    uses: Vec<Name>,
    /// The subset that it passes on to others.
    exports: Vec<Name>,
}

fn files(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

/// The paths in the tree of a `use`, such as `a::{b, c::d}`.
fn paths(tree: &str) -> Vec<String> {
    let Some(close) = tree.find('}') else {
        return vec![tree.split(" as ").next().unwrap().trim().to_owned()];
    };
    let open = tree[..close].rfind('{').unwrap();
    let members = tree[open + 1..close].split(',').map(str::trim).filter(|it| !it.is_empty());
    assert!(!tree[..open].contains('{'), "write one group in each `use`: {tree}");
    members.flat_map(|member| paths(&format!("{}{member}", &tree[..open]))).collect()
}

/// A `path` as it is written in the module `here`, from the root. A name from another crate comes
/// out below `here`, where there is no such module.
fn absolute(here: &Name, path: &str) -> Name {
    let mut name = here.clone();
    for word in path.split("::") {
        match word {
            "crate" => name.clear(),
            "super" => drop(name.pop()),
            "self" => {}
            _ => name.push(word.to_owned()),
        }
    }
    name
}

fn parse(here: &Name, text: &str) -> Module {
    let product = text.split("\nmod tests {").next().unwrap();
    let code: Vec<&str> = product.lines().filter(|it| !it.trim_start().starts_with("//")).collect();
    let mut module = Module::default();
    for statement in code.join(" ").split(';') {
        let (before, tree) = statement.split_once("use ").unwrap_or((statement, ""));
        let visibility = before.rsplit([']', '{', '}']).next().unwrap().trim();
        // A message may go on with "; use" too, but not with a path.
        let is_path = tree.split_once("::").is_some_and(|(root, _)| !root.contains(' '));
        if is_path && ["", "pub", "pub(crate)", "pub(super)"].contains(&visibility) {
            let names = paths(tree).into_iter().map(|path| absolute(here, &path));
            module.uses.extend(names.clone());
            module.exports.extend(names.filter(|_| !visibility.is_empty()));
        } else {
            let words = statement.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c));
            let inline = words.filter(|it| it.starts_with("crate::") || it.starts_with("super::"));
            module.uses.extend(inline.map(|path| absolute(here, path)));
        }
    }
    module
}

/// The module that defines `name`, through any re-exports.
fn home(modules: &BTreeMap<Name, Module>, name: &[String]) -> Name {
    let depth = (0..=name.len()).rfind(|&depth| modules.contains_key(&name[..depth])).unwrap();
    let (module, rest) = name.split_at(depth);
    let mut exports = modules[module].exports.iter();
    match exports.find(|export| export.last() == rest.first() && **export != name[..=depth]) {
        Some(export) => home(modules, &[&export[..], &rest[1..]].concat()),
        None => module.to_vec(),
    }
}

/// For each file but the tests, the other files whose items it uses.
fn graph(sources: &[(PathBuf, String)]) -> BTreeMap<Name, BTreeSet<Name>> {
    let mut modules = BTreeMap::new();
    for (file, text) in sources {
        let words = file.with_extension("");
        let words = words.iter().map(|word| word.to_str().unwrap().to_owned());
        let name: Name = words.filter(|word| word != "mod" && word != "lib").collect();
        if !name.iter().any(|word| ["tests", "main"].contains(&word.as_str())) {
            modules.insert(name.clone(), parse(&name, text));
        }
    }
    let edges = |(name, module): (&Name, &Module)| {
        let homes = module.uses.iter().map(|used| home(&modules, used));
        (name.clone(), homes.filter(|home| home != name).collect())
    };
    modules.iter().map(edges).collect()
}

fn crate_graph() -> BTreeMap<Name, BTreeSet<Name>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut sources = files(root.clone());
    sources.retain(|path| path.extension().is_some_and(|extension| extension == "rs"));
    // The outer crate imports the engine's modules into its root, so the two read as one.
    sources.retain(|path| !path.ends_with("engine/lib.rs") && !path.ends_with("engine/build.rs"));
    let read = |path: &PathBuf| {
        let name = path.strip_prefix(root.join("engine")).or(path.strip_prefix(&root)).unwrap();
        let text = fs::read_to_string(path).unwrap().replace("saddlery_engine::", "crate::");
        (name.to_owned(), text)
    };
    graph(&sources.iter().map(read).collect::<Vec<_>>())
}

fn is_allowed(user: &Name, used: &Name) -> bool {
    let (Some(layer), Some(other)) = (user.first(), used.first()) else { return user.is_empty() };
    let stage = |name: &Name| FLOW.iter().position(|it| name.get(1).is_some_and(|word| word == it));
    if layer == other {
        return layer != "flow" || user.len() == 1 || stage(used) <= stage(user);
    }
    let allowed = LAYERS.iter().find(|(name, _)| name == layer);
    other == "sort"
        || allowed.is_some_and(|(_, allowed)| allowed.split(' ').any(|name| name == other))
}

/// Some files that import each other in a circle, if there are any.
fn circle(mut graph: BTreeMap<Name, BTreeSet<Name>>) -> Option<Vec<String>> {
    let is_leaf = |graph: &BTreeMap<_, BTreeSet<_>>, name: &Name| {
        !graph[name].iter().any(|used| graph.contains_key(used))
    };
    while let Some(leaf) = graph.keys().find(|name| is_leaf(&graph, name)).cloned() {
        graph.remove(&leaf);
    }
    let mut route = vec![graph.keys().next()?];
    loop {
        let next = graph[route[route.len() - 1]].iter().find(|it| graph.contains_key(*it))?;
        if let Some(start) = route.iter().position(|&name| name == next) {
            return Some(route[start..].iter().map(|name| name.join("/")).collect());
        }
        route.push(next);
    }
}

#[test]
fn each_layer_uses_only_those_that_it_may() {
    let graph = crate_graph();
    assert!(graph.values().map(BTreeSet::len).sum::<usize>() > 500);
    let edges = graph.iter().flat_map(|(user, used)| used.iter().map(move |used| (user, used)));
    let forbidden = edges.filter(|(user, used)| !is_allowed(user, used));
    let forbidden: Vec<_> = forbidden.map(|(a, b)| (a.join("/"), b.join("/"))).collect();
    assert!(forbidden.is_empty(), "these imports are not allowed: {forbidden:?}");
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_eq!(circle(crate_graph()), None);
}

#[test]
fn each_way_of_writing_an_import_is_seen() {
    for (text, is_upward, is_circle) in [
        ("use crate::linalg::Matrix;", false, false),
        ("use super::super::System;", false, true),
        ("use crate::solver::{System, self};", false, true),
        ("fn f() { let mesh: crate::mesh::Mesh; }", true, false),
        ("use crate::{linalg, mesh};", true, false),
        ("use crate::Mesh;", true, false),
        ("#[cfg(unix)]\nuse super::super::super::mesh;", true, false),
        ("// use crate::mesh;", false, false),
    ] {
        let sources = [
            ("lib.rs", "pub use mesh::Mesh;"),
            ("linalg.rs", ""),
            ("mesh.rs", ""),
            ("solver/mod.rs", "pub(crate) use system::System;"),
            ("solver/system.rs", "use super::pc::mg::Level;"),
            ("solver/pc/mod.rs", ""),
            ("solver/pc/mg.rs", text),
        ];
        let graph = graph(&sources.map(|(file, text)| (file.into(), text.into())));
        let mg = absolute(&Name::new(), "solver::pc::mg");
        assert_eq!(graph[&mg].iter().any(|used| !is_allowed(&mg, used)), is_upward, "{text}");
        assert_eq!(circle(graph).is_some(), is_circle, "{text}");
    }
}

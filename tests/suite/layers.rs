//! Each layer of the source uses only those below it.

use std::fs;
use std::path::{Path, PathBuf};

/// Every module of the crate's root, from the bottom up.
const LAYERS: [&str; 12] = [
    "input", "error", "parallel", "linalg", "options", "solver", "mesh", "fem", "flow", "library",
    "kernels", "cli",
];

fn files(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

/// Whether a line of `file`, a path from `src`, keeps to its layer and those below. It has to
/// name another layer as `crate::layer`, since a group, a re-export or a climb would hide which.
fn is_lawful(file: &Path, line: &str) -> bool {
    let module = file.with_extension("");
    let names: Vec<_> = module.iter().filter(|&name| name != "mod").collect();
    let height = LAYERS.iter().position(|&layer| layer == names[0]);
    let allowed = &LAYERS[..=height.unwrap_or_else(|| panic!("{file:?} is in no layer"))];
    let is_allowed = |path: &str| {
        let name = path.split(|c: char| !c.is_alphanumeric() && c != '_').next();
        name.is_some_and(|name| allowed.contains(&name))
    };
    // The imports of a file's own `mod tests` lie one module deeper.
    let depth = names.len() + usize::from(line.starts_with("    use super::"));
    line.trim_start().starts_with("//")
        || line.split("crate::").skip(1).all(is_allowed) && !line.contains(&"super::".repeat(depth))
}

#[test]
fn no_layer_reaches_upwards() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut sources = files(root.clone());
    sources.retain(|path| path.extension().is_some_and(|extension| extension == "rs"));
    sources.retain(|path| *path != root.join("lib.rs") && *path != root.join("main.rs"));
    assert!(sources.len() > LAYERS.len());
    for path in &sources {
        let file = path.strip_prefix(&root).unwrap();
        for line in fs::read_to_string(path).unwrap().lines() {
            assert!(is_lawful(file, line), "{file:?} may use only `crate::lower_layer`:\n{line}");
        }
    }
}

#[test]
fn each_way_upwards_is_seen() {
    for (file, line, lawful) in [
        ("solver/pc/mg.rs", "use crate::linalg::Matrix;", true),
        ("solver/pc/mg.rs", "use super::super::System;", true),
        ("solver/mod.rs", "    use super::*;", true),
        ("solver/pc/mg.rs", "    let mesh: crate::mesh::Mesh;", false),
        ("solver/pc/mg.rs", "use crate::{flow, linalg};", false),
        ("solver/pc/mg.rs", "use crate::Spec;", false),
        ("solver/pc/mg.rs", "use super::super::super::fem;", false),
        ("solver/mod.rs", "use super::flow::Flow;", false),
        ("error.rs", "use super::solver;", false),
        ("library/spec.rs", "use crate::cli::main;", false),
    ] {
        assert_eq!(is_lawful(Path::new(file), line), lawful, "{file}: {line}");
    }
}

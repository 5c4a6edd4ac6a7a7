//! What a name is that no node declares: an option of PETSc or Firedrake, or a slip.

use super::petsc_compat::catalogue;
use super::schema::Schema;
use super::tree::{Branch, Tree};

pub(super) enum Stray {
    /// It belongs to a type that is not in use, so PETSc would ignore it too. With the reason.
    Misplaced(String),
    /// PETSc's counterpart of a node in the tree would act on it.
    Unsupported,
    /// No solver would read it. With a message and some advice.
    Unread(String, String),
}

pub(super) fn identify(name: &str, tree: &Tree, schema: &Schema) -> Stray {
    let root = tree.0[0].role;
    let tails = schema.tails(root, name);
    if let Some(stray) = of_other_problem(name, tree, schema) {
        return stray;
    }
    let lacking = tails.iter().find_map(|(_, rest)| catalogue::lacking_owner(rest));
    let listed = tails.iter().map(|tail| tail.1).find(|rest| catalogue::has(rest));
    let has_role = |rest: &str| {
        role_of(rest).is_none_or(|role| tree.0.iter().any(|branch| branch.role == role))
    };
    if let Some(owner) = lacking {
        return Stray::Misplaced(format!("it belongs to `{owner}`, which is not in use"));
    } else if listed.is_some_and(|rest| has_role(rest) && role_of(rest).is_some()) {
        return misplaced(name, tree, schema).map_or(Stray::Unsupported, Stray::Misplaced);
    }
    let guess = schema.nearest(root, name);
    let is_of_other_part =
        guess.is_none() && tails.iter().any(|tail| catalogue::is_of_other_part(tail.1));
    if listed.is_some() || is_of_other_part {
        let message = format!("`-{name}` is for a part of PETSc that has no counterpart here");
        return Stray::Unread(message, "nothing reads it, so it can be left out".to_owned());
    }
    let advice = match guess {
        Some(name) => format!("did you mean `-{name}`?"),
        None => "`saddlery options` lists every option".to_owned(),
    };
    Stray::Unread(format!("unknown option `-{name}`"), advice)
}

/// An option of an eigenvalue solver or of steps in time that is given to another solver, or the reverse.
fn of_other_problem(name: &str, tree: &Tree, schema: &Schema) -> Option<Stray> {
    let root = tree.0[0].role;
    let takes = |role| schema.tails(root, name).iter().any(|tail| tail.0 == role);
    let (message, advice) = if name.starts_with("ts_") && !takes("ts") {
        (
            format!("`-{name}` is for steps in time, and this problem takes none"),
            "use `saddlery.integrate` in Python or `Integrator` in Rust".to_owned(),
        )
    } else if !takes("eps") && (name.starts_with("eps_") || name.starts_with("st_")) {
        (
            format!("`-{name}` is for an eigenvalue solver, and this problem has none"),
            "use `saddlery eigsolve`, `saddlery.eigs` in Python or `EigenSolver` in Rust"
                .to_owned(),
        )
    } else if root == "pencil" && !schema.matches("ksp", name).is_empty() {
        (
            format!(
                "`-{name}` is for a linear solver, and that of an eigenvalue solver has the prefix `st_`"
            ),
            format!("write `-st_{name}`, or put a whole spec in a block: `st {{ include NAME }}`"),
        )
    } else {
        return None;
    };
    Some(Stray::Unread(message, advice))
}

/// The role of the solver that reads a name without its prefix.
fn role_of(rest: &str) -> Option<&'static str> {
    ["snes", "ksp", "pc"].into_iter().find(|&role| rest.split('_').next() == Some(role))
}

/// Why a solver's option would have no effect in PETSc either, if it would have none: there is no
/// such solver under its prefix, or that solver is of another type.
pub(super) fn misplaced(name: &str, tree: &Tree, schema: &Schema) -> Option<String> {
    let tails = schema.tails(tree.0[0].role, name);
    // The last tail has the longest prefix.
    let (rest, role) = tails.iter().rev().find_map(|tail| Some((tail.1, role_of(tail.1)?)))?;
    let prefix = &name[..name.len() - rest.len()];
    let is_there =
        |branch: &&Branch| branch.role == role && branch.spellings.iter().any(|it| it == prefix);
    let nodes: Vec<&Branch> = tree.0.iter().filter(is_there).collect();
    let Some(first) = nodes.first() else {
        return Some(format!("there is no {role} under the prefix `{prefix}`"));
    };
    // The types that have options which begin with the same two words.
    let stem: String = rest.split_inclusive('_').take(2).collect();
    let has_stem = |key: &String| stem.ends_with('_') && key.starts_with(&stem);
    let sections = schema.sections.iter().filter(|section| section.role == role);
    let owners =
        sections.filter(|it| it.options.iter().flat_map(|option| &option.keys).any(has_stem));
    let owners: Vec<&str> = owners.map(|section| section.kind).collect();
    let is_owner = |kind: &&str| kind.is_empty() || nodes.iter().any(|node| node.kind == *kind);
    (!owners.is_empty() && !owners.iter().any(is_owner)).then(|| {
        format!(
            "`-{prefix}{role}_type` is {}, and this belongs to {}",
            first.kind,
            owners.join(", ")
        )
    })
}

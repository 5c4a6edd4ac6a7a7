//! The check of a whole tree: what became of each option that no node read.

use indexmap::IndexMap;

use super::database::{Entry, Options};
use super::schema::{Match, Schema};
use super::scope::{Reading, Scope, bad_value};
use super::strays::{self, Stray};
use super::tree::{Branch, Tree};
use crate::error::{Error, Result};
use crate::input::{Diagnostic, Location};
use crate::options::petsc_compat::names::{PetscName, Treatment};
use crate::sort;

/// Unread options beyond this many are counted and not explained.
const MOST_EXPLAINED: usize = 50;
/// The most options that may be given in vain, beside those that are overridden.
const MOST_UNUSED: usize = 1000;
/// The most errors, warnings and notes that are listed for a tree that is refused.
const MOST_LISTED: usize = 100;
/// No valid name is longer: the tree would be too deep.
const LONGEST_NAME: usize = 1000;
/// Starts the reason of an option that has reached its node, and whose condition does not hold.
const CONDITIONAL: &str = "it applies only when";

/// How much of what is wrong with the options is an error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Strictness {
    /// A name that nothing reads is only a warning, as in PETSc.
    Lenient,
    #[default]
    Usual,
    /// Warnings are errors too.
    Strict,
}

const LENIENT: &str = "`--lenient` makes this a warning";

/// A plan that has passed the check.
pub(crate) struct Checked<T> {
    pub plan: T,
    pub tree: Tree,
    /// Warnings and notes.
    pub diagnostics: Vec<Diagnostic>,
    /// The names that no node read.
    pub left: Vec<String>,
}

/// Runs `plan` on `options` and accounts for every entry. `schema` is
/// called only if some entry is left unread.
pub(crate) fn check<T>(
    options: &Options,
    role: &'static str,
    strictness: Strictness,
    schema: impl FnOnce() -> Schema,
    plan: impl Fn(Scope) -> T,
) -> Result<Checked<T>> {
    let (planned, mut reading) = Scope::read(options, options.sources(), role, &plan);
    let mut unread: Vec<usize> = (0..reading.seen.len()).filter(|&i| !reading.seen[i]).collect();

    // What an earlier state of the options would have read has been overridden since.
    let mut overridden = vec![false; reading.seen.len()];
    for sources in (1..options.sources()).rev() {
        if unread.iter().any(|&i| reading.entries[i].source < sources && !overridden[i]) {
            let earlier = Scope::read(options, sources, role, &plan).1;
            for (seen, flag) in earlier.seen.iter().zip(&mut overridden) {
                *flag |= seen;
            }
        }
    }
    let mut tunings = Vec::new();
    if !unread.is_empty() {
        sort::by_key(&mut unread, |&i| overridden[i]);
        let mut schema = schema();
        schema.add_splits_of(&reading.tree);
        let found =
            explain(&reading, &schema, (role, strictness), &unread, &overridden, &mut tunings);
        reading.errors.extend(found);
    }

    let left = unread.iter().map(|&i| reading.entries[i].name.clone()).collect();
    let Reading { errors, tree, .. } = reading;
    let harden = |error: Diagnostic| {
        if strictness == Strictness::Strict && error.is_warning() {
            error.into_error()
        } else {
            error
        }
    };
    let mut diagnostics: Vec<Diagnostic> =
        options.diagnostics().iter().cloned().chain(errors).map(harden).chain(tunings).collect();
    if diagnostics.iter().any(Diagnostic::is_error) {
        if diagnostics.len() > MOST_LISTED {
            sort::by_key(&mut diagnostics, |diagnostic| !diagnostic.is_error());
            let more = diagnostics.drain(MOST_LISTED..).len();
            diagnostics.push(Diagnostic::note(format!("{more} more errors are not listed")));
        }
        return Err(Error::Input(diagnostics));
    }
    Ok(Checked { plan: planned, tree, diagnostics, left })
}

/// The diagnostics about the unread options. Those that `--strict` leaves as warnings go to
/// `tunings`.
fn explain(
    reading: &Reading,
    schema: &Schema,
    (role, strictness): (&'static str, Strictness),
    unread: &[usize],
    overridden: &[bool],
    tunings: &mut Vec<Diagnostic>,
) -> Vec<Diagnostic> {
    let is_lenient = strictness == Strictness::Lenient;
    let mut errors = Vec::new();
    let mut unused: IndexMap<String, Vec<&Entry>> = IndexMap::new();
    let mut idle: Vec<(&Entry, &PetscName)> = Vec::new();
    let mut not_applied: IndexMap<&str, (&PetscName, Vec<&Entry>)> = IndexMap::new();
    for (position, &index) in unread.iter().enumerate() {
        if errors.len() >= MOST_EXPLAINED && errors.iter().any(Diagnostic::is_error) {
            errors.push(Diagnostic::note(format!(
                "{} more options were not read",
                unread.len() - position
            )));
            break;
        }
        let entry = &reading.entries[index];
        if position == MOST_UNUSED && !overridden[index] {
            let message = format!("more than {MOST_UNUSED} options are not used");
            errors.push(Diagnostic::error(message).at(&entry.name_place));
            return errors;
        }
        let (matches, row) = if entry.name.len() > LONGEST_NAME {
            (vec![], None)
        } else {
            (schema.matches(role, &entry.name), schema.foreign(role, &entry.name))
        };
        // The table speaks for a name that some node declares only to say that it is harmless.
        let harmless = |row: &PetscName| is_harmless(row, entry, &reading.tree, schema);
        let speaks = |row: &&PetscName| {
            matches.is_empty() || row.otherwise != Treatment::Refused || harmless(row)
        };
        if let Some(row) = row.filter(speaks) {
            if overridden[index] || reading.is_replaced(index) {
                continue;
            } else if harmless(row) {
                idle.push((entry, row));
            } else if row.otherwise == Treatment::Dropped {
                let message = format!("PETSc has dropped `-{}`, and nothing reads it", entry.name);
                errors.push(unread_name(entry, message, row.why, is_lenient));
            } else if row.otherwise == Treatment::Refused {
                match strays::misplaced(&entry.name, &reading.tree, schema) {
                    Some(reason) => unused.entry(reason).or_default().push(entry),
                    None => errors.push(unsupported(entry, row)),
                }
            } else {
                not_applied.entry(row.why).or_insert((row, Vec::new())).1.push(entry);
            }
            continue;
        }
        let checks = matches.iter().map(|found| (found.declaration.check)(entry.value.as_deref()));
        match checks.reduce(|a, b| a.or(b)) {
            None if overridden[index] => {}
            None => match strays::identify(&entry.name, &reading.tree, schema) {
                Stray::Misplaced(reason) => unused.entry(reason).or_default().push(entry),
                Stray::Unsupported => {
                    let message =
                        format!("`-{}` is known from PETSc, but not supported", entry.name);
                    errors.push(Diagnostic::error(message).at(&entry.name_place));
                }
                Stray::Unread(message, advice) => {
                    errors.push(unread_name(entry, message, &advice, is_lenient));
                }
            },
            Some(Err(error)) if !is_lenient => errors.push(bad_value(entry, &error)),
            Some(_) if overridden[index] => {}
            Some(_) => {
                let reason = reason(&reading.tree, schema, &entry.name);
                // A shipped file serves many problems, and not all of it applies to each. Nor does it
                // apply to a node whose type the file that includes it has changed.
                let is_shipped =
                    |entry: &Entry| matches!(entry.location, Some(Location::Shipped(_)));
                let retypes = |later: &Entry| {
                    !is_shipped(later) && reason.starts_with(&format!("`-{}` is", later.name))
                };
                let is_moot =
                    reason.starts_with(CONDITIONAL) || reading.entries[index..].iter().any(retypes);
                if !(is_shipped(entry) && is_moot) {
                    unused.entry(reason).or_default().push(entry);
                }
            }
        }
    }
    // The options of a tree with errors may be unread only because of those.
    if !reading.errors.iter().any(Diagnostic::is_error) {
        for (reason, entries) in unused {
            errors.push(warning(&entries, "not used", &reason));
        }
        for (row, entries) in not_applied.into_values() {
            let list = if row.otherwise == Treatment::Tuning { &mut *tunings } else { &mut errors };
            list.push(warning(&entries, "not applied", row.why));
        }
        errors.extend(idle_note(&idle));
    }
    errors
}

/// The diagnostic about a name that PETSc would ignore too.
fn unread_name(entry: &Entry, message: String, advice: &str, is_lenient: bool) -> Diagnostic {
    let (diagnostic, help) = match is_lenient {
        true => (Diagnostic::warning(message), advice.to_owned()),
        false => (Diagnostic::error(message), format!("{advice}\n{LENIENT}")),
    };
    diagnostic.at(&entry.name_place).help(help)
}

/// One warning for some options that have the same fate.
fn warning(entries: &[&Entry], fate: &str, reason: &str) -> Diagnostic {
    let names: Vec<String> = entries.iter().map(|entry| format!("`-{}`", entry.name)).collect();
    let verb = if names.len() == 1 { "is" } else { "are" };
    let reason = match reason.strip_prefix("it applies") {
        Some(rest) if names.len() > 1 => format!("they apply{rest}"),
        _ => reason.to_owned(),
    };
    let message = format!("{} {verb} {fate}: {reason}", names.join(", "));
    Diagnostic::warning(message).at(&entries[0].name_place)
}

/// Whether an option that no node read asks for nothing but what happens anyway.
fn is_harmless(row: &PetscName, entry: &Entry, tree: &Tree, schema: &Schema) -> bool {
    let reaches = |branch: &Branch| {
        let mut rests =
            branch.spellings.iter().filter_map(|prefix| entry.name.strip_prefix(prefix));
        rests.any(|rest| row.names.split_whitespace().any(|name| schema.is(name, rest)))
    };
    let exempt =
        |branch: &&Branch| row.idle_under.split_whitespace().any(|kind| kind == branch.kind);
    let mut readers =
        tree.0.iter().filter(|branch| branch.role == "pc" && reaches(branch)).peekable();
    // A name that some node declares is harmless only if it has reached a node that is there.
    let arrives =
        || schema.matches(tree.0[0].role, &entry.name).is_empty() || tree.0.iter().any(reaches);
    // The format of a matrix also matters to the nodes below the one that it is given to.
    let matters = |node: usize| {
        row.matters_under.split_whitespace().any(|kind| kind == tree.0[node].kind)
            && (reaches(&tree.0[node]) || entry.name.ends_with("mat_type"))
    };
    let is_moot = !row.matters_under.is_empty() && !(0..tree.0.len()).any(matters);
    ((row.accepts(entry.value.as_deref()) || is_moot) && arrives())
        || (readers.peek().is_some() && readers.all(|branch| exempt(&branch)))
}

fn unsupported(entry: &Entry, row: &PetscName) -> Diagnostic {
    let values = row.harmless.unwrap_or_default().replace(' ', "` or `");
    let extent = if values.is_empty() {
        "not supported".into()
    } else {
        format!("supported only as `{values}`")
    };
    Diagnostic::error(format!("`-{}` is known from PETSc or Firedrake, but {extent}", entry.name))
        .at(&entry.value_place)
        .help(row.why)
}

/// One note for all the options that have no effect, with a line for each reason.
fn idle_note(idle: &[(&Entry, &PetscName)]) -> Option<Diagnostic> {
    let mut by_reason: IndexMap<&str, Vec<String>> = IndexMap::new();
    for (entry, row) in idle {
        by_reason.entry(row.why).or_default().push(format!("-{}", entry.name));
    }
    let lines = by_reason.iter().map(|(why, names)| format!("\n  {} ({why})", names.join(", ")));
    let lines: String = lines.collect();
    (!idle.is_empty()).then(|| Diagnostic::note(format!("accepted, with no effect here:{lines}")))
}

/// Why a valid name was not read, as seen from the deepest node that it could have reached.
fn reason(tree: &Tree, schema: &Schema, name: &str) -> String {
    let reached = tree.0.iter().enumerate().flat_map(|(node, branch)| {
        branch.spellings.iter().filter_map(move |prefix| {
            let matches = schema.matches(branch.role, name.strip_prefix(prefix)?);
            (!matches.is_empty()).then_some((node, prefix, matches))
        })
    });
    let deepest =
        reached.max_by_key(|(node, prefix, _)| (prefix.len(), tree.ancestry(*node).count()));
    let Some((node, prefix, matches)) = deepest else { return "nothing here reads it".into() };
    let role = tree.0[node].role;
    let kind = &tree.0[node].kind;
    let active = |found: &&Match| found.section.kind.is_empty() || found.section.kind == kind;
    // Where a numbered child has siblings, their condition holds and only the number is wrong.
    let stem = |label: &str| label.replace(|c: char| !c.is_alphabetic(), "");
    let has_sibling =
        |suffix: &str| tree.children(node).any(|child| stem(&tree.0[child].label) == stem(suffix));
    match matches.iter().find(active) {
        Some(Match { suffix, condition, .. })
            if !suffix.is_empty() && (condition.is_none() || has_sibling(suffix)) =>
        {
            format!("this {role} {kind} has no child `{prefix}{suffix}`")
        }
        Some(Match { condition: Some(condition), .. }) => {
            format!("{CONDITIONAL} {condition}")
        }
        Some(_) if kind.is_empty() => format!("this {role} has no use for it here"),
        Some(_) => format!("this {role} {kind} has no use for it here"),
        None => {
            let mut readers: Vec<&str> = matches.iter().map(|found| found.section.kind).collect();
            readers.dedup();
            format!("`-{prefix}{role}_type` is {kind}, and this belongs to {}", readers.join(", "))
        }
    }
}

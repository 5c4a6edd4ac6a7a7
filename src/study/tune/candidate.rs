//! The specs of a search. Each is one flat list of options, so what is timed is what is written.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use super::goal::{Goal, meaning};
use crate::driver::report::Report;
use crate::driver::sources::{ENVIRONMENT, Specs};
use crate::error::{Error, Result};
use crate::flow::case::parameters::CONTINUED;
use crate::input::Diagnostic;
use crate::options::Options;
use crate::options::audit::Strictness;
use crate::options::parse::syntax::quote;
use crate::options::parse::value;
use crate::parallel::Comm;
use crate::run::trial::brief;
use crate::solver::{Context, Planned};
use crate::study::preflight::Preflight;
use crate::study::trial::{Loaded, Results};
use crate::study::vary::{self, Values};

/// Options whose meaning depends on the file that they stand in. The tree has them in a form that
/// does not, or lacks them if they are void.
const PLACED: [&str; 2] = ["mesh_file", "continuation_target"];

const SIMPLIFIED: &str = "ts_simplified_newton";

#[derive(Clone)]
pub(crate) struct Candidate {
    /// The start's options and the changes since, in order. A later change may bring some that
    /// are idle back into use.
    all: Values,
    /// Those that the tree reads: the spec.
    pub options: Values,
    /// Every value that the tree goes by, but for the flags that are off.
    pub in_force: Values,
    /// The names of those that are worth changing. They name no level of a multigrid, so that a
    /// tuned spec serves a finer mesh too.
    pub tunable: Vec<String>,
    /// Each prefix in the tree that refines another, with that other.
    refinements: Vec<(String, String)>,
    /// Its first run.
    pub report: Rc<OnceCell<Report<Results>>>,
}

impl PartialEq for Candidate {
    fn eq(&self, other: &Self) -> bool {
        self.in_force == other.in_force
    }
}

/// What all candidates share with the start.
pub(crate) struct Rules<'a> {
    pub subject: &'a Loaded<'a>,
    specs: &'a Specs,
    comm: &'a Comm,
    /// The values that define the solution.
    pub goal: Values,
    /// The values in force that the command line and the environment give.
    held: Values,
    /// Their names, without the numbers of levels.
    held_on_all_levels: Vec<String>,
    /// The same, by the names that they were given under.
    pub overrides: Vec<String>,
    pub default_spec: &'static str,
}

impl<'a> Rules<'a> {
    /// The rules that the user's own options set, and those options as a candidate. Collective.
    pub fn new(
        subject: &'a Loaded<'a>,
        specs: &'a Specs,
        planned: &Planned<Goal>,
        comm: &'a Comm,
    ) -> Result<(Self, Candidate)> {
        let is_override = |place: &str| {
            place.starts_with("command line:") || place.starts_with(&format!("${ENVIRONMENT}:"))
        };
        let mut held = Values::new();
        let mut held_on_all_levels = Vec::new();
        for branch in &planned.tree.0 {
            let given = branch.options.iter();
            for (key, set) in given.filter(|(_, set)| set.from.as_deref().is_some_and(is_override))
            {
                held.insert(format!("{}{key}", branch.prefix), set.value.clone());
                held_on_all_levels.push(format!("{}{key}", branch.prefix_for_all_levels));
            }
        }
        let in_force = planned.tree.options();
        let mut all = Values::new();
        let mut overrides = vec![];
        for entry in planned.used.iter().filter(|entry| entry.source >= planned.plan.own_sources) {
            let value = match PLACED.contains(&entry.name.as_str()) {
                true => in_force.get(&entry.name).cloned(),
                false => Some(entry.value.clone().unwrap_or("true".into())),
            };
            all.shift_remove(&entry.name);
            all.extend(value.map(|value| (entry.name.clone(), value)));
            if is_override(&entry.name_place.to_string()) {
                overrides.push(entry.name.clone());
            }
        }
        let (goal, default_spec) = (planned.plan.values.clone(), planned.plan.default_spec);
        let rules =
            Self { subject, specs, comm, goal, held, held_on_all_levels, overrides, default_spec };
        let mut start = rules.candidate(all.clone())?;
        // Its default depends on whether the options of Newton's method are shipped or the user's.
        if let Some(given) = in_force.get(SIMPLIFIED).filter(|it| *it == "true")
            && !start.in_force.contains_key(SIMPLIFIED)
        {
            all.insert(SIMPLIFIED.into(), given.clone());
            start = rules.candidate(all)?;
        }
        Ok((rules, start))
    }

    /// Fails if the change is invalid, or breaks the rules. Collective.
    pub fn apply(&self, spec: &Candidate, change: &Values) -> Result<Candidate> {
        let mut all = spec.all.clone();
        all.retain(|name, _| !change.contains_key(name));
        all.extend(change.clone());
        // A run takes `-parameter_re` for its target, which the spec then no longer has under that name.
        if let Some(re) =
            change.get("parameter_re").filter(|_| !self.goal.contains_key(CONTINUED)).cloned()
        {
            all.insert("continuation_target".into(), re);
        }
        self.candidate(all)
    }

    /// Whether the `change` that has made `spec` overrides a held value under a more specific
    /// prefix, as on the coarser meshes. That leaves it in force elsewhere, and so breaks no rule.
    pub fn evades(&self, spec: &Candidate, change: &Values) -> bool {
        spec.refinements.iter().any(|(specific, general)| {
            let mut keys = change.keys().filter_map(|name| name.strip_prefix(specific));
            keys.any(|key| self.held_on_all_levels.contains(&format!("{general}{key}")))
        })
    }

    /// Checks the combinations that the user asks for, before any is run. Collective.
    pub fn check(
        &self,
        start: &Candidate,
        varied: &[Values],
        context: &Context,
        diagnostics: &mut Preflight,
    ) -> Result<()> {
        let mut idle: Vec<&String> = varied[0].keys().collect();
        for change in varied {
            context.check(self.comm)?;
            let words = vary::words(change);
            let name = words.join(" ");
            let specs = self.specs(&start.options)?;
            let planned = self.subject.check(&specs, &words, None, self.comm, &silence());
            let Some(planned) = diagnostics.pass(&name, planned, |it| &it.diagnostics) else {
                return Ok(());
            };
            if let Err(error) = self.apply(start, change) {
                let advice = "`saddlery compare --vary` sets any runs side by side";
                let message = format!("cannot try `{name}`: {}", brief(&error));
                return Err(Diagnostic::error(message).help(advice).into());
            }
            let settings = || planned.tree.0.iter().flat_map(|branch| branch.options.values());
            for entry in &planned.used {
                let place = Some(entry.name_place.to_string());
                if entry.name_place.file() == "command line" && settings().any(|s| s.from == place)
                {
                    idle.retain(|name| **name != entry.name);
                }
            }
        }
        // The environment comes after any spec, the written one included.
        let is_idle = |name: &&String| idle.contains(name) || self.overrides.contains(name);
        match varied[0].keys().find(is_idle) {
            Some(name) => Err(Diagnostic::error(format!("varying `-{name}` would change nothing"))
                .help(format!(
                    "no node reads it, or a more specific name or ${ENVIRONMENT} overrides it"
                ))
                .into()),
            None => Ok(()),
        }
    }

    /// These options as the only spec.
    pub fn specs(&self, options: &Values) -> Result<Specs> {
        let mut inline = Options::default();
        inline.read_str("the spec", &options.iter().map(line).collect::<String>())?;
        Ok(Specs {
            specs: vec!["none".into()],
            inline,
            prefix: None,
            strictness: match self.specs.strictness {
                Strictness::Strict => Strictness::Usual,
                other => other,
            },
            ..self.specs.clone()
        })
    }

    fn candidate(&self, all: Values) -> Result<Candidate> {
        let plan = |specs| self.subject.plan(&specs, self.comm, &silence());
        let mut planned = plan(self.specs(&all)?)?;
        let mut options = all.clone();
        options.retain(|name, _| planned.used.iter().any(|entry| entry.name == *name));
        if options.len() < all.len() || self.specs.strictness == Strictness::Strict {
            let mut specs = self.specs(&options)?;
            specs.strictness = self.specs.strictness;
            planned = plan(specs)?;
        }

        let goal = &planned.plan.values;
        let mut in_force = planned.tree.options();
        let mut names = self.goal.keys().chain(goal.keys());
        if let Some(name) = names.find(|&name| !same(goal.get(name), self.goal.get(name))) {
            let what = meaning(name);
            return Err(Error::input(format!(
                "it changes {what} (`-{name}`), and a tuned spec has to reach the same solution"
            )));
        }
        let is_changed = |name: &&String| !same(in_force.get(*name), self.held.get(*name));
        if let Some(name) = self.held.keys().find(is_changed) {
            return Err(Error::input(format!(
                "it changes `-{name}`, which the command line or ${ENVIRONMENT} holds fixed"
            )));
        }
        in_force.retain(|_, value| value != "false");
        for value in in_force.values_mut() {
            *value = plain(value);
        }
        let branches = planned.tree.0.iter();
        let refinements =
            branches.filter_map(|it| Some((it.prefix.clone(), it.refines.clone()?))).collect();
        let tunable = tunable(&planned);
        Ok(Candidate { all, options, in_force, tunable, refinements, report: Rc::default() })
    }
}

fn tunable(planned: &Planned<Goal>) -> Vec<String> {
    let start = &planned.plan.untuned;
    let mut names = Vec::new();
    for branch in &planned.tree.0 {
        if !start.as_ref().is_some_and(|start| branch.prefix.starts_with(start)) {
            let set = branch.options.iter().filter(|(_, setting)| setting.value != "false");
            names.extend(set.map(|(key, _)| format!("{}{key}", branch.prefix_for_all_levels)));
        }
    }
    names
}

/// An option as a line of a spec.
pub(crate) fn line((name, value): (&String, &String)) -> String {
    format!("-{name} {}\n", quote(value))
}

/// Options such as `-help` print whenever a tree is planned.
fn silence() -> Arc<Context> {
    Arc::new(Context::new(|_| ()))
}

/// One spelling for each number.
fn plain(text: &str) -> String {
    value::real(text).map_or_else(|_| text.to_owned(), value::spell)
}

fn same(a: Option<&String>, b: Option<&String>) -> bool {
    a.map(|text| plain(text)) == b.map(|text| plain(text))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::{Kind, shipped};

    const FLOW: &Loaded = &Loaded::Flow("cavity2d");

    fn only(spec: &str) -> Specs {
        Specs { specs: vec![spec.into()], ..Specs::default() }
    }

    #[test]
    fn a_flattened_spec_gives_the_same_tree_with_no_diagnostic() {
        let comm = Comm::solo();
        let mut count = 0;
        let specs = shipped(Kind::Spec).into_iter().filter(|(name, _)| !name.contains('/'));
        let cases = shipped(Kind::Case).into_iter().map(|(case, _)| (case, "al-2d"));
        for (case, spec) in specs.map(|(spec, _)| ("cavity2d", spec)).chain(cases) {
            let (flow, specs) = (Loaded::Flow(case), only(spec));
            let Ok(planned) = flow.plan(&specs, &comm, &silence()) else { continue };
            let (rules, start) = Rules::new(&flow, &specs, &planned, &comm).unwrap();
            let flat = flow.plan(&rules.specs(&start.options).unwrap(), &comm, &silence()).unwrap();
            assert_eq!(flat.tree.options(), planned.tree.options());
            assert!(flat.diagnostics.len() <= planned.diagnostics.len(), "{:?}", flat.diagnostics);
            count += 1;
        }
        assert!(count > 15);
    }

    #[test]
    fn every_change_in_the_table_is_read_by_some_tree_and_keeps_the_rules() {
        let comm = Comm::solo();
        let specs = ["al-2d", "pcd"].map(only);
        let words = ["-snes_ksp_ew", "-continuation_type", "adaptive"].map(String::from);
        let mut starts = Vec::new();
        for spec in &specs {
            let planned = FLOW.check(spec, &words, None, &comm, &silence()).unwrap();
            let (rules, start) = Rules::new(FLOW, spec, &planned, &comm).unwrap();
            starts.push((Rules { held: Values::new(), ..rules }, start));
        }
        for (index, row) in FLOW.changes().enumerate() {
            let serves = |(rules, start): &(Rules, Candidate)| {
                let is_read = |change: &Values| {
                    let changed = rules.apply(start, change);
                    changed.is_ok_and(|it| change.keys().all(|name| it.options.contains_key(name)))
                };
                let changes = row.changes(&start.tunable);
                !changes.is_empty() && changes.iter().all(is_read)
            };
            assert!(starts.iter().any(serves), "row {} of changes.txt", index + 1);
        }
    }
}

//! Reading options under a prefix, and recording what was read.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::database::{Entry, Options};
use super::kind::{Kind, Syntax};
use super::petsc_compat;
use super::schema::{Declaration, Section, Slot};
use super::tree::{Branch, Setting, Tree};
use crate::input::{Diagnostic, plain_dashes};
use crate::options::parse::value;
use crate::options::petsc_compat::values::understand;
use crate::sort;

/// One pass of a plan over the options.
#[derive(Default)]
pub(crate) struct Reading {
    pub(super) entries: Vec<Entry>,
    by_name: BTreeMap<String, Vec<usize>>,
    /// Whether some node looked each entry up.
    pub(super) seen: Vec<bool>,
    pub tree: Tree,
    pub errors: Vec<Diagnostic>,
    /// The message of each of those.
    messages: FxHashSet<String>,
    /// Present when a node is being described instead of planned.
    section: Option<Section>,
}

impl Reading {
    /// Whether a later entry has the same name as this one.
    pub(super) fn is_replaced(&self, index: usize) -> bool {
        self.by_name[&self.entries[index].name].last() != Some(&index)
    }
}

/// What a child adds to its parent's prefix.
#[derive(Clone, Debug, Default)]
pub struct Prefix {
    /// Spellings and their generality. The first is the one that is printed.
    spellings: Vec<(String, u8)>,
    defaults: Vec<(String, String)>,
    /// Whether the child's own children ignore the general spellings.
    one_level: bool,
    /// Whether it names one level of a hierarchy, and refines the prefix of all levels.
    is_numbered: bool,
}

impl Prefix {
    /// A suffix such as `sub_`. While a node is described, `<n>` stands for any number and
    /// `<field>` for any field's name.
    pub fn new(suffix: impl Into<String>) -> Self {
        Self { spellings: vec![(suffix.into(), 0)], ..Self::default() }
    }

    /// Another name for the same thing: the later option wins.
    pub fn or(mut self, suffix: impl Into<String>) -> Self {
        self.spellings.push((suffix.into(), 0));
        self
    }

    /// A more general name that this one refines: the specific option wins.
    pub fn refining(mut self, suffix: impl Into<String>) -> Self {
        self.spellings.push((suffix.into(), 1));
        self
    }

    /// `{general}{number}_`, for one level of a hierarchy. It refines the `general` name.
    pub(crate) fn numbered(general: &str, number: impl std::fmt::Display) -> Self {
        Self { is_numbered: true, ..Self::new(format!("{general}{number}_")).refining(general) }
    }

    /// Limits the general names to the child itself: its children answer only to the specific.
    pub(crate) fn for_one_level(self) -> Self {
        Self { one_level: true, ..self }
    }

    /// Replaces the default of one of the child's options.
    pub fn with(mut self, key: &str, default: &str) -> Self {
        self.defaults.retain(|(other, _)| other != key);
        self.defaults.push((key.into(), default.into()));
        self
    }

    /// A child that applies the preconditioner `pc` once, unless told otherwise.
    pub fn applying(self, pc: &str) -> Self {
        self.with("ksp_type", "preonly").with("pc_type", pc)
    }
}

/// A node's view of the options.
///
/// Reading never fails: a bad value is recorded as an error and the default stands in for it, so
/// that one pass finds every error. A key may list older spellings after a bar, `new|old`.
pub struct Scope {
    reading: Rc<RefCell<Reading>>,
    node: usize,
    /// Spellings of the prefix, each with its generality at every level above.
    prefixes: Vec<(String, Vec<u8>)>,
    defaults: Vec<(String, String)>,
    one_level: bool,
    condition: Option<&'static str>,
}

impl Scope {
    /// Runs `plan` at the root of the first `sources` sources of `options`.
    pub(crate) fn read<T>(
        options: &Options,
        sources: usize,
        role: &'static str,
        plan: impl FnOnce(Self) -> T,
    ) -> (T, Reading) {
        let mut reading = Reading::default();
        for entry in options.entries().iter().filter(|entry| entry.source < sources) {
            reading.by_name.entry(entry.name.clone()).or_default().push(reading.entries.len());
            reading.entries.push(entry.clone());
            reading.seen.push(false);
        }
        Self::run(reading, role, plan)
    }

    /// Runs `plan` against no options, to fill `section` with what it declares.
    pub(crate) fn describe(section: Section, plan: impl FnOnce(Self)) -> Section {
        let role = section.role;
        let ((), reading) =
            Self::run(Reading { section: Some(section), ..Reading::default() }, role, plan);
        reading.section.expect("the section was put there above")
    }

    fn run<T>(
        mut reading: Reading,
        role: &'static str,
        plan: impl FnOnce(Self) -> T,
    ) -> (T, Reading) {
        reading.tree.0.push(Branch { role, spellings: vec![String::new()], ..Branch::default() });
        let reading = Rc::new(RefCell::new(reading));
        let prefixes = vec![(String::new(), Vec::new())];
        let defaults = Vec::new();
        let planned = plan(Self {
            reading: reading.clone(),
            node: 0,
            prefixes,
            defaults,
            one_level: false,
            condition: None,
        });
        (planned, reading.take())
    }

    /// Whether the node is being described. It should then declare everything it could read.
    pub fn describing(&self) -> bool {
        self.reading.borrow().section.is_some()
    }

    /// A value with a default, spelt as a user would.
    ///
    /// # Panics
    /// If `default` is not of that kind.
    pub fn get<T: 'static>(&mut self, key: &str, kind: Kind<T>, default: &str, help: &str) -> T {
        Kind::typed(self.value_or_default(key, kind.syntax, default, help))
    }

    fn value_or_default(&self, key: &str, kind: Syntax, default: &str, help: &str) -> Box<dyn Any> {
        let preferred = self.defaults.iter().find(|(name, _)| name == first_spelling(key));
        let default = preferred.map_or(default, |(_, default)| default).to_owned();
        self.lookup(key, &kind, Some(&default), help).unwrap_or_else(|| {
            self.record(key, &default, None);
            (kind.parse)(Some(&default))
                .unwrap_or_else(|error| panic!("default of -{key}: {error}"))
        })
    }

    /// A value that need not be given.
    pub fn optional<T: 'static>(&mut self, key: &str, kind: Kind<T>, help: &str) -> Option<T> {
        self.lookup(key, &kind.syntax, None, help).map(Kind::typed)
    }

    /// A number in `range`.
    pub fn real(
        &mut self,
        key: &str,
        default: f64,
        range: impl RangeBounds<f64>,
        help: &str,
    ) -> f64 {
        self.get(key, Kind::real(range), &value::spell(default), help)
    }

    /// A number above zero.
    pub fn positive(&mut self, key: &str, default: f64, help: &str) -> f64 {
        self.real(key, default, (Bound::Excluded(0.0), Bound::Unbounded), help)
    }

    /// An integer in `range`.
    pub fn count(
        &mut self,
        key: &str,
        default: usize,
        range: impl RangeBounds<usize>,
        help: &str,
    ) -> usize {
        self.get(key, Kind::count(range), &default.to_string(), help)
    }

    /// A flag that is off unless given.
    pub fn flag(&mut self, key: &str, help: &str) -> bool {
        self.optional(key, Kind::flag(), help).unwrap_or(false)
    }

    /// A flag that belongs with the options of the children, and so has only the prefixes that they inherit.
    pub(crate) fn flag_for_children(&mut self, key: &str, help: &str) -> bool {
        let inherited = self.inherited().cloned().collect();
        let own = std::mem::replace(&mut self.prefixes, inherited);
        let flag = self.flag(key, help);
        self.prefixes = own;
        flag
    }

    /// The spellings of the prefix that the children extend.
    fn inherited(&self) -> impl Iterator<Item = &(String, Vec<u8>)> {
        let prefixes = self.prefixes.iter();
        prefixes.filter(|(_, generality)| !self.one_level || generality.last() == Some(&0))
    }

    /// One of `choices`, by default the first.
    pub fn choice<T>(&mut self, key: &str, choices: &[(&'static str, T)], help: &str) -> T
    where
        T: Clone + Send + Sync + 'static,
    {
        self.get(key, Kind::choice(choices), choices[0].0, help)
    }

    /// Whether the parent has replaced the default of `key`.
    pub(crate) fn replaces_default(&self, key: &str) -> bool {
        self.defaults.iter().any(|(name, _)| name == key)
    }

    /// Replaces the default of `key`, here and in the children that have no suffix.
    pub(crate) fn replace_default(&mut self, key: &str, default: &str) {
        self.defaults.insert(0, (key.into(), default.into()));
    }

    /// Counts the names here that go on with `start` as read, since what they belong to has
    /// been refused already.
    pub(crate) fn excuse(&self, start: &str) {
        for rest in self.names_after(start) {
            for index in self.candidates(&format!("{start}{rest}")) {
                self.reading.borrow_mut().seen[index] = true;
            }
        }
    }

    /// The entry that gives `key` its value.
    pub(crate) fn origin(&self, key: &str) -> Option<Entry> {
        self.candidates(key).last().map(|&index| self.reading.borrow().entries[index].clone())
    }

    /// How late `key` was given, for options that override each other.
    pub(crate) fn order(&self, key: &str) -> Option<usize> {
        self.candidates(key).last().copied()
    }

    /// The rest of each name here that goes on with `start`, in the order given.
    pub fn names_after(&self, start: &str) -> Vec<String> {
        let reading = self.reading.borrow();
        let mut found = Vec::new();
        for head in self.prefixes.iter().map(|(prefix, _)| format!("{prefix}{start}")) {
            let names = reading.by_name.range(head.clone()..);
            found.extend(names.map_while(|(name, at)| Some((at[0], name.strip_prefix(&head)?))));
        }
        sort::by_key(&mut found, |&(first, _)| first);
        let rests = found.into_iter().map(|(_, rest)| rest.to_owned());
        indexmap::IndexSet::<String>::from_iter(rests).into_iter().collect()
    }

    /// The full name of `key`, with its dash.
    pub fn name(&self, key: &str) -> String {
        format!("-{}{}", self.reading.borrow().tree.0[self.node].prefix, first_spelling(key))
    }

    /// Reports an error at the option `key`, or else at the type of the nearest node that was
    /// given one.
    pub fn refuse(&self, key: &str, message: impl AsRef<str>) {
        self.report(key, Diagnostic::error, message.as_ref());
    }

    /// Reports a warning, placed as by [`Self::refuse`].
    pub fn warn(&self, key: &str, message: impl AsRef<str>) {
        self.report(key, Diagnostic::warning, message.as_ref());
    }

    fn report(&self, key: &str, new: fn(String) -> Diagnostic, message: &str) {
        let own = self.origin(key);
        let name = own.as_ref().map_or_else(|| self.name(key), |entry| format!("-{}", entry.name));
        let error = new(format!("`{name}`: {message}"));
        let place = own.map(|entry| entry.value_place).or_else(|| {
            let reading = self.reading.borrow();
            reading.tree.ancestry(self.node).find_map(|node| {
                let Branch { role, spellings, .. } = &reading.tree.0[node];
                let given = |prefix| reading.by_name.get(&format!("{prefix}{role}_type"))?.last();
                Some(
                    reading.entries[*spellings.iter().filter_map(given).max()?].value_place.clone(),
                )
            })
        });
        self.add(if let Some(place) = place { error.at(&place) } else { error });
    }

    /// Adds a diagnostic, unless the same one is there already.
    pub(crate) fn add(&self, error: Diagnostic) {
        let mut reading = self.reading.borrow_mut();
        if reading.messages.insert(error.message().to_owned()) {
            reading.errors.push(error);
        }
    }

    /// Sets the phrase that says when the options which follow are read, and returns the last.
    pub(crate) fn set_condition(
        &mut self,
        condition: Option<&'static str>,
    ) -> Option<&'static str> {
        std::mem::replace(&mut self.condition, condition)
    }

    /// The scope of a child in `role`; or, while this node is described, a note of it.
    /// A child without a suffix of its own keeps this node's replaced defaults.
    pub(crate) fn enter(
        &mut self,
        role: &'static str,
        prefix: &Prefix,
        help: &str,
    ) -> Option<Self> {
        let mut reading = self.reading.borrow_mut();
        let suffixes = || prefix.spellings.iter().map(|(suffix, _)| suffix.clone());
        if let Some(section) = &mut reading.section {
            let defaults = prefix.defaults.clone();
            let help = help.into();
            let condition = self.condition;
            section.slots.push(Slot {
                suffixes: suffixes().collect(),
                role,
                defaults,
                help,
                condition,
            });
            return None;
        }
        let mut prefixes = Vec::new();
        let shorten =
            |(suffix, level): &(String, u8)| Some((petsc_compat::short_suffix(suffix)?, *level));
        let short: Vec<_> = prefix.spellings.iter().filter_map(shorten).collect();
        for (outer, generality) in self.inherited() {
            for (suffix, level) in prefix.spellings.iter().chain(&short) {
                let text = format!("{outer}{suffix}");
                let next = reading.by_name.range(text.clone()..).next();
                if next.is_some_and(|(name, _)| name.starts_with(&text)) {
                    prefixes.push((text, [&generality[..], &[*level]].concat()));
                }
            }
        }
        let suffix = suffixes().next().unwrap_or_default();
        let mut defaults = prefix.defaults.clone();
        if suffix.is_empty() {
            defaults.extend(self.defaults.iter().cloned());
        }
        let parent = &reading.tree.0[self.node];
        let general = prefix.spellings.iter().find(|(_, generality)| *generality > 0);
        let general = general.map(|(suffix, _)| suffix);
        let unnumbered = general.filter(|_| prefix.is_numbered).unwrap_or(&suffix);
        let branch = Branch {
            role,
            prefix: format!("{}{suffix}", parent.prefix),
            prefix_for_all_levels: format!("{}{unnumbered}", parent.prefix_for_all_levels),
            refines: general.map(|general| format!("{}{general}", parent.prefix)),
            label: suffix.trim_end_matches('_').to_owned(),
            spellings: prefixes.iter().map(|(text, _)| text.clone()).collect(),
            parent: Some(self.node),
            ..Branch::default()
        };
        reading.tree.0.push(branch);
        let node = reading.tree.0.len() - 1;
        Some(Self {
            reading: self.reading.clone(),
            node,
            prefixes,
            defaults,
            one_level: prefix.one_level,
            condition: None,
        })
    }

    /// This node's index in the tree.
    pub(crate) fn node(&self) -> usize {
        self.node
    }

    /// Gives access to the tree planned so far.
    pub(crate) fn tree<T>(&self, access: impl FnOnce(&mut Tree) -> T) -> T {
        access(&mut self.reading.borrow_mut().tree)
    }

    /// Replaces the recorded value of `key` by one that means the same in any file, or removes
    /// it when another option has overridden it.
    pub(crate) fn respell(&self, key: &str, value: Option<&str>) {
        self.tree(|tree| {
            let options = &mut tree.0[self.node].options;
            match (value, options.get_mut(key)) {
                (Some(value), Some(setting)) => setting.value = value.to_owned(),
                _ => drop(options.shift_remove(key)),
            }
        });
    }

    /// The entries that could give `key` its value, the winner last.
    fn candidates(&self, key: &str) -> Vec<usize> {
        let reading = self.reading.borrow();
        let mut found = Vec::new();
        for (prefix, generality) in &self.prefixes {
            let indices =
                key.split('|').filter_map(|key| reading.by_name.get(&format!("{prefix}{key}")));
            found.extend(indices.flatten().map(|&index| (std::cmp::Reverse(generality), index)));
        }
        sort::by(&mut found, Ord::cmp);
        found.into_iter().map(|(_, index)| index).collect()
    }

    fn lookup(
        &self,
        key: &str,
        kind: &Syntax,
        default: Option<&str>,
        help: &str,
    ) -> Option<Box<dyn Any>> {
        if let Some(section) = &mut self.reading.borrow_mut().section {
            let parse = kind.parse.clone();
            let name = first_spelling(key).to_owned();
            section.options.push(Declaration {
                keys: key.split('|').map(str::to_owned).collect(),
                values: kind.description.clone(),
                default: default.map(str::to_owned),
                help: help.to_owned(),
                condition: self.condition,
                check: Arc::new(move |text| {
                    understand(&name, &parse, text).map(|_| Box::new(()) as _)
                }),
            });
        }
        let candidates = self.candidates(key);
        for &index in candidates.iter() {
            self.reading.borrow_mut().seen[index] = true;
        }
        let entry = |index: &usize| self.reading.borrow().entries[*index].clone();
        let winner = entry(candidates.last()?);
        let read =
            |entry: &Entry| understand(first_spelling(key), &kind.parse, entry.value.as_deref());
        for loser in candidates.iter().map(entry) {
            if let Err(error) = read(&loser) {
                self.add(bad_value(&loser, &error));
            } else if loser.source > winner.source && loser.value != winner.value {
                let general = &loser.name;
                let specific = &winner.name;
                let place = &winner.name_place;
                let message = format!(
                    "`-{general}` is shadowed by the more specific `-{specific}` at {place}"
                );
                self.add(Diagnostic::warning(message).at(&loser.name_place));
            }
        }
        let understood = read(&winner).ok()?;
        let value = understood.value?;
        if let Some(diagnostic) = understood.diagnostic {
            self.add(diagnostic.at(&winner.value_place));
        }
        let text = if kind.caseless {
            plain_dashes(&understood.text).to_lowercase()
        } else {
            understood.text
        };
        self.record(key, &text, Some(winner.name_place.to_string()));
        Some(value)
    }

    fn record(&self, key: &str, value: &str, from: Option<String>) {
        let setting = Setting { value: value.to_owned(), from };
        self.tree(|tree| tree.0[self.node].options.insert(first_spelling(key).to_owned(), setting));
    }
}

fn first_spelling(key: &str) -> &str {
    key.split_once('|').map_or(key, |(first, _)| first)
}

pub(super) fn bad_value(entry: &Entry, error: &str) -> Diagnostic {
    Diagnostic::error(format!("`-{}`: {error}", entry.name)).at(&entry.value_place)
}

//! Everything that could be read: the options and children of each role and type.
//!
//! The valid names form a grammar. A name in a role is one of the role's keys, or the suffix of
//! one of its slots followed by a name in the slot's role.

use rustc_hash::FxHashMap;

use super::kind::Parser;
use super::petsc_compat;
use super::tree::Tree;
use crate::options::petsc_compat::names;
use crate::sort;

/// An option as its node declares it.
pub struct Declaration {
    /// Its spellings, the current one first. `<n>` is a number and `<name>` any name.
    pub keys: Vec<String>,
    pub values: String,
    pub default: Option<String>,
    pub help: String,
    /// When it is read, if not always.
    pub condition: Option<&'static str>,
    pub(super) check: Parser,
}

/// A place for a child.
pub struct Slot {
    pub suffixes: Vec<String>,
    pub role: &'static str,
    pub defaults: Vec<(String, String)>,
    pub help: String,
    pub condition: Option<&'static str>,
}

/// What one type declares, or with an empty `kind`, what all the types of a role share.
pub struct Section {
    pub role: &'static str,
    pub kind: &'static str,
    pub summary: &'static str,
    pub options: Vec<Declaration>,
    pub slots: Vec<Slot>,
}

impl Section {
    pub fn new(role: &'static str, kind: &'static str, summary: &'static str) -> Self {
        Self { role, kind, summary, options: Vec::new(), slots: Vec::new() }
    }
}

/// The sections of all roles.
pub struct Schema {
    pub sections: Vec<Section>,
    /// What `<field>` may be.
    pub fields: Vec<String>,
}

/// One way in which a name is valid in a role.
pub(super) struct Match<'a> {
    /// The section that declares the option, or the slot that leads to it.
    pub section: &'a Section,
    pub condition: Option<&'static str>,
    /// The part of the name that selects a child; empty for the section's own option.
    pub suffix: String,
    pub declaration: &'a Declaration,
}

/// Longer names are not searched for a neighbour.
const LONGEST_GUESS: usize = 300;

impl Schema {
    fn sections(&self, role: &str) -> impl Iterator<Item = &Section> {
        self.sections.iter().filter(move |section| section.role == role)
    }

    /// Counts the names that the splits of a tree have been given among the fields.
    pub(super) fn add_splits_of(&mut self, tree: &Tree) {
        for name in tree.0.iter().filter_map(|branch| branch.label.strip_prefix("fieldsplit_")) {
            let name = name.trim_end_matches("_inner").trim_end_matches("_upper");
            if !self.fits("n", name) && !self.fits("field", name) {
                self.fields.push(name.to_owned());
            }
        }
    }

    /// The ways in which `name` is valid in `role`.
    pub(super) fn matches(&self, role: &'static str, name: &str) -> Vec<Match<'_>> {
        self.matches_with(role, name, &mut FxHashMap::default())
    }

    fn matches_with<'a>(
        &'a self,
        role: &'static str,
        name: &str,
        known: &mut FxHashMap<(&'static str, usize), Option<&'a Declaration>>,
    ) -> Vec<Match<'a>> {
        let mut found = Vec::new();
        for section in self.sections(role) {
            for declaration in &section.options {
                if declaration.keys.iter().any(|key| self.is(key, name)) {
                    let condition = declaration.condition;
                    found.push(Match { section, condition, suffix: String::new(), declaration });
                }
            }
            for slot in &section.slots {
                for end in slot.suffixes.iter().flat_map(|suffix| self.ends(suffix, name)) {
                    let (suffix, rest) = name.split_at(end);
                    if !known.contains_key(&(slot.role, rest.len())) {
                        let inner = self.matches_with(slot.role, rest, known);
                        known.insert((slot.role, rest.len()), inner.first().map(|m| m.declaration));
                    }
                    found.extend(known[&(slot.role, rest.len())].map(|declaration| Match {
                        section,
                        condition: slot.condition,
                        suffix: suffix.into(),
                        declaration,
                    }));
                }
            }
        }
        found
    }

    /// Each role that a beginning of `name` leads to from `role`, with the rest of the name.
    pub(super) fn tails<'a>(
        &self,
        role: &'static str,
        name: &'a str,
    ) -> Vec<(&'static str, &'a str)> {
        let mut tails = indexmap::IndexSet::from([(role, name)]);
        let mut next = 0;
        while let Some(&(role, rest)) = tails.get_index(next) {
            for slot in self.sections(role).flat_map(|section| &section.slots) {
                let ends = slot.suffixes.iter().flat_map(|suffix| self.ends(suffix, rest));
                tails.extend(ends.map(|end| (slot.role, &rest[end..])));
            }
            next += 1;
        }
        let mut tails: Vec<_> = tails.into_iter().collect();
        sort::by_key(&mut tails, |tail| std::cmp::Reverse(tail.1.len()));
        tails
    }

    /// The row of PETSc's and Firedrake's other options that `name` falls under in `role`.
    pub(super) fn foreign(
        &self,
        role: &'static str,
        name: &str,
    ) -> Option<&'static names::PetscName> {
        let tails = self.tails(role, name);
        let is_named = |key: &str| {
            let owner = match key.split('_').next() {
                Some("bv" | "ds" | "rg") => Some("eps"),
                word => word.filter(|word| ["snes", "ksp", "eps", "st", "ts"].contains(word)),
            };
            tails
                .iter()
                .any(|&(role, rest)| owner.is_none_or(|owner| owner == role) && self.is(key, rest))
        };
        names::ROWS.iter().find(|row| row.names.split_whitespace().any(is_named))
    }

    /// Whether `pattern` matches the whole of `name`.
    pub(super) fn is(&self, pattern: &str, name: &str) -> bool {
        self.ends(pattern, name).contains(&name.len())
    }

    /// The lengths of the beginnings of `name` that `pattern` matches.
    fn ends(&self, pattern: &str, name: &str) -> Vec<usize> {
        let Some((literal, wildcard, after)) = split_pattern(pattern) else {
            return name.starts_with(pattern).then_some(pattern.len()).into_iter().collect();
        };
        let Some(rest) = name.strip_prefix(literal) else { return Vec::new() };
        let fitting =
            (1..=rest.len()).filter(|&n| rest.get(..n).is_some_and(|w| self.fits(wildcard, w)));
        let ends =
            |n: usize| self.ends(after, &rest[n..]).into_iter().map(move |e| literal.len() + n + e);
        fitting.flat_map(ends).collect()
    }

    fn fits(&self, wildcard: &str, word: &str) -> bool {
        match wildcard {
            "n" => word.bytes().all(|byte| byte.is_ascii_digit()),
            "field" => self
                .fields
                .iter()
                .any(|field| field == word || petsc_compat::short_field(field) == Some(word)),
            _ => true,
        }
    }

    /// The valid name in `role` that the fewest edits turn `name` into, if it could be what
    /// was meant.
    pub fn nearest(&self, role: &'static str, name: &str) -> Option<String> {
        if name.len() > LONGEST_GUESS {
            return None;
        }
        let (edits, guess) = self.nearest_with(role, name, &mut FxHashMap::default());
        let is_close = edits <= 2 + name.len() / 3 && could_mean(name, &guess);
        (is_close && !self.matches(role, &guess).is_empty()).then_some(guess)
    }

    fn nearest_with(
        &self,
        role: &'static str,
        name: &str,
        known: &mut FxHashMap<(&'static str, usize), (usize, String)>,
    ) -> (usize, String) {
        if let Some(best) = known.get(&(role, name.len())) {
            return best.clone();
        }
        let mut best = (usize::MAX / 2, String::new());
        for section in self.sections(role) {
            for key in section.options.iter().map(|option| &option.keys[0]) {
                best = best.min(self.closest(key, name));
            }
            for slot in &section.slots {
                for suffix in &slot.suffixes {
                    let cuts = name.match_indices('_').map(|(at, _)| at + 1).take(6);
                    for cut in if suffix.is_empty() { vec![0] } else { cuts.collect() } {
                        let (edits, head) = self.closest(suffix, &name[..cut]);
                        if edits <= 1 + head.len() / 4 {
                            let (more, tail) = self.nearest_with(slot.role, &name[cut..], known);
                            best = best.min((edits + more, head + &tail));
                        }
                    }
                }
            }
        }
        known.insert((role, name.len()), best.clone());
        best
    }

    /// The instance of `pattern` that is closest to `text`, with its distance.
    fn closest(&self, pattern: &str, text: &str) -> (usize, String) {
        let measure = |instance: String| (strsim::osa_distance(&instance, text), instance);
        let Some((literal, wildcard, after)) = split_pattern(pattern) else {
            return measure(pattern.to_owned());
        };
        let words: Vec<&str> = text.split('_').collect();
        if wildcard == "name" {
            // Any words would fit here, so they have to be those that the user has put in its place.
            let [before, behind] = [literal, after].map(|part| part.matches('_').count());
            let own =
                words.get(before..words.len().saturating_sub(behind)).filter(|it| !it.is_empty());
            let instance = own.map(|own| format!("{literal}{}{after}", own.join("_")));
            let instance = instance.filter(|instance| could_mean(text, instance));
            return instance.map_or((usize::MAX / 4, String::new()), measure);
        }
        let spans =
            (1..words.len().min(5)).flat_map(|n| words[1..].windows(n).map(|w| w.join("_")));
        let fillings = spans.filter(|word| !word.is_empty() && self.fits(wildcard, word));
        let usual = if wildcard == "field" { self.fields.clone() } else { vec!["0".to_owned()] };
        let instances =
            fillings.chain(usual).map(|word| measure(format!("{literal}{word}{after}")));
        instances.min().unwrap_or((usize::MAX / 4, String::new()))
    }
}

/// Whether `typed` is `guess` but for slips of the keys, a shortened word, or words that are only
/// left out or only added. One word in place of another asks for something else.
fn could_mean(typed: &str, guess: &str) -> bool {
    let is_alike = |a: &str, b: &str| {
        let shorter = a.len().min(b.len());
        let slips = if shorter < 2 { 0 } else { (a.len().max(b.len()) / 3).max(1) };
        strsim::osa_distance(a, b) <= slips
            || (shorter >= 3 && (a.starts_with(b) || b.starts_with(a)))
    };
    let [typed, guess] = [typed, guess].map(|name| name.split('_').collect::<Vec<_>>());
    let (few, many) = if typed.len() <= guess.len() { (&typed, &guess) } else { (&guess, &typed) };
    let mut rest = many.iter();
    few.iter().all(|word| rest.any(|other| is_alike(word, other)))
        || strsim::osa_distance(&typed.concat(), &guess.concat()) <= 1
}

/// Splits `a<b>c` into its three parts.
fn split_pattern(pattern: &str) -> Option<(&str, &str, &str)> {
    let (literal, rest) = pattern.split_once('<')?;
    let (wildcard, after) = rest.split_once('>')?;
    Some((literal, wildcard, after))
}

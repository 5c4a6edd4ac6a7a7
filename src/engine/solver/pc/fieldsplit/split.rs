//! Which unknowns each split of a `fieldsplit` holds, and the system on them.

use indexmap::IndexSet as Distinct;

use super::{components, deferred};
use crate::error::{Error, Result};
use crate::linalg::{IndexSet, Operator};
use crate::options::{Kind, Prefix};
use crate::solver::memory::workload::Share;
use crate::solver::pc::role::Plan;
use crate::solver::{Planner, System, SystemInfo};

/// The most components that a node may be split into.
const MOST_COMPONENTS: usize = 256;

/// One split, as planned.
#[derive(Clone)]
pub(crate) struct Split {
    /// The words that it answers to; the first is the one that is printed.
    names: Vec<String>,
    members: Members,
    pub info: SystemInfo,
}

#[derive(Clone)]
enum Members {
    /// These fields of the system, ascending.
    Fields(Vec<usize>),
    /// The same node by node, since they are [joint](crate::solver::joint).
    Joint(Vec<usize>),
    /// These of each `of` consecutive rows, in this order.
    Components { chosen: Vec<usize>, of: usize },
    /// The rows whose diagonal is zero, or the others.
    ZeroDiagonal(bool),
}

/// Reads how the system is split. Joint fields stay together by default if a Schur complement needs
/// `two` splits. Gives nothing if the options have an error.
pub(crate) fn plan(options: &mut Planner, detect: bool, two: bool) -> Option<Vec<Split>> {
    let splits = read(options, detect, two);
    if splits.is_none() {
        options.excuse("fieldsplit_");
    }
    splits
}

fn read(options: &mut Planner, detect: bool, two: bool) -> Option<Vec<Split>> {
    let info = options.info().clone();
    let by_component = info.fields.is_empty() && !detect;
    let block = options.when(by_component, "the splits are the components of a block", |options| {
        let help = "The components at each node; by default the matrix's block size";
        options.optional("pc_fieldsplit_block_size", Kind::count(1..=MOST_COMPONENTS), help)
    });
    let help = "A name for each split, beside its number";
    let names = options.optional(NAMES, Kind::new("name", name).list(), help);
    if options.describing() {
        listed(options, "<n>", MOST_COMPONENTS);
        let names = vec!["<field>".into(), "<n>".into()];
        return Some(vec![Split { names, members: Members::ZeroDiagonal(false), info }]);
    }
    if detect && info.fields.is_empty() {
        return named(options, saddle_point(&info).to_vec(), names);
    }

    let count = block.map_or(info.fields.len(), |given| given.unwrap_or(info.block));
    if count < 2 {
        options.lacks(
            "something to split",
            "this system has one field of one component; \
             see `-pc_fieldsplit_block_size` and `-pc_fieldsplit_detect_saddle_point`",
        );
        return None;
    }
    let mut groups = Vec::new();
    while options.origin(&key(groups.len())).is_some() {
        groups.push(listed(options, groups.len(), count));
    }
    let mut groups: Vec<Vec<usize>> = groups.into_iter().collect::<Option<_>>()?;
    if groups.is_empty() && two && info.joint.is_some() {
        return named(options, saddle_point(&info).to_vec(), names);
    } else if groups.is_empty() {
        groups = (0..count).map(|member| vec![member]).collect();
    }
    if let Some(left) = (0..count).find(|member| !groups.iter().any(|group| group.contains(member)))
    {
        let noun = if by_component { "component" } else { "field" };
        options.refuse(&key(groups.len() - 1), format!("{noun} {left} of {count} is in no split"));
        return None;
    }
    let split = |(index, group)| match by_component {
        true => Split::of_components(index, group, count, &info),
        false => Split::of_fields(index, group, &info),
    };
    named(options, groups.into_iter().enumerate().map(split).collect(), names)
}

const NAMES: &str = "pc_fieldsplit_names";

fn name(text: &str) -> Result<String, String> {
    let is_word = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_word {
        Ok(text.to_lowercase())
    } else {
        Err(format!("`{text}` is not a name that begins with a letter"))
    }
}

/// Gives the splits the names that are `given`. A PETSc program names its splits in code, so splits
/// without a name take those that the options use, if they are as many.
fn named(
    options: &Planner,
    mut splits: Vec<Split>,
    given: Option<Vec<String>>,
) -> Option<Vec<Split>> {
    let names = match given {
        Some(names)
            if Distinct::<_>::from_iter(&names).len() != splits.len()
                || names.len() != splits.len() =>
        {
            options.refuse(
                NAMES,
                format!("each of the {} splits needs a name of its own", splits.len()),
            );
            return None;
        }
        Some(names) => names,
        None => {
            let word = |rest: &String| {
                let word = rest.strip_suffix("_pc_type").or(rest.strip_suffix("_ksp_type"))?;
                name(word).ok().filter(|word| !word.contains('_') && word != "sub")
            };
            let used: Distinct<String> =
                options.names_after("fieldsplit_").iter().filter_map(word).collect();
            let is_open = splits.iter().all(|split| split.names.len() == 1)
                && options.origin("fieldsplit_pc_type").is_none();
            if !is_open || used.len() != splits.len() {
                return Some(splits);
            }
            let names: Vec<String> = used.into_iter().collect();
            let message = format!(
                "the splits are taken to be {}, in the order of their first mention; give this option to confirm or change that",
                names.join(",")
            );
            options.warn(NAMES, message);
            names
        }
    };
    for (split, name) in splits.iter_mut().zip(names) {
        split.names.retain(|other| *other != name);
        split.names.insert(0, name);
    }
    Some(splits)
}

/// The two blocks of a saddle-point system: its joint fields and the others, its last field and the rest, or
/// if it has no fields the rows with a zero diagonal and the rest.
pub(crate) fn saddle_point(whole: &SystemInfo) -> [Split; 2] {
    if let Some(last @ 1..) = whole.fields.len().checked_sub(1) {
        let is_first = |field: &usize| {
            whole.joint.as_ref().map_or(*field < last, |it| it.fields.contains(field))
        };
        let (first, second) = (0..=last).partition(is_first);
        return [Split::of_fields(0, first, whole), Split::of_fields(1, second, whole)];
    }
    [(false, 0), (true, 1)].map(|(zero, index)| Split {
        names: vec![index.to_string()],
        members: Members::ZeroDiagonal(zero),
        info: SystemInfo { share: Share::Components(1), ..part_of(whole, 1) },
    })
}

/// A node on these splits, which is bound as soon as their rows are known.
pub(crate) fn once_known(splits: &[Split], plan: Plan) -> Plan {
    let depends_on_values = |split: &Split| matches!(split.members, Members::ZeroDiagonal(_));
    if splits.iter().any(depends_on_values) { deferred::plan(plan) } else { plan }
}

/// The description of some unknowns that are not a field. The named matrices of the whole are for
/// whichever part they fit.
fn part_of(whole: &SystemInfo, block: usize) -> SystemInfo {
    SystemInfo { matrices: whole.matrices.clone(), ..SystemInfo::bare(block, whole.ranks) }
}

fn key(index: impl std::fmt::Display) -> String {
    format!("pc_fieldsplit_{index}_fields")
}

/// The members that are listed for one split, out of `count`.
fn listed(
    options: &mut Planner,
    index: impl std::fmt::Display,
    count: usize,
) -> Option<Vec<usize>> {
    let key = key(index);
    let help = "The fields or components of split <n>; by default the nth";
    let members = options.optional(&key, Kind::count(0..).list(), help)?;
    let is_valid =
        |(at, member): (usize, &usize)| *member < count && !members[..at].contains(member);
    if members.is_empty() || !members.iter().enumerate().all(is_valid) {
        let names = Vec::from_iter(options.info().fields.iter().map(|it| &it.0[..])).join(", ");
        let fields = if names.is_empty() { names } else { format!("; the fields are {names}") };
        options.refuse(&key, format!("list some of 0 to {}, each once{fields}", count - 1));
        return None;
    }
    Some(members)
}

impl Split {
    fn of_fields(index: usize, mut fields: Vec<usize>, whole: &SystemInfo) -> Self {
        fields.sort_unstable();
        let mut names = vec![index.to_string()];
        let mut info = SystemInfo::bare(1, whole.ranks);
        if let [only] = fields[..] {
            names.insert(0, whole.fields[only].0.clone());
            info = whole.fields[only].1.clone();
        } else if let Some(joint) = whole.joint.as_ref().filter(|it| it.fields == fields) {
            names.insert(0, whole.fields[fields[0]].0.clone());
            return Self { names, members: Members::Joint(fields), info: joint.together.clone() };
        } else {
            let share = |&field: &usize| {
                if let Share::Fields(bits) = whole.fields[field].1.share {
                    Some(bits)
                } else {
                    None
                }
            };
            info.share =
                fields.iter().map(share).sum::<Option<u8>>().map_or(Share::All, Share::Fields);
            info.fields = fields.iter().map(|&field| whole.fields[field].clone()).collect();
            info.matrices = whole.matrices.clone();
            info = info.with_what_its_fields_share();
        }
        Self { names, members: Members::Fields(fields), info }
    }

    fn of_components(index: usize, chosen: Vec<usize>, of: usize, whole: &SystemInfo) -> Self {
        let mut info = part_of(whole, chosen.len());
        info.share = Share::Components(chosen.len());
        if of == whole.block {
            components::inherit_capabilities(&mut info, whole);
        }
        Self { names: vec![index.to_string()], members: Members::Components { chosen, of }, info }
    }

    /// Each spelling of `fieldsplit_NAME_` followed by `suffix`.
    pub fn spellings(&self, suffix: &str) -> impl Iterator<Item = String> {
        self.names.iter().map(move |name| format!("fieldsplit_{name}_{suffix}"))
    }

    /// The prefix of a solver that belongs to this split.
    pub fn prefix_of(&self, suffix: &str) -> Prefix {
        let mut spellings = self.spellings(suffix);
        let first = Prefix::new(spellings.next().unwrap_or_default());
        spellings.fold(first, Prefix::or)
    }

    /// The prefix of this split's own solver.
    pub fn prefix(&self) -> Prefix {
        self.prefix_of("").refining("fieldsplit_")
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        use Members::*;
        match (&self.members, &other.members) {
            (Fields(a) | Joint(a), Fields(b) | Joint(b))
            | (Components { chosen: a, .. }, Components { chosen: b, .. }) => {
                a.iter().any(|member| b.contains(member))
            }
            _ => false,
        }
    }

    /// This split's unknowns in `system`. Collective.
    pub fn select(&self, system: &System) -> Result<IndexSet> {
        match &self.members {
            Members::Fields(fields) if fields.len() == 1 => system.field(fields[0]),
            Members::Fields(fields) => {
                let indices = system.rows_of(fields)?.into_iter().flat_map(|rows| rows.indices);
                Ok(IndexSet { indices: indices.collect(), block: 1 })
            }
            Members::Joint(fields) => Ok(IndexSet::interleaved(&system.rows_of(fields)?)),
            Members::Components { chosen, of } => components::select(system, chosen, *of),
            &Members::ZeroDiagonal(zero) => {
                let matrix = system.stored()?;
                matrix.refresh()?;
                let rows = (0..).zip(matrix.diagonal()).filter(|&(_, d)| (d == 0.0) == zero);
                let indices: Vec<u32> = rows.map(|(i, _)| i).collect();
                if system.comm().any(!indices.is_empty()) {
                    return Ok(IndexSet { indices, block: 1 });
                }
                Err(Error::input(format!(
                    "the search for a saddle point finds nothing to split: {} row has a zero on \
                     the diagonal",
                    if zero { "no" } else { "every" }
                )))
            }
        }
    }

    /// The diagonal block of `whole` on this split's `selection`. Collective.
    pub fn system(&self, whole: &System, selection: &IndexSet) -> Result<System> {
        match &self.members {
            Members::Fields(fields) if fields.len() > 1 => whole.group(fields, selection),
            Members::Joint(fields) => whole.joint_block(fields),
            Members::Components { chosen, .. } => components::system(whole, chosen, selection),
            Members::Fields(fields) => whole.field_block(fields[0]),
            Members::ZeroDiagonal(_) => whole.block(selection),
        }
    }
}

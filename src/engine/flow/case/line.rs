//! Where a run looks at its fields: along some lines, and in the window of its pictures.

use super::parameters::NamedParameters;
use crate::input::Place;
use crate::mesh::{Point, add_scaled, difference, norm, padded};
use crate::solver::Planner;

const MOST_POINTS: usize = 1_000_000;

pub struct Line {
    pub name: String,
    ends: [Point; 2],
    count: usize,
    pub place: Place,
}

impl Line {
    pub fn read_all(
        options: &mut Planner,
        parameters: &NamedParameters,
        dim: Option<usize>,
    ) -> Vec<Self> {
        let given = options.names_after("line_");
        let is_line =
            |name: &&String| !name.is_empty() && *name != "points" && !name.ends_with("_points");
        let mut names: Vec<String> = given.iter().filter(is_line).cloned().collect();
        names.extend(options.describing().then(|| "<name>".to_owned()));
        names.into_iter().filter_map(|name| Self::read(options, parameters, name, dim)).collect()
    }

    fn read(
        options: &mut Planner,
        parameters: &NamedParameters,
        name: String,
        dim: Option<usize>,
    ) -> Option<Self> {
        let key = format!("line_{name}");
        let help = "With `--output`, writes the fields along the line between two points";
        let given = read_two_points(options, &key, (parameters, dim), help);
        let help = "The evenly spaced points on that line, its ends included";
        let count = options.count(&format!("{key}_points"), 101, 2..=MOST_POINTS, help);
        let ends = given?;
        if ends[0] == ends[1] {
            options.refuse(&key, "its two ends are one point; use a probe for that");
        }
        // The name becomes part of a file's.
        if !options.describing() && !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            options.refuse(&key, "the name of a line has only letters, digits and `_`");
        }
        Some(Self { name, ends, count, place: options.origin(&key)?.value_place })
    }

    /// Each point, with its distance from the first.
    pub fn points(&self) -> impl Iterator<Item = (Point, f64)> {
        let step = difference(self.ends[1], self.ends[0]);
        let shares = (0..self.count).map(|k| k as f64 / (self.count - 1) as f64);
        shares.map(move |share| (add_scaled(self.ends[0], share, step), share * norm(step)))
    }
}

/// The lowest and the highest corner of the window.
pub(super) fn read_window(
    options: &mut Planner,
    parameters: &NamedParameters,
    dim: Option<usize>,
) -> Option<[Point; 2]> {
    let key = "picture_window";
    let help = "Two opposite corners of what the page of `--output` shows closely. By default that is the \
                surroundings of any walls that are small beside the domain";
    let [a, b] = read_two_points(options, key, (parameters, dim), help)?;
    if (0..dim?).any(|k| a[k] == b[k]) {
        options.refuse(key, "its corners have to differ in every coordinate");
    }
    Some([f64::min, f64::max].map(|pick| [0, 1, 2].map(|k| pick(a[k], b[k]))))
}

fn read_two_points(
    options: &mut Planner,
    key: &str,
    (parameters, dim): (&NamedParameters, Option<usize>),
    help: &str,
) -> Option<[Point; 2]> {
    let (given, dim) = (options.optional(key, parameters.two_points(), help)?, dim?);
    if given.len() != 2 * dim {
        options
            .refuse(key, format!("the mesh is {dim}D, so two points have {} coordinates", 2 * dim));
        return None;
    }
    Some([&given[..dim], &given[dim..]].map(padded))
}

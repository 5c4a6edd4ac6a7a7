//! The lines along which a run writes the velocity and the pressure.

use crate::input::Place;
use crate::mesh::{Point, add_scaled, difference, norm};
use crate::options::Kind;
use crate::options::parse::value;
use crate::solver::Planner;

const MOST_POINTS: usize = 1_000_000;

pub struct Line {
    pub name: String,
    ends: [Point; 2],
    count: usize,
    pub place: Place,
}

impl Line {
    pub fn read_all(options: &mut Planner, dim: Option<usize>) -> Vec<Self> {
        let given = options.names_after("line_");
        let is_line =
            |name: &&String| !name.is_empty() && *name != "points" && !name.ends_with("_points");
        let mut names: Vec<String> = given.iter().filter(is_line).cloned().collect();
        names.extend(options.describing().then(|| "<name>".to_owned()));
        names.into_iter().filter_map(|name| Self::read(options, name, dim)).collect()
    }

    fn read(options: &mut Planner, name: String, dim: Option<usize>) -> Option<Self> {
        let key = format!("line_{name}");
        let help =
            "With `--output`, writes the velocity and pressure along the line between two points";
        let given = options.optional(&key, Kind::new("X0,Y0[,Z0],X1,Y1[,Z1]", value::reals), help);
        let help = "The evenly spaced points on that line, its ends included";
        let count = options.count(&format!("{key}_points"), 101, 2..=MOST_POINTS, help);
        let (given, dim) = (given?, dim?);
        if given.len() != 2 * dim {
            let needed = 2 * dim;
            options.refuse(
                &key,
                format!("the mesh is {dim}D, so two points have {needed} coordinates"),
            );
            return None;
        }
        let ends =
            [0, dim].map(|first| [0, 1, 2].map(|k| if k < dim { given[first + k] } else { 0.0 }));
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

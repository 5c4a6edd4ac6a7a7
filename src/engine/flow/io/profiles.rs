//! The profiles of one step along its lines and its walls, as columns of numbers.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use crate::flow::Flow;
use crate::flow::case::monitor::Measure;
use crate::flow::law::point::TEMPERATURE;
use crate::flow::level::State;
use crate::flow::post::shear::Wall;
use crate::mesh::{Point, norm};

/// How the file of a line begins in 2D and in 3D, and then that of a wall. The last column of a line may be
/// the temperature, and that of a wall is the pressure.
const HEADINGS: [&str; 4] = [
    "distance,x,y,u,v,p",
    "distance,x,y,z,u,v,w,p",
    "part,distance,x,y,shear,shear_x,shear_y",
    "x,y,z,area,shear,shear_x,shear_y,shear_z",
];

pub struct Profile {
    pub name: String,
    pub is_wall: bool,
    heading: String,
    /// On a wall in 3D, the corners of each facet and the size of its stress.
    pub triangles: Vec<([Point; 3], f64)>,
    /// On a line, the columns of each field.
    pub symbols: Vec<&'static [&'static str]>,
    /// A value that is missing is NaN.
    rows: Vec<Vec<f64>>,
}

impl Profile {
    /// Those that the case asks for. Only the first rank has the rows of a wall. Collective.
    pub fn all(flow: &Flow, state: &State) -> Vec<Self> {
        let (level, dim) = (&flow.level, flow.level.dim());
        let mut profiles = Vec::new();
        for (line, located) in level.case.lines.iter().zip(&flow.probes.lines) {
            let values = located.read(level, state);
            let symbols = level.case.symbols();
            let rows = line.points().zip(values.chunks(symbols.concat().len()));
            let rows =
                rows.map(|((x, distance), values)| [&[distance], &x[..dim], values].concat());
            let heading =
                [&HEADINGS[dim - 2..][..1], &symbols[TEMPERATURE..].concat()].concat().join(",");
            let (name, triangles) = (line.name.clone(), Vec::new());
            profiles.push(Self {
                name,
                is_wall: false,
                heading,
                triangles,
                symbols,
                rows: rows.collect(),
            });
        }
        for (monitor, marks) in level.boundaries.monitored(&level.case, &[Measure::Shear]) {
            profiles.push(Self::of_wall(monitor.name.clone(), Wall::new(level, state, marks), dim));
        }
        profiles
    }

    fn of_wall(name: String, Wall { parts }: Wall, dim: usize) -> Self {
        let mut rows = Vec::new();
        for (facets, part) in parts.iter().zip(1..) {
            let mut passed = 0.0;
            for facet in facets {
                let (x, stress) = (&facet.centre[..dim], &facet.stress[..dim]);
                rows.push(match dim {
                    2 => [
                        &[f64::from(part), passed + facet.area / 2.0],
                        x,
                        &[facet.signed()],
                        stress,
                        &[facet.pressure],
                    ]
                    .concat(),
                    _ => [x, &[facet.area, norm(facet.stress)], stress, &[facet.pressure]].concat(),
                });
                passed += facet.area;
            }
        }
        let triangles = parts
            .iter()
            .flatten()
            .filter(|_| dim == 3)
            .map(|it| (it.ends, norm(it.stress)))
            .collect();
        Self {
            name,
            is_wall: true,
            symbols: Vec::new(),
            heading: format!("{},p", HEADINGS[dim]),
            triangles,
            rows,
        }
    }

    /// The values in the column with this name. There are none if there is no such column.
    pub fn column(&self, name: &str) -> Vec<f64> {
        let at = self.heading.split(',').position(|it| it == name);
        self.rows.iter().filter_map(|row| Some(row[at?])).collect()
    }

    pub fn write(&self, file: &mut dyn Write) -> io::Result<()> {
        writeln!(file, "{}", self.heading)?;
        let spell = |x: &f64| match format!("{x:?}") {
            _ if x.is_nan() => String::new(),
            text => text.strip_suffix(".0").map_or(text.clone(), str::to_owned),
        };
        self.rows.iter().try_for_each(|row| {
            writeln!(file, "{}", Vec::from_iter(row.iter().map(spell)).join(","))
        })
    }

    /// Whether a file begins as these do.
    pub fn is_in(path: &Path) -> bool {
        let first =
            File::open(path).ok().and_then(|file| BufReader::new(file.take(100)).lines().next());
        first.is_some_and(|line| {
            line.is_ok_and(|line| {
                let stem = [",temperature", ",p"].iter().find_map(|last| line.strip_suffix(last));
                [&line[..]].into_iter().chain(stem).any(|it| HEADINGS.contains(&it))
            })
        })
    }
}

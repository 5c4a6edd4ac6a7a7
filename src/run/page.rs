//! The page of a run's results.

use super::pictures::Pictures;
use super::{charts, stability_page, time_page};
use crate::driver::document::chart::{Axis, Series};
use crate::driver::document::page::{Chart, Page, Table};
use crate::flow::io::profiles::Profile;
use crate::flow::io::report::StepReport;
use crate::options::parse::value;

/// The shear on a wall in 3D is shown in at most so many slices.
const SLICES: usize = 60;

/// The page of the `case`, whose last step has these `pictures` and `profiles`.
pub(super) fn html(
    case: &str,
    dim: usize,
    steps: &[StepReport],
    pictures: &Pictures,
    profiles: &[Profile],
) -> String {
    let last = &steps[steps.len() - 1];
    let place = last.place();
    let setting = last.time.map_or(String::new(), |_| format!("{} and ", last.setting()));
    let case = case.rsplit(['/', '\\']).next().unwrap_or(case);
    let mut page = Page::new(&format!("{case} at {setting}{place}"));
    pictures.add(&mut page);
    stability_page::add(&mut page, steps, pictures.mode.as_ref());

    page.heading(&format!("Quantities at {place}"));
    let mut table = Table::default().words(["Quantity"]).numbers(["Value"]);
    for (name, number) in &last.quantities {
        table.push(vec![name.clone(), value::rounded(*number, 7)], false);
    }
    page.table(&table);
    time_page::add(&mut page, steps);

    let (walls, lines): (Vec<_>, Vec<_>) = profiles.iter().partition(|profile| profile.is_wall);
    let shear = |wall| if dim == 2 { along_wall(wall) } else { across_slices(wall) };
    let against = format!("Quantities against {}", last.label());
    let sections: [(&str, Vec<Chart>); 3] = [
        ("Profiles", lines.into_iter().flat_map(along_line).collect()),
        ("Wall shear and pressure", walls.into_iter().flat_map(shear).collect()),
        (&against, if last.time.is_none() { against_parameter(steps) } else { Vec::new() }),
    ];
    for (heading, charts) in sections.iter().filter(|section| !section.1.is_empty()) {
        page.heading(heading);
        page.charts(charts);
    }
    page.finish()
}

fn series(name: &str, x: &[f64], y: &[f64]) -> Series {
    let points = x.iter().zip(y).map(|(&x, &y)| [x, y]).collect();
    Series { name: name.to_owned(), points, ..Series::default() }
}

fn chart(title: String, [x, y]: [&str; 2], series: Vec<Series>) -> Chart {
    Chart { title, x: Axis::fitted(x), y: Axis::fitted(y), series, reference: "" }
}

/// The coordinate in which a profile's points spread most, with its values.
fn longest_axis(profile: &Profile) -> (&'static str, Vec<f64>) {
    let columns = ["z", "y", "x"].map(|axis| (axis, profile.column(axis)));
    let span = |values: &[f64]| extremes(values).map_or(0.0, |[low, high]| high - low);
    columns.into_iter().max_by(|a, b| span(&a.1).total_cmp(&span(&b.1))).unwrap_or_default()
}

fn extremes(values: &[f64]) -> Option<[f64; 2]> {
    Some([values.iter().copied().reduce(f64::min)?, values.iter().copied().reduce(f64::max)?])
}

fn along_line(line: &Profile) -> Vec<Chart> {
    let (axis, x) = longest_axis(line);
    let of = |(symbols, field): (&&[&str], &str)| {
        let all = symbols.iter().map(|name| series(name, &x, &line.column(name))).collect();
        chart(format!("{field} along {}", line.name), [axis, &field.to_lowercase()], all)
    };
    line.symbols.iter().zip(["Velocity", "Pressure", "Temperature"]).map(of).collect()
}

/// The shear and the pressure on a wall against an `axis`. `of` gives the curves of the first, or else of the
/// second.
fn of_wall(wall: &Profile, axis: &str, of: impl Fn(bool) -> Vec<Series>) -> [Chart; 2] {
    [
        chart(format!("Shear on {}", wall.name), [axis, "shear stress"], of(true)),
        chart(format!("Pressure on {}", wall.name), [axis, "pressure"], of(false)),
    ]
}

/// Against a coordinate if every part keeps going along it, and else against the distance.
fn along_wall(wall: &Profile) -> [Chart; 2] {
    let parts = wall.column("part");
    let (axis, x) = longest_axis(wall);
    let advances = (1..x.len()).all(|k| parts[k] != parts[k - 1] || x[k] > x[k - 1]);
    let (axis, x) =
        if advances { (axis, x) } else { ("distance along the wall", wall.column("distance")) };
    of_wall(wall, axis, |is_shear| {
        let (values, mut first) = (wall.column(if is_shear { "shear" } else { "p" }), 0);
        let curve = |part: &[f64]| {
            let rows = first..first + part.len();
            let name = if part.len() == parts.len() {
                wall.name.clone()
            } else {
                format!("part {}", part[0])
            };
            first = rows.end;
            series(&name, &x[rows.clone()], &values[rows])
        };
        parts.chunk_by(|a, b| a == b).map(curve).collect()
    })
}

/// The means over slices across the wall's longest axis.
fn across_slices(wall: &Profile) -> [Chart; 2] {
    let ((axis, x), areas) = (longest_axis(wall), wall.column("area"));
    let [low, high] = extremes(&x).unwrap_or_default();
    let count = x.len().isqrt().clamp(1, SLICES);
    let mean = |values: &[f64]| {
        let mut sums = vec![[0.0; 2]; count];
        for ((x, area), value) in x.iter().zip(&areas).zip(values) {
            let slice =
                &mut sums[(((x - low) / (high - low) * count as f64) as usize).min(count - 1)];
            *slice = [slice[0] + area * value, slice[1] + area];
        }
        Vec::from_iter(sums.iter().filter(|sum| sum[1] > 0.0).map(|sum| sum[0] / sum[1]))
    };
    let curve = |name: &str, column: &str| series(name, &mean(&x), &mean(&wall.column(column)));
    of_wall(wall, axis, |is_shear| match is_shear {
        true => vec![
            curve("mean magnitude", "shear"),
            curve(&format!("mean component along {axis}"), &format!("shear_{axis}")),
        ],
        false => vec![curve("mean", "p")],
    })
}

fn against_parameter(steps: &[StepReport]) -> Vec<Chart> {
    let of = |name: &String| {
        let point = |step: &StepReport| {
            [step.value(), step.quantities.get(name).copied().unwrap_or(f64::NAN)]
        };
        let pieces = charts::stretches(steps, name).map(|it| it.iter().map(point).collect());
        chart(name.clone(), [steps[0].label(), ""], vec![charts::broken(name, pieces)])
    };
    // The growth rate has its chart beside the eigenvalues.
    charts::names(steps)
        .into_iter()
        .filter(|name| steps.len() > 1 && *name != "growth_rate")
        .map(of)
        .collect()
}

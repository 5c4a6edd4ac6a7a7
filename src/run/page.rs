//! The page of a run's results.

use indexmap::IndexSet;

use super::stability_page::{self, ModePicture};
use super::time_page;
use crate::driver::document::chart::{Axis, Series};
use crate::driver::document::page::{Chart, Page, Table};
use crate::flow::io::profiles::Profile;
use crate::flow::io::report::StepReport;
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::options::parse::value;

/// The shear on a wall in 3D is shown in at most so many slices.
const SLICES: usize = 60;

/// The page of the `case`, whose last step has this `picture` in SVG, that of a `mode` if it has been
/// examined, and these `profiles`.
pub(super) fn html(
    case: &str,
    dim: usize,
    steps: &[StepReport],
    picture: &str,
    mode: Option<&ModePicture>,
    profiles: &[Profile],
) -> String {
    let last = &steps[steps.len() - 1];
    let place = last.place();
    let re = last.time.map_or(String::new(), |_| format!("Re {} and ", value::rounded(last.re, 7)));
    let case = case.rsplit(['/', '\\']).next().unwrap_or(case);
    let mut page = Page::new(&format!("{case} at {re}{place}"));
    page.picture(picture);
    stability_page::add(&mut page, steps, mode);

    page.heading(&format!("Quantities at {place}"));
    let mut table = Table::default().words(["Quantity"]).numbers(["Value"]);
    for (name, number) in &last.quantities {
        table.push(vec![name.clone(), value::rounded(*number, 7)], false);
    }
    page.table(&table);
    time_page::add(&mut page, steps);

    let (walls, lines): (Vec<_>, Vec<_>) = profiles.iter().partition(|profile| profile.is_wall);
    let shear = |wall| if dim == 2 { along_wall(wall) } else { across_slices(wall) };
    let sections: [(&str, Vec<Chart>); 3] = [
        ("Profiles", lines.into_iter().flat_map(along_line).collect()),
        ("Wall shear", walls.into_iter().map(shear).collect()),
        ("Quantities against Re", if last.time.is_none() { against_re(steps) } else { Vec::new() }),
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

fn along_line(line: &Profile) -> [Chart; 2] {
    let (axis, x) = longest_axis(line);
    let of = |field: usize| {
        line.symbols[field].iter().map(|name| series(name, &x, &line.column(name))).collect()
    };
    let [fields, pressure] = [VELOCITY, PRESSURE].map(of);
    [
        chart(format!("Velocity along {}", line.name), [axis, "velocity"], fields),
        chart(format!("Pressure along {}", line.name), [axis, "pressure"], pressure),
    ]
}

/// Against a coordinate if every part keeps going along it, and else against the distance.
fn along_wall(wall: &Profile) -> Chart {
    let (parts, shear) = (wall.column("part"), wall.column("shear"));
    let (axis, x) = longest_axis(wall);
    let advances = (1..x.len()).all(|k| parts[k] != parts[k - 1] || x[k] > x[k - 1]);
    let (axis, x) =
        if advances { (axis, x) } else { ("distance along the wall", wall.column("distance")) };
    let mut all = Vec::new();
    let mut first = 0;
    for part in parts.chunk_by(|a, b| a == b) {
        let rows = first..first + part.len();
        let name =
            if part.len() == parts.len() { wall.name.clone() } else { format!("part {}", part[0]) };
        first = rows.end;
        all.push(series(&name, &x[rows.clone()], &shear[rows]));
    }
    chart(format!("Shear on {}", wall.name), [axis, "shear stress"], all)
}

/// The means over slices across the wall's longest axis.
fn across_slices(wall: &Profile) -> Chart {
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
    let along = format!("shear_{axis}");
    let columns =
        [("mean magnitude".into(), "shear"), (format!("mean component along {axis}"), &along[..])];
    let all = columns
        .map(|(name, column): (String, _)| series(&name, &mean(&x), &mean(&wall.column(column))));
    chart(format!("Shear on {}", wall.name), [axis, "shear stress"], all.into())
}

fn against_re(steps: &[StepReport]) -> Vec<Chart> {
    let names: IndexSet<&String> = steps.iter().flat_map(|step| step.quantities.keys()).collect();
    let re: Vec<f64> = steps.iter().map(|step| step.re).collect();
    let of = |name: &String| {
        let values =
            steps.iter().map(|step| step.quantities.get(name).copied().unwrap_or(f64::NAN));
        chart(name.clone(), ["Re", ""], vec![series(name, &re, &Vec::from_iter(values))])
    };
    // The growth rate has its chart beside the eigenvalues.
    names.into_iter().filter(|name| steps.len() > 1 && *name != "growth_rate").map(of).collect()
}

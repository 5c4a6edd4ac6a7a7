//! The check that what a case gives at the seam of a sector turns with the sector.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::boundaries::Boundaries;
use super::condition::Law;
use super::options::Case;
use super::values::spell_point;
use crate::fem::frames::CARTESIAN;
use crate::input::Diagnostic;
use crate::mesh::motion::Rotation;
use crate::mesh::{Point, SerialMesh, difference, norm};
use crate::options::parse::expression::Variables;

/// A direction stays as it is if the rotation moves it by less than this.
const UNMOVED: f64 = 1e-8;
/// Two vectors agree if they differ by less than this share of the largest.
const AGREEING: f64 = 1e-3;

/// Refuses conditions that hold other directions on the two sides of the seam. Gives a warning for a
/// velocity or a body force that jumps there.
pub(crate) fn check(
    case: &Case,
    boundaries: &Boundaries,
    coarse: &SerialMesh,
) -> Result<Vec<Diagnostic>, Diagnostic> {
    let Some(rotation) = coarse.rotation else { return Ok(Vec::new()) };
    let dim = case.dim();
    // Each vertex of the seam, with the one that the rotation takes it to.
    let mut images = BTreeMap::new();
    for seam in coarse.seams.iter().filter(|seam| seam.turns != 0) {
        let pairs = seam.vertices(coarse.shape, &coarse.cells);
        images.extend(pairs.map(|[a, b]| if seam.turns > 0 { (a, b) } else { (b, a) }));
    }
    let mut is_on_seam = vec![false; coarse.points.len()];
    for (&a, &b) in &images {
        (is_on_seam[a as usize], is_on_seam[b as usize]) = (true, true);
    }

    let at = case.variables(case.target());
    let mut velocities = BTreeMap::<usize, FxHashMap<u32, Point>>::new();
    for facet in &coarse.boundary {
        let Some(vertex) = coarse.vertices(facet).find(|&it| is_on_seam[it as usize]) else {
            continue;
        };
        let (index, condition) =
            (boundaries.of_mark[facet.mark as usize], boundaries.on(facet, case));
        let refuse = |what: &str, help: &str| {
            let (name, point) = (&condition.name, spell_point(coarse.points[vertex as usize], dim));
            let message = format!("`{name}` meets the seam of the sector at {point}, but {what}");
            Err(Diagnostic::error(message).at(&condition.place).help(help))
        };
        let mixes = |a: usize| {
            let turned = rotation.turn(CARTESIAN[a]);
            (0..dim).any(|b| condition.fixes(a) != condition.fixes(b) && turned[b].abs() > UNMOVED)
        };
        let is_moved = |normal: Point| norm(difference(rotation.turn(normal), normal)) > UNMOVED;
        if (0..dim).any(mixes) {
            let what = "the rotation mixes its `free` components with the others";
            return refuse(what, "for a wall without friction, give `_slip`");
        } else if boundaries.inlets.iter().any(|it| it.condition == index && is_moved(it.normal)) {
            let what = "a flow rate there needs an inlet at right angles to the axis";
            return refuse(what, "give a `_velocity`");
        } else if condition.law == Law::Velocity {
            let value = |vertex: u32| {
                let point = coarse.points[vertex as usize];
                (vertex, boundaries.velocity(facet, case, &Variables { point, ..at }))
            };
            velocities.entry(index).or_default().extend(coarse.vertices(facet).map(value));
        }
    }

    let mut warnings = Vec::new();
    let mut warn = |what: &str, values: &FxHashMap<u32, Point>, place| {
        warnings.extend(jump(&rotation, &images, values, coarse).map(|point| {
            Diagnostic::warning(format!(
                "{what} does not turn with the sector, so it jumps across the seam, as at {}",
                spell_point(point, dim)
            ))
            .at(place)
            .help("every sector gets a turned copy of what this one has")
        }));
    };
    for (&index, values) in &velocities {
        let condition = &case.conditions[index];
        warn(&format!("the velocity on `{}`", condition.name), values, &condition.place);
    }
    let force = Vec::from_iter(case.coefficients.force().map(|it| &it.pieces[0]));
    if let Some(place) = force.first().and_then(|it| it.place.as_ref()) {
        // With any temperature, a buoyancy across the axis shows.
        let value = |(&point, vertex): (&Point, u32)| {
            let at = Variables { point, temperature: 1.0, ..at };
            (vertex, [0, 1, 2].map(|a| force.get(a).map_or(0.0, |it| it.expression.eval(&at))))
        };
        warn("the body force", &coarse.points.iter().zip(0..).map(value).collect(), place);
    }
    Ok(warnings)
}

/// The first vertex, by its coordinates, whose image does not have its value turned.
fn jump(
    rotation: &Rotation,
    images: &BTreeMap<u32, u32>,
    values: &FxHashMap<u32, Point>,
    coarse: &SerialMesh,
) -> Option<Point> {
    let sizes = values.values().map(|&value| norm(value));
    let tolerance = AGREEING * sizes.filter(|size| size.is_finite()).fold(0.0, f64::max);
    let jumps = |(a, b): &(&u32, &u32)| {
        let both = values.get(a).zip(values.get(b));
        both.is_some_and(|(&a, &b)| norm(difference(rotation.turn(a), b)) > tolerance)
    };
    let points = images.iter().filter(jumps).map(|(&vertex, _)| coarse.points[vertex as usize]);
    points.reduce(|a, b| if b < a { b } else { a })
}

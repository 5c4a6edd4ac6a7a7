//! What drives a flow, measured on its coarse mesh: a moving boundary, a traction or a body force.
//!
//! A uniform pressure on the open boundaries moves nothing, and neither does a force that is a
//! gradient in a closed box. So tractions and forces count by their *head*: the difference of
//! pressure that is left to push the fluid from one opening to another, or around a loop.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::warmth::Warmth;
use crate::flow::Case;
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::condition::Condition;
use crate::flow::case::flux_balance::bisect;
use crate::linalg::Jagged;
use crate::mesh::{Facet, Point, SerialMesh, centroid, cross, difference, dot, norm};
use crate::options::parse::expression::{Expression, Variables};

/// Boundary velocities are sampled at about this many points.
const SAMPLES: usize = 4096;

/// The strength of what drives a flow at one value of its parameter.
#[derive(Clone, Copy)]
pub(crate) struct Drive {
    /// The largest speed on the boundary.
    pub speed: f64,
    /// The difference of pressure that tractions and the body force leave unbalanced.
    pub head: f64,
    /// The largest pressure that they cause, balanced or not.
    pub pressure: f64,
    pub warmth: Warmth,
}

impl Drive {
    /// The most that there is at any time, with the initial velocity, in a fluid of one `temperature`. `width` and `path` are the width of
    /// the fluid and the length of its way.
    pub fn strongest(
        case: &Case,
        boundaries: &Boundaries,
        coarse: &SerialMesh,
        (parameter, temperature): (f64, f64),
        width: f64,
        path: f64,
    ) -> Self {
        let (speed, warmth) = (
            initial_speed(case, coarse, parameter),
            Warmth::measure(case, boundaries, coarse, parameter),
        );
        let mut most = Self { speed, head: 0.0, pressure: 0.0, warmth };
        for at in case.instants(parameter, case.drivers()) {
            let [speed, head, pressure] = Self::measure(
                case,
                boundaries,
                coarse,
                Variables { temperature, ..at },
                width,
                path,
            );
            most.speed = speed.max(most.speed);
            most.head = head.max(most.head);
            most.pressure = pressure.max(most.pressure);
        }
        most
    }

    /// The speed, the head and the pressure at one time. A value that is not finite is left out, since other checks report it.
    fn measure(
        case: &Case,
        boundaries: &Boundaries,
        coarse: &SerialMesh,
        at: Variables,
        width: f64,
        path: f64,
    ) -> [f64; 3] {
        let potential = match case.coefficients.force().next() {
            Some(_) => Potential::of(case, coarse, at, width),
            None => Potential { values: vec![0.0; coarse.points.len()], circulation: 0.0 },
        };
        let mut lowest = f64::INFINITY;
        let mut highest = f64::NEG_INFINITY;
        let mut shear: f64 = 0.0;
        let mut pressure = potential.values.iter().fold(0.0, |most: f64, it| most.max(it.abs()));
        for facet in &coarse.boundary {
            let condition = boundaries.on(facet, case);
            let (normal, _) = coarse.affine_map(facet.cell as usize).facet(facet.side as usize);
            let traction =
                traction(condition, Variables { point: coarse.centre(facet), ..at }, normal);
            pressure = pressure.max(norm(traction));
            shear = shear.max(norm(cross(traction, normal)));
            if condition.leaks(normal) {
                let sum: f64 = coarse.vertices(facet).map(|v| potential.values[v as usize]).sum();
                let level = dot(traction, normal) + sum / case.dim() as f64;
                lowest = lowest.min(level);
                highest = highest.max(level);
            }
        }
        let partners = coarse.seams.iter().flat_map(|it| it.vertices(coarse.shape, &coarse.cells));
        let rises =
            partners.map(|[a, b]| potential.values[a as usize] - potential.values[b as usize]);
        let over_period = rises.map(f64::abs).fold(0.0, f64::max);
        // The factors give the speed of a sheared layer, and of a loop with four sides.
        let heads = [
            highest - lowest,
            over_period,
            8.0 * shear * path / width,
            potential.circulation / 4.0,
        ];
        let head = heads.into_iter().fold(0.0, f64::max);
        let speed = boundary_speed(case, boundaries, coarse, at);
        [speed.max(through_speed(case, boundaries, coarse, at)), head, pressure]
    }
}

/// The components that a condition gives to the traction.
fn traction(condition: &Condition, at: Variables, normal: Point) -> Point {
    [0, 1, 2].map(|a| {
        let is_given = a < condition.values.len() && !condition.fixes(a);
        if is_given { condition.stress(a, &at, normal).unwrap_or(0.0) } else { 0.0 }
    })
}

fn initial_speed(case: &Case, coarse: &SerialMesh, parameter: f64) -> f64 {
    let Some(velocity) = case.unsteady.as_ref().and_then(|it| it.initial_velocity()) else {
        return 0.0;
    };
    let at = case.variables(parameter);
    let points =
        (0..coarse.len()).map(|cell| coarse.middle(cell)).chain(coarse.points.iter().copied());
    let speed = |point| {
        velocity.values.iter().map(|u| u.eval(&Variables { point, ..at })).fold(0.0, f64::hypot)
    };
    points.map(speed).filter(|speed| speed.is_finite()).fold(0.0, f64::max)
}

/// The mean speed through a periodic boundary that has a flow rate.
fn through_speed(case: &Case, boundaries: &Boundaries, coarse: &SerialMesh, at: Variables) -> f64 {
    let Some((index, condition)) = case.through_flow() else { return 0.0 };
    let facets = coarse.seams.iter().flat_map(|seam| &seam.facets);
    let area = |it: &Facet| {
        coarse.affine_map(it.cell as usize).facet(it.side as usize).1
            * coarse.sweep(coarse.centre(it))
    };
    let area: f64 =
        facets.filter(|it| boundaries.of_mark[it.mark as usize] == index).map(area).sum();
    condition.inflow(&at).map_or(0.0, |rate| rate.abs() / area)
}

fn boundary_speed(case: &Case, boundaries: &Boundaries, coarse: &SerialMesh, at: Variables) -> f64 {
    let is_moving = |facet: &&Facet| boundaries.on(facet, case).moves();
    let moving: Vec<&Facet> = coarse.boundary.iter().filter(is_moving).collect();
    let cuts = (SAMPLES / moving.len().max(1)).max(1).ilog2();
    let mut speed: f64 = 0.0;
    for facet in moving {
        bisect(&mut coarse.corners(facet), cuts, &mut |corners| {
            let point = centroid(corners.iter().copied());
            let velocity = boundaries.velocity(facet, case, &Variables { point, ..at });
            speed = speed.max(norm(velocity.map(|u| if u.is_finite() { u } else { 0.0 })));
        });
    }
    speed
}

/// A body force as the gradient of a potential, as far as it is one.
struct Potential {
    /// At each vertex, the work of the force along a spanning tree of the edges.
    values: Vec<f64>,
    /// The work of the force around a loop as wide as the fluid, or around an obstacle.
    circulation: f64,
}

impl Potential {
    fn of(case: &Case, coarse: &SerialMesh, at: Variables, width: f64) -> Self {
        let point = |vertex: u32| coarse.points[vertex as usize];
        let mut works = FxHashMap::<[u32; 2], f64>::default();
        let mut curl = 0.0;
        let mut volume = 0.0;
        for cell in 0..coarse.len() {
            let force =
                &Vec::from_iter(case.coefficients.force().map(|it| &it.in_cell(cell).expression));
            let mut work = |a: u32, b: u32| {
                *works.entry([a, b]).or_insert_with(|| work(force, point(a), point(b), at))
            };
            let vertices = coarse.cell(cell);
            let mut largest: f64 = 0.0;
            for left_out in 0..4 {
                let mut others = (0..vertices.len()).filter(|&k| k != left_out);
                let [Some(a), Some(b), Some(c)] = [(); 3].map(|()| Some(vertices[others.next()?]))
                else {
                    continue;
                };
                let sides = [b, c].map(|end| difference(point(end), point(a)));
                let area = 0.5 * norm(cross(sides[0], sides[1]));
                largest = largest.max((work(a, b) + work(b, c) - work(a, c)).abs() / area);
            }
            let weight = coarse.affine_map(cell).scale();
            curl += weight * largest;
            volume += weight;
        }

        let both_ways = works
            .iter()
            .flat_map(|(&[a, b], &work)| [(a as usize, (b, work)), (b as usize, (a, -work))]);
        let edges = Jagged::group(coarse.points.len(), both_ways);
        let mut values = vec![f64::NAN; coarse.points.len()];
        let mut circulation = width * width * curl / volume / 2.0;
        for root in 0..values.len() {
            if !values[root].is_nan() {
                continue;
            }
            values[root] = 0.0;
            let mut queue = VecDeque::from([root]);
            while let Some(here) = queue.pop_front() {
                for &(next, work) in &edges[here] {
                    let next = next as usize;
                    let value = values[here] + work;
                    if values[next].is_nan() {
                        values[next] = value;
                        queue.push_back(next);
                    }
                    circulation = circulation.max((values[next] - value).abs());
                }
            }
        }
        Self { values, circulation }
    }
}

/// The integral of the force along a segment, by Gauss's rule with three points.
fn work(force: &[&Expression], from: Point, to: Point, at: Variables) -> f64 {
    let step = difference(to, from);
    let offset = 0.15_f64.sqrt();
    let rule = [(0.5 - offset, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + offset, 5.0 / 18.0)];
    let mut sum = 0.0;
    for (share, weight) in rule {
        let point = [0, 1, 2].map(|k| from[k] + share * step[k]);
        for (component, step) in force.iter().zip(step) {
            sum += weight * step * component.eval(&Variables { point, ..at });
        }
    }
    if sum.is_finite() { sum } else { 0.0 }
}

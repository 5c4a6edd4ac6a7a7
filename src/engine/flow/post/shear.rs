//! The shear stress that the fluid puts on a wall, and where it changes sign.
//!
//! The stress is the tangential part of -2 rho nu eps(u) n. Each facet has its mean, which is smoother
//! and more accurate than the value at any one point.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::flow::case::monitor::Measure;
use crate::flow::forms::face::Face;
use crate::flow::level::{Level, State};
use crate::mesh::{Facet, Point, add_scaled, difference, dot, norm};
use crate::sort;

/// A stress below this share of the wall's largest, or of the flow's viscous scale, has no sign.
const NEGLIGIBLE: f64 = 1e-6;

/// The mean shear stress on a facet, and the facet's area.
pub(crate) fn on_facet(level: &Level, state: &State, facet: &Facet) -> (Point, f64) {
    let face = Face::new(level, facet);
    let (mut force, mut area) = ([0.0; 3], 0.0);
    for (sample, at) in face.samples() {
        let traction = face.viscous_traction(state, sample, &at);
        let tangential = add_scaled(traction, -dot(traction, at.normal), at.normal);
        force = add_scaled(force, -at.area * sample.weight, tangential);
        area += at.area * sample.weight;
    }
    (force.map(|x| level.case.density() * x / area), area)
}

/// One facet of a wall.
#[derive(Clone, Copy)]
pub(crate) struct WallFacet {
    pub centre: Point,
    pub stress: Point,
    pub area: f64,
    /// In 2D, where its ends are, and their global numbers.
    ends: [Point; 2],
    vertices: [u64; 2],
}

impl WallFacet {
    const WORDS: usize = 15;

    fn new(level: &Level, state: &State, facet: &Facet) -> Self {
        let (space, cell) = (level.velocity(), facet.cell as usize);
        let corners = space.mesh.shape.facets()[facet.side as usize];
        let (stress, area) = on_facet(level, state, facet);
        // Every velocity element has its first nodes at the corners.
        let vertices = [0, 1].map(|k| space.global(space.nodes(cell)[corners[k] as usize]));
        let ends = [0, 1].map(|k| space.mesh.position(cell, &[corners[k]]));
        Self { centre: space.mesh.position(cell, corners), stress, area, ends, vertices }
    }

    fn words(&self) -> impl Iterator<Item = u64> + use<> {
        let reals = [self.centre, self.stress, self.ends[0], self.ends[1]].into_iter().flatten();
        reals.chain([self.area]).map(f64::to_bits).chain(self.vertices)
    }

    fn from_words(words: &[u64]) -> Self {
        let point = |k: usize| [0, 1, 2].map(|a| f64::from_bits(words[3 * k + a]));
        Self {
            centre: point(0),
            stress: point(1),
            ends: [point(2), point(3)],
            area: f64::from_bits(words[12]),
            vertices: [words[13], words[14]],
        }
    }

    fn reversed(mut self) -> Self {
        self.ends.reverse();
        self.vertices.reverse();
        self
    }

    /// In 2D, the stress in the direction from its first end to its second.
    pub fn signed(&self) -> f64 {
        let step = difference(self.ends[1], self.ends[0]);
        dot(self.stress, step) / norm(step)
    }
}

/// A boundary whose shear is reported.
pub(crate) struct Wall {
    pub name: String,
    /// In 2D, each connected part as a path, which runs towards greater x as far as it can. In 3D,
    /// all facets as one part, by their coordinates.
    pub parts: Vec<Vec<WallFacet>>,
}

/// The walls of the case. Only the first rank gets their facets. Collective.
pub(crate) fn walls(level: &Level, state: &State) -> Vec<Wall> {
    let mesh = level.mesh();
    let wall = |(name, marks): (&str, &[usize])| {
        let is_ours =
            |it: &&Facet| (it.cell as usize) < mesh.owned() && marks.contains(&(it.mark as usize));
        let own = mesh.boundary.iter().filter(is_ours).map(|it| WallFacet::new(level, state, it));
        let words = mesh.comm().gather(&Vec::from_iter(own.flat_map(|facet| facet.words())));
        let mut facets: Vec<_> =
            words.chunks(WallFacet::WORDS).map(WallFacet::from_words).collect();
        sort::by(&mut facets, |a, b| order(a.centre, b.centre));
        Wall {
            name: name.to_owned(),
            parts: if level.dim() == 2 { paths(&facets) } else { vec![facets] },
        }
    };
    level.boundaries.monitored(&level.case, Measure::Shear).into_iter().map(wall).collect()
}

fn order(a: Point, b: Point) -> std::cmp::Ordering {
    a.partial_cmp(&b).unwrap_or(std::cmp::Ordering::Equal)
}

/// Joins sorted edges end to end. A closed path starts at its first edge.
fn paths(edges: &[WallFacet]) -> Vec<Vec<WallFacet>> {
    let mut at_vertex = FxHashMap::<u64, Vec<usize>>::default();
    for (k, edge) in edges.iter().enumerate() {
        for vertex in edge.vertices {
            at_vertex.entry(vertex).or_default().push(k);
        }
    }
    let mut is_used = vec![false; edges.len()];
    let mut paths = Vec::new();
    for (first, &edge) in edges.iter().enumerate() {
        if std::mem::replace(&mut is_used[first], true) {
            continue;
        }
        let mut path =
            vec![if order(edge.ends[0], edge.ends[1]).is_gt() { edge.reversed() } else { edge }];
        // Forwards, and then backwards from the first edge.
        for _ in 0..2 {
            let mut end = path[path.len() - 1].vertices[1];
            while let Some(&next) = at_vertex[&end].iter().find(|&&k| !is_used[k]) {
                is_used[next] = true;
                path.push(if edges[next].vertices[0] == end {
                    edges[next]
                } else {
                    edges[next].reversed()
                });
                end = path[path.len() - 1].vertices[1];
            }
            turn_round(&mut path);
        }
        if order(path[0].ends[0], path[path.len() - 1].ends[1]).is_gt() {
            turn_round(&mut path);
        }
        paths.push(path);
    }
    paths
}

fn turn_round(path: &mut [WallFacet]) {
    path.reverse();
    for edge in path {
        *edge = edge.reversed();
    }
}

impl Wall {
    /// In 2D, where the stress changes sign, by rising x. Between the centres of facets it is linear.
    fn reversals(&self, viscous_scale: f64) -> Vec<Point> {
        let largest =
            self.parts.iter().flatten().map(|it| it.signed().abs()).fold(viscous_scale, f64::max);
        let mut places = Vec::new();
        for path in &self.parts {
            let n = path.len();
            let mut signed: Vec<usize> =
                (0..n).filter(|&k| path[k].signed().abs() > NEGLIGIBLE * largest).collect();
            if path[0].vertices[0] == path[n - 1].vertices[1] {
                signed.extend(signed.first().map(|first| first + n));
            }
            for pair in signed.windows(2) {
                let between: Vec<WallFacet> = (pair[0]..=pair[1]).map(|k| path[k % n]).collect();
                let [from, to] = [pair[0], pair[1]].map(|k| path[k % n].signed());
                if (from > 0.0) != (to > 0.0) {
                    places.push(point_along(&between, from / (from - to)));
                }
            }
        }
        sort::by(&mut places, |&a, &b| order(a, b));
        places
    }
}

/// The point at a `share` of the way from the centre of a path's first edge to that of its last.
fn point_along(path: &[WallFacet], share: f64) -> Point {
    let [first, last] = [path[0].area, path[path.len() - 1].area].map(|length| length / 2.0);
    let mut left = first + share * (path.iter().map(|edge| edge.area).sum::<f64>() - first - last);
    let mut edge = path[0];
    for &next in &path[1..] {
        if left > edge.area {
            left -= edge.area;
            edge = next;
        }
    }
    // The parabola through the ends and the centre is the edge itself.
    let t = left / edge.area;
    let terms = [(edge.ends[0], (1.0 - t) * (1.0 - 2.0 * t)), (edge.ends[1], t * (2.0 * t - 1.0))];
    terms.iter().fold(edge.centre, |sum, &(end, weight)| {
        add_scaled(sum, weight, difference(end, edge.centre))
    })
}

/// In 2D, the coordinates of each place where the shear on a wall changes sign. Collective.
pub(crate) fn reversals(level: &Level, state: &State) -> IndexMap<String, f64> {
    let mut quantities = IndexMap::new();
    if level.dim() == 3 || level.boundaries.monitored(&level.case, Measure::Shear).is_empty() {
        return quantities;
    }
    let scales = state.parameters.scales;
    let viscous_scale = level.case.density() * state.parameters.nu * scales.speed / scales.length;
    for wall in walls(level, state) {
        for (place, number) in wall.reversals(viscous_scale).into_iter().zip(1..) {
            for (axis, x) in ["x", "y"].into_iter().zip(place) {
                quantities.insert(format!("{}_reversal_{number}_{axis}", wall.name), x);
            }
        }
    }
    level.mesh().comm().first_value(Some(quantities)).unwrap_or_default()
}

//! The shear stress that the fluid puts on a wall, and where it changes sign.
//!
//! The stress is the tangential part of -2 rho nu eps(u) n. Each facet has its mean, which is smoother
//! and more accurate than the value at any one point.

use rustc_hash::FxHashMap;

use crate::flow::forms::face::Face;
use crate::flow::level::{Level, State};
use crate::mesh::{Facet, Point, add_scaled, difference, dot, norm};
use crate::sort;

/// A stress below this share of the wall's largest, or of the flow's viscous scale, has no sign.
const NEGLIGIBLE: f64 = 1e-6;

/// One facet of a wall.
#[derive(Clone, Copy)]
pub(crate) struct WallFacet {
    pub centre: Point,
    /// The means over it, as reports give them.
    pub stress: Point,
    pub pressure: f64,
    /// In 2D, its length.
    pub area: f64,
    /// Where its corners are. In 2D the last is its second again.
    pub ends: [Point; 3],
    /// In 2D, the global numbers of its ends.
    vertices: [u64; 2],
}

impl WallFacet {
    const WORDS: usize = 19;

    pub fn new(level: &Level, state: &State, facet: &Facet) -> Self {
        let (space, cell, face) = (level.velocity(), facet.cell as usize, Face::new(level, facet));
        let (mut force, mut pressure, mut swept, mut area) = ([0.0; 3], 0.0, 0.0, 0.0);
        for (sample, at) in face.samples() {
            let (traction, weight) =
                (face.viscous_traction(state, sample, &at), at.area * sample.weight);
            force = add_scaled(
                force,
                -weight,
                add_scaled(traction, -dot(traction, at.normal), at.normal),
            );
            pressure += weight * face.pressure(state.p(), sample);
            swept += weight;
            area += weight / space.mesh.sweep(face.point(sample));
        }
        let mean = |sum: f64| level.case.density() * sum / swept;
        let corners = space.mesh.shape.facets()[facet.side as usize];
        // Every velocity element has its first nodes at the corners.
        let vertices = [0, 1].map(|k| space.global(space.nodes(cell)[corners[k] as usize]));
        let ends = [0, 1, corners.len() - 1].map(|k| space.mesh.position(cell, &[corners[k]]));
        let centre = space.mesh.position(cell, corners);
        Self { centre, stress: force.map(mean), pressure: mean(pressure), area, ends, vertices }
    }

    fn words(&self) -> impl Iterator<Item = u64> + use<> {
        let reals = [self.centre, self.stress].into_iter().chain(self.ends).flatten();
        reals.chain([self.pressure, self.area]).map(f64::to_bits).chain(self.vertices)
    }

    fn from_words(words: &[u64]) -> Self {
        let point = |k: usize| [0, 1, 2].map(|a| f64::from_bits(words[3 * k + a]));
        Self {
            centre: point(0),
            stress: point(1),
            ends: [2, 3, 4].map(point),
            pressure: f64::from_bits(words[15]),
            area: f64::from_bits(words[16]),
            vertices: [words[17], words[18]],
        }
    }

    fn reversed(mut self) -> Self {
        self.ends.swap(0, 1);
        self.vertices.reverse();
        self
    }

    /// In 2D, the stress in the direction from its first end to its second.
    pub fn signed(&self) -> f64 {
        let step = difference(self.ends[1], self.ends[0]);
        dot(self.stress, step) / norm(step)
    }
}

/// The facets of a boundary whose shear is reported. In 2D each connected part is a path, which runs towards
/// greater x as far as it can. In 3D all are one part, by their coordinates.
pub(crate) struct Wall {
    pub parts: Vec<Vec<WallFacet>>,
}

impl Wall {
    /// That of the facets with these `marks`. Only the first rank gets them. Collective.
    pub fn new(level: &Level, state: &State, marks: &[usize]) -> Self {
        let mesh = level.mesh();
        let is_ours =
            |it: &&Facet| (it.cell as usize) < mesh.owned() && marks.contains(&(it.mark as usize));
        let own = mesh.boundary.iter().filter(is_ours).map(|it| WallFacet::new(level, state, it));
        let words = mesh.comm().gather(&Vec::from_iter(own.flat_map(|facet| facet.words())));
        let mut facets: Vec<_> =
            words.chunks(WallFacet::WORDS).map(WallFacet::from_words).collect();
        sort::by(&mut facets, |a, b| order(a.centre, b.centre));
        Self { parts: if level.dim() == 2 { paths(&facets) } else { vec![facets] } }
    }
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

/// In 2D, the coordinates of each place in turn where the shear changes sign on the facets with these `marks`.
/// Collective.
pub(super) fn reversals(level: &Level, state: &State, marks: &[usize]) -> Vec<f64> {
    if level.dim() == 3 {
        return Vec::new();
    }
    let scales = state.parameters.scales;
    let viscous_scale = level.case.density() * state.parameters.nu * scales.speed / scales.length;
    let places = Wall::new(level, state, marks).reversals(viscous_scale);
    let coordinates = Vec::from_iter(places.into_iter().flat_map(|[x, y, _]| [x, y]));
    level.mesh().comm().first_value(Some(coordinates)).unwrap_or_default()
}

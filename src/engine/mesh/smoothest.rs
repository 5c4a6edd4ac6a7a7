//! The bends of some edges that make the displacement of a mesh of simplices smoothest.
//!
//! They minimise the sum over the simplices of the mean square of the displacement's gradient, divided
//! by the square of the simplex's height. So thin cells move as a whole, and thick ones are deformed.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::affine::AffineMap;
use super::curved::{BentEdges, ends};
use super::geometry::{Point, add_scaled, cross, difference, dot, norm};
use super::raw::RawMesh;
use super::shape::Shape;

/// The conjugate gradient method stops when it has cut the residual by this factor, or after so many
/// steps.
const TOLERANCE: f64 = 1e-13;
const MOST_STEPS: usize = 2000;

/// That sum, as a function of the free bends.
#[derive(Default)]
pub(super) struct Energy {
    edges: IndexSet<[u32; 2], FxBuildHasher>,
    /// The terms of its matrix, with their rows and columns.
    terms: Vec<(usize, usize, f64)>,
    /// What the other bends add to the right-hand side of each row.
    loads: Vec<Point>,
}

impl Energy {
    /// That of some `simplices` of one `shape`, which are cells or facets of the mesh.
    pub fn new(
        mesh: &RawMesh,
        shape: Shape,
        simplices: &[u32],
        is_free: &dyn Fn([u32; 2]) -> bool,
    ) -> Self {
        let mut energy = Self::default();
        for simplex in simplices.chunks(shape.corners()) {
            for &test in shape.entities(1).iter().filter(|edge| is_free(ends(simplex, edge))) {
                let (row, slopes) = (energy.row(ends(simplex, test)), slopes(mesh, shape, simplex));
                for &trial in shape.entities(1) {
                    let (ends, entry) = (ends(simplex, trial), coupling(&slopes, test, trial));
                    if is_free(ends) {
                        let column = energy.row(ends);
                        energy.terms.push((row, column, entry));
                    } else if let Some(&bend) = mesh.bends.get(&ends) {
                        energy.loads[row] = add_scaled(energy.loads[row], -entry, bend);
                    }
                }
            }
        }
        energy
    }

    fn row(&mut self, ends: [u32; 2]) -> usize {
        let row = self.edges.insert_full(ends).0;
        self.loads.resize(self.edges.len(), [0.0; 3]);
        row
    }

    /// The bend of each free edge.
    pub fn minimum(&self) -> BentEdges {
        let [x, y, z] = [0, 1, 2].map(|a| self.solve(self.loads.iter().map(|it| it[a]).collect()));
        self.edges.iter().enumerate().map(|(k, &ends)| (ends, [x[k], y[k], z[k]])).collect()
    }

    /// By conjugate gradients, with the diagonal as the preconditioner.
    fn solve(&self, mut residual: Vec<f64>) -> Vec<f64> {
        let n = residual.len();
        let [mut diagonal, mut solution, mut direction] = [(); 3].map(|()| vec![0.0; n]);
        for &(row, _, entry) in self.terms.iter().filter(|term| term.0 == term.1) {
            diagonal[row] += entry;
        }
        let size =
            |residual: &[f64]| (0..n).map(|k| residual[k].powi(2) / diagonal[k]).sum::<f64>();
        let (enough, mut last) = (TOLERANCE.powi(2) * size(&residual), f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let Some(now) = Some(size(&residual)).filter(|&now| now > enough) else { break };
            for k in 0..n {
                direction[k] = residual[k] / diagonal[k] + now / last * direction[k];
            }
            let mut image = vec![0.0; n];
            for &(row, column, entry) in &self.terms {
                image[row] += entry * direction[column];
            }
            let step = now / (0..n).map(|k| direction[k] * image[k]).sum::<f64>();
            for k in 0..n {
                solution[k] += step * direction[k];
                residual[k] -= step * image[k];
            }
            last = now;
        }
        solution
    }
}

/// The gradient of each barycentric coordinate of a simplex, within that simplex.
fn slopes(mesh: &RawMesh, shape: Shape, simplex: &[u32]) -> Vec<Point> {
    let point = |corner: usize| mesh.points[simplex[corner] as usize];
    let edge = |corner: usize| difference(point(corner), point(0));
    let normal = cross(edge(1), edge(2));
    let third = if shape.dim() == 3 { edge(3) } else { normal.map(|x| x / norm(normal)) };
    let map = AffineMap::from_edges(shape, point(0), [edge(1), edge(2), third]);
    // The facet with a corner's number is opposite it.
    (0..shape.corners()).map(|corner| map.gradient(shape.height(corner).1)).collect()
}

/// What a simplex with these `slopes` adds for the bends of two edges, up to a constant factor.
fn coupling(slopes: &[Point], test: &[u8], trial: &[u8]) -> f64 {
    let term = |(i, j): (usize, usize)| {
        let mean = if test[i] == trial[j] { 2.0 } else { 1.0 };
        mean * dot(slopes[test[1 - i] as usize], slopes[trial[1 - j] as usize])
    };
    let stiffness: f64 = slopes.iter().map(|&slope| dot(slope, slope)).sum();
    stiffness * [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().map(term).sum::<f64>()
}

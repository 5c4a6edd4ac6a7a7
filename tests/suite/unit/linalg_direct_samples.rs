//! Seeded test matrices: flow problems on simplicial grids, and random ones.

use std::collections::BTreeMap;

/// A linear congruential generator with Knuth's MMIX constants.
pub struct Random(pub u64);

impl Random {
    /// Uniform in [-1, 1).
    pub fn real(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }

    pub fn below(&mut self, n: usize) -> usize {
        ((self.real() + 1.0) / 2.0 * n as f64) as usize
    }

    pub fn permutation(&mut self, n: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..n).collect();
        for i in 1..n {
            order.swap(i, self.below(i + 1));
        }
        order
    }
}

/// A scalar matrix, row by row.
#[derive(Clone)]
pub struct Matrix(pub Vec<BTreeMap<usize, f64>>);

impl Matrix {
    pub fn zero(n: usize) -> Self {
        Self(vec![BTreeMap::new(); n])
    }

    /// A signed permutation matrix plus `extra` smaller entries a row, none on purpose diagonal.
    pub fn random(n: usize, extra: usize, random: &mut Random) -> Self {
        let mut matrix = Self::zero(n);
        for (i, j) in random.permutation(n).into_iter().enumerate() {
            matrix.add(i, j, random.real().signum());
            for _ in 0..extra {
                matrix.add(i, random.below(n), 0.5 * random.real());
            }
        }
        matrix
    }

    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        *self.0[i].entry(j).or_default() += value;
    }

    /// Starts, columns and values in block-CSR form, with each row's columns in descending order.
    pub fn blocked(&self, b: usize) -> (Vec<usize>, Vec<u32>, Vec<f64>) {
        let mut starts = vec![0];
        let mut columns = Vec::new();
        let mut values = Vec::new();
        for rows in self.0.chunks(b) {
            let mut blocks = BTreeMap::new();
            for (i, row) in rows.iter().enumerate() {
                for (j, &value) in row {
                    blocks.entry(j / b).or_insert_with(|| vec![0.0; b * b])[i * b + j % b] = value;
                }
            }
            for (column, block) in blocks.into_iter().rev() {
                columns.push(column as u32);
                values.extend(block);
            }
            starts.push(columns.len());
        }
        (starts, columns, values)
    }

    /// |b - Ax| / (|A| |x| + |b|) in the maximum norm, with unit rows and without the pinned ones.
    pub fn backward_error(&self, x: &[f64], b: &[f64], pinned: &[usize]) -> f64 {
        assert!(x.iter().all(|x| x.is_finite()));
        let size = x.iter().fold(0.0, |size, x| x.abs().max(size));
        let rows = self.0.iter().enumerate().filter(|(i, _)| !pinned.contains(i));
        let errors = rows.map(|(i, row)| {
            let product: f64 = row.iter().map(|(&j, a)| a * x[j]).sum();
            let norm: f64 = row.values().map(|a| a.abs()).sum();
            (b[i] - product).abs() / (norm * size + b[i].abs())
        });
        errors.fold(0.0, f64::max)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pressure {
    /// The velocity block alone.
    Absent,
    Constant,
    Linear,
}

/// Enclosed Oseen flow with velocity nodes on the vertices and facets of a grid of simplices.
///
/// The velocity is linear plus facet bubbles, under a one-point rule for the divergence and a
/// lumped one for the bubbles' stiffness: the pattern, scales and null spaces are the element's.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    pub dim: usize,
    pub cells: usize,
    pub nu: f64,
    pub gamma: f64,
    pub pressure: Pressure,
}

type Point = [usize; 3];

impl Flow {
    pub fn matrix(self) -> Matrix {
        let Self { dim, cells, nu, gamma, pressure } = self;
        let simplices = self.simplices();
        // A node is known by `dim` times its position.
        let nodes_of = |corners: &[Point]| -> Vec<Point> {
            let sum: Point = std::array::from_fn(|c| corners.iter().map(|p| p[c]).sum());
            let facets = corners.iter().map(|p| std::array::from_fn(|c| sum[c] - p[c]));
            corners.iter().map(|p| p.map(|x| x * dim)).chain(facets).collect()
        };
        let nodes = numbered(simplices.iter().flat_map(|(corners, _)| nodes_of(corners)));
        let vertices = numbered(simplices.iter().flat_map(|(corners, _)| corners.clone()));
        let is_free = |node: &Point| node[..dim].iter().all(|&x| x > 0 && x < cells * dim);
        let velocities = dim * nodes.len();
        let mut matrix = Matrix::zero(match pressure {
            Pressure::Absent => velocities,
            Pressure::Constant => velocities + simplices.len(),
            Pressure::Linear => velocities + vertices.len(),
        });
        for (_, node) in nodes.iter().filter(|(node, _)| !is_free(node)) {
            for i in node * dim..(node + 1) * dim {
                matrix.add(i, i, 1.0);
            }
        }

        let volume = (cells as f64).powi(-(dim as i32));
        let dot = |a: [f64; 3], b: [f64; 3]| (0..dim).map(|c| a[c] * b[c]).sum::<f64>();
        for (cell, (corners, gradients)) in simplices.iter().enumerate() {
            // Each free unknown: its index, its place in the cell, its component, its mean gradient.
            let mut unknowns = Vec::new();
            for (a, node) in nodes_of(corners).iter().enumerate().filter(|(_, n)| is_free(n)) {
                let gradient = gradients[a % (dim + 1)].map(|g| if a > dim { -g } else { g });
                unknowns.extend((0..dim).map(|c| (nodes[node] * dim + c, a, c, gradient)));
            }
            for &(i, a, c, test) in &unknowns {
                for &(j, b, d, trial) in &unknowns {
                    let wind = [0.1, 0.05, -0.03];
                    let lumped = if a == b && a > dim { 2.0 } else { 1.0 };
                    let advection = dot(wind, trial) - dot(wind, test);
                    let same =
                        if c == d { nu * lumped * dot(test, trial) + advection } else { 0.0 };
                    matrix.add(i, j, volume * (same + gamma * test[c] * trial[d]));
                }
                let mut couple = |p: usize, value: f64| {
                    matrix.add(i, velocities + p, volume * value);
                    matrix.add(velocities + p, i, volume * value);
                };
                match pressure {
                    Pressure::Absent => {}
                    Pressure::Constant => couple(cell, -test[c]),
                    Pressure::Linear => {
                        for (p, g) in corners.iter().zip(gradients) {
                            couple(vertices[p], g[c]);
                        }
                    }
                }
            }
        }
        matrix
    }

    /// The corners of each simplex of Kuhn's triangulation, and the gradients of their hat
    /// functions.
    fn simplices(self) -> Vec<(Vec<Point>, Vec<[f64; 3]>)> {
        let n = self.cells;
        let paths: &[&[usize]] = match self.dim {
            2 => &[&[0, 1], &[1, 0]],
            _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
        };
        let mut simplices = Vec::new();
        for cube in 0..n.pow(self.dim as u32) {
            for path in paths {
                let mut corners = vec![[cube % n, cube / n % n, cube / (n * n)]; self.dim + 1];
                let mut gradients = vec![[0.0; 3]; self.dim + 1];
                for (step, &axis) in path.iter().enumerate() {
                    for corner in corners[step + 1..].iter_mut() {
                        corner[axis] += 1;
                    }
                    gradients[step][axis] -= n as f64;
                    gradients[step + 1][axis] += n as f64;
                }
                simplices.push((corners, gradients));
            }
        }
        simplices
    }
}

fn numbered(points: impl Iterator<Item = Point>) -> BTreeMap<Point, usize> {
    let mut numbers: BTreeMap<Point, usize> = points.map(|point| (point, 0)).collect();
    for (k, number) in numbers.values_mut().enumerate() {
        *number = k;
    }
    numbers
}

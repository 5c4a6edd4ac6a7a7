//! Eigenvalues against those that `tests/record_slepc.py` has recorded from SLEPc.

use saddlery::num_complex::Complex64;
use saddlery::{EigenSolver, Eigenpair, Field, Matrix, Problem, Spec};
use serde::Deserialize;

use crate::common::{Entry, stokes};

#[derive(Deserialize)]
pub struct Case {
    pub matrices: Vec<String>,
    pub options: String,
    /// Iterative solvers, each of which is tried beside the direct one.
    #[serde(default)]
    inner: Vec<String>,
    values: Vec<[f64; 2]>,
}

pub fn cases() -> Vec<Case> {
    serde_json::from_str(include_str!("../data/conformance/eigenvalues.json")).unwrap()
}

impl Case {
    pub fn specs(&self) -> Vec<String> {
        let iterative = self.inner.iter().map(|inner| format!("{} {inner}", self.options));
        [self.options.clone()].into_iter().chain(iterative).collect()
    }

    /// Checks some values in their order, and gives the largest relative difference.
    #[track_caller]
    pub fn assert_agrees(&self, values: &[Complex64], spec: &str) -> f64 {
        let recorded = Vec::from_iter(self.values.iter().map(|it| Complex64::new(it[0], it[1])));
        let gaps = values.iter().zip(&recorded).map(|(ours, it)| (ours - it).norm() / it.norm());
        let gap = gaps.max_by(f64::total_cmp).unwrap();
        assert!(values.len() == recorded.len() && gap < 1e-7, "{spec}: {values:?}, {recorded:?}");
        gap
    }
}

pub fn bands(n: usize, [below, middle, above]: [f64; 3]) -> Vec<Entry> {
    let beside = (1..n).flat_map(|i| [(i, i - 1, below), (i - 1, i, above)]);
    (0..n).map(|i| (i, i, middle)).chain(beside).collect()
}

/// The sum of an operator along each axis of a grid of 15 by 15.
fn grid(line: [f64; 3]) -> Vec<Entry> {
    let both = |(i, j, value): Entry| {
        (0..15)
            .flat_map(move |k| [(15 * k + i, 15 * k + j, value), (15 * i + k, 15 * j + k, value)])
    };
    bands(15, line).into_iter().flat_map(both).collect()
}

/// The rows and the entries of a matrix of the script.
pub fn entries(name: &str) -> (usize, Vec<Entry>) {
    match name {
        "string" => (80, bands(80, [-1.0, 2.0, -1.0])),
        "mass" => (80, bands(80, [1.0, 4.0, 1.0].map(|it| it / 6.0))),
        "skew mass" => (80, bands(80, [0.1, 1.0, 0.3])),
        "rotors" => {
            let block = |k: usize| {
                let (i, k) = (2 * k, k as f64);
                let (growth, turn) = (3.0 * (k * k + 1.0).sin(), 2.0 + 1.9 * (3.0 * k).cos());
                [(i, i, growth), (i, i + 1, turn), (i + 1, i, -turn), (i + 1, i + 1, growth)]
            };
            let coupling = (2..80).flat_map(|i| [(i - 2, i, 0.2), (i, i - 2, 0.1)]);
            (80, (0..40).flat_map(block).chain(coupling).collect())
        }
        "membrane" => (225, grid([-1.0, 2.0, -1.0])),
        "drift" => {
            let slope = (0..225).map(|i| (i, i, (i % 15) as f64 / 100.0));
            (225, grid([-1.1, 2.0, -0.9]).into_iter().chain(slope).collect())
        }
        "oseen" => {
            let skew =
                (0..60).filter(|i| i % 5 > 0).flat_map(|i| [(i, i - 1, -0.8), (i - 1, i, 0.8)]);
            (96, stokes(6, 1.0).2.into_iter().chain(skew).chain([(95, 95, 1.0)]).collect())
        }
        "velocities" => (96, (0..60).map(|i| (i, i, 1.0)).collect()),
        _ => panic!("no matrix is called {name}"),
    }
}

pub fn matrix(name: &str) -> Matrix {
    let (rows, entries) = entries(name);
    Matrix::from_triplets(rows, entries).unwrap()
}

/// The bilinear interpolation from a grid of m by m to one of 2 m + 1 by 2 m + 1.
fn prolongation(m: usize) -> Matrix {
    let n = 2 * m + 1;
    let line = (0..m).flat_map(|j| [(2 * j, j, 0.5), (2 * j + 1, j, 1.0), (2 * j + 2, j, 0.5)]);
    let product =
        |(i, j, a): Entry| line.clone().map(move |(k, l, b)| (i * n + k, j * m + l, a * b));
    Matrix::rectangular(n * n, m * m, line.clone().flat_map(product)).unwrap()
}

/// |A v - lambda B v| / |lambda B v|, or for the left vector the same with the transposes.
fn residual(case: &Case, pair: &Eigenpair, is_left: bool) -> f64 {
    let conjugate = |left: &Vec<Complex64>| left.iter().map(Complex64::conj).collect();
    let v: Vec<_> = pair.left.as_ref().filter(|_| is_left).map_or(pair.vector.clone(), conjugate);
    let times = |name: &String| {
        let mut product = vec![Complex64::ZERO; v.len()];
        for (i, j, value) in entries(name).1 {
            let (i, j) = if is_left { (j, i) } else { (i, j) };
            product[i] += value * v[j];
        }
        product
    };
    let (av, bv) = (times(&case.matrices[0]), case.matrices.get(1).map_or(v.clone(), times));
    let squares = av.iter().zip(&bv).map(|(av, bv)| (av - pair.value * bv).norm_sqr());
    let size: f64 = bv.iter().map(Complex64::norm_sqr).sum();
    (squares.sum::<f64>() / size).sqrt() / pair.value.norm()
}

#[test]
fn the_eigenvalues_are_slepcs_and_the_vectors_fit_them() {
    for case in cases() {
        let (a, b) = (matrix(&case.matrices[0]), case.matrices.get(1).map(|it| matrix(it)));
        let problem = match a.rows() {
            225 => Problem::new(&a).prolongations(&[prolongation(3), prolongation(7)]),
            96 => Problem::new(&a).field(Field::new("u", 0..60)).field(Field::new("p", 60..96)),
            _ => Problem::new(&a),
        };
        for text in case.specs() {
            let spec = Spec::new(&text).unwrap().strict();
            let solved =
                EigenSolver::for_problem(&problem, b.as_ref(), &spec).and_then(|mut it| it.solve());
            let spectrum = solved.unwrap_or_else(|error| panic!("{text}: {error}"));
            let values = Vec::from_iter(spectrum.pairs.iter().map(|pair| pair.value));
            println!("{:.0e} {:?} {text}", case.assert_agrees(&values, &text), case.matrices);
            for pair in &spectrum.pairs {
                assert_eq!(pair.left.is_some(), text.contains("two_sided"));
                let residuals = [false, pair.left.is_some()].map(|it| residual(&case, pair, it));
                assert!(residuals.iter().all(|&it| it < 1e-6), "{text}: {residuals:?}");
            }
        }
    }
}

//! Registers a preconditioner with an option of its own, and names it in a spec.
//!
//! `cargo run --release --example custom_preconditioner`

use saddlery::{Error, LinearSolver, Matrix, NodeOptions, Preconditioner, Reason, Result, Spec};

/// Gaussian elimination on the three central diagonals, after adding `shift` to the main one.
#[derive(Clone, Default)]
struct Tridiagonal {
    shift: f64,
    /// For each row: the multiplier, the pivot and the entry to its right.
    rows: Vec<[f64; 3]>,
}

impl Preconditioner for Tridiagonal {
    fn plan(options: &mut NodeOptions) -> Self {
        let shift = options.real("pc_tridiagonal_shift", 0.0, .., "Added to the diagonal");
        Self { shift, ..Self::default() }
    }

    fn update(&mut self, matrix: &Matrix) -> Result<()> {
        self.rows = vec![[0.0, self.shift, 0.0]; matrix.rows()];
        matrix.for_each(|i, j, value| {
            if i.abs_diff(j) <= 1 {
                self.rows[i][1 + j - i] += value;
            }
        });
        let mut above = [0.0, 1.0, 0.0];
        for (i, row) in self.rows.iter_mut().enumerate() {
            row[0] /= above[1];
            row[1] -= row[0] * above[2];
            if row[1] == 0.0 {
                return Err(Error::failed(
                    Reason::DivergedPcFailed,
                    format!("zero pivot in row {i}"),
                ));
            }
            above = *row;
        }
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let mut last = 0.0;
        for ((x, b), [multiplier, ..]) in x.iter_mut().zip(b).zip(&self.rows) {
            *x = b - multiplier * last;
            last = *x;
        }
        for (x, [_, pivot, right]) in x.iter_mut().zip(&self.rows).rev() {
            *x = (*x - right * last) / pivot;
            last = *x;
        }
        Ok(())
    }
}

/// Diffusion on an n by n grid, a thousand times stronger along the rows than across them.
fn anisotropic(n: usize) -> Result<Matrix> {
    let mut entries: Vec<_> = (0..n * n).map(|i| (i, i, 2.002)).collect();
    let along = (1..n * n).filter(|i| i % n != 0).map(|i| (i, i - 1, -1.0));
    let across = (n..n * n).map(|i| (i, i - n, -0.001));
    entries.extend(along.chain(across).flat_map(|(i, j, value)| [(i, j, value), (j, i, value)]));
    Matrix::from_triplets(n * n, entries)
}

fn main() -> Result<()> {
    let a = anisotropic(32)?;
    let (b, mut x) = (vec![1.0; a.rows()], vec![0.0; a.rows()]);
    let base = Spec::new("-ksp_type cg -ksp_rtol 1e-8")?.register::<Tridiagonal>("tridiagonal");
    let mut counts = Vec::new();
    for options in [
        "-pc_type tridiagonal",
        "-pc_type bjacobi -pc_bjacobi_blocks 4 sub { -pc_type tridiagonal -pc_tridiagonal_shift 0.1 }",
        "-pc_type jacobi",
    ] {
        let outcome = LinearSolver::new(&a, &base.clone().with(options)?)?.solve(&b, &mut x)?;
        println!("{:3} steps with {options}", outcome.iterations);
        counts.push(outcome.iterations);
    }
    assert!(counts[0] < counts[1] && counts[1] < counts[2], "the closer inverse needs fewer steps");
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}

//! Solves a `sprs` matrix from an option string.
//!
//! `cargo run --release --example solve_sprs`

use saddlery::{LinearSolver, Matrix, Spec, sprs};

fn main() -> saddlery::Result<()> {
    let ring = |i: usize| [(i, i, 2.0), (i, (i + 1) % 100, -0.9), ((i + 1) % 100, i, -0.9)];
    let mut a = sprs::TriMat::new((100, 100));
    (0..100).flat_map(ring).for_each(|(i, j, value)| a.add_triplet(i, j, value));
    let a = Matrix::from_sprs(&a.to_csr::<usize>())?;

    let spec = Spec::new("-ksp_type cg -pc_type icc -ksp_rtol 1e-10 -ksp_monitor")?;
    let mut x = [0.0; 100];
    let outcome = LinearSolver::new(&a, &spec)?.solve(&[1.0; 100], &mut x)?;
    println!("{} in {} steps: x[0] = {:.6}", outcome.reason, outcome.iterations, x[0]);
    assert!(x.iter().all(|x| (x - 5.0).abs() < 1e-8), "each row sums to 1/5");
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}

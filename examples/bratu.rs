//! Follows the lower branch of Bratu's problem, -u'' = lambda exp(u) with u(0) = u(1) = 0,
//! towards its fold at lambda = 3.5138.
//!
//! `cargo run --release --example bratu`

use saddlery::{Equations, Matrix, NonlinearSolver, Result, Spec};

/// The number of interior points, and their spacing.
const N: usize = 199;
const H: f64 = 1.0 / (N + 1) as f64;

/// Central differences, multiplied by h^2.
struct Bratu;

fn second_difference() -> impl Iterator<Item = (usize, usize, f64)> {
    let neighbours = (1..N).flat_map(|i| [(i, i - 1, -1.0), (i - 1, i, -1.0)]);
    (0..N).map(|i| (i, i, 2.0)).chain(neighbours)
}

impl Equations for Bratu {
    fn residual(&self, lambda: f64, u: &[f64], f: &mut [f64]) -> Result<()> {
        f.iter_mut().zip(u).for_each(|(f, u)| *f = -H * H * lambda * u.exp());
        second_difference().for_each(|(i, j, value)| f[i] += value * u[j]);
        Ok(())
    }

    fn linearise(&self, lambda: f64, u: &[f64], jacobian: &mut Matrix) -> Result<()> {
        let reaction = (0..N).map(|i| (i, i, -H * H * lambda * u[i].exp()));
        jacobian.set_values(second_difference().chain(reaction))
    }
}

/// The exact u(1/2) = 2 ln cosh(t/4), where t is the smaller root of t = sqrt(2 lambda) cosh(t/4).
fn exact_peak(lambda: f64) -> f64 {
    let t = (0..1000).fold(0.0, |t: f64, _| (2.0 * lambda).sqrt() * (t / 4.0).cosh());
    2.0 * (t / 4.0).cosh().ln()
}

fn main() -> Result<()> {
    let spec = Spec::new(
        "-continuation_values 0.5:0.5:3.5
         -snes_linesearch_type l2  -snes_rtol 1e-8
         -ksp_type cg  -pc_type icc",
    )?;
    let mut solver = NonlinearSolver::new(Matrix::from_triplets(N, second_difference())?, &spec)?;
    println!("lambda  Newton    u(1/2)     exact");
    solver.solve(&Bratu, &mut [0.0; N], |step, u| {
        let (lambda, peak, exact) = (step.parameter, u[N / 2], exact_peak(step.parameter));
        println!("{lambda:6.2}  {:6}  {peak:.6}  {exact:.6}", step.krylov.len());
        assert!((peak - exact).abs() < 1e-3 * exact);
        Ok(())
    })?;
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}

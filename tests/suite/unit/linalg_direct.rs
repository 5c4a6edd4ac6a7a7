use super::linalg_direct_samples::{Flow, Matrix, Pressure, Random};
use saddlery_engine::linalg::direct::SparseLu;
use saddlery_engine::linalg::direct::controls::{Breakdown, Controls};

fn factored(matrix: &Matrix, block: usize, pinned: &[usize]) -> Result<SparseLu, Breakdown> {
    let (starts, columns, values) = matrix.blocked(block);
    let mut lu = <SparseLu>::analyse(block, &starts, &columns).unwrap();
    lu.factor(&values, Controls { pinned, ..Controls::default() })?;
    Ok(lu)
}

/// Solves for a right-hand side with a random solution, and checks the backward error.
#[track_caller]
fn check(matrix: &Matrix, lu: &mut SparseLu, pinned: &[usize], tolerance: f64) -> Vec<f64> {
    let mut random = Random(7);
    let exact: Vec<f64> = matrix.0.iter().map(|_| random.real()).collect();
    let b: Vec<f64> =
        matrix.0.iter().map(|row| row.iter().map(|(&j, a)| a * exact[j]).sum()).collect();
    let mut x = b.clone();
    lu.solve(&mut x);
    let error = matrix.backward_error(&x, &b, pinned);
    assert!(error <= tolerance, "backward error {error:e} with {} unknowns", x.len());
    assert!(pinned.iter().all(|&i| x[i] == 0.0));
    x
}

#[track_caller]
fn solves(matrix: &Matrix, block: usize, pinned: &[usize], tolerance: f64) -> Vec<f64> {
    check(matrix, &mut factored(matrix, block, pinned).unwrap(), pinned, tolerance)
}

fn path(n: usize, ends: f64) -> Matrix {
    let mut matrix = Matrix::zero(n);
    for i in 1..n {
        let weight = 1.0 + (i as f64).sin() / 3.0;
        for (a, b) in [(i, i - 1), (i - 1, i)] {
            matrix.add(a, a, weight);
            matrix.add(a, b, -weight);
        }
    }
    matrix.add(0, 0, ends);
    matrix
}

#[test]
fn velocity_blocks_up_to_extreme_augmentation() {
    for (dim, cells) in [(2, 2), (2, 20), (3, 2), (3, 5)] {
        for (nu, gamma) in [(1.0, 0.0), (1e-4, 1e4)] {
            let matrix = Flow { dim, cells, nu, gamma, pressure: Pressure::Absent }.matrix();
            for block in [1, dim] {
                let (starts, columns, values) = matrix.blocked(block);
                let mut lu = <SparseLu>::analyse(block, &starts, &columns).unwrap();
                let forecast = lu.entries();
                lu.factor(&values, Controls::default()).unwrap();
                check(&matrix, &mut lu, &[], 1e-12);
                assert!(4 * lu.entries() < 5 * forecast);
            }
        }
    }
}

#[test]
fn saddle_points_need_a_pin_and_keep_their_fill() {
    for (dim, cells) in [(2, 16), (3, 4)] {
        for pressure in [Pressure::Constant, Pressure::Linear] {
            for (nu, gamma) in [(1.0, 0.0), (1e-3, 0.0), (1e-4, 1e4)] {
                let flow = Flow { dim, cells, nu, gamma, pressure };
                let matrix = flow.matrix();
                let (starts, columns, values) = matrix.blocked(1);
                let mut lu = <SparseLu>::analyse(1, &starts, &columns).unwrap();
                let forecast = lu.entries();
                if pressure == Pressure::Constant {
                    assert!(lu.factor(&values, Controls::default()).is_err(), "{flow:?}");
                }
                let pinned = [matrix.0.len() - 1];
                assert_eq!(
                    lu.factor(&values, Controls { pinned: &pinned, ..Controls::default() }),
                    Ok(()),
                    "{flow:?}"
                );
                check(&matrix, &mut lu, &pinned, 1e-11);
                assert!(2 * lu.entries() < 3 * forecast, "{flow:?}");
            }
        }
    }
}

#[test]
fn identity_rows_may_keep_their_pattern_and_their_columns() {
    let flow = Flow { dim: 3, cells: 4, nu: 1e-4, gamma: 1e4, pressure: Pressure::Absent };
    let mut matrix = flow.matrix();
    for (i, row) in matrix.0.iter_mut().enumerate().filter(|(i, _)| i / 3 % 7 == 0) {
        for (&j, value) in row.iter_mut() {
            *value = if i == j { 1.0 } else { 0.0 };
        }
    }
    solves(&matrix, 3, &[], 1e-12);
    for row in matrix.0.iter_mut() {
        row.retain(|_, value| *value != 0.0);
    }
    solves(&matrix, 3, &[], 1e-12);
}

#[test]
fn is_send() {
    fn send(_: impl Send) {}
    send(<SparseLu>::analyse(1, &[0], &[]).unwrap());
}

#[test]
fn unsymmetric_matrices_without_a_diagonal() {
    let mut random = Random(1);
    for n in (1..40).chain([300, 900]) {
        for block in [1, 2, 3, 5].into_iter().filter(|block| n % block == 0) {
            solves(&Matrix::random(n, 0, &mut random), block, &[], 0.0);
            solves(&Matrix::random(n, 3, &mut random), block, &[], 1e-12);
        }
    }
}

#[test]
fn badly_scaled_rows_are_not_singular() {
    let mut random = Random(2);
    let mut matrix = path(500, 1.0);
    for row in &mut matrix.0 {
        let scale = 1e30_f64.powf(random.real());
        for value in row.values_mut() {
            *value *= scale;
        }
    }
    solves(&matrix, 1, &[], 1e-13);
}

#[test]
fn degenerate_graphs() {
    solves(&Matrix::zero(0), 3, &[], 0.0);
    solves(&Matrix::zero(1), 1, &[0], 0.0);
    solves(&path(50_000, 1.0), 1, &[], 1e-15);

    let mut matrix = Matrix::zero(1000);
    for i in 0..1000 {
        matrix.add(i, i, 1.0 + i as f64);
    }
    solves(&matrix, 1, &[], 1e-15);
    for i in 1..1000 {
        matrix.add(0, i, 0.5);
    }
    solves(&matrix, 1, &[3, 3], 1e-15);
}

#[test]
fn singular_input_is_reported_and_forgotten() {
    let error = |matrix: &Matrix| factored(matrix, 1, &[]).err();
    assert!(error(&Matrix::zero(3)).is_some());
    assert!(error(&path(2000, 0.0)).is_some());

    let sound = path(600, 1.0);
    let mut no_column = sound.clone();
    for row in no_column.0.iter_mut() {
        row.retain(|&j, _| j != 17);
    }
    assert!(error(&no_column).is_some());
    let mut no_row = sound.clone();
    no_row.0[17].clear();
    assert_eq!(error(&no_row), Some(Breakdown::Singular { row: 17 }));

    let mut lu = factored(&sound, 2, &[]).unwrap();
    let before = check(&sound, &mut lu, &[], 1e-15);
    for value in [f64::NAN, f64::INFINITY] {
        let mut matrix = sound.clone();
        matrix.add(41, 42, value);
        assert_eq!(
            lu.factor(&matrix.blocked(2).2, Controls::default()),
            Err(Breakdown::Singular { row: 41 })
        );
        let mut x = before.clone();
        lu.solve(&mut x);
        assert!(x.iter().all(|x| x.is_nan()));
    }
    lu.factor(&sound.blocked(2).2, Controls::default()).unwrap();
    assert_eq!(check(&sound, &mut lu, &[], 1e-15), before);
}

#[test]
fn threads_change_no_bit() {
    let saddle = Flow { dim: 3, cells: 5, nu: 1e-2, gamma: 1e2, pressure: Pressure::Constant };
    let saddle = saddle.matrix();
    // Its last fronts span several tiles each way.
    let dense = Matrix::random(1800, 12, &mut Random(3));
    let mut singular = path(20_000, 1.0);
    for j in [100, 9_000, 17_000] {
        for row in singular.0.iter_mut() {
            row.retain(|&column, _| column != j);
        }
    }
    let run = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let mut x = solves(&saddle, 1, &[saddle.0.len() - 1], 1e-11);
            x.extend(solves(&dense, 1, &[], 1e-11));
            let bits: Vec<u64> = x.into_iter().map(f64::to_bits).collect();
            (bits, factored(&singular, 1, &[]).err())
        })
    };
    let serial = run(1);
    assert!(serial == run(2) && serial == run(5));
}

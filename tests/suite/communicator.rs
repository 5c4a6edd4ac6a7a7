//! The library on several ranks. Each test starts itself again under `mpirun`.

#![cfg(feature = "mpi")]

use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;

use saddlery::mpi::topology::{Color, SimpleCommunicator};
use saddlery::mpi::traits::{Communicator as _, CommunicatorCollectives as _};
use saddlery::{
    Communicator, EigenSolver, Equations, Field, Integrator, LinearSolver, Matrix, NonlinearSolver,
    Problem, Result, Spec,
};

use crate::common::{Entry, launcher, neumann, stokes, truss};
use crate::time_steps::{Heat, mode};

/// Runs the body of the calling test on three ranks.
fn on_three_ranks(body: impl FnOnce(&SimpleCommunicator)) {
    if std::env::var_os("SADDLERY_TEST_RANK").is_some() {
        let universe = saddlery::mpi::initialize().unwrap();
        let world = universe.world();
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| body(&world))).is_err() {
            world.abort(1);
        }
        return;
    }
    let thread = std::thread::current();
    let mut command = launcher(3, std::env::current_exe().unwrap());
    command.args(["--exact", thread.name().unwrap(), "--nocapture"]).env("SADDLERY_TEST_RANK", "1");
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(output.status.success() && stdout.matches("1 passed").count() == 3, "{stdout}{stderr}");
}

/// This rank's share of `n` rows. The shares are unequal, and begin at even rows.
fn share(n: usize, world: &SimpleCommunicator) -> Range<usize> {
    let (rank, size) = (world.rank() as usize, world.size() as usize);
    let start =
        |rank: usize| if rank == size { n } else { n * rank * rank / (2 * size * size) * 2 };
    start(rank)..start(rank + 1)
}

/// The matrix of which this rank has some `rows`, and whose vectors have so many `columns` here.
fn local(
    ranks: &Communicator,
    rows: Range<usize>,
    columns: usize,
    entries: &[Entry],
) -> Result<Matrix> {
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in rows {
        for &(_, j, value) in entries.iter().filter(|entry| entry.0 == row) {
            indices.push(j);
            values.push(value);
        }
        starts.push(indices.len());
    }
    Matrix::from_local_csr(ranks, columns, &starts, &indices, &values)
}

/// Solves the problem that `describe` makes of a matrix and the rows that a rank has, first alone and
/// then on all ranks. Checks the residual against the whole matrix, and gives both counts.
fn iterations(
    world: &SimpleCommunicator,
    (n, entries): (usize, &[Entry]),
    options: &str,
    describe: impl Fn(&Communicator, &Matrix, Range<usize>) -> Problem,
) -> [usize; 2] {
    let whole = Matrix::from_triplets(n, entries.iter().copied()).unwrap();
    let b = whole.multiply(&Vec::from_iter((0..n).map(|i| ((i * i) as f64).sin()))).unwrap();
    let spec = Spec::new(&format!("-ksp_rtol 1e-10 {options}")).unwrap().strict();
    let alone = world.split_by_color(Color::with_value(world.rank())).unwrap();
    [&alone, world].map(|group| {
        let (ranks, rows) = (Communicator::new(group), share(n, group));
        let a = local(&ranks, rows.clone(), rows.len(), entries).unwrap();
        let problem = describe(&ranks, &a, rows.clone());
        let mut solver =
            LinearSolver::for_problem(&problem, &spec).unwrap_or_else(|it| panic!("{it}"));
        let (mut mine, mut x) = (vec![0.0; n], vec![0.0; n]);
        let outcome = solver.solve(&b[rows.clone()], &mut mine[rows]).unwrap();
        group.all_reduce_into(
            &mine[..],
            &mut x[..],
            saddlery::mpi::collective::SystemOperation::sum(),
        );
        let ax = whole.multiply(&x).unwrap();
        assert!(ax.iter().zip(&b).all(|(ax, b)| (ax - b).abs() < 1e-7), "{options}");
        outcome.iterations
    })
}

#[test]
fn each_rank_gives_its_rows_of_a_matrix_a_null_space_and_coordinates() {
    on_three_ranks(|world| {
        let grid = (400, &neumann(20, 0.0)[..]);
        for options in ["-ksp_type cg -pc_type jacobi", "-pc_type lu"] {
            let [one, three] = iterations(world, grid, options, |_, a, rows| {
                Problem::new(a).null_space([vec![1.0; rows.len()]])
            });
            assert_eq!(one, three);
        }
        let (places, mut beam) = truss(60, 6);
        beam.extend((0..12).map(|i| (i, i, 10.0)));
        let [one, three] =
            iterations(world, (720, &beam), "-ksp_type cg -pc_type gamg", |_, a, rows| {
                Problem::new(a).block_size(2).coordinates(2, &places[rows])
            });
        assert!(one < 30 && three <= one + 3, "{one} and {three}");
    });
}

#[test]
fn fields_may_miss_a_rank_and_an_operator_may_be_a_closure() {
    on_three_ranks(|world| {
        let (velocities, n, entries) = stokes(8, 1.0);
        let schur = "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur \
                     -fieldsplit_ksp_type preonly -fieldsplit_u_pc_type lu -fieldsplit_p_pc_type mass";
        let identity = Vec::from_iter((0..n - velocities).map(|i| (i, i, 1.0)));
        let [one, three] = iterations(world, (n, &entries), schur, |ranks, k, rows| {
            let cells = rows.start.saturating_sub(velocities)..rows.end.saturating_sub(velocities);
            Problem::new(k)
                .field(Field::new("u", rows.clone().filter(|&i| i < velocities)))
                .field(Field::new("p", rows.filter(|&i| i >= velocities)))
                .matrix("mass", &local(ranks, cells.clone(), cells.len(), &identity).unwrap())
        });
        assert_eq!(one, three);

        let grid = (100, &neumann(10, 0.1)[..]);
        let [one, three] =
            iterations(world, grid, "-ksp_type cg -pc_type jacobi", |ranks, a, rows| {
                let product = local(ranks, rows.clone(), rows.len(), grid.1).unwrap();
                let multiply = move |x: &[f64], y: &mut [f64]| {
                    product.multiply(x).map(|ax| y.copy_from_slice(&ax))
                };
                Problem::matrix_free_on(ranks, rows.len(), multiply).pmat(a)
            });
        assert_eq!(one, three);
    });
}

#[test]
fn prolongations_and_patches_reach_across_ranks() {
    on_three_ranks(|world| {
        let beside = (1..63).flat_map(|i| [(i, i - 1, -1.0), (i - 1, i, -1.0)]);
        let line = Vec::from_iter((0..63).map(|i| (i, i, 2.0)).chain(beside));
        let hats = Vec::from_iter(
            (0..31).flat_map(|j| [(2 * j, j, 0.5), (2 * j + 1, j, 1.0), (2 * j + 2, j, 0.5)]),
        );
        let mg = "-ksp_type fgmres -pc_type mg -mg_levels_ksp_type gmres -mg_levels_pc_type patch";
        let [one, three] = iterations(world, (63, &line), mg, |ranks, a, rows| {
            let p = local(ranks, rows.clone(), rows.end / 2 - rows.start / 2, &hats).unwrap();
            let pairs = rows.map(|i| vec![i, (i + 1) % 63]).collect();
            Problem::new(a).prolongations([&p]).patches([Vec::new(), pairs])
        });
        assert!(one < 12 && one == three, "{one} and {three}");
    });
}

/// x_i^3 = i + 1, on some rows.
struct Cubes(Range<usize>);

impl Equations for Cubes {
    fn residual(&self, _: f64, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.0.clone().enumerate().for_each(|(at, i)| f[at] = x[at].powi(3) - (i + 1) as f64);
        Ok(())
    }

    fn linearise(&self, _: f64, x: &[f64], jacobian: &mut Matrix) -> Result<()> {
        jacobian.set_values(self.0.clone().enumerate().map(|(at, i)| (at, i, 3.0 * x[at] * x[at])))
    }
}

#[test]
fn newtons_method_runs_on_all_ranks() {
    on_three_ranks(|world| {
        let (ranks, rows) = (Communicator::new(world), share(40, world));
        let pattern = Vec::from_iter((0..40).map(|i| (i, i, 1.0)));
        let jacobian = local(&ranks, rows.clone(), rows.len(), &pattern).unwrap();
        let mut solver =
            NonlinearSolver::new(jacobian, &Spec::new("-snes_rtol 1e-13").unwrap()).unwrap();
        let mut x = vec![2.0; rows.len()];
        solver.solve(&Cubes(rows.clone()), &mut x, |_, _| Ok(())).unwrap();
        assert!(rows.zip(x).all(|(i, x)| (x - ((i + 1) as f64).cbrt()).abs() < 1e-9));
    });
}

#[test]
fn a_mistake_on_one_rank_is_an_error_on_all() {
    on_three_ranks(|world| {
        let (ranks, rows, is_last) =
            (Communicator::new(world), share(100, world), world.rank() == 2);
        let mut entries = neumann(10, 1.0);
        let a = local(&ranks, rows.clone(), rows.len(), &entries).unwrap();
        entries.push((99, 100, 1.0));
        let error = local(&ranks, rows.clone(), rows.len(), &entries).unwrap_err().to_string();
        assert!(error.contains("on rank 2") && error.contains("100"), "{error}");

        let spec = Spec::new(if is_last { "-ksp_type cg" } else { "" }).unwrap();
        assert!(LinearSolver::new(&a, &spec).unwrap_err().to_string().contains("different specs"));
        let mut solver = LinearSolver::new(&a, &Spec::new("").unwrap()).unwrap();
        let b = vec![1.0; rows.len() + usize::from(is_last)];
        let error = solver.solve(&b, &mut vec![0.0; rows.len()]).unwrap_err().to_string();
        assert!(error.contains("right-hand side"), "{error}");
    });
}

#[test]
fn eigenvalues_do_not_depend_on_the_share_of_each_rank() {
    on_three_ranks(|world| {
        let ranks = Communicator::new(world);
        let own = |name: &str| {
            let (n, entries) = crate::slepc::entries(name);
            local(&ranks, share(n, world), share(n, world).len(), &entries).unwrap()
        };
        for case in crate::slepc::cases().iter().filter(|it| it.options.contains("sinvert")) {
            let (a, b) = (own(&case.matrices[0]), case.matrices.get(1).map(|name| own(name)));
            let spec = Spec::new(&case.options).unwrap();
            let pairs = EigenSolver::new(&a, b.as_ref(), &spec).unwrap().solve().unwrap().pairs;
            case.assert_agrees(&Vec::from_iter(pairs.iter().map(|it| it.value)), &case.options);
            assert_eq!(pairs[0].vector.len(), a.rows());
        }
        for wrong in [own("membrane"), crate::slepc::matrix("mass")] {
            assert!(EigenSolver::new(&own("string"), Some(&wrong), &Spec::default()).is_err());
        }
    });
}

#[test]
fn steps_in_time_are_those_of_one_rank_and_any_rank_stops_them() {
    on_three_ranks(|world| {
        let alone = world.split_by_color(Color::with_value(world.rank())).unwrap();
        let (entries, exact) = (neumann(12, 0.0), mode(12, 10.0));
        for method in [
            "bdf -pc_type jacobi",
            "dirk -pc_type lu",
            "irk -ts_irk_type radau -pc_type gamg -mg_levels_ksp_type richardson -mg_levels_pc_type ilu",
        ] {
            let spec =
                Spec::new(&format!("-ts_max_time 10 -ksp_rtol 1e-10 -ts_type {method}")).unwrap();
            let [one, three] = [&alone, world].map(|group| {
                let (ranks, rows) = (Communicator::new(group), share(144, group));
                let matrix = || local(&ranks, rows.clone(), rows.len(), &entries).unwrap();
                let (heat, mut x) = (Heat(matrix()), mode(12, 0.0)[rows.clone()].to_vec());
                let mut integrator = Integrator::new(matrix(), &spec).unwrap();
                let end = integrator.solve(&heat, &mut x, |_, _| Ok(Continue(()))).unwrap();
                assert!(x.iter().zip(&exact[rows]).all(|(x, exact)| (x - exact).abs() < 3e-3));
                let flow = if group.rank() == group.size() - 1 { Break(()) } else { Continue(()) };
                assert_eq!(integrator.solve(&heat, &mut x, |_, _| Ok(flow)).unwrap().steps, 1);
                (end.steps, end.rejections)
            });
            assert_eq!(one, three, "{method}");
        }
    });
}

//! A system with fields, levels and other matrices in files: `linsolve`, `compare`, `tune` and `view`.

use std::path::Path;

use tempfile::TempDir;

use crate::common::{Entry, Run, column, folder_with, market, run, run_in, stokes, truss};

const SCHUR: &str = "-ksp_type fgmres -ksp_rtol 1e-8 -pc_type fieldsplit -pc_fieldsplit_type schur \
    -fieldsplit_ksp_type preonly";
const FIELDS: &str = "K.mtx b.txt --field u=0:264 --field p=rows.txt --matrix mass=M.mtx";

/// Stokes flow in `K.mtx` and `b.txt`, and a clamped truss in `T.mtx` and `T.xyz`.
fn desk() -> TempDir {
    let (velocities, n, entries) = stokes(12, 1.0);
    let load = (0..n).map(|i| if i < velocities { ((i * i) as f64).sin() } else { 0.0 });
    let mass: Vec<Entry> = (0..144).map(|i| (i, i, 1.0)).collect();
    let (points, mut bars) = truss(120, 8);
    bars.extend((0..16).map(|i| (i, i, 10.0)));
    folder_with(&[
        ("K.mtx", &market(n, &entries)),
        ("b.txt", &column(load)),
        ("M.mtx", &market(144, &mass)),
        ("rows.txt", &column((velocities..n).map(|row| row as f64))),
        ("null.txt", &column((0..n).map(|row| f64::from(row >= velocities)))),
        ("T.mtx", &market(points.len(), &bars)),
        ("T.xyz", &points.chunks(2).map(|x| format!("{} {}\n", x[0], x[1])).collect::<String>()),
    ])
}

fn iterations(folder: &Path, ranks: Option<usize>, line: &str) -> f64 {
    run_in(folder, ranks, &format!("linsolve {line}")).succeeds_quietly().number("iterations")
}

#[test]
fn each_flag_reaches_its_node() {
    let desk = desk();
    let count = |line: &str| iterations(desk.path(), None, line);
    let by_mass = format!("{FIELDS} {SCHUR} -fieldsplit_u_pc_type lu -fieldsplit_p_pc_type mass");
    assert!(count(&format!("{by_mass} --solution x.npy")) <= 16.0);
    assert_eq!(count(&format!("{by_mass} --null-space null.txt")), count(&by_mass));
    assert_eq!(count(&format!("{by_mass} --initial x.npy")), 0.0);
    assert_eq!(count("K.mtx b.txt --pmat K.mtx -pc_type lu"), 1.0);
    let cg = "T.mtx -ksp_type cg -pc_type gamg -ksp_rtol 1e-8 -mat_block_size 2";
    assert!(2.0 * count(&format!("{cg} --coordinates T.xyz")) < count(cg));
}

#[test]
fn a_wrong_flag_or_file_is_named() {
    let desk = desk();
    for (line, cause) in [
        ("linsolve K.mtx --field u", "is not a name, `=` and a value"),
        ("linsolve K.mtx --field u=0:999", "within 0 to 408"),
        ("linsolve K.mtx --field u=0:400", "row 400 (counting from 0) is in no field"),
        ("linsolve K.mtx --field u=b.txt", "which is not an index"),
        (
            "linsolve K.mtx --matrix mass=T.mtx -pc_type augmented",
            "the block that asks for it has 144",
        ),
        ("linsolve K.mtx --coordinates T.xyz", "do not fit 408 unknowns"),
        ("linsolve K.mtx --null-space b.txt", "does not map the null space to zero"),
        ("linsolve K.mtx --prolongation M.mtx", "prolongation 0 is 144 by 144"),
        ("linsolve K.mtx --initial rows.txt", "the initial guess `rows.txt` has 144 rows"),
        ("linsolve K.mtx --pmat M.mtx --solution M.mtx", "the preconditioning matrix is 144"),
        ("linsolve K.mtx --matrix mass=M.mtx --solution M.mtx", "this run reads it"),
        ("view K.mtx --re 10", "`--re` is for a flow"),
        ("view cavity2d --pmat K.mtx", "is not a matrix"),
        ("tune K.mtx --budget 1s --write K.mtx --overwrite", "is a file of the system"),
    ] {
        run_in(desk.path(), None, line).ends_with(2, &[cause]);
    }
}

const FLOW: &str = "solve cavity2d -mesh_cells 4 -mesh_refine 2 --re 100 --threads 1";
const RESTRICTION: &str = "-fieldsplit_velocity_pc_mg_restriction adjoint";

/// Exports the last Newton step of a flow, and gives the iterations that it took there and in
/// `linsolve`.
fn exported(spec: &str, more: &str, ranks: [Option<usize>; 2]) -> [f64; 2] {
    let folder = tempfile::tempdir().unwrap();
    let options = format!("--spec {spec} -ksp_rtol 1e-6 -ksp_atol 0 {more}");
    let flow = run_in(folder.path(), ranks[0], &format!("{FLOW} {options} -ksp_view_mat flow.npz"))
        .succeeds();
    let alone = run_in(folder.path(), ranks[1], &format!("linsolve flow.npz {options}")).succeeds();
    [flow.krylov().concat().pop().unwrap() as f64, alone.number("iterations")]
}

#[test]
fn an_exported_flow_takes_the_same_iterations_under_the_same_spec() {
    for (spec, more) in [("al-2d", RESTRICTION), ("pcd-exact", ""), ("lsc-exact", "")] {
        let [flow, alone] = exported(spec, more, [None; 2]);
        assert!((flow - alone).abs() <= 1.0, "{flow} and {alone} with {spec}");
    }
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_write_and_read_all_of_a_system() {
    for ranks in [[Some(3), None], [None, Some(3)], [Some(2), Some(3)]] {
        let [flow, alone] = exported("al-2d", RESTRICTION, ranks);
        assert!((flow - alone).abs() <= 1.0, "{flow} and {alone} on {ranks:?}");
    }
    let desk = desk();
    let by_mass = format!("{FIELDS} {SCHUR} -fieldsplit_u_pc_type lu -fieldsplit_p_pc_type mass");
    let moved = format!(
        "{FIELDS} -ksp_type fgmres -pc_type telescope -pc_telescope_reduction_factor 2 \
         -telescope_pc_type augmented"
    );
    let rigid = "T.mtx -ksp_type cg -pc_type gamg -ksp_rtol 1e-8 --coordinates T.xyz".to_owned();
    for (line, slack) in [(by_mass, 0.0), (moved, 1.0), (rigid, 5.0)] {
        let [one, three] = [None, Some(3)].map(|ranks| iterations(desk.path(), ranks, &line));
        assert!((one - three).abs() <= slack, "{one} and {three} with {line}");
    }
}

#[test]
fn every_sparse_format_of_scipy_gives_the_same_system() {
    let solution = |name: &str| {
        let seeds = "tests/data/seeds";
        let line = format!("linsolve {seeds}/numpy/{name} {seeds}/table/rhs.npy -pc_type lu");
        run(&line).succeeds_quietly().number("solution_norm")
    };
    // The matrix times (1, 2, 2, 4) is the right-hand side.
    for name in ["csr.npz", "csc.npz", "coo.npz", "bsr.npz", "dia.npz", "fortran.npy"] {
        assert!((solution(name) - 5.0).abs() < 1e-12, "{name}");
    }
}

#[test]
fn view_and_compare_take_a_matrix() {
    let desk = desk();
    let view =
        run_in(desk.path(), None, &format!("view {FIELDS} {SCHUR} -fieldsplit_p_pc_type mass"));
    let tree = view.succeeds_quietly().stdout;
    assert!(tree.contains("pc mass") && tree.contains("field p: 144 rows"), "{tree}");

    let line = "compare K.mtx b.txt -ksp_type fgmres --vary pc_type=ilu;augmented --output out";
    let compared = run_in(desk.path(), None, line).succeeds();
    let flags = |key: &str| [0, 1].map(|run| compared.report["runs"][run][key].as_bool().unwrap());
    assert_eq!([flags("converged"), flags("winner")], [[false, true]; 2]);
    let csv = std::fs::read_to_string(desk.path().join("out/compare.csv")).unwrap();
    assert!(csv.lines().count() == 3 && csv.contains("DIVERGED_PC_FAILED"), "{csv}");
}

#[test]
fn tune_finds_a_solver_where_the_default_fails() {
    let desk = desk();
    let saddlery = |line: &str| -> Run { run_in(desk.path(), None, line) };
    saddlery("linsolve K.mtx b.txt").ends_with(1, &["DIVERGED_PC_FAILED"]);
    saddlery("tune K.mtx b.txt -ksp_rtol 1e-9 --budget 10m --write tuned.spec --threads 1")
        .succeeds();
    let tuned = saddlery("linsolve K.mtx b.txt --spec tuned.spec --strict").succeeds_quietly();
    assert!(tuned.number("true_residual") <= 1e-9);
}

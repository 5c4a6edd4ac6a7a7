//! Eigenvalue problems on the command line, and SLEPc's options.

use tempfile::TempDir;

use crate::common::{Run, assert_close, folder_with, market, run, run_in};
use crate::slepc::entries;

/// Has each matrix of the recorded cases, under the last word of its name.
fn files() -> TempDir {
    let folder = folder_with(&[("b.txt", "1\n2\n"), ("nan.mtx", &market(80, &[(0, 0, f64::NAN)]))]);
    for name in
        ["string", "mass", "skew mass", "rotors", "membrane", "drift", "oseen", "velocities"]
    {
        let (rows, entries) = entries(name);
        std::fs::write(folder.path().join(file(name)), market(rows, &entries)).unwrap();
    }
    folder
}

fn file(name: &str) -> String {
    format!("{}.mtx", name.replace(' ', "-"))
}

fn eigsolve(folder: &TempDir, rest: &str) -> Run {
    run_in(folder.path(), None, &format!("eigsolve {rest} --threads 1"))
}

/// The columns of a dense Matrix Market file of 80 rows.
fn columns(folder: &TempDir, name: &str) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(folder.path().join(name)).unwrap();
    let numbers = Vec::from_iter(text.lines().skip(2).map(|line| line.parse::<f64>().unwrap()));
    numbers.chunks(80).map(Vec::from).collect()
}

#[test]
fn the_values_are_printed_and_reported_and_the_vectors_written() {
    let folder = files();
    let modes = "string.mtx mass.mtx -eps_nev 2 -eps_gen_hermitian -st_type sinvert -log_view";
    let run = eigsolve(&folder, &format!("{modes} --vectors v.mtx")).succeeds_quietly();
    assert!(run.stdout.contains("1.5044721364e-3") && run.stdout.contains("CONVERGED_TOL"));
    assert_close(run.report["eigenvalues"][1][0].as_f64().unwrap(), 0.00602015198148, 1e-9);
    assert!(run.report["errors"][1].as_f64().unwrap() < 1e-8 && run.report["krylov"][0] == 1);
    let v = columns(&folder, "v.mtx");
    assert_eq!(v.len(), 2);
    assert_close(v[0][1] / v[0][0], 2.0 * (std::f64::consts::PI / 81.0).cos(), 1e-8);

    let both = "rotors.mtx -eps_two_sided --vectors v.mtx --left-vectors y.mtx";
    let value = eigsolve(&folder, both).succeeds().report["eigenvalues"][0].clone();
    let [re, im] = [0, 1].map(|part| value[part].as_f64().unwrap());
    for (name, is_left) in [("v.mtx", false), ("y.mtx", true)] {
        let (v, im) = (columns(&folder, name), if is_left { -im } else { im });
        let mut residual = Vec::from_iter((0..80).map(|i| im * v[1][i] - re * v[0][i]));
        for (i, j, entry) in entries("rotors").1 {
            let (i, j) = if is_left { (j, i) } else { (i, j) };
            residual[i] += entry * v[0][j];
        }
        assert!(v.len() == 4 && residual.iter().all(|it| it.abs() < 1e-7), "{name}");
    }
}

#[test]
fn a_failure_is_reported_and_writes_no_vectors() {
    let folder = files();
    let run = eigsolve(&folder, "string.mtx -eps_max_it 1 --vectors v.mtx");
    let report = run.ends_with(1, &["DIVERGED_ITS", "0 of 1"]).report;
    assert!(report["converged"] == false && report["reason"] == "DIVERGED_ITS");
    assert!(!folder.path().join("v.mtx").exists());
}

#[test]
fn wrong_files_and_flags_are_refused() {
    let folder = files();
    for (rest, phrase) in [
        ("membrane.mtx", "has 225 rows"),
        ("nan.mtx", "nan.mtx"),
        ("b.txt", "b.txt"),
        ("--initial b.txt", "is for a linear system"),
        ("--solution x.mtx", "--solution"),
        ("--left-vectors y.mtx", "needs `-eps_two_sided`"),
        ("mass.mtx --vectors mass.mtx", "mass.mtx"),
        ("-pc_type gamg", "write `-st_pc_type`"),
        ("--spec augmented-mg", "st { include NAME }"),
        ("-eps_nevv 2", "did you mean `-eps_nev`"),
    ] {
        eigsolve(&folder, &format!("string.mtx {rest}")).ends_with(2, &[phrase]);
    }
}

#[test]
fn each_of_slepcs_options_gets_an_answer() {
    let folder = files();
    let harmless = "-eps_true_residual -eps_purify -eps_error_relative ::ascii_info_detail \
                    -eps_view_values -eps_monitor_conv -st_matmode copy -st_matstructure same \
                    -eps_krylovschur_locking 0 -eps_ncv PETSC_DECIDE";
    eigsolve(&folder, &format!("rotors.mtx --strict {harmless}")).ends_with(0, &["no effect"]);
    for (status, phrase, all) in [
        (0, "runs as `krylovschur`", "-eps_type arnoldi,-eps_type lanczos"),
        (0, "not applied", "-eps_mpd 9,-eps_purify 0,-eps_krylovschur_locking,-st_matmode shell"),
        (0, "not applied", "-eps_harmonic,-eps_balance oneside,-bv_type vecs"),
        (0, "belongs to `gd`", "-eps_gd_blocksize 2"),
        (2, "nearest here is `krylovschur", "-eps_type gd,-eps_type jd,-eps_type lapack"),
        (2, "nearest here is `krylovschur", "-eps_type power,-eps_type lobpcg"),
        (2, "nearest here is `sinvert`", "-st_type precond"),
        (2, "known from PETSc", "-eps_conv_norm,-eps_interval 1,-rg_type ring,-eps_view_vectors"),
    ] {
        for option in all.split(',') {
            eigsolve(&folder, &format!("rotors.mtx {option}")).ends_with(status, &[phrase]);
        }
    }
    for option in ["-eps_nev 2", "-eps_mpd 9", "-st_type sinvert", "-st_pc_type lu"] {
        run_in(folder.path(), None, &format!("linsolve string.mtx {option}"))
            .ends_with(2, &["is for an eigenvalue solver", "saddlery eigsolve"]);
    }
    run("view cavity2d -eps_tol 1e-4 -st_type cayley").ends_with(0, &["not used", "--stability"]);
}

#[test]
fn view_and_compare_take_the_second_file_as_m() {
    let folder = files();
    let spec = "-eps_nev 2 -st_type sinvert st { include fast }";
    std::fs::write(folder.path().join("modes.spec"), spec).unwrap();
    std::fs::write(folder.path().join("fast"), "-ksp_type cg -pc_type gamg").unwrap();
    let run = |line| run_in(folder.path(), None, line).succeeds_quietly();
    let tree = run("view string.mtx mass.mtx --spec modes.spec").stdout;
    assert!(["krylovschur", "sinvert", "gamg", "80 rows"].iter().all(|it| tree.contains(it)));

    let line =
        "compare string.mtx mass.mtx --spec modes.spec --vary st_pc_type=gamg;icc --output o";
    let compared = run(line);
    assert_eq!(compared.stdout.matches("0.00602015").count(), 2, "{}", compared.stdout);
    let first = compared.report["runs"][1]["eigenvalues"][0][0].as_f64().unwrap();
    assert_close(first, 0.00150447213637, 1e-8);
    let csv = std::fs::read_to_string(folder.path().join("o/compare.csv")).unwrap();
    assert_eq!(csv.matches(",true,CONVERGED_TOL,2,").count(), 2, "{csv}");
}

#[cfg(feature = "mpi")]
#[test]
fn three_ranks_find_slepcs_values() {
    use saddlery::num_complex::Complex64;

    let folder = files();
    let on_three = |rest: &str| {
        run_in(folder.path(), Some(3), &format!("eigsolve {rest} --threads 1")).succeeds()
    };
    for case in crate::slepc::cases().iter().filter(|it| it.options.contains("eps_two_sided")) {
        let names = Vec::from_iter(case.matrices.iter().map(|name| file(name))).join(" ");
        let fields = if names.contains("oseen") { "--field u=0:60 --field p=60:96" } else { "" };
        let spec = case.specs().into_iter().rfind(|it| !it.ends_with(" mg")).unwrap();
        let report = on_three(&format!("{names} {fields} {spec}")).report;
        let values: Vec<[f64; 2]> = serde_json::from_value(report["eigenvalues"].clone()).unwrap();
        let values = Vec::from_iter(values.iter().map(|it| Complex64::new(it[0], it[1])));
        case.assert_agrees(&values, &spec);
    }

    let line = "rotors.mtx mass.mtx -eps_target 1+2i -st_type sinvert -eps_tol 1e-12 --vectors";
    on_three(&format!("{line} three.mtx"));
    eigsolve(&folder, &format!("{line} one.mtx")).succeeds();
    let [one, three] = ["one.mtx", "three.mtx"].map(|name| columns(&folder, name).concat());
    assert!(three.len() == 160 && one.iter().zip(&three).all(|(a, b)| (a - b).abs() < 1e-9));

    // One rank has no row.
    std::fs::write(folder.path().join("two.mtx"), market(2, &[(0, 0, 1.0), (1, 1, 4.0)])).unwrap();
    let report = on_three("two.mtx -eps_target 3 -st_type sinvert -eps_nev 2").report;
    assert_close(report["eigenvalues"][0][0].as_f64().unwrap(), 4.0, 1e-12);
}

//! `saddlery linsolve` on a user's files.

use crate::common::{Run, assert_close, run_in};
use tempfile::TempDir;

const BANNER: &str = "%%MatrixMarket matrix coordinate real general\n";
/// Its product with (1, 2, 3) is (6, 12, 14).
const REGULAR: &str = "3 3 7\n1 1 4\n1 2 1\n2 1 1\n2 2 4\n2 3 1\n3 2 1\n3 3 4\n";
/// Its rows and columns sum to zero.
const FLOATING: &str = "3 3 7\n1 1 1\n1 2 -1\n2 1 -1\n2 2 2\n2 3 -1\n3 2 -1\n3 3 1\n";

/// A folder with the matrix `A.mtx` and the vector `b.txt`.
fn files(entries: &str, rhs: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("A.mtx"), format!("{BANNER}{entries}")).unwrap();
    std::fs::write(folder.path().join("b.txt"), rhs.replace(' ', "\n")).unwrap();
    folder
}

fn linsolve(folder: &TempDir, rest: &str) -> Run {
    run_in(folder.path(), None, &format!("linsolve {rest} --threads 1"))
}

fn number(run: &Run, key: &str) -> f64 {
    run.report[key].as_f64().unwrap()
}

#[track_caller]
fn assert_solution(folder: &TempDir, expected: [f64; 3]) {
    let text = std::fs::read_to_string(folder.path().join("x.mtx")).unwrap();
    let x: Vec<f64> = text.lines().skip(2).map(|line| line.parse().unwrap()).collect();
    assert!(x.len() == 3 && x.iter().zip(expected).all(|(x, e)| (x - e).abs() < 1e-9), "{x:?}");
}

#[test]
fn the_solution_is_written_and_reported() {
    let folder = files(REGULAR, "6 12 14");
    let run = linsolve(&folder, "A.mtx b.txt --solution x.mtx").succeeds();
    assert_solution(&folder, [1.0, 2.0, 3.0]);
    assert_close(number(&run, "solution_norm"), 14f64.sqrt(), 1e-12);
    assert_eq!(
        (&run.report["iterations"], &run.report["reason"]),
        (&1.into(), &"CONVERGED_RTOL".into())
    );
    assert!(run.report["error"].is_null() && run.report["setup_seconds"].is_number());
}

#[test]
fn without_a_right_hand_side_the_error_is_reported() {
    // One Jacobi step gives (5, 6, 5) / 4.
    let run = linsolve(&files(REGULAR, ""), "A.mtx -ksp_type preonly -pc_type jacobi").succeeds();
    assert_close(number(&run, "error"), 6f64.sqrt() / 4.0, 1e-14);
}

#[test]
fn a_binary_file_brings_its_right_hand_side() {
    let folder = files(REGULAR, "");
    let integers = |items: &[i32]| items.iter().flat_map(|i| i.to_be_bytes()).collect::<Vec<_>>();
    let [a, b] = [2f64, 10.0].map(|value| value.to_be_bytes().to_vec());
    let bytes = [integers(&[1_211_216, 1, 1, 1, 1, 0]), a, integers(&[1_211_214, 1]), b].concat();
    std::fs::write(folder.path().join("A.petsc"), bytes).unwrap();
    let run = linsolve(&folder, "A.petsc --solution x.petsc").succeeds();
    assert_close(number(&run, "solution_norm"), 5.0, 1e-14);
    assert_close(
        number(&linsolve(&folder, "A.petsc x.petsc").succeeds(), "solution_norm"),
        2.5,
        1e-14,
    );
}

#[test]
fn a_zero_right_hand_side_gives_zero() {
    let folder = files(REGULAR, "0 0 0");
    for method in ["gmres", "fgmres", "cg", "minres", "bcgs", "gcr", "richardson", "chebyshev"] {
        let run = linsolve(&folder, &format!("A.mtx b.txt -ksp_type {method}")).succeeds();
        assert_eq!(
            [number(&run, "solution_norm"), number(&run, "iterations")],
            [0.0; 2],
            "{method}"
        );
    }
}

#[test]
fn bad_files_are_refused_with_their_place() {
    for (entries, phrases) in [
        ("2 2 3\n1 1 1\n2 2 1\n", ["truncated", "A.mtx:4"]),
        ("2 2 2\n1 1 1\n3 2 1\n", ["row 3 is out of the range", "A.mtx:4"]),
        ("2 2 2\n1 1 nan\n2 2 1\n", ["not a finite number", "A.mtx:3"]),
        ("2 3 1\n1 1 1\n", ["must be square", "A.mtx:2"]),
        (REGULAR, ["`b.txt` has 2 rows", "`A.mtx` has 3"]),
    ] {
        linsolve(&files(entries, "1 2"), "A.mtx b.txt").ends_with(2, &phrases);
    }
    linsolve(&files(REGULAR, ""), "A.mtx -mat_block_size 2").ends_with(2, &["does not divide"]);
}

#[test]
fn a_zero_pivot_names_its_row_and_is_reported() {
    let folder = files("2 2 2\n1 1 1\n2 2 0\n", "");
    for pc in ["ilu", "lu"] {
        let run = linsolve(&folder, &format!("A.mtx -pc_type {pc} --solution x.mtx"))
            .ends_with(1, &["row 1"]);
        assert_eq!(run.report["reason"], "DIVERGED_PC_FAILED");
        assert_eq!(run.report["converged"], false);
        assert!(!folder.path().join("x.mtx").exists());
    }
}

#[test]
fn a_success_that_the_true_residual_belies_is_a_failure() {
    // The norm that these methods carry falls, although no solution exists.
    let n = 12;
    let diagonal = (1..=n).map(|i| format!("{i} {i} {}\n", if i % (n - 1) == 1 { 1 } else { 2 }));
    let beside = (1..n).map(|i| format!("{i} {0} -1\n{0} {i} -1\n", i + 1));
    let floating = format!("{n} {n} {}\n{}", 3 * n - 2, String::from_iter(diagonal.chain(beside)));
    let folder = files(&floating, "1 2 5 5 2 1 2 5 5 2 1 2");
    for solver in ["gcr -pc_type none", "gmres -pc_type icc", "gmres -pc_type pbjacobi"] {
        linsolve(&folder, &format!("A.mtx b.txt -mat_block_size 2 -ksp_type {solver}"))
            .ends_with(1, &["DIVERGED_"]);
    }

    let folder = files(REGULAR, "6 12 14");
    let blind =
        "-ksp_type richardson -ksp_norm_type none -ksp_max_it 3 -ksp_richardson_scale 1e300";
    linsolve(&folder, &format!("A.mtx b.txt {blind}")).ends_with(1, &["DIVERGED_NANORINF"]);
    let zero = "-pc_type ksp -ksp_ksp_max_it 0 -ksp_ksp_type richardson";
    linsolve(&folder, &format!("A.mtx b.txt {zero}")).ends_with(1, &["DIVERGED_PC_FAILED"]);
}

#[test]
fn a_failure_under_any_parent_names_the_node_where_it_began() {
    // With a zero diagonal, and a singular leading block.
    let saddle = files("4 4 8\n1 1 0\n1 3 1\n2 2 0\n2 4 1\n3 1 1\n3 3 0\n4 2 1\n4 4 0\n", "");
    let regular = files("4 4 6\n1 1 2\n1 2 1\n2 2 2\n3 3 2\n4 3 1\n4 4 2\n", "");
    let parents = [
        ("ksp", "ksp"),
        ("bjacobi -@pc_bjacobi_local_blocks 2", "sub"),
        ("asm -@pc_asm_local_blocks 2", "sub"),
        ("telescope", "telescope"),
        ("redundant", "redundant"),
        ("composite -@pc_composite_pcs none,ksp", "sub_1_ksp"),
        ("fieldsplit -@pc_fieldsplit_block_size 2 -@fieldsplit_1_pc_type none", "fieldsplit_0"),
    ];
    let overflow = "richardson -@ksp_richardson_scale 1e300 -@ksp_norm_type none -@ksp_max_it 3";
    let leaves = [
        (&regular, overflow, "none", "DIVERGED_NANORINF", "ksp richardson"),
        (&saddle, "preonly", "sor", "DIVERGED_PC_FAILED", "pc sor"),
    ];
    for (k, inner) in parents.iter().enumerate() {
        for (folder, ksp, pc, reason, node) in leaves {
            let (mut line, mut prefix) = ("A.mtx -ksp_type fgmres".to_owned(), String::new());
            for (parent, suffix) in [&parents[(k + 1) % parents.len()], inner] {
                line += &format!(" -@pc_type {parent}").replace('@', &prefix);
                prefix += &format!("{suffix}_");
                line += &format!(" -{prefix}ksp_type preonly");
            }
            line += &format!(" -@ksp_type {ksp} -@pc_type {pc}").replace('@', &prefix);
            let failure = linsolve(folder, &line).ends_with(1, &[reason]).report["failure"].take();
            let path = failure["path"].as_str().unwrap();
            assert!(path.ends_with(node) && path.split(" > ").count() > 4, "{line}: {path}");
        }
    }
}

#[test]
fn a_constant_null_space_is_projected_out_and_checked() {
    let folder = files(FLOATING, "0 1 2");
    for pc in ["lu", "jacobi"] {
        let options = format!("-ksp_constant_null_space -ksp_rtol 1e-12 -pc_type {pc}");
        linsolve(&folder, &format!("A.mtx b.txt {options} --solution x.mtx")).succeeds();
        assert_solution(&folder, [-1.0, 0.0, 1.0]);
    }
    linsolve(&files(REGULAR, "1 2 3"), "A.mtx b.txt -ksp_constant_null_space")
        .ends_with(2, &["row 0"]);
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_share_the_rows_even_if_one_has_none() {
    let folder = files(REGULAR, "6 12 14");
    let line = "linsolve A.mtx b.txt -ksp_rtol 1e-12 --threads 1 --solution x.mtx";
    run_in(folder.path(), Some(4), line).succeeds();
    assert_solution(&folder, [1.0, 2.0, 3.0]);
    run_in(folder.path(), Some(2), "linsolve absent.mtx").ends_with(2, &["absent.mtx"]);
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_write_and_read_their_own_parts_of_a_binary_file() {
    use crate::common::{column, folder_with, market, neumann};

    let b = column((0..400).map(|i| f64::from(i).sin()));
    let folder = folder_with(&[("A.mtx", &market(400, &neumann(20, 0.5))), ("b", &b)]);
    let solve = |ranks, rest: &str| {
        run_in(folder.path(), ranks, &format!("linsolve {rest} -pc_type jacobi"))
    };
    let read = |name: &str| std::fs::read(folder.path().join(name)).unwrap();
    let view = |name: &str| format!("-ksp_view_mat binary:{name} -ksp_view_rhs binary:{name}");
    let serial = solve(None, &format!("A.mtx b {} --solution x1.petsc", view("one"))).succeeds();
    solve(Some(3), &format!("A.mtx b {}", view("three"))).succeeds();
    assert!(read("one") == read("three"));
    for blocks in ["", "-mat_block_size 8"] {
        let line = format!("one {blocks} {} --solution x3.petsc", view("again"));
        let shared = solve(Some(3), &line).succeeds();
        assert_eq!(shared.report["iterations"], serial.report["iterations"]);
        assert!(read("one") == read("again"));
        let x = |name| {
            Vec::from_iter(read(name)[8..].as_chunks().0.iter().map(|&it| f64::from_be_bytes(it)))
        };
        assert_eq!(x("x3.petsc").len(), 400);
        assert!(x("x1.petsc").iter().zip(x("x3.petsc")).all(|(a, b)| (a - b).abs() < 1e-12));
    }

    // Only the last rank meets this column.
    let mut damaged = read("one");
    damaged[4 * (4 + 400 + 1919)] = 0x7f;
    std::fs::write(folder.path().join("damaged"), damaged).unwrap();
    let [alone, shared] =
        [None, Some(3)].map(|ranks| solve(ranks, "damaged").ends_with(2, &["column"]));
    assert!(shared.stderr.contains(&alone.stderr), "{}", shared.stderr);
}

#[test]
fn a_stored_block_size_that_does_not_suit_is_passed_over() {
    use crate::common::{folder_with, market, neumann};

    let folder = folder_with(&[("A.mtx", &market(36, &neumann(6, 1.0)))]);
    let solve =
        |line: &str| run_in(folder.path(), None, &format!("linsolve {line}")).succeeds_quietly();
    solve("A.mtx -ksp_view_mat binary:A.petsc");
    for (stored, taken) in [("2,3", "1"), ("2,2", "2"), ("3600", "1"), ("5", "1")] {
        std::fs::write(folder.path().join("A.petsc.info"), format!("-matload_block_size {stored}"))
            .unwrap();
        let solved = solve("A.petsc");
        assert_eq!(solved.report["options"]["mat_block_size"], taken);
        assert_eq!(solved.stderr.contains("does not suit"), taken == "1");
    }
}

#[cfg(unix)]
#[test]
fn a_viewers_path_may_have_a_drive_letter() {
    let folder =
        crate::common::folder_with(&[("A.mtx", &crate::common::market(1, &[(0, 0, 2.0)]))]);
    std::fs::create_dir(folder.path().join("C:")).unwrap();
    let line = "linsolve A.mtx -ksp_view_mat binary:C:/A.bin -ksp_view_rhs C:/b.mtx";
    run_in(folder.path(), None, line).succeeds();
    assert!(["C:/A.bin", "C:/b.mtx"].iter().all(|name| folder.path().join(name).exists()));
}

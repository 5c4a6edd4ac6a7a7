//! No write destroys data.

#![cfg(unix)]

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::common::{folder_with, market, neumann, run_in, run_script};
use tempfile::TempDir;

fn desk() -> TempDir {
    let case = "include \"cavity2d\"\n-mesh_cells 2 -continuation_values 10";
    folder_with(&[("A.mtx", &market(16, &neumann(4, 1.0))), ("a.case", case), ("log", "kept\n")])
}

#[test]
fn a_viewer_appends_when_told_to() {
    let desk = desk();
    let write = |viewers: &str| {
        run_in(desk.path(), None, &format!("linsolve A.mtx {viewers}")).succeeds();
        fs::read(desk.path().join("out")).unwrap()
    };
    let matrix = write("-ksp_view_mat binary:out");
    assert_eq!(write("-ksp_view_mat binary:out::append"), matrix.repeat(2));
    let with_vector = write("-ksp_view_rhs binary:out::append");
    assert!(with_vector.starts_with(&matrix.repeat(2)));
    let anew = write("-ksp_view_mat binary:out -ksp_view_rhs binary:out::append");
    assert_eq!(anew, with_vector[matrix.len()..]);
}

#[test]
fn a_report_to_a_descriptor_adds_to_what_is_there() {
    for target in ["/dev/stdout >> log", "/dev/stderr 2>> log", "/dev/fd/3 3>> log", "log >> log"] {
        let desk = desk();
        run_script(desk.path(), &format!("saddlery linsolve A.mtx --report {target}")).succeeds();
        let log = fs::read_to_string(desk.path().join("log")).unwrap();
        assert!(log.starts_with("kept\n") && log.ends_with("}\n"), "{target}:\n{log}");
    }
    let desk = desk();
    let script = "{ saddlery linsolve A.mtx --report /dev/stdout; echo end; } > log";
    run_script(desk.path(), script).succeeds();
    let log = fs::read_to_string(desk.path().join("log")).unwrap();
    assert!(log.starts_with("A.mtx: 16 rows") && log.ends_with("}\nend\n"), "{log}");
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let desk = desk();
    for (line, phrase) in [
        ("linsolve A.mtx --solution ./A.mtx", "this run reads it"),
        ("linsolve A.mtx -ksp_view_rhs A.mtx", "this run reads it"),
        ("linsolve A.mtx --report x --solution x", "`--report` writes it too"),
        ("solve a.case --report a.case", "this run reads it"),
        ("compare a.case --report a.case", "this run reads it"),
        ("solve a.case --output out --report out/checkpoint.bin", "`--output` writes it too"),
    ] {
        run_in(desk.path(), None, line).ends_with(2, &[phrase]);
    }
}

#[test]
fn a_replaced_file_keeps_its_permissions() {
    let desk = desk();
    let log = desk.path().join("log");
    fs::set_permissions(&log, fs::Permissions::from_mode(0o600)).unwrap();
    run_in(desk.path(), None, "linsolve A.mtx --report log").succeeds();
    assert_eq!(fs::metadata(&log).unwrap().permissions().mode() & 0o777, 0o600);
}

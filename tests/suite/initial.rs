//! Starting from the checkpoint of another run.

use std::fs;

use crate::common::{assert_close, folder_with, run_in};

#[test]
fn a_finer_mesh_or_a_better_element_needs_no_continuation() {
    let folder = folder_with(&[]);
    let solve = |options: &str| {
        run_in(folder.path(), None, &format!("solve cavity2d --re 5000 {options}")).succeeds()
    };
    solve("--spec fast-2d --output coarse");
    for options in ["-mesh_refine 2", "-mesh_cells 13 -flow_element p2b-p1d -flow_supg 0.3"] {
        let started = solve(&format!("{options} --initial coarse"));
        assert_eq!(started.steps().len(), 1);
        assert!(started.krylov()[0].len() <= 6, "{:?}", started.krylov());
        let continued = solve(&format!("{options} --spec fast-2d"));
        assert_close(
            started.quantity("kinetic_energy"),
            continued.quantity("kinetic_energy"),
            1e-5,
        );
    }
}

#[test]
fn the_same_mesh_and_element_start_at_the_solution() {
    let mesh = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/meshes/cylinder2d-curved.msh");
    let flows = [
        format!("cylinder2d -mesh_file {mesh} -flow_element p2b-p1d"),
        "cavity3d -mesh_cells 1 -flow_element scott-vogelius --re 10".into(),
        "cavity2d-q1 -mesh_cells 4 --re 10".into(),
    ];
    for flow in flows {
        let folder = folder_with(&[]);
        let solve = |options: &str| {
            run_in(folder.path(), None, &format!("solve {flow} --spec lu {options}")).succeeds()
        };
        solve("--output first");
        assert!(solve("--initial first").krylov()[0].is_empty(), "{flow}");
    }
}

#[test]
fn the_continuation_goes_on_from_the_nearest_value_in_its_range() {
    let folder = folder_with(&[]);
    let solved = |options: &str| {
        let run = run_in(folder.path(), None, &format!("solve cavity2d -mesh_cells 4 {options}"))
            .succeeds();
        Vec::from_iter(run.steps().iter().map(|step| step["re"].as_f64().unwrap()))
    };
    solved("--re 250 --output first");
    assert_eq!(solved("--re 400 --initial first"), [250.0, 300.0, 400.0]);
    assert_eq!(solved("--re 200 --initial first/checkpoint.bin"), [200.0]);
    assert_eq!(solved("--re 300 --initial first --output second --resume"), [250.0, 300.0]);
    assert_eq!(solved("--re 400 --initial first --output second --resume"), [250.0, 300.0, 400.0]);
}

#[test]
fn a_checkpoint_that_cannot_serve_is_refused_and_kept() {
    let folder = folder_with(&[]);
    let solve = |options: &str| {
        run_in(folder.path(), None, &format!("solve {options} -mesh_cells 2 --re 10"))
    };
    solve("cavity2d --output first").succeeds();
    solve("cavity2d --initial nowhere").ends_with(2, &["cannot start from nowhere"]);
    solve("cavity3d --initial first").ends_with(2, &["it is 2D"]);
    solve("cavity2d --initial first -mesh_origin 50,0 -boundary_top_velocity 1,0")
        .ends_with(2, &["do not overlap"]);
    solve("cavity2d --initial first --output first --overwrite")
        .ends_with(2, &["which it starts from"]);
    solve("cavity2d --initial first -mesh_box 4,2 -boundary_top_velocity 1,0")
        .ends_with(0, &["lie outside the mesh"]);
    let path = folder.path().join("first/checkpoint.bin");
    let mut bytes = fs::read(&path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(&path, bytes).unwrap();
    solve("cavity2d --initial first").ends_with(2, &["checksum"]);
}

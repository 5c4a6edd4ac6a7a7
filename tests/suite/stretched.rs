//! Graded grids, joined stars, Galerkin levels with the corrected prolongation, and `robust`.

use crate::common::{Run, assert_close, run};

/// Cells at the top and the bottom that are 430 times as long as they are high.
pub const LAYER: &str = "cavity2d -mesh_cells 12 -mesh_map 'x, 1 + tanh(5*(y-1))/tanh(5)' \
                         -flow_element p2b-p1d -flow_supg 0.3 -continuation_values 100,400,1000";
const SLABS: &str = "cavity2d -mesh_cells 4,64 --re 200";
const SMOOTHER: &str = "-fieldsplit_velocity_mg_levels_";

fn solve(options: &str) -> Run {
    run(&format!("solve {options}"))
}

#[test]
fn robust_solves_on_stretched_cells() {
    for (case, most) in [(LAYER, 12.0), (SLABS, 6.0), ("cavity3d -mesh_cells 1,12,1 --re 100", 6.0)]
    {
        let [robust, direct] =
            ["robust", "lu"].map(|spec| solve(&format!("{case} --spec {spec}")).succeeds_quietly());
        assert!(robust.most_iterations() <= most, "{case}: {:?}", robust.krylov());
        assert_close(robust.quantity("kinetic_energy"), direct.quantity("kinetic_energy"), 1e-6);
    }
}

#[test]
fn stars_are_joined_only_across_stretched_cells() {
    let with = |case: &str, ratio: f64| {
        solve(&format!(
            "{case} --spec robust -ksp_max_it 30 {SMOOTHER}pc_patch_merge_ratio {ratio}"
        ))
    };
    with(SLABS, 0.0).ends_with(1, &["the cells are stretched"]);
    with(SLABS, 0.5).succeeds();
    for even in ["cavity2d -mesh_cells 4 --re 10", "cavity3d -mesh_cells 2 --re 10"] {
        let [plain, joined] = [0.0, 0.5].map(|ratio| with(even, ratio).succeeds());
        assert_eq!(plain.steps()[0]["residuals"], joined.steps()[0]["residuals"]);
    }
}

#[test]
fn only_the_large_patches_get_a_solver_of_their_own() {
    // One patch holds the whole of the layer at the bottom, and those above it are stars.
    let layer = "cavity3d -mesh_cells 4,2,4 -mesh_map 'x, y^6/32, z' -flow_element p2b-p1d -flow_supg 0 \
                 --re 10 -log_view";
    let solved = solve(layer).succeeds();
    let mut smoother = solved.stdout.lines().skip_while(|line| !line.contains("mg_levels_1"));
    let [patch, child] = ["pc patch", "sub: ksp preonly"].map(|name| {
        let line = smoother.find(|line| line.contains(name)).unwrap();
        let columns: Vec<&str> = line.split(name).nth(1).unwrap().split_whitespace().collect();
        columns[3].parse::<usize>().unwrap()
    });
    assert!((patch..=4 * patch).contains(&child), "{}", solved.stdout);
}

#[test]
fn iterations_do_not_grow_with_refinement() {
    let line =
        "cavity2d -mesh_cells 6 -flow_element p2b-p1d -flow_supg 0.3 -continuation_values 100,400";
    let [one, three] =
        [1, 3].map(|it| solve(&format!("{line} -mesh_refine {it}")).succeeds().most_iterations());
    assert!(three <= one, "{one}, {three}");
}

#[test]
fn galerkin_levels_use_the_corrected_prolongation() {
    for case in ["cavity2d -mesh_cells 3 -mesh_refine 2", "cavity3d -mesh_cells 2"] {
        for element in ["p1fb-p0", "p2b-p1d"] {
            let line = format!(
                "{case} -flow_element {element} -flow_supg 0 --re 10 --spec al-2d -flow_gamma 1e5 \
                 -fieldsplit_0_pc_mg_restriction adjoint"
            );
            let [plain, galerkin] = ["", "-fieldsplit_0_pc_mg_galerkin"]
                .map(|it| solve(&format!("{line} {it}")).succeeds());
            assert!(galerkin.most_iterations() <= plain.most_iterations() + 1.0, "{line}");
            assert_close(galerkin.quantity("pressure_l2"), plain.quantity("pressure_l2"), 1e-6);
        }
    }
}

#[test]
fn a_map_moves_the_mesh_or_says_why_it_cannot() {
    let rest = "-flow_element p2-p1 --re 10 -boundary_top_velocity 1,0 -mesh_cells 4,4";
    let mapped = solve(&format!("cavity2d {rest} -mesh_map 2*x,y")).succeeds();
    let wide = solve(&format!("cavity2d {rest} -mesh_box 4,2")).succeeds();
    assert_close(mapped.quantity("kinetic_energy"), wide.quantity("kinetic_energy"), 1e-10);
    for (map, phrase) in [
        ("x", "needs 2 components, not 1"),
        ("x,(y-0.5)^2", "flattens or folds the cell at"),
        ("x,0", "flattens or folds the cell at"),
        ("x,1/y", "is not finite at"),
        ("x,re*y", "`re`"),
        ("x,y -flow_element q1-q1", "need a uniform grid"),
    ] {
        solve(&format!("cavity2d {rest} -mesh_map {map}")).ends_with(2, &[phrase]);
    }
}

#[test]
fn a_shape_for_the_patches_of_the_prolongation_gets_a_warning() {
    let option = "-fieldsplit_velocity_mg_prolongation_pc_patch_merge_ratio";
    run(&format!("view cavity2d {option} 0.5")).ends_with(0, &[option, "this is not applied"]);
}

#[test]
fn galerkin_levels_leave_out_the_bubbles_that_the_correction_cancels() {
    let flow = "cavity2d -mesh_cells 4 -mesh_refine 2 --re 100 -fieldsplit_velocity_pc_mg_galerkin";
    for element in ["p2b-p1d", "scott-vogelius"] {
        let [single, double] = ["single", "double"].map(|it| {
            solve(&format!("{flow} -flow_element {element} -pc_precision {it}")).succeeds()
        });
        assert!(single.most_iterations() <= 4.0, "{element}: {:?}", single.krylov());
        assert_eq!(single.krylov(), double.krylov());
    }
}

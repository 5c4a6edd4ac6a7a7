//! The level of Bernardi and Raugel's element below the coarsest mesh.

use crate::common::{Run, assert_close, run, solve_flow};

const LOW: &str = "--spec robust -fieldsplit_velocity_pc_mg_low_order";
const CUBE: &str = "-mesh_box 1,1,1 -mesh_cells 3 -flow_viscosity 1/re -continuation_values 20";
const LID: &str = "-boundary_top_velocity x*(1-x)*z*(1-z)*16,0,0 -boundary_default_velocity 0";

/// Flows with each kind of cell and boundary.
fn flows() -> Vec<String> {
    let square = "-mesh_box 1,1 -mesh_cells 6 -flow_viscosity 1/re -continuation_values 20";
    let lid = "-boundary_top_velocity 4*x*(1-x),0 -boundary_default_velocity 0";
    let mut flows = Vec::new();
    for element in ["p2b-p1d", "scott-vogelius", "p2-p0", "p3-p0", "p1isop2-p0"] {
        flows.push(format!("{square} {lid} -flow_element {element}"));
    }
    for element in ["p2b-p1d", "p1fb-p0", "p1fb-p0 -mesh_refine 1", "scott-vogelius -mesh_cells 2"]
    {
        flows.push(format!("{CUBE} {LID} -flow_element {element}"));
    }
    let others = [
        // Curved slip walls, with an outlet.
        "-mesh_map x,y+0.2*x*x,z+0.1*y*y -boundary_left_velocity y*(1-y)*z*(1-z),0,0 \
         -boundary_right_outflow -boundary_top_slip -boundary_default_velocity 0",
        // A period of one cell, and a wall that fixes only some components.
        "-mesh_cells 1,4,4 -boundary_left_periodic right -boundary_top_velocity free,0,free \
         -boundary_default_velocity 0 -flow_force 1,z,0",
        // A sector with its axis.
        "-boundary_left_periodic bottom -boundary_default_velocity 0 -flow_force (-y)*z,x*z,0",
    ];
    flows.extend(others.map(|it| format!("{CUBE} -flow_element p2b-p1d {it}")));
    flows
}

fn has_level(run: &Run) -> bool {
    run.stdout.contains("mg_levels_0")
}

#[test]
fn every_element_and_boundary_has_the_direct_solvers_flow_in_few_iterations() {
    for flow in flows() {
        let low = solve_flow(&format!("{flow} {LOW} -log_view")).succeeds();
        let direct = solve_flow(&format!("{flow} --spec lu")).succeeds();
        assert!(has_level(&low) && !low.stderr.contains("one level"), "{flow}: {}", low.stderr);
        assert!(low.most_iterations() <= 5.0, "{flow}: {:?}", low.krylov());
        assert_close(low.quantity("kinetic_energy"), direct.quantity("kinetic_energy"), 1e-6);
    }
}

#[test]
fn the_iterations_grow_neither_with_the_mesh_nor_with_gamma() {
    let fixed = "-pc_precision double -fieldsplit_velocity_mg_levels_ksp_polynomial_min_degree 12";
    for options in ["-mesh_cells 8", "-mesh_cells 48", "-mesh_cells 48 -flow_gamma 1e4"] {
        let line = format!("cavity2d -mesh_refine 0 -flow_element p2b-p1d --re 10 {options}");
        let low = run(&format!("solve {line} {LOW} {fixed}")).succeeds();
        assert!(low.most_iterations() <= 3.0, "{options}: {:?}", low.krylov());
    }
}

#[test]
fn it_serves_under_other_trees() {
    let flow = format!("{CUBE} {LID} -mesh_cells 2 -mesh_refine 2 -flow_element p1fb-p0 {LOW}");
    let energy = solve_flow(&flow).succeeds().quantity("kinetic_energy");
    for options in ["pc_mg_galerkin", "pc_mg_cycle_type w", "pc_mg_type multiplicative"] {
        let run = solve_flow(&format!("{flow} -fieldsplit_velocity_{options}")).succeeds();
        let without = format!("{flow} false -fieldsplit_velocity_{options}");
        let without = solve_flow(&without).succeeds().most_iterations();
        assert!(run.most_iterations() <= without + 1.0, "{options}: {:?}", run.krylov());
        assert_close(run.quantity("kinetic_energy"), energy, 1e-6);
    }
}

#[test]
fn the_default_takes_it_where_factors_are_dear_and_the_estimate_knows() {
    let view = |options: &str| {
        run(&format!("view cavity3d -flow_element p2b-p1d --spec robust {options}")).succeeds()
    };
    assert!(!has_level(&view("-mesh_cells 3 -mesh_refine 0")));
    let large = "-mesh_cells 30 -mesh_refine 0";
    let gigabytes = |run: &Run| -> f64 {
        let after = run.stdout.split("estimated memory ").nth(1).unwrap();
        after.split(" GB").next().unwrap().parse().unwrap()
    };
    let with = view(large);
    let without = view(&format!("{large} -fieldsplit_velocity_pc_mg_low_order false"));
    assert!(has_level(&with) && !has_level(&without));
    assert!(2.0 * gigabytes(&with) < gigabytes(&without));
}

#[test]
fn an_element_without_nodes_on_its_facets_is_refused() {
    let natural = "-fieldsplit_velocity_pc_mg_prolongation natural";
    solve_flow(&format!("{CUBE} {LID} -flow_element p2-p0 {LOW} {natural}"))
        .ends_with(2, &["no node inside a facet"]);
    run("solve cavity2d --spec vanka -pc_mg_low_order").ends_with(2, &["only the velocity block"]);
}

#[cfg(feature = "mpi")]
#[test]
fn the_ranks_change_no_iteration() {
    // The last flow is a sector, whose unknowns at the seam are on the side that the partition picks.
    let flows = flows();
    for (flow, is_sector) in flows.iter().zip((1..).map(|k| k == flows.len())).skip(4) {
        let line = format!("solve tests/data/empty.case {flow} {LOW} -pc_precision double");
        let (one, three) = (run(&line).succeeds(), crate::common::run_on(3, &line).succeeds());
        assert!(is_sector || one.krylov() == three.krylov(), "{flow}: {:?}", three.krylov());
        assert_close(three.quantity("kinetic_energy"), one.quantity("kinetic_energy"), 1e-6);
    }
}

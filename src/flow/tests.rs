//! The mathematics of the discretisation, checked from inside.

use std::sync::Arc;

use super::{Case, Flow, MeshFiles};
use crate::linalg::{Operator, vector};
use crate::options::{Options, Prefix, Scope};
use crate::parallel::Comm;
use crate::solver::continuation::{Family, Stage};
use crate::solver::snes::Equations;
use crate::solver::{Planner, Setup};

/// The flow of some options at Re 50 and a rough state of it, with whatever else `plan` plans.
fn flow<T>(text: &str, plan: impl FnOnce(&mut Planner, &Case) -> T) -> (Flow, Vec<f64>, T) {
    let mut options = Options::default();
    options.read_str("test", text).unwrap();
    let ((case, planned), reading) = Scope::read(&options, 1, "case", |scope| {
        let mut planner =
            Setup::new(Arc::default(), Arc::default()).planner(scope, Case::likely_outline(1));
        let case = Case::read(&mut planner, &MeshFiles::default()).unwrap();
        let planned = plan(&mut planner, &case);
        (case, planned)
    });
    assert!(reading.faults.is_empty(), "{:?}", reading.faults);
    let flow = Flow::new(&Arc::new(case), &Comm::solo()).unwrap();
    let mut x = noise(&flow, 1.0);
    flow.select(Stage::At(50.0), &mut x).unwrap();
    flow.linearise(&x).unwrap();
    (flow, x, planned)
}

/// A rough vector that is zero at the fixed unknowns.
fn noise(flow: &Flow, seed: f64) -> Vec<f64> {
    let length = flow.jacobian().layout().owned();
    let mut x: Vec<f64> = (0..length).map(|i| (seed * (i * i) as f64).sin()).collect();
    flow.level.constraints.unknowns().for_each(|i| x[i] = 0.0);
    x
}

fn norm(x: &[f64]) -> f64 {
    vector::norm(&Comm::solo(), x)
}

#[test]
fn the_jacobian_matches_finite_differences() {
    let plane = r#"-mesh_box 2,1 -mesh_cells 3 -flow_force "y, x*x" -boundary_default_velocity "0, 0"
        -boundary_top_velocity "x*(2-x), 0" -boundary_left_velocity "0, free""#;
    let solid = r#"-mesh_box 1,1,2 -mesh_cells 2 -boundary_default_velocity "y, z, 0""#;
    let flows = [
        (plane, "-flow_element p2-p0 -flow_supg 1 -flow_gamma 3"),
        (plane, "-flow_element p2-p0 -flow_supg 1 -flow_viscous_form laplacian"),
        (plane, "-flow_element p2-p1 -flow_supg 1"),
        (plane, "-flow_element p1fb-p0"),
        (plane, "-flow_element p1isop2-p0 -flow_supg 1 -flow_gamma 3"),
        (plane, "-flow_element q1-p0 -mesh_cells 2"),
        (plane, "-flow_element q1-q1 -flow_supg 1"),
        (solid, "-flow_element p2fb-p0 -flow_supg 0.5 -flow_gamma 3"),
        (solid, "-flow_element p3-p0 -flow_supg 0.5"),
        (solid, "-flow_element p1fb-p0 -flow_supg 0.5 -flow_gamma 3"),
        (solid, "-flow_element p2-p1 -flow_supg 0.5"),
    ];
    for (mesh, equations) in flows {
        let (flow, x, ()) = flow(&format!("{mesh} {equations}"), |_, _| ());
        let (direction, jacobian, step) = (noise(&flow, 0.7), flow.jacobian(), 1e-6);
        let residual = |distance: f64| {
            let (mut point, mut f) = (x.clone(), x.clone());
            vector::axpy(distance, &direction, &mut point);
            flow.residual(&point, &mut f).unwrap();
            f
        };
        let mut difference = residual(step);
        vector::update(&mut difference, &residual(-step), |ahead, behind| {
            (ahead - behind) / (2.0 * step)
        });
        let mut error = x.clone();
        jacobian.operator.refresh().unwrap();
        jacobian.operator.residual(&difference, &direction, &mut error).unwrap();
        assert!(norm(&error) < 1e-8 * norm(&difference), "{equations}: {:e}", norm(&error));
    }
}

/// Multigrid with no smoothing prolongs a coarse solution, which a large gamma makes discretely
/// divergence-free. Gives the divergence of the result, relative to its size.
fn divergence_after_prolongation(flow_options: &str, transfer: &str) -> f64 {
    let solver = "-pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 0 -mg_levels_pc_type none";
    let text = format!(
        "{flow_options} -mesh_refine 1 -flow_gamma 1e7 -boundary_default_velocity 0 {solver} {transfer}"
    );
    let (flow, _, plan) = flow(&text, |planner, case| {
        planner.pc(Prefix::new(""), case.outline(1).fields[0].1.clone(), "")
    });
    let system = flow.jacobian();
    let nest = system.nest().unwrap();
    let (velocity, pressure) = (nest.field(0), nest.field(1));
    let mut multigrid = plan.bind(&system.block(&velocity).unwrap()).unwrap();
    multigrid.update().unwrap();

    let load = &noise(&flow, 0.3)[..velocity.indices.len()];
    let (mut u, mut divergence) = (load.to_vec(), vec![0.0; pressure.indices.len()]);
    multigrid.apply(load, &mut u).unwrap();
    let b = nest.submatrix(&pressure, &velocity);
    b.refresh().unwrap();
    b.apply(&u, &mut divergence).unwrap();
    norm(&divergence) / norm(&u)
}

#[test]
fn the_corrected_prolongation_keeps_a_field_divergence_free() {
    let plane = "-mesh_box 2,2 -mesh_cells 4 -flow_element p2-p0";
    let solid = "-mesh_box 2,2,2 -mesh_cells 2 -flow_element p1fb-p0";
    let others = [(plane, "p1isop2-p0"), (solid, "p2fb-p0"), (solid, "p3-p0")];
    let others = others.map(|(mesh, element)| format!("{mesh} -flow_element {element}"));
    for flow in [plane, solid].into_iter().chain(others.iter().map(String::as_str)) {
        assert!(divergence_after_prolongation(flow, "-pc_mg_prolongation corrected") < 1e-6);
        assert!(divergence_after_prolongation(flow, "-pc_mg_prolongation natural") > 1e-3);
    }
    let unscaled = "-pc_mg_prolongation corrected -pc_mg_bubble_scaling false";
    assert!(divergence_after_prolongation(solid, unscaled) > 1e-3);
}

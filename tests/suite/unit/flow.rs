//! The mathematics of the discretisation, checked from inside.

mod allocation;
mod law;

use std::sync::Arc;

use saddlery_engine::flow::solver_hooks::discretisation::BUBBLE_SCALING;
use saddlery_engine::flow::{Case, Flow, MeshFiles, registry};
use saddlery_engine::linalg::{Operator, vector};
use saddlery_engine::options::{Options, Prefix};
use saddlery_engine::parallel::Comm;
use saddlery_engine::solver::snes::equations::Equations;
use saddlery_engine::solver::snes::equations::Family;
use saddlery_engine::solver::snes::equations::Stage;
use saddlery_engine::solver::{Planner, System};

const BOXES: [&str; 2] = [
    "-mesh_box 1.5,1 -mesh_cells 2
     -boundary_left_velocity y,0.3*y -boundary_bottom_velocity free,x
     -boundary_top_traction x,1 -boundary_right_outflow",
    "-mesh_box 1.5,1,0.8 -mesh_cells 1
     -boundary_left_velocity y,z,0 -boundary_bottom_velocity free,x*z,free
     -boundary_top_traction x,1,z -boundary_default_outflow",
];

/// Each box, with its boundary terms, under each viscous form and grad-div term.
fn boundary_variants() -> impl Iterator<Item = String> {
    let terms = [
        "-flow_element p2-p1",
        "-flow_element p2-p1 -flow_gamma 7",
        "-flow_element p2-p1 -flow_gamma 7 -flow_graddiv continuous",
        "-flow_element p2-p0 -flow_gamma 7",
        "-flow_element p2b-p1d -flow_gamma 7",
        "-flow_element scott-vogelius -flow_gamma 7",
        "-flow_element p1fb-p0 -flow_gamma 7 -flow_graddiv continuous",
    ];
    let forms = move |mesh| ["stress", "laplacian"].map(|form| (mesh, form));
    BOXES.into_iter().flat_map(forms).flat_map(move |(mesh, form)| {
        terms.map(|terms| format!("{mesh}\n{terms} -flow_supg 1 -flow_viscous_form {form}"))
    })
}

/// Each element, in an enclosed flow.
fn element_variants() -> impl Iterator<Item = String> {
    let plane = r#"-mesh_box 2,1 -mesh_cells 3 -flow_force "y, x*x" -boundary_default_velocity "0, 0"
        -boundary_top_velocity "x*(2-x), 0" -boundary_left_velocity "0, free""#;
    let solid = r#"-mesh_box 1,1,2 -mesh_cells 2 -boundary_default_velocity "y, z, 0""#;
    let flows = [
        (plane, "-flow_element p2-p0 -flow_supg 1 -flow_gamma 3"),
        (plane, "-flow_element p2-p0 -flow_supg 1 -flow_viscous_form laplacian"),
        (plane, "-flow_element p2-p1 -flow_supg 1"),
        (plane, "-flow_element p2b-p1d -flow_supg 0.3 -flow_gamma 3"),
        (plane, "-flow_element scott-vogelius -flow_supg 0.3 -flow_gamma 3"),
        (solid, "-flow_element p2b-p1d -flow_supg 0.3 -flow_gamma 3"),
        (solid, "-flow_element scott-vogelius -flow_supg 0.3 -flow_gamma 3"),
        (plane, "-flow_element p1fb-p0"),
        (plane, "-flow_element p1isop2-p0 -flow_supg 1 -flow_gamma 3"),
        (plane, "-flow_element q1-p0 -mesh_cells 2"),
        (plane, "-flow_element q1-q1 -flow_supg 1"),
        (solid, "-flow_element p2fb-p0 -flow_supg 0.5 -flow_gamma 3"),
        (solid, "-flow_element p3-p0 -flow_supg 0.5"),
        (solid, "-flow_element p1fb-p0 -flow_supg 0.5 -flow_gamma 3"),
        (solid, "-flow_element p2-p1 -flow_supg 0.5"),
    ];
    flows.into_iter().map(|(mesh, equations)| format!("{mesh} {equations}"))
}

/// Each kind of pair on curved cells, with a boundary term on curved facets.
fn curved_variants() -> impl Iterator<Item = String> {
    let meshes = [
        "annulus.msh -boundary_inner_velocity y,-x -boundary_default_outflow",
        "ball.msh -boundary_default_velocity y,z,0",
    ];
    let elements = ["p2b-p1d", "scott-vogelius", "p2-p1", "p1fb-p0"];
    meshes.into_iter().flat_map(move |mesh| {
        elements.map(|element| {
            format!(
                "-mesh_file tests/data/meshes/{mesh} -mesh_curved -flow_element {element} \
                 -flow_supg 0.3 -flow_gamma 3 -flow_scale 1,1"
            )
        })
    })
}

/// Slip on curved walls, and the backflow term.
fn wall_variants() -> impl Iterator<Item = String> {
    let meshes = [
        "annulus.msh -boundary_inner_velocity y,-x -boundary_default_slip",
        "pipe-coarse.msh -boundary_inlet_flow_rate 1 -boundary_wall_slip -boundary_outlet_outflow \
         -boundary_outlet_backflow",
    ];
    let elements = ["p2b-p1d", "scott-vogelius", "p2-p1", "p1fb-p0 -flow_viscous_form laplacian"];
    meshes.into_iter().flat_map(move |mesh| {
        elements.map(|element| {
            format!(
                "-mesh_file tests/data/meshes/{mesh} -mesh_curved -flow_element {element} \
                 -flow_supg 0.3 -flow_gamma 3"
            )
        })
    })
}

fn planned<T>(text: &str, plan: impl FnOnce(&mut Planner) -> T) -> T {
    let mut options = Options::default();
    options.read_str("test", text).unwrap();
    let (planned, errors) = Planner::alone(registry(), &options, 1, plan);
    assert!(errors.is_empty(), "{errors:?}");
    planned
}

/// The flow of some options at a Reynolds number, linearised at a random state; and that state.
fn flow(text: &str, re: f64) -> (Flow, Vec<f64>) {
    let case = planned(text, |options| Case::read(options, &MeshFiles::default())).unwrap();
    let flow = Flow::new(&Arc::new(case), &Comm::solo()).unwrap().0;
    let mut x = noise(&flow, 1.0);
    flow.select(Stage::At(re), &mut x).unwrap();
    flow.linearise(&x).unwrap();
    (flow, x)
}

/// A random vector that is zero at the Dirichlet degrees of freedom.
fn noise(flow: &Flow, seed: f64) -> Vec<f64> {
    let length = flow.jacobian().layout().owned();
    let mut x: Vec<f64> = (0..length).map(|i| (seed * (i * i) as f64).sin()).collect();
    for i in flow.level.fixed() {
        x[i] = 0.0;
    }
    x
}

fn norm(x: &[f64]) -> f64 {
    vector::norm(&Comm::solo(), x)
}

fn product(system: &System, d: &[f64]) -> Vec<f64> {
    let mut y = system.layout().zeros();
    system.amat().refresh().unwrap();
    system.amat().apply(d, &mut y).unwrap();
    y
}

/// Checks the relative error in both the 2-norm and the largest entry.
#[track_caller]
fn assert_near(ours: &[f64], theirs: &[f64], tolerance: f64, text: &str) {
    let error: Vec<f64> = ours.iter().zip(theirs).map(|(a, b)| a - b).collect();
    let largest = |x: &[f64]| x.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    let ratios = [norm(&error) / norm(theirs), largest(&error) / largest(theirs)];
    assert!(ratios.iter().all(|&ratio| ratio < tolerance), "{text}: {ratios:?}");
}

/// The derivative at zero of the vector that `along` writes, by central differences.
fn slope(length: usize, along: impl Fn(f64, &mut [f64])) -> Vec<f64> {
    const STEP: f64 = 1e-6;
    let [mut ahead, mut behind] = [vec![0.0; length], vec![0.0; length]];
    along(STEP, &mut ahead);
    along(-STEP, &mut behind);
    ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * STEP)).collect()
}

/// x + distance d
fn moved(x: &[f64], distance: f64, d: &[f64]) -> Vec<f64> {
    x.iter().zip(d).map(|(x, d)| x + distance * d).collect()
}

#[test]
fn the_jacobian_matches_finite_differences() {
    let elements =
        element_variants().chain(curved_variants()).chain(wall_variants()).map(|text| (text, 50.0));
    for (text, re) in elements.chain(boundary_variants().map(|text| (text, 3.0))) {
        let (flow, x) = flow(&text, re);
        let direction = noise(&flow, 0.7);
        let slope = slope(x.len(), |h, f| flow.residual(&moved(&x, h, &direction), f).unwrap());
        assert_near(&product(&flow.jacobian(), &direction), &slope, 1e-8, &text);
    }
}

#[test]
fn a_coarse_level_is_the_flow_on_the_coarse_mesh() {
    for text in boundary_variants() {
        let [coarse, fine] = [0, 1].map(|refinements| {
            let (flow, x) = flow(&format!("{text} -mesh_refine {refinements}"), 3.0);
            flow.linearise(&vec![0.0; x.len()]).unwrap();
            flow
        });
        let whole = coarse.jacobian();
        let d = noise(&coarse, 1.3);
        let level = fine.jacobian().coarser(&[BUBBLE_SCALING]).unwrap().system;
        assert_near(&product(&level, &d), &product(&whole, &d), 1e-13, &text);

        let block = whole.field_block(0).unwrap();
        let level =
            fine.jacobian().field_block(0).unwrap().coarser(&[BUBBLE_SCALING]).unwrap().system;
        let d = &d[..coarse.level.velocity_len()];
        assert_near(&product(&level, d), &product(&block, d), 1e-13, &text);
    }
}

/// Multigrid with no smoothing prolongs a coarse solution, which a large gamma makes discretely
/// divergence-free. Gives the divergence of the result, relative to its size.
fn divergence_after_prolongation(flow_options: &str, transfer: &str) -> f64 {
    let solver = "-pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 0 -mg_levels_pc_type none";
    let text = format!(
        "{flow_options} -mesh_refine 1 -flow_gamma 1e7 -flow_scale 1,1 -boundary_default_velocity 0 {solver} {transfer}"
    );
    let (flow, _) = flow(&text, 50.0);
    let info = flow.level.case.info(1).fields[0].1.clone();
    let plan = planned(&text, |options| options.pc(Prefix::new(""), info, ""));
    let system = flow.jacobian();
    let nest = system.pmat().unwrap();
    let velocity = nest.field(0);
    let pressure = nest.field(1);
    let mut multigrid = plan.bind(&system.field_block(0).unwrap()).unwrap();
    multigrid.update().unwrap();

    let load = &noise(&flow, 0.3)[..velocity.indices.len()];
    let mut u = load.to_vec();
    let mut divergence = vec![0.0; pressure.indices.len()];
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
    let others = [
        (plane, "p1isop2-p0"),
        (solid, "p2fb-p0"),
        (solid, "p3-p0"),
        (plane, "p2b-p1d"),
        (solid, "p2b-p1d"),
        (plane, "scott-vogelius"),
    ];
    let others = others.map(|(mesh, element)| format!("{mesh} -flow_element {element}"));
    for flow in [plane, solid].into_iter().chain(others.iter().map(String::as_str)) {
        assert!(divergence_after_prolongation(flow, "-pc_mg_prolongation corrected") < 1e-6);
        assert!(divergence_after_prolongation(flow, "-pc_mg_prolongation natural") > 1e-3);
    }
    let unscaled = "-pc_mg_prolongation corrected -pc_mg_bubble_scaling false";
    assert!(divergence_after_prolongation(solid, unscaled) > 1e-3);
}

/// The two grad-div terms are equal only if every divergence is a pressure, so that B u = 0 makes
/// the divergence zero at every point.
#[test]
fn the_divergence_of_a_scott_vogelius_velocity_is_a_pressure() {
    for mesh in ["2,1 -mesh_cells 2", "1,1,2 -mesh_cells 1"] {
        let [discrete, continuous] = ["discrete", "continuous"].map(|form| {
            let text = format!(
                "-mesh_box {mesh} -boundary_default_velocity 0 -flow_element scott-vogelius \
                 -flow_scale 1,1 -flow_gamma 1e3 -flow_graddiv {form}"
            );
            let (flow, _) = flow(&text, 1.0);
            product(&flow.jacobian(), &noise(&flow, 0.7))
        });
        assert_near(&discrete, &continuous, 1e-12, mesh);
    }
}

//! Tests that the Jacobian of each boundary and grad-div term is the derivative of its residual,
//! and that the coarse levels have the same terms.

use std::sync::Arc;

use super::{Case, Flow, MeshFiles};
use crate::options::{Options, Scope};
use crate::parallel::Comm;
use crate::solver::continuation::{Family, Stage};
use crate::solver::snes::Equations;
use crate::solver::{Outline, Registry, Setup, System};

const BOXES: [&str; 2] = [
    "-mesh_box 1.5,1 -mesh_cells 2
     -boundary_left_velocity y,0.3*y -boundary_bottom_velocity free,x
     -boundary_top_traction x,1 -boundary_right_outflow",
    "-mesh_box 1.5,1,0.8 -mesh_cells 1
     -boundary_left_velocity y,z,0 -boundary_bottom_velocity free,x*z,free
     -boundary_top_traction x,1,z -boundary_default_outflow",
];

/// Each box with each element, viscous form and grad-div term.
fn variants() -> impl Iterator<Item = String> {
    let terms = [
        "-flow_element p2-p1",
        "-flow_element p2-p1 -flow_gamma 7",
        "-flow_element p2-p1 -flow_gamma 7 -flow_graddiv continuous",
        "-flow_element p2-p0 -flow_gamma 7",
        "-flow_element p1fb-p0 -flow_gamma 7 -flow_graddiv continuous",
    ];
    let forms = move |mesh| ["stress", "laplacian"].map(|form| (mesh, form));
    BOXES.into_iter().flat_map(forms).flat_map(move |(mesh, form)| {
        terms.map(|terms| format!("{mesh}\n{terms} -flow_supg 1 -flow_viscous_form {form}"))
    })
}

/// The flow at Re 3, and a vector that is zero but for the boundary values.
fn flow(text: &str) -> (Flow, Vec<f64>) {
    let mut options = Options::default();
    options.read_str("case", text).unwrap();
    let setup = Setup::new(Arc::new(Registry::default()), Arc::default());
    let read =
        |scope| Case::read(&mut setup.planner(scope, Outline::bare(1, 1)), &MeshFiles::default());
    let case = Scope::read(&options, 1, "case", read).0.unwrap();
    let flow = Flow::new(&Arc::new(case), &Comm::solo()).unwrap();
    let mut x = flow.jacobian().layout().zeros();
    flow.select(Stage::At(3.0), &mut x).unwrap();
    (flow, x)
}

/// A rough vector that is zero at the fixed unknowns.
fn direction(flow: &Flow, frequency: f64) -> Vec<f64> {
    let length = flow.jacobian().layout().owned();
    let mut d: Vec<f64> = (0..length).map(|i| (frequency * (i * i) as f64).sin()).collect();
    flow.level.constraints.unknowns().for_each(|i| d[i] = 0.0);
    d
}

fn product(system: &System, d: &[f64]) -> Vec<f64> {
    let mut y = system.layout().zeros();
    system.operator.refresh().unwrap();
    system.operator.apply(d, &mut y).unwrap();
    y
}

#[track_caller]
fn assert_near(ours: &[f64], theirs: &[f64], tolerance: f64, text: &str) {
    let size = theirs.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    assert!(
        size > 0.0 && ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < tolerance * size),
        "{text}"
    );
}

#[test]
fn jacobians_match_finite_differences() {
    const STEP: f64 = 1e-5;
    for text in variants() {
        let (flow, fixed) = flow(&text);
        let (x, d) = (direction(&flow, 0.7), direction(&flow, 1.3));
        let moved = |t: f64| (0..x.len()).map(|i| fixed[i] + x[i] + t * d[i]).collect::<Vec<_>>();
        let [ahead, behind] = [STEP, -STEP].map(|t| {
            let mut f = vec![0.0; x.len()];
            flow.residual(&moved(t), &mut f).unwrap();
            f
        });
        let slope: Vec<f64> =
            ahead.iter().zip(behind).map(|(a, b)| (a - b) / (2.0 * STEP)).collect();
        flow.linearise(&moved(0.0)).unwrap();
        assert_near(&product(&flow.jacobian(), &d), &slope, 1e-8, &text);
    }
}

#[test]
fn a_coarse_level_is_the_flow_on_the_coarse_mesh() {
    for text in variants() {
        let ((coarse, x), (fine, y)) = (flow(&text), flow(&format!("{text} -mesh_refine 1")));
        coarse.linearise(&vec![0.0; x.len()]).unwrap();
        fine.linearise(&vec![0.0; y.len()]).unwrap();
        let (whole, d) = (coarse.jacobian(), direction(&coarse, 1.3));
        let level = fine.jacobian().model.coarsen(true).unwrap().system;
        assert_near(&product(&level, &d), &product(&whole, &d), 1e-13, &text);

        let block = whole.block(&whole.nest().unwrap().field(0)).unwrap();
        let level = fine.jacobian().model.field(0).coarsen(true).unwrap().system;
        let d = &d[..coarse.level.velocity_len()];
        assert_near(&product(&level, d), &product(&block, d), 1e-13, &text);
    }
}

//! The pointwise law: its derivatives, and the fast kernel beside it.

use saddlery_engine::solver::snes::equations::InTime;

use super::*;

/// Every coefficient as a function of the place and the state.
const COEFFICIENTS: &str = r#"-flow_viscosity "(3+x*y)*exp(temperature/4)*(2+shear_rate^2/900)^(-0.3)/50"
    -flow_drag "4+x+sin(temperature)+sqrt(9+shear_rate)" -flow_viscous_form stress -flow_scale 1,1
    -heat_diffusivity "0.02*(3+y+cos(temperature)+atan(shear_rate/30))" -heat_source "shear_rate^2/99-temperature^3""#;

/// Each kind of flow with those, and with a force and a heat flux. There is no gamma, whose change with the
/// viscosity the Jacobian rightly leaves out.
fn heated_variants() -> impl Iterator<Item = String> {
    let round = ["p2b-p1d", "scott-vogelius", "p2-p0", "p2-p1"].map(|element| {
        format!(
            "-mesh_box 1.5,1 -mesh_cells 2 -flow_axisymmetric -flow_element {element} -flow_supg 0.3 \
             -boundary_left_flow_rate 1 -boundary_default_slip -boundary_right_pressure y"
        )
    });
    let periodic = ["p2b-p1d", "p2-p1"].map(|element| {
        format!(
            "-mesh_box 1.5,1 -mesh_cells 3 -flow_element {element} -flow_supg 0.3 -boundary_left_periodic right \
             -boundary_right_flow_rate 2 -boundary_default_slip"
        )
    });
    let simplices = element_variants().filter(|text| !text.contains("q1"));
    simplices.chain(curved_variants()).chain(wall_variants()).chain(round).chain(periodic).map(|text| {
        let is_solid = ["1,1,2", "ball", "pipe"].iter().any(|it| text.contains(it));
        let force = if is_solid { "temperature,y,shear_rate/9" } else { "temperature*x,shear_rate/9" };
        let wall = if text.contains("pipe") { "wall" } else { "default" };
        format!("{text}\n{COEFFICIENTS} -flow_gamma 0 -flow_force {force} -boundary_{wall}_heat_flux x")
    })
}

#[test]
fn the_fast_kernel_agrees_with_the_law() {
    let forms = ["stress", "laplacian"].into_iter().cycle();
    for (text, form) in element_variants().zip(forms) {
        let text = format!("{text} -flow_viscous_form {form}");
        if text.contains("q1") {
            continue;
        }
        // Any drag at all leaves the whole Jacobian to the law.
        let [(fast, x), (general, _)] =
            [flow(&text, 50.0), flow(&format!("{text} -flow_drag 0*x"), 50.0)];
        let d = noise(&fast, 0.7);
        let [newton, picard] = [false, true].map(|is_picard| {
            [&fast, &general].map(|flow| match is_picard {
                true => flow.jacobian().picard().unwrap(),
                false => flow.jacobian(),
            })
        });
        for shift in [0.0, 30.0] {
            for flow in [&fast, &general] {
                flow.linearise_at(0.0, &x, &d, shift).unwrap();
            }
            for [fast, general] in [&newton, &picard] {
                assert_near(&product(fast, &d), &product(general, &d), 1e-12, &text);
            }
        }
    }
}

#[test]
fn the_shifted_jacobian_matches_finite_differences_whatever_the_coefficients() {
    const SHIFT: f64 = 40.0;
    let variants = element_variants().chain(curved_variants()).chain(wall_variants());
    for text in variants.chain(heated_variants()) {
        let (flow, x) = flow(&text, 50.0);
        let (d, rate, system) = (noise(&flow, 0.7), noise(&flow, 0.2), flow.jacobian());
        let [steady, shifted] = [0.0, SHIFT].map(|shift| {
            flow.linearise_at(2.0, &x, &rate, shift).unwrap();
            product(&system, &d)
        });
        let by_x =
            slope(x.len(), |h, f| flow.residual_at(2.0, &moved(&x, h, &d), &rate, f).unwrap());
        assert_near(&steady, &by_x, 1e-8, &text);
        // F is linear in x', so a long step is exact.
        let by_rate = slope(x.len(), |h, f| {
            flow.residual_at(2.0, &x, &moved(&rate, 1e6 * SHIFT * h, &d), f).unwrap()
        });
        let mass: Vec<f64> = moved(&shifted, -1.0, &steady).iter().map(|it| 1e6 * it).collect();
        assert_near(&mass, &by_rate, 1e-9, &text);
    }
}

/// An acceleration a of fluid at rest is what the force a causes, whatever the scales.
#[test]
fn the_derivative_in_time_has_the_size_of_a_force() {
    let text = "-mesh_box 2,1 -mesh_cells 3 -flow_force 0.6,0 -flow_scale 0.5,3 -flow_element p2b-p1d \
                -boundary_left_velocity free,0 -boundary_default_traction 0,0 -boundary_top_velocity 0,0";
    let (flow, x) = flow(text, 5.0);
    let (rest, mut rate) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    // The unit of an acceleration is U^2 / L.
    rate[..flow.level.velocity_len()].iter_mut().step_by(2).for_each(|it| *it = 0.6 * 0.5 / 9.0);
    let [mut steady, mut accelerated] = [x.clone(), x];
    flow.residual(&rest, &mut steady).unwrap();
    flow.residual_at(0.0, &rest, &rate, &mut accelerated).unwrap();
    assert!(norm(&steady) > 1e-3 && norm(&accelerated) < 1e-14, "{}", norm(&accelerated));
}

#[test]
fn picards_iteration_holds_the_coefficients_fixed() {
    let text = "-mesh_box 1,1 -mesh_cells 3 -flow_element p2b-p1d -boundary_default_velocity 0 -flow_scale 1,1 \
                -flow_viscosity 1+shear_rate -flow_drag shear_rate";
    // The residual is then the product of Picard's matrix with the iterate.
    let (flow, x) = flow(text, 1.0);
    let mut residual = x.clone();
    flow.residual(&x, &mut residual).unwrap();
    assert_near(&product(&flow.jacobian().picard().unwrap(), &x), &residual, 1e-12, text);
}

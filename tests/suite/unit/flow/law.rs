//! The pointwise law: its derivatives, the fast kernel beside it, and a term that is added to it.

use saddlery_engine::flow::law::number::Number;
use saddlery_engine::flow::law::point::{Point, VELOCITY};
use saddlery_engine::flow::law::term::Term;
use saddlery_engine::solver::snes::equations::InTime;

use super::*;

/// The drag K u of a porous medium.
struct Drag(f64);

impl Term for Drag {
    fn source<S: Number>(&self, at: &Point<S>, a: usize) -> S {
        at.value(VELOCITY, a) * self.0
    }
}

/// A drag that is not linear, and that depends on the place and the time.
struct QuadraticDrag;

impl Term for QuadraticDrag {
    fn source<S: Number>(&self, at: &Point<S>, a: usize) -> S {
        let u = at.value(VELOCITY, a);
        at.coefficient(u * u) * u * S::from(at.given.position[0]) * at.given.time
    }
}

#[test]
fn the_fast_kernel_agrees_with_the_law() {
    let forms = ["stress", "laplacian"].into_iter().cycle();
    for (text, form) in element_variants().zip(forms) {
        let text = format!("{text} -flow_viscous_form {form}");
        // Any term at all leaves the whole Jacobian to the law.
        let [(fast, x), (general, _)] =
            [flow(&text, 50.0), flow_with(&text, 50.0, vec![Box::new(Drag(0.0))])];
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
fn the_shifted_jacobian_matches_finite_differences_with_and_without_a_term() {
    const SHIFT: f64 = 40.0;
    let variants = element_variants().chain(curved_variants()).chain(wall_variants());
    for (text, has_term) in variants.zip([false, true].into_iter().cycle()) {
        let terms: Vec<Box<dyn AnyTerm>> =
            if has_term { vec![Box::new(QuadraticDrag)] } else { vec![] };
        let (flow, x) = flow_with(&text, 50.0, terms);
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

/// Brinkman's channel: -nu u'' + K u = 1 between walls gives u = (1 - cosh(k (y - 1/2)) / cosh(k/2)) / K,
/// with k^2 = K / nu.
#[test]
fn a_drag_gives_brinkmans_profile() {
    let profile = "(1-cosh(4*(y-0.5))/cosh(2))/1.6";
    let error = |cells: usize| {
        let text = format!(
            "-mesh_box 1,1 -mesh_cells {cells} -flow_element p2b-p1d -flow_supg 0.3 -flow_force 1,0 \
             -boundary_default_velocity {profile},0 -flow_exact_velocity {profile},0"
        );
        let (flow, x) = flow_with(&text, 10.0, vec![Box::new(Drag(1.6))]);
        let info = flow.level.case.info(1);
        let newton = planned("-pc_type lu", |options| options.snes(Prefix::new(""), info, ""));
        let mut x = vec![0.0; x.len()];
        flow.select(Stage::At(10.0), &mut x).unwrap();
        let (_, history) = newton.bind(&flow.jacobian()).unwrap().solve(&flow, &mut x).unwrap();
        assert!(history.krylov.len() <= 5, "{history:?}");
        flow.recover(&mut x);
        flow.quantities(&x).unwrap()["error_u"].0
    };
    let [coarse, fine] = [8, 16].map(error);
    assert!(fine < 5e-5 && coarse / fine > 7.0, "{coarse} {fine}");
}

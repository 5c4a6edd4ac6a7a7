//! Manufactured solutions with every term on. `tests/make_manufactured.py` writes their cases.

use crate::common::run;

/// Checks the orders in the velocity, the pressure and the temperature, from a mesh to its refinement.
fn assert_orders(case: &str, element: &str, cells: usize, least: [f64; 3]) {
    let [coarse, fine] = [1, 2].map(|refine| {
        run(&format!(
            "solve tests/data/cases/manufactured-{case}.case -flow_element {element} -mesh_cells {cells} \
             -mesh_refine {refine}"
        ))
        .succeeds()
    });
    for (name, least) in ["error_u", "error_p", "error_temperature"].into_iter().zip(least) {
        let order = (coarse.quantity(name) / fine.quantity(name)).log2();
        assert!(order > least, "{case} with {element}: {name} has order {order}");
    }
}

#[test]
fn plane_and_axisymmetric_flows_converge_at_the_order_of_the_element() {
    for case in ["plane", "round"] {
        for element in ["p2b-p1d", "scott-vogelius", "p2-p1"] {
            assert_orders(case, element, 6, [2.8, 1.8, 2.8]);
        }
        assert_orders(case, "p2-p0", 4, [1.7, 0.9, 1.7]);
    }
}

#[test]
fn a_solid_flow_converges_at_the_order_of_the_element() {
    assert_orders("solid", "p2b-p1d", 1, [2.8, 1.8, 2.8]);
}

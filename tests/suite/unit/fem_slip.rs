use saddlery_engine::fem::frames::CARTESIAN;
use saddlery_engine::fem::slip::{SlipNode, projector};
use saddlery_engine::mesh::Point;

fn node(normals: &[Point], given: u8) -> SlipNode {
    SlipNode::new(0, &projector(normals), given)
}

fn turned(degrees: f64) -> Point {
    [degrees.to_radians().cos(), degrees.to_radians().sin(), 0.0]
}

#[test]
fn a_wall_holds_one_direction_an_edge_two_and_a_corner_three() {
    let held = |normals: &[Point]| node(normals, 0).mask.count_ones();
    assert_eq!(held(&[turned(10.0), turned(40.0)]), 1);
    assert_eq!(held(&[turned(10.0), turned(50.0)]), 2);
    assert_eq!(held(&[turned(10.0), turned(100.0), [0.0, 0.0, 1.0]]), 3);
    // The two sides of a sharp trailing edge let the fluid leave along their bisector.
    assert_eq!(held(&[turned(85.0), turned(-85.0)]), 1);
}

#[test]
fn walls_along_the_axes_keep_the_cartesian_frame() {
    let edge = node(&[turned(90.0), [0.0, 0.0, -1.0]], 0);
    assert_eq!((edge.axes, edge.mask), (CARTESIAN, 0b110));
}

#[test]
fn a_given_component_stays_if_a_free_one_can_follow_the_wall() {
    let mut u = [1.0, 7.0];
    node(&[turned(120.0)], 0b01).impose(&mut u);
    assert!((u[0] - 1.0).abs() < 1e-14 && (u[1] - 3f64.sqrt().recip()).abs() < 1e-14, "{u:?}");
    let mut u = [1.0, 1.0];
    node(&[turned(90.0)], 0b11).impose(&mut u);
    assert!((u[0] - 1.0).abs() < 1e-14 && u[1].abs() < 1e-14, "{u:?}");
}

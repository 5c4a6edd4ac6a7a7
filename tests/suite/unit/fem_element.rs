use saddlery_engine::fem::element::Element;
use saddlery_engine::fem::element::ElementFamily::{Alfeld, Discontinuous, P1, P2Bubble};
use saddlery_engine::mesh::Shape;

#[test]
fn a_nodal_basis_is_dual_to_its_nodes() {
    for (dim, family, count) in
        [(2, P2Bubble, 7), (3, P2Bubble, 15), (2, Alfeld(2), 10), (3, Alfeld(3), 35)]
    {
        let element = Element::new(Shape::simplex(dim), family);
        assert_eq!(element.len(), count);
        for (i, node) in element.nodes.iter().enumerate() {
            let values = element.values(element.shape.reference_point(node));
            for (j, value) in values.into_iter().enumerate() {
                assert!((value - if i == j { 1.0 } else { 0.0 }).abs() < 1e-12, "{family:?}");
            }
        }
    }
}

#[test]
fn a_discontinuous_basis_is_orthogonal_and_adds_up_to_one() {
    for (dim, inner, count) in [(2, &P1, 3), (3, &P1, 4), (2, &Alfeld(1), 9), (3, &Alfeld(2), 40)] {
        let element = Element::new(Shape::simplex(dim), Discontinuous(inner));
        assert_eq!(element.len(), count);
        let rule = element.rule(5);
        let values: Vec<_> = rule.points.iter().map(|&x| element.values(x)).collect();
        assert!(values.iter().all(|at| (at.iter().sum::<f64>() - 1.0).abs() < 1e-12));
        let share = rule.weights.iter().sum::<f64>() / count as f64;
        for (i, j) in (0..count * count).map(|at| (at / count, at % count)) {
            let mass: f64 = values.iter().zip(&rule.weights).map(|(at, w)| w * at[i] * at[j]).sum();
            assert!((mass / share - if i == j { 1.0 } else { 0.0 }).abs() < 1e-12, "{inner:?}");
        }
    }
}

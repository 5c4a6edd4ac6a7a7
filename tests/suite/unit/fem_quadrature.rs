use saddlery_engine::fem::quadrature::Quadrature;
use saddlery_engine::mesh::{Point, Shape};

#[test]
fn product_rules_are_exact_along_each_axis() {
    for degree in [5, 9] {
        let rule = Quadrature::new(Shape::Quadrilateral, degree as usize);
        let sum: f64 = rule
            .points
            .iter()
            .zip(&rule.weights)
            .map(|(x, w)| w * x[0].powi(degree) * x[1].powi(degree - 1))
            .sum();
        assert!((sum * f64::from(degree * (degree + 1)) - 1.0).abs() < 1e-14);
    }
}

#[test]
fn rules_integrate_monomials_up_to_their_degree() {
    let factorial = |n: usize| (1..=n).product::<usize>() as f64;
    for (dim, degree) in [(2, 5), (2, 8), (2, 9), (3, 5), (3, 8), (3, 9)] {
        let rule = Quadrature::new(Shape::simplex(dim), degree);
        for powers in (0..10usize.pow(dim as u32)).map(|n| [n % 10, n / 10 % 10, n / 100]) {
            let total: usize = powers.iter().sum();
            let monomial = |x: &Point| (0..3).map(|k| x[k].powi(powers[k] as i32)).product::<f64>();
            let sum: f64 =
                rule.points.iter().zip(&rule.weights).map(|(x, w)| w * monomial(x)).sum();
            let exact = || powers.map(factorial).iter().product::<f64>() / factorial(total + dim);
            assert!(total > degree || (sum / exact() - 1.0).abs() < 1e-12, "{dim}D, {powers:?}");
        }
    }
}

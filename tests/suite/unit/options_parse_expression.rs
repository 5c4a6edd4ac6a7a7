use proptest::prelude::*;

use saddlery_engine::options::parse::expression::{Expression, MAX_DEPTH, Variable, Variables};
use saddlery_engine::options::parse::value;

const AT: Variables = Variables {
    time: 0.25,
    point: [3.0, 2.0, 0.5],
    parameter: 100.0,
    nu: 0.01,
    scale: [1.0; 2],
    temperature: 0.0,
    shear_rate: 0.0,
};

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-x^2", -9.0),
        ("y^x**y", 512.0),
        ("y^-y^2", 0.0625),
        ("x - y - 1", 0.0),
        ("x / y * --4", 6.0),
        ("X^2*(2−x)^2 + 1.d1", 19.0),
        ("if(x + 1 >= 4, re, nu) + if(z < 0, 1, 2)", 102.0),
        ("max(x, pow(4, z)) * cos(pi)", -3.0),
    ] {
        assert_eq!(Expression::parse(text).unwrap().eval(&AT), value, "{text}");
    }
}

#[test]
fn constants_are_folded() {
    assert_eq!(Expression::parse("2^3 - sqrt(4)").unwrap().constant(), Some(6.0));
    let viscosity = Expression::parse("(1 + 1) / RE").unwrap();
    assert_eq!(viscosity, Expression::parse("2/re").unwrap());
    assert!(
        viscosity.uses(Variable::Parameter)
            && !viscosity.uses(Variable::X)
            && viscosity.constant().is_none()
    );
}

#[test]
fn errors_name_their_cause() {
    for (text, cause) in [
        ("sqr(x)", "`sqrt`"),
        ("w", "x, y, z"),
        ("2x", "`*` missing"),
        ("x(1-x)", "`*` is missing"),
        ("0,5", "decimal comma"),
        ("0,5*x + 1,5", "decimal comma"),
        ("sqrt(0,5)", "decimal comma"),
        ("2 × x", "U+00D7"),
        ("min(x)", "two arguments"),
        ("(x", "never closed"),
        ("x +", "ends"),
        (&"(".repeat(10_000), "nests"),
        (&("x^".repeat(10_000) + "x"), "more than 64 results"),
    ] {
        let message = Expression::parse(text).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn long_and_deep_formulas_fit() {
    assert_eq!(Expression::parse(&("x+".repeat(9_999) + "x")).unwrap().eval(&AT), 30_000.0);
    let deep = "abs(".repeat(MAX_DEPTH) + "x" + &")".repeat(MAX_DEPTH);
    assert_eq!(Expression::parse(&deep).unwrap().eval(&AT), 3.0);
}

/// A formula with only the parentheses that it needs, how tightly it binds, and its value.
fn printed() -> impl Strategy<Value = (String, u8, f64)> {
    let names = [("x", 3.0), ("y", 2.0), ("z", 0.5), ("re", 100.0), ("nu", 0.01)];
    let leaf = prop_oneof![
        prop::sample::select(names.to_vec()).prop_map(|(name, value)| (name.into(), 5, value)),
        (1e-9..9.0).prop_map(|number| (value::spell(number), 5, number)),
    ];
    leaf.prop_recursive(6, 40, 2, |inner| {
        (0..8, inner.clone(), inner).prop_map(|(operator, left, right)| {
            let at = |(text, binds, _): &(String, u8, f64), least| {
                if *binds < least { format!("({text})") } else { text.clone() }
            };
            let infix = |sign, binds, (on_left, on_right), value| {
                (format!("{}{sign}{}", at(&left, on_left), at(&right, on_right)), binds, value)
            };
            let (a, b) = (left.2, right.2);
            match operator {
                0 => infix("<", 0, (1, 1), f64::from(a < b)),
                1 => infix("+", 1, (1, 2), a + b),
                2 => infix("-", 1, (1, 2), a - b),
                3 => infix("*", 2, (2, 3), a * b),
                4 => infix("/", 2, (2, 3), a / b),
                5 => (format!("-{}", at(&left, 3)), 3, -a),
                // A whole power is taken by multiplication, which rounds differently.
                6 if b.fract() != 0.0 => infix("^", 4, (5, 3), a.powf(b)),
                _ => (format!("atan2({}, {})", left.0, right.0), 5, a.atan2(b)),
            }
        })
    })
}

proptest! {
    #![proptest_config(crate::common::seeded(256))]

    #[test]
    fn printed_formulas_read_back((text, _, value) in printed()) {
        let read = Expression::parse(&text).unwrap().eval(&AT);
        prop_assert!(read == value || (read.is_nan() && value.is_nan()), "{read}");
    }

    #[test]
    fn no_text_panics(text in "([-+*/^(),<x2.é ]|if\\(|sin\\(){0,12}") {
        let _ = Expression::parse(&text).map(|expression| expression.eval(&AT));
    }
}

#[test]
fn every_function_has_its_first_and_second_derivatives() {
    let unary =
        "sin cos tan asin acos atan sinh cosh tanh exp log ln log10 sqrt abs sign floor ceil -";
    let unary = unary.split(' ').map(|name| format!("{name}(x*y^2/20)"));
    let others = [
        "x/y",
        "x^y",
        "(x*y)^-1.5",
        "(x-y)^5",
        "atan2(x*y, y-x^2)",
        "min(x*x*y, y^5)",
        "max(x*y, y/x)",
        "if(x>y, x^2*y, y)",
    ];
    for text in unary.chain(others.map(String::from)) {
        let formula = Expression::parse(&text).unwrap();
        let slope = |axis: usize, of: &dyn Fn(&Variables) -> f64| {
            let moved = |h: f64| Variables {
                point: [0, 1, 2].map(|k| AT.point[k] + if k == axis { h } else { 0.0 }),
                ..AT
            };
            (of(&moved(1e-5)) - of(&moved(-1e-5))) / 2e-5
        };
        let by_x = |at: &Variables| formula.derivative(at, Variable::X, None);
        let pairs = [
            (by_x(&AT), slope(0, &|at| formula.eval(at))),
            (formula.derivative(&AT, Variable::X, Some(Variable::X)), slope(0, &by_x)),
            (formula.derivative(&AT, Variable::X, Some(Variable::Y)), slope(1, &by_x)),
        ];
        assert!(
            pairs.iter().all(|(a, b)| (a - b).abs() < 1e-8 * (1.0 + b.abs())),
            "{text}: {pairs:?}"
        );
    }
}

use proptest::prelude::*;

use super::*;

const AT: Variables = Variables { point: [3.0, 2.0, 0.5], re: 100.0, nu: 0.01 };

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
    assert!(viscosity.uses("re") && !viscosity.uses("x") && viscosity.constant().is_none());
}

#[test]
fn faults_name_their_cause() {
    for (text, cause) in [
        ("sqr(x)", "`sqrt`"),
        ("t", "x, y, z"),
        ("2x", "`*` missing"),
        ("x(1-x)", "`*` is missing"),
        ("0,5", "decimal comma"),
        ("min(x)", "two arguments"),
        ("(x", "never closed"),
        ("x +", "ends"),
        (&"(".repeat(10_000), "nests"),
        (&("x^".repeat(10_000) + "x"), "nests"),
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

proptest! {
    #[test]
    fn no_text_panics(text in "([-+*/^(),<x2.é ]|if\\(|sin\\(){0,12}") {
        let _ = Expression::parse(&text).map(|expression| expression.eval(&AT));
    }
}

use saddlery_engine::options::parse::value::{
    boolean, complex, duration, integer, real, reals, spell, spell_complex, split_list,
};
use std::time::Duration;

#[test]
fn numbers_are_read_as_people_write_them() {
    assert_eq!((real("1.D-8"), real("−2"), integer("1e4")), (Ok(1e-8), Ok(-2.0), Ok(10_000)));
    assert!(real("0,5").unwrap_err().contains("decimal comma"));
    assert!(real("nan").is_err() && integer("1.5").is_err() && integer("1e30").is_err());
    assert_eq!(boolean("Off"), Ok(false));
    assert_eq!(duration("1.5h"), Ok(Duration::from_secs(5400)));
    assert!(duration("-1").is_err() && duration("soon").is_err());
}

#[test]
fn complex_numbers_are_read_as_petsc_writes_them() {
    let known = [
        ("2", (2.0, 0.0)),
        ("-i", (0.0, -1.0)),
        ("1e-3i", (0.0, 1e-3)),
        ("0+0.75i", (0.0, 0.75)),
        ("-1e+2 − 2.5D-1j", (-100.0, -0.25)),
    ];
    for (text, parts) in known {
        let number = complex(text).unwrap();
        assert_eq!((number.re, number.im), parts);
        assert_eq!(complex(&spell_complex(number, 6)), Ok(number));
    }
    for bad in ["", "1+2", "i+1", "1+2ii", "1++2i", "nani", "1+infi", "1e999i", "1,5i"] {
        assert!(complex(bad).is_err(), "{bad}");
    }
}

#[test]
fn ranges_land_on_decimal_values() {
    assert_eq!(reals("5, -0.1:0.1:0.3"), Ok(vec![5.0, -0.1, 0.0, 0.1, 0.2, 0.3]));
    assert_eq!(reals("7:-3:0"), Ok(vec![7.0, 4.0, 1.0]));
    for bad in ["1:0:2", "2:1:1", "0:1:1e18", "1:2", "1,,2"] {
        assert!(reals(bad).is_err(), "{bad}");
    }
}

#[test]
fn lists_split_outside_parentheses() {
    assert_eq!(split_list("max(x, y) , 0"), ["max(x, y)", "0"]);
}

#[test]
fn numbers_are_spelt_briefly() {
    assert_eq!([1e-5, 1e4, 0.05, 0.0, 1e50].map(spell), ["1e-5", "10000", "0.05", "0", "1e50"]);
}

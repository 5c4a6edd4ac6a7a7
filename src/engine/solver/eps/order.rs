//! Which eigenvalues are wanted first.

use num_complex::Complex64;

use crate::solver::Planner;

/// The rank of an eigenvalue beside a target. The least comes first.
pub(crate) type Order = fn(Complex64, Complex64) -> f64;

pub(crate) const LARGEST_REAL: Order = |value, _| -value.re;
pub(crate) const NEAREST: Order = |value, target| (value - target).norm();
const LARGEST: Order = |value, _| -value.norm();

/// As for SLEPc's real matrices, the sign of an imaginary part does not count.
const ORDERS: [(&str, Order, &str); 9] = [
    ("eps_largest_magnitude", LARGEST, "Find those of largest magnitude, as without a target"),
    ("eps_smallest_magnitude", |value, _| value.norm(), "Find those of smallest magnitude"),
    ("eps_largest_real", LARGEST_REAL, "Find the rightmost"),
    ("eps_smallest_real", |value, _| value.re, "Find the leftmost"),
    ("eps_largest_imaginary", |value, _| -value.im.abs(), "Find the farthest from the real axis"),
    ("eps_smallest_imaginary", |value, _| value.im.abs(), "Find the nearest to the real axis"),
    (
        "eps_target_magnitude",
        NEAREST,
        "Find the nearest to the target, as with a target or sinvert",
    ),
    ("eps_target_real", |value, target| (value - target).re.abs(), "The same by the real part"),
    (
        "eps_target_imaginary",
        |value, target| (value - target).im.abs(),
        "The same by the imaginary part",
    ),
];

/// The order that was asked for last, if any, with its option.
pub(super) fn read(options: &mut Planner) -> Option<(&'static str, Order)> {
    let given = Vec::from_iter(ORDERS.iter().filter(|(key, _, help)| options.flag(key, help)));
    let last = given.iter().max_by_key(|(key, ..)| options.order(key))?;
    for (key, ..) in given.iter().filter(|(key, ..)| *key != last.0) {
        options.respell(key, None);
    }
    Some((last.0, last.1))
}

pub(super) fn usual(has_target: bool) -> Order {
    if has_target { NEAREST } else { LARGEST }
}

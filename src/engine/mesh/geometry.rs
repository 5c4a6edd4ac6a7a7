//! Points and directions in space. A plane mesh has z = 0.

pub type Point = [f64; 3];

pub fn centroid(points: impl IntoIterator<Item = Point>) -> Point {
    let add = |(sum, n): (Point, f64), p: Point| (add_scaled(sum, 1.0, p), n + 1.0);
    let ([x, y, z], count) = points.into_iter().fold(([0.0; 3], 0.0), add);
    [x / count, y / count, z / count]
}

/// The vector that a slice of two or three numbers stands for.
pub fn padded(components: &[f64]) -> Point {
    [0, 1, 2].map(|a| components.get(a).copied().unwrap_or(0.0))
}

pub fn difference(a: Point, b: Point) -> Point {
    [0, 1, 2].map(|k| a[k] - b[k])
}

/// a + weight b
pub fn add_scaled(a: Point, weight: f64, b: Point) -> Point {
    [0, 1, 2].map(|k| a[k] + weight * b[k])
}

pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

pub fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The length of a `point`'s way about the x axis, or one if the mesh does not turn.
pub(super) fn sweep(is_axisymmetric: bool, point: Point) -> f64 {
    if is_axisymmetric { std::f64::consts::TAU * point[1].max(0.0) } else { 1.0 }
}

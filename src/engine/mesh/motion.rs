//! The rigid motions that take one periodic boundary onto the other.

use super::geometry::{Point, add_scaled, cross, difference, dot};

/// A rotation about a line. In a plane mesh its axis is the third Cartesian one.
#[derive(Clone, Copy, PartialEq)]
pub struct Rotation {
    /// A unit vector along the line, and a point on it.
    pub axis: Point,
    pub centre: Point,
    /// Anticlockwise about `axis`.
    pub angle: f64,
    sine_and_cosine: (f64, f64),
}

impl Rotation {
    pub fn new(axis: Point, centre: Point, angle: f64) -> Self {
        Self { axis, centre, angle, sine_and_cosine: angle.sin_cos() }
    }

    /// The one that takes `from` to `to`, but for any distance between them along the axis.
    pub(super) fn taking(axis: Point, angle: f64, [from, to]: [Point; 2]) -> Self {
        let chord = difference(to, from);
        let middle = add_scaled(from, 0.5, chord);
        let centre = add_scaled(middle, 0.5 / (0.5 * angle).tan(), cross(axis, chord));
        Self::new(axis, add_scaled(centre, -dot(centre, axis), axis), angle)
    }

    /// This rotation, so many times over.
    pub fn times(&self, count: i64) -> Self {
        Self::new(self.axis, self.centre, count as f64 * self.angle)
    }

    /// The part of a vector that lies along the axis.
    pub fn axial(&self, vector: Point) -> Point {
        self.axis.map(|x| x * dot(self.axis, vector))
    }

    /// What it makes of a vector.
    pub fn turn(&self, vector: Point) -> Point {
        self.turn_by(vector, self.sine_and_cosine.0)
    }

    /// The inverse of [`Self::turn`].
    pub fn turn_back(&self, vector: Point) -> Point {
        self.turn_by(vector, -self.sine_and_cosine.0)
    }

    fn turn_by(&self, vector: Point, sine: f64) -> Point {
        let axial = self.axial(vector);
        let kept = add_scaled(axial, self.sine_and_cosine.1, difference(vector, axial));
        add_scaled(kept, sine, cross(self.axis, vector))
    }

    /// The point of the axis that is nearest to `point`.
    pub(super) fn foot(&self, point: Point) -> Point {
        add_scaled(self.centre, 1.0, self.axial(difference(point, self.centre)))
    }
}

#[derive(Clone, Copy)]
pub enum Motion {
    Shift(Point),
    Turn(Rotation),
}

impl Motion {
    pub const NONE: Self = Self::Shift([0.0; 3]);

    /// Where it takes a point.
    pub fn apply(&self, point: Point) -> Point {
        match self {
            Self::Shift(period) => add_scaled(point, 1.0, *period),
            Self::Turn(it) => add_scaled(it.centre, 1.0, it.turn(difference(point, it.centre))),
        }
    }

    /// What it makes of a vector.
    pub(super) fn turn(&self, vector: Point) -> Point {
        if let Self::Turn(rotation) = self { rotation.turn(vector) } else { vector }
    }

    pub fn inverse(&self) -> Self {
        match self {
            Self::Shift(period) => Self::Shift(period.map(|x| -x)),
            Self::Turn(rotation) => Self::Turn(rotation.times(-1)),
        }
    }
}

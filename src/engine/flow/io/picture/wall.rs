//! A view of a wall in 3D, coloured by the size of its shear stress.

use super::raster::{cover, pixels};
use super::svg::Picture;
use crate::mesh::{Point, cross, dot, norm};

/// The direction from the wall to the eye.
const EYE: Point = [0.45, 0.4, 0.8];

/// The parallel projection of some triangles, each with its value, in which the nearest hides the others.
pub fn view(triangles: &[([Point; 3], f64)]) -> Picture {
    let unit = |v: Point| v.map(|x| x / norm(v));
    let right = unit(cross([0.0, 1.0, 0.0], EYE));
    let axes = [right, cross(unit(EYE), right), EYE];
    let seen = |corners: &[Point; 3]| corners.map(|x| axes.map(|axis| dot(axis, x)));
    let [[left, last], [bottom, top]] = [0, 1].map(|k| {
        let all = || triangles.iter().flat_map(|it| seen(&it.0)).map(|x| x[k]);
        [all().fold(f64::MAX, f64::min), all().fold(f64::MIN, f64::max)]
    });
    let [width, height] = pixels(last - left, top - bottom);
    let mut nearest = vec![None::<(f64, f64)>; width * height];
    for (corners, value) in triangles {
        let corners = seen(corners);
        let spot = |x: Point| {
            [
                (x[0] - left) / (last - left) * width as f64,
                (top - x[1]) / (top - bottom) * height as f64,
            ]
        };
        cover(corners.map(spot), [width, height], |column, row, shares| {
            let (depth, pixel) =
                (dot(shares, corners.map(|x| x[2])), &mut nearest[row * width + column]);
            if pixel.is_none_or(|it| depth > it.0) {
                *pixel = Some((depth, *value));
            }
        });
    }
    let values = nearest.into_iter().map(|it| it.map(|it| it.1)).collect();
    Picture::of_values(
        [width, height],
        values,
        "shear stress",
        ", seen from above x and z, with y up".into(),
    )
}

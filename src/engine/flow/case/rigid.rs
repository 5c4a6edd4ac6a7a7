//! The check that the boundary conditions leave the fluid no rigid motion.
//!
//! Such a motion meets no friction, so its speed would be decided by the errors of the mesh.

use super::bends::bends;
use super::condition::{Condition, Law};
use super::values::spell_point;
use crate::fem::frames::CARTESIAN;
use crate::linalg::Dense;
use crate::linalg::dense::eigen;
use crate::mesh::{Facet, Point, SerialMesh, add_scaled, centroid, cross, difference, dot, norm};

/// On a curved wall, a facet's normal is taken to be uncertain by this share of the angle to its
/// neighbours.
const DOUBT: f64 = 0.125;
/// On a flat wall, rounded coordinates may turn it by this angle.
const ROUNDING: f64 = 1e-6;

/// Describes a rigid motion that the conditions on the `facets` of one piece of the mesh allow.
pub(super) fn free_motion<'a>(
    coarse: &SerialMesh,
    facets: &[Facet],
    condition: impl Fn(&Facet) -> &'a Condition,
) -> Option<String> {
    let dim = coarse.shape.dim();
    let has = |law: Law| facets.iter().any(|facet| condition(facet).law == law);
    let is_held = |a: usize| {
        (a == 1 && coarse.is_axisymmetric) || facets.iter().any(|facet| condition(facet).fixes(a))
    };
    let is_in_piece =
        |it: &Facet| facets.iter().any(|own| (own.cell, own.side) == (it.cell, it.side));
    let mut turned = coarse.seams.iter().filter(|seam| seam.turns != 0);
    let rotation = coarse.rotation.filter(|_| turned.any(|seam| is_in_piece(&seam.facets[0])));
    if !has(Law::Slip) && rotation.is_none() {
        return (0..dim).find(|&a| !is_held(a)).map(|a| format!("along {}", ["x", "y", "z"][a]));
    } else if facets.iter().any(|facet| (0..dim).all(|a| condition(facet).fixes(a))) {
        return None;
    }

    // The translations, and then the rotations unless some boundary feels them. A sector can only move
    // along its axis and about it.
    let (shifts, mut spins, centre) = match rotation {
        Some(it) => (vec![it.axis; dim - 2], vec![it.axis], it.centre),
        None => {
            let spins = if has(Law::Periodic) { &[] } else { &CARTESIAN[2 * (3 - dim)..] };
            let centre = centroid(facets.iter().map(|facet| coarse.centre(facet)));
            (
                CARTESIAN[..dim - usize::from(coarse.is_axisymmetric)].to_vec(),
                spins.to_vec(),
                centre,
            )
        }
    };
    spins.retain(|_| !has(Law::Outflow) && !has(Law::Pressure) && !coarse.is_axisymmetric);
    let size = coarse.extent(facets);
    let motions = |x: Point| -> Vec<Point> {
        let arm = difference(x, centre).map(|x| x / size);
        shifts.iter().copied().chain(spins.iter().map(|&axis| cross(axis, arm))).collect()
    };

    // The square of what the conditions feel of a motion, less what they might feel by mistake.
    let count = Some(shifts.len() + spins.len()).filter(|&count| count > 0)?;
    let mut felt = Dense::zeros(count, count);
    let slipping: Vec<Facet> =
        facets.iter().copied().filter(|it| condition(it).law == Law::Slip).collect();
    let others = facets.iter().filter(|facet| condition(facet).law != Law::Slip);
    for (facet, bend) in
        slipping.iter().zip(bends(coarse, &slipping)).chain(others.map(|it| (it, 0.0)))
    {
        let (normal, area) = coarse.affine_map(facet.cell as usize).facet(facet.side as usize);
        let mut held: Vec<Point> =
            (0..dim).filter(|&a| condition(facet).fixes(a)).map(|a| CARTESIAN[a]).collect();
        held.extend((condition(facet).law == Law::Slip).then_some(normal));
        let doubt = DOUBT * DOUBT * bend + ROUNDING * ROUNDING;
        // A facet of a curved wall has the wall's normal only near its centre.
        let is_flat = bend < ROUNDING * ROUNDING;
        let samples = if is_flat { coarse.corners(facet) } else { vec![coarse.centre(facet)] };
        for (&x, &direction) in samples.iter().flat_map(|x| held.iter().map(move |it| (x, it))) {
            let motions = motions(x);
            for (i, j) in (0..count * count).map(|at| (at / count, at % count)) {
                let product = dot(motions[i], direction) * dot(motions[j], direction);
                felt[(i, j)] +=
                    area / samples.len() as f64 * (product - doubt * dot(motions[i], motions[j]));
            }
        }
    }
    let eigen = eigen::symmetric(&felt).filter(|eigen| eigen.values[0] <= 0.0)?;
    let least = eigen.vectors.column(0);
    let shift = (0..shifts.len()).fold([0.0; 3], |sum, k| add_scaled(sum, least[k], shifts[k]));
    let sign = shift.iter().copied().find(|x| x.abs() > 0.1).unwrap_or(1.0).signum();
    Some(match norm(shift) > 0.99 {
        true => {
            format!("along {}", spell_point(shift.map(|x| (1e3 * sign * x).round() / 1e3), dim))
        }
        false => "of a rigid rotation".into(),
    })
}

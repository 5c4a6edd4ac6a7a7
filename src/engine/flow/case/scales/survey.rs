//! Finding the scales of a flow from its mesh and from what drives it.
//!
//! Where there is a choice the smaller scale is taken, since that only makes a tolerance stricter.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::drive::Drive;
use super::units::Scales;
use crate::flow::Case;
use crate::flow::case::boundaries::Boundaries;
use crate::input::Diagnostic;
use crate::mesh::{Facet, SerialMesh};
use crate::options::parse::value;

/// A given scale that is this many times off the found one gets a warning.
const FAR_OFF: f64 = 30.0;
/// A solution whose speed is this many times off the found scale gets a warning.
const UNFORESEEN: f64 = 300.0;
/// A head below this share of the pressure is the rounding of a fluid at rest.
const BALANCED: f64 = 1e-10;
/// The unit of stress is at least this share of the pressure, whose rounding is in every residual.
const LEAST_STRESS: f64 = 1e-6;
/// A gamma of more than this many units of viscosity was meant for other units.
const LARGEST_GAMMA: f64 = 3e5;

/// What the scales at any Reynolds number follow from.
pub struct Survey {
    /// The smallest of the width, the obstacles and the moving boundaries.
    length: f64,
    /// The hydraulic diameter: the side of a square or a cube, and twice the height of a channel.
    width: f64,
    /// The length of the fluid's way.
    path: f64,
    source: DriveSource,
}

enum DriveSource {
    Steady(Drive),
    /// The drive depends on the Reynolds number, and is measured on this mesh for each.
    Varying(Arc<SerialMesh>),
}

impl Survey {
    pub fn new(case: &Case, boundaries: &Boundaries, coarse: &Arc<SerialMesh>) -> Self {
        let dim = case.dim();
        let volume: f64 = (0..coarse.len()).map(|cell| coarse.affine_map(cell).volume()).sum();
        let area =
            |facet: &Facet| coarse.affine_map(facet.cell as usize).facet(facet.side as usize).1;
        let width = 2.0 * dim as f64 * volume / coarse.boundary.iter().map(area).sum::<f64>();

        let mut moving = BTreeMap::<usize, Vec<Facet>>::new();
        for facet in coarse.boundary.iter().filter(|facet| boundaries.on(facet, case).moves()) {
            moving.entry(boundaries.of_mark[facet.mark as usize]).or_default().push(*facet);
        }
        let parts = coarse.boundary_components().into_iter().chain(moving.into_values());
        let length = parts.map(|facets| coarse.extent(&facets)).fold(width, f64::min);
        let path = coarse.extent(&coarse.boundary).max(volume / width.powi(dim as i32 - 1));

        let source = if case.drivers().any(|it| it.uses("re") || it.uses("nu")) {
            DriveSource::Varying(coarse.clone())
        } else {
            let at = case.variables(1.0);
            DriveSource::Steady(Drive::measure(case, boundaries, coarse, at, width, path))
        };
        Self { length, width, path, source }
    }

    /// The reference length in force, which is the same at every Reynolds number.
    pub fn length(&self, case: &Case) -> f64 {
        case.scale.map_or(self.length, |[length, _]| length)
    }

    /// The scales in force at a Reynolds number.
    pub fn scales(&self, case: &Case, boundaries: &Boundaries, re: f64) -> Scales {
        let scales = match case.scale {
            Some([length, speed]) => Scales::new(case.dim(), length, speed, case.variables(re).nu),
            None => self.find(case, boundaries, re).0,
        };
        Scales { density: case.density, ..scales }
    }

    /// The scales that the case suggests, and whether anything sets the fluid in motion.
    fn find(&self, case: &Case, boundaries: &Boundaries, re: f64) -> (Scales, bool) {
        let at = case.variables(re);
        let drive = match &self.source {
            DriveSource::Steady(drive) => *drive,
            DriveSource::Varying(coarse) => {
                Drive::measure(case, boundaries, coarse, at, self.width, self.path)
            }
        };
        // Poiseuille's speed, unless inertia holds the fluid back first.
        let under =
            |head: f64| (head * self.width.powi(2) / (32.0 * at.nu * self.path)).min(head.sqrt());
        let head = if drive.head > BALANCED * drive.pressure { drive.head } else { 0.0 };
        let driven = drive.speed.max(under(head));
        let candidates = [driven, under(drive.pressure)];
        let speed = candidates.into_iter().find(|&it| it > 0.0).unwrap_or(at.nu / self.length);
        let mut scales = Scales::new(case.dim(), self.length, speed, at.nu);
        scales.stress = scales.stress.max(LEAST_STRESS * drive.pressure);
        (scales, driven > 0.0)
    }

    /// Warnings about a scale or a gamma that suits other units than the case's at `re`.
    pub fn warnings(&self, case: &Case, boundaries: &Boundaries, re: f64) -> Vec<Diagnostic> {
        let (found, is_driven) = self.find(case, boundaries, re);
        let suggested = format!("{},{}", value::brief(found.length), value::brief(found.speed));
        let mut warnings = Vec::new();
        if let Some([length, speed]) = case.scale {
            let ratios = [length / found.length, if is_driven { speed / found.speed } else { 1.0 }];
            if ratios.iter().any(|ratio| ratio.max(1.0 / ratio) > FAR_OFF) {
                let given = format!("{},{}", value::spell(length), value::spell(speed));
                let message = format!(
                    "`-flow_scale {given}` is far from this flow's own scales, {suggested}, so the \
                     tolerances may pass a wrong answer or never be met"
                );
                warnings.push(Diagnostic::warning(message).help("give `-flow_scale auto`"));
            }
        } else if let Some(gamma) = case.gamma.constant()
            && gamma > LARGEST_GAMMA * found.viscosity()
        {
            let message = format!(
                "`-flow_gamma {}` has the units of viscosity, and is {} times this flow's length \
                 times its speed",
                value::spell(gamma),
                value::brief(gamma / (found.length * found.speed))
            );
            let help = "write it in the flow's scales, as in `-flow_gamma \"1e4*length*speed\"`";
            warnings.push(Diagnostic::warning(message).help(help));
        }
        warnings
    }

    /// A warning if the found speed has turned out to be far from that of the solution at `re`.
    pub fn review(
        &self,
        case: &Case,
        boundaries: &Boundaries,
        re: f64,
        speed: f64,
    ) -> Option<Diagnostic> {
        let (found, is_driven) = case.scale.is_none().then(|| self.find(case, boundaries, re))?;
        let ratio = speed / found.speed;
        (is_driven && ratio.max(1.0 / ratio) > UNFORESEEN).then(|| {
            let [length, scale, speed] = [found.length, found.speed, speed].map(value::brief);
            Diagnostic::warning(format!(
                "the solution's largest speed is {speed}, but its tolerances refer to a speed of {scale}"
            ))
            .help(format!("check the result with `-flow_scale {length},{speed}`"))
        })
    }
}

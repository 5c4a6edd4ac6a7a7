//! Finding the scales of a flow from its mesh and from what drives it.
//!
//! Where there is a choice the smaller scale is taken, since that only makes a tolerance stricter. The
//! drive is only sampled, so the speed is a first estimate, which each solution may correct.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::drive::Drive;
use super::medium::Medium;
use super::units::Scales;
use super::warmth::Warmth;
use crate::flow::Case;
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::condition::Law;
use crate::flow::law::table::Role;
use crate::input::Diagnostic;
use crate::mesh::{Facet, SerialMesh};
use crate::options::parse::expression::{Variable, Variables};
use crate::options::parse::value;

/// A given scale that is this many times off the found one gets a warning.
const FAR_OFF: f64 = 30.0;
/// A solution whose speed is this many times off its scale corrects that, or gets a warning.
const UNFORESEEN: f64 = 300.0;
/// A head below this share of the pressure is the rounding of a fluid at rest.
const BALANCED: f64 = 1e-10;
/// The unit of stress is at least this share of the pressure, whose rounding is in every residual.
const LEAST_STRESS: f64 = 1e-6;
/// A fluid under less than this share of its pressure counts as at rest when a scale is corrected.
const AT_REST: f64 = 1e-4;
/// A smaller head than this share of the pressure cannot be told from the error of measuring it.
const UNSEEN: f64 = 1e-13;
/// A gamma of more than this many units of viscosity was meant for other units.
const LARGEST_GAMMA: f64 = 3e5;

/// A typical rate of shear, as a multiple of the speed over the length.
const SHEAR: f64 = 4.0;
/// The speed, the coefficients and the range of temperatures depend on each other, and are found in so many
/// rounds.
const ROUNDS: usize = 8;

/// What the scales at any value of the parameter follow from.
pub struct Survey {
    /// The smallest of the width, the obstacles and the moving boundaries.
    length: f64,
    /// The hydraulic diameter: the side of a square or a cube, and twice the height of a channel.
    width: f64,
    /// The length of the fluid's way.
    path: f64,
    source: DriveSource,
    medium: Medium,
    /// The middle of the temperatures that are given, or else zero.
    pub datum: f64,
    /// The factor by which solutions have corrected the speed.
    correction: Mutex<f64>,
}

/// The largest speed and kinematic pressure of a solution.
#[derive(Clone, Copy)]
pub struct Observed {
    pub speed: f64,
    pub pressure: f64,
    /// If the speed is zero, the norm of the scaled residual.
    pub residual: f64,
}

enum DriveSource {
    Steady(Drive),
    /// The drive depends on the parameter, and is measured on this mesh for each.
    Varying(Arc<SerialMesh>),
}

/// The scales that a drive suggests.
struct Estimate {
    scales: Scales,
    /// The typical viscosity, and the same with the drag across the fluid's width.
    nu: f64,
    resistance: f64,
    /// The speed that the drive causes, and the one that buoyancy alone could.
    driven: f64,
    buoyant: f64,
}

impl Survey {
    pub fn new(case: &Case, boundaries: &Boundaries, coarse: &Arc<SerialMesh>) -> Self {
        let dim = case.dim();
        let volume: f64 = (0..coarse.len()).map(|cell| coarse.affine_map(cell).volume()).sum();
        let swept = |cell| coarse.affine_map(cell).volume() * coarse.sweep(coarse.middle(cell));
        let area = |it: &Facet| {
            coarse.affine_map(it.cell as usize).facet(it.side as usize).1
                * coarse.sweep(coarse.centre(it))
        };
        let width = match coarse.boundary.iter().map(area).sum::<f64>() {
            0.0 => volume.powf(1.0 / dim as f64),
            area => 2.0 * dim as f64 * (0..coarse.len()).map(swept).sum::<f64>() / area,
        };

        let mut moving = BTreeMap::<usize, Vec<Facet>>::new();
        for facet in coarse.boundary.iter().filter(|facet| boundaries.on(facet, case).moves()) {
            moving.entry(boundaries.of_mark[facet.mark as usize]).or_default().push(*facet);
        }
        // A body that planes of symmetry cut is a wall that touches nothing else.
        let is_wall = |facet: &Facet| (0..dim).all(|a| boundaries.on(facet, case).fixes(a));
        let mut rest = coarse.boundary.clone();
        rest.retain(|facet| {
            let (condition, map) =
                (boundaries.on(facet, case), coarse.affine_map(facet.cell as usize));
            let slides = matches!(condition.law, Law::Slip | Law::Velocity) && !is_wall(facet);
            !slides || condition.leaks(map.facet(facet.side as usize).0)
        });
        let mut bodies = coarse.components(&rest);
        bodies.retain(|facets| facets.iter().all(is_wall));
        let parts = coarse.components(&coarse.boundary).into_iter().chain(bodies);
        let parts = parts.chain(moving.into_values());
        let length = parts.map(|facets| coarse.extent(&facets)).fold(width, f64::min);
        let path = coarse.extent(&coarse.boundary).max(volume / width.powi(dim as i32 - 1));

        let [low, high] = Warmth::measure(case, boundaries, coarse, case.target()).range;
        let datum = (low + high) / 2.0;
        let initial = case.initial_values().flat_map(|it| &it.1.values);
        let source = if case
            .drivers()
            .chain(initial)
            .any(|it| it.uses(Variable::Parameter) || it.uses(Variable::Nu))
        {
            DriveSource::Varying(coarse.clone())
        } else {
            DriveSource::Steady(Drive::strongest(
                case,
                boundaries,
                coarse,
                (1.0, datum),
                width,
                path,
            ))
        };
        Self {
            length,
            width,
            path,
            source,
            medium: Medium::new(coarse),
            datum,
            correction: Mutex::new(1.0),
        }
    }

    /// The reference length in force, which is the same at every value of the parameter.
    pub fn length(&self, case: &Case) -> f64 {
        case.scale.map_or(self.length, |[length, _]| length)
    }

    /// The scales in force at a `value` of the parameter, with a `weight` on the convection; and the typical
    /// viscosity over that weight.
    pub fn scales(
        &self,
        case: &Case,
        boundaries: &Boundaries,
        value: f64,
        weight: f64,
    ) -> (Scales, f64) {
        let found =
            self.estimate(case, self.drive(case, boundaries, value), (value, weight), case.scale);
        (Scales { density: case.density, ..found.scales }, found.nu)
    }

    fn drive(&self, case: &Case, boundaries: &Boundaries, value: f64) -> Drive {
        match &self.source {
            DriveSource::Steady(drive) => *drive,
            DriveSource::Varying(coarse) => Drive::strongest(
                case,
                boundaries,
                coarse,
                (value, self.datum),
                self.width,
                self.path,
            ),
        }
    }

    /// Poiseuille's speed under a `head`, unless inertia holds the fluid back first.
    fn under(&self, head: f64, nu: f64) -> f64 {
        (head * self.width.powi(2) / (32.0 * nu * self.path)).min(head.sqrt())
    }

    /// For a `value` of the parameter and a `weight` on the convection, and perhaps a `given` length and speed.
    fn estimate(
        &self,
        case: &Case,
        drive: Drive,
        (value, weight): (f64, f64),
        given: Option<[f64; 2]>,
    ) -> Estimate {
        let (length, pressure) = (given.map_or(self.length, |it| it[0]), drive.pressure / weight);
        let head = if drive.head > BALANCED * drive.pressure { drive.head / weight } else { 0.0 };
        // In a short run a head has no time to bring the fluid up to speed.
        let duration =
            case.unsteady.as_ref().filter(|_| !case.has_steady_part()).map(|it| it.duration);
        let duration = duration.filter(|&it| it > 0.0);
        let round = |speed: f64| {
            let at = Variables {
                temperature: self.datum,
                shear_rate: SHEAR * speed / length,
                ..case.variables(value)
            };
            let mean = |role, of: &dyn Fn(f64) -> f64| self.medium.mean(case, role, at, of);
            let nu = mean(Role::Viscosity, &|nu| nu / weight).unwrap_or(1.0);
            let resistance =
                mean(Role::Drag, &|drag| nu + drag / weight * self.width.powi(2) / 32.0)
                    .unwrap_or(nu);
            let under = |head: f64| {
                self.under(head, resistance)
                    .min(duration.map_or(f64::INFINITY, |it| head * it / self.path))
            };

            let diffusivity = mean(Role::Diffusivity, &|kappa| kappa / weight);
            let heating = [drive.warmth.flux, self.medium.source(case, at)].map(|it| it / weight);
            let range = diffusivity.map_or(0.0, |kappa| {
                self.range(drive.warmth, heating, [kappa, length, speed], duration)
            });
            let buoyant = under(self.medium.buoyancy(case, at, range) / weight * self.width / 4.0);

            let driven = drive.speed.max(under(head)).max(buoyant);
            let found = [driven, self.under(pressure, resistance)].into_iter().find(|&it| it > 0.0);
            let speed = given
                .map_or_else(|| *self.correction.lock() * found.unwrap_or(nu / length), |it| it[1]);
            let mut scales = Scales {
                reynolds: speed * length / nu,
                ..Scales::new(case.solid_dim(), length, speed, resistance)
            };
            if given.is_none() {
                scales.stress = scales.stress.max(LEAST_STRESS * pressure);
            }
            let scales = diffusivity.map_or(scales, |kappa| scales.heated(range, kappa));
            Estimate { scales, nu, resistance, driven, buoyant }
        };
        let rounds = if case.heat.is_some() || case.coefficients.momentum_uses(Variable::ShearRate)
        {
            ROUNDS
        } else {
            1
        };
        (1..rounds).fold(round(drive.speed), |last, _| round(last.scales.speed))
    }

    /// How far the temperatures spread: those that are given, or those that a heat `flux` or a `source` causes
    /// within a `duration`.
    fn range(
        &self,
        given: Warmth,
        [flux, source]: [f64; 2],
        [kappa, length, speed]: [f64; 3],
        duration: Option<f64>,
    ) -> f64 {
        let time =
            (length * length / (kappa + speed * length)).min(duration.unwrap_or(f64::INFINITY));
        let [low, high] = given.range.map(|it| 2.0 * (it - self.datum).abs());
        let range = [low, high, flux * (time / kappa).sqrt(), source * time]
            .into_iter()
            .fold(0.0, f64::max);
        // A uniform temperature has only its own size.
        [range, self.datum.abs()].into_iter().find(|&it| it > 0.0).unwrap_or(1.0)
    }

    /// Warnings about a drive that rounding hides, and about a scale or a gamma that suits other units
    /// than the case's at a `value` of the parameter.
    pub fn warnings(&self, case: &Case, boundaries: &Boundaries, value: f64) -> Vec<Diagnostic> {
        let drive = self.drive(case, boundaries, value);
        let Estimate { scales: found, nu, driven, buoyant, .. } =
            self.estimate(case, drive, (value, 1.0), None);
        let is_driven = driven > 0.0;
        let suggested = format!("{},{}", value::brief(found.length), value::brief(found.speed));
        let mut warnings = Vec::new();
        let head = if drive.head > UNSEEN * drive.pressure { drive.head } else { 0.0 };
        let speed = drive.speed.max(buoyant);
        let stress = head.max(speed * speed.max(nu / self.length));
        if 0.0 < stress && stress <= BALANCED * drive.pressure {
            let [stress, pressure] =
                [stress, drive.pressure].map(|it| value::brief(it * case.density()));
            let message = format!(
                "the stress that drives this flow, about {stress}, is lost in the rounding of a \
                 pressure of {pressure}, so the velocity may be wrong"
            );
            let help =
                "subtract the ambient or hydrostatic pressure from the conditions and the force";
            warnings.push(Diagnostic::warning(message).help(help));
        }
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

    /// The speed that a solution suggests, over that of its scales, and whether it is in motion.
    fn mismatch(
        &self,
        case: &Case,
        boundaries: &Boundaries,
        parameter: f64,
        seen: Observed,
    ) -> (f64, bool) {
        let found = self.estimate(
            case,
            self.drive(case, boundaries, parameter),
            (parameter, 1.0),
            case.scale,
        );
        // A fluid that rests under its buoyancy may be set in motion by it.
        let scale = found.scales.speed;
        let least =
            self.under(AT_REST * seen.pressure, found.resistance).max(found.buoyant).min(scale);
        // A drive that the tolerance has hidden is still in the residual.
        let speed = if seen.speed > 0.0 { seen.speed } else { scale * seen.residual };
        let ratio = speed.max(least) / scale;
        (if ratio.is_normal() { ratio } else { 1.0 }, speed > least)
    }

    /// Corrects a speed that was found, if it is far from that of the solution at a `parameter`. Returns
    /// whether it has.
    pub fn correct(
        &self,
        case: &Case,
        boundaries: &Boundaries,
        parameter: f64,
        seen: Observed,
    ) -> bool {
        let ratio = self.mismatch(case, boundaries, parameter, seen).0;
        let is_due = case.scale.is_none() && ratio.max(1.0 / ratio) > UNFORESEEN;
        if is_due {
            *self.correction.lock() *= ratio;
        }
        is_due
    }

    /// A warning if the scale of speed is far from the solution at a `parameter`, or a note if it has been
    /// corrected.
    pub fn review(
        &self,
        case: &Case,
        boundaries: &Boundaries,
        parameter: f64,
        seen: Observed,
    ) -> Option<Diagnostic> {
        let (ratio, true) = self.mismatch(case, boundaries, parameter, seen) else { return None };
        let scale = self.scales(case, boundaries, parameter, 1.0).0.speed;
        let [speed, scale] = [seen.speed, scale].map(value::brief);
        let largest = format!("the solution's largest speed is {speed}");
        if ratio.max(1.0 / ratio) > UNFORESEEN {
            let warning = format!("{largest}, but its tolerances refer to a speed of {scale}");
            let length = value::brief(self.length);
            let better =
                if case.scale.is_some() { "auto".into() } else { format!("{length},{speed}") };
            Some(
                Diagnostic::warning(warning)
                    .help(format!("check the result with `-flow_scale {better}`")),
            )
        } else {
            let note = format!("{largest}, so the scale of speed has been changed to {scale}");
            (*self.correction.lock() != 1.0).then(|| Diagnostic::note(note))
        }
    }
}

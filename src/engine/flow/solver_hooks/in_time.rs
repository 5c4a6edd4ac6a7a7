//! A flow's equations with their derivative in time. Their unit of time is L / U.

use super::problem::Flow;
use super::resolution;
use crate::error::{Error, Result};
use crate::flow::Scales;
use crate::flow::case::pair::GradDiv;
use crate::flow::law::point::PRESSURE;
use crate::flow::level::{Field, Instant, Parameters};
use crate::linalg::vector;
use crate::options::parse::expression::Variables;
use crate::solver::snes::equations::{Equations, InTime, Physics};

impl Flow {
    /// Runs `work` on the solvers' arguments in the user's units. Collective.
    fn at_instant<T>(
        &self,
        (time, x, rate): (f64, &[f64], &[f64]),
        work: impl FnOnce(Instant) -> Result<T>,
    ) -> Result<T> {
        let (time, mut rate) = (time * self.unit(), self.physical(rate).into_owned());
        vector::scale(1.0 / self.unit(), &mut rate);
        self.set_time(time)?;
        work(Instant { time, x: &self.physical(x), rate: Some(&rate) })
    }

    /// The velocity and the temperature that the case gives at time zero, with no pressure. Collective.
    pub fn initial_value(&self) -> Result<Vec<f64>> {
        let (level, mut x) = (&*self.level, self.jacobian().vector());
        let at = level.case.variables(level.case.target());
        level.fields.iter().for_each(|field| x[field.rows.clone()].fill(0.0 - field.datum));
        let result = level.case.initial_values().try_for_each(|(field, formula)| {
            let Field { space, components, rows, .. } = &level.fields[field];
            x[rows.clone()].iter_mut().enumerate().try_for_each(|(i, value)| {
                let at = Variables { point: space.position(i / components), ..at };
                level.case.value_of(formula, i % components, &at).map(|given| *value += given)
            })
        });
        level.mesh().comm().sync_error(result.map_err(Error::from)).map(|()| x)
    }
}

impl InTime for Flow {
    fn residual_at(&self, time: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()> {
        self.at_instant((time, x, rate), |instant| self.scaled_residual(instant, x, f))
    }

    fn linearise_at(&self, time: f64, x: &[f64], rate: &[f64], shift: f64) -> Result<()> {
        self.at_instant((time, x, rate), |instant| {
            self.level.linearise(instant, shift / self.unit())
        })
    }

    fn physics(&self) -> Option<&dyn Physics> {
        Some(self)
    }
}

impl Physics for Flow {
    fn unit(&self) -> f64 {
        self.scales().time()
    }

    fn rates(&self) -> Result<[f64; 2]> {
        let shear = resolution::typical_shear(&self.level)? * self.unit();
        Ok([(0.25 * shear).clamp(0.25, 1.0), shear.max(1.0)])
    }

    /// The Schur complement is hard for waves longer than sqrt(gamma / shift), and its approximation by a
    /// Laplacian is good only for those that span several cells. So gamma grows with the shift, in steps.
    fn prepare(&self, shift: f64) -> Result<bool> {
        const LENGTH: f64 = 0.1;
        let (case, present) = (&self.level.case, self.level.leading_state().parameters);
        if present.gamma == 0.0 || case.grad_div == GradDiv::Continuous {
            return Ok(false);
        }
        let Scales { length, speed, .. } = present.scales;
        let (given, wanted) = (present.given_gamma(), LENGTH * LENGTH * shift * length * speed);
        let raised = (wanted / given).log(4.0).round().max(0.0) as i32;
        self.level.set_parameters(Parameters {
            gamma: given * 4f64.powi(raised),
            raised,
            ..present
        })?;
        Ok(raised != present.raised)
    }

    /// A wake sheds its vortices about once in five units of time, and no flow is unstable at a Reynolds
    /// number of a few unless it is buoyant.
    fn longest_step(&self) -> f64 {
        if self.scales().reynolds > 5.0 || self.level.case.is_buoyant() {
            0.5
        } else {
            f64::INFINITY
        }
    }

    fn units(&self) -> Vec<f64> {
        let mut units = self.jacobian().vector();
        for (_, field) in self.level.fields.iter().enumerate().filter(|it| it.0 != PRESSURE) {
            units[field.rows.clone()].fill(self.scales().of(field.unit));
        }
        units
    }

    fn constrain(&self, time: f64, x: &mut [f64]) -> Result<()> {
        let (level, mut fixed) = (&*self.level, vec![0.0; x.len()]);
        let at =
            Variables { time: time * self.unit(), ..level.leading_state().parameters.at([0.0; 3]) };
        self.impose(at, &mut fixed)?;
        self.enter(&mut fixed);
        level.fixed().for_each(|i| x[i] = fixed[i]);
        Ok(())
    }
}

//! An eigenvalue solver that is bound to its pencil. It gives only pairs whose true residual is small.

use num_complex::Complex64;

use super::krylov_schur::{ALLOWANCE, KrylovSchur, Ritz, Wanted};
use super::order::NEAREST;
use super::role::{EpsPlan, usual_room};
use crate::error::{Error, Reason, Result};
use crate::linalg::complex::Vectors;
use crate::linalg::vector;
use crate::options::parse::value;
use crate::solver::Work;
use crate::solver::log::scientific;
use crate::solver::st::pencil::{Pencil, Residual};
use crate::solver::st::transform::{Map, Transform};

/// If a true residual is beyond the allowance, the iteration is repeated once with the tolerance times this.
const TIGHTER: f64 = 1e-3;
/// A linear solve that leaves less than this of its right-hand side shows no sign of a singular matrix.
const REGULAR: f64 = 1e-5;
/// A value that fails the test, and is this many times the scale of the pencil and the shift, is what
/// rounding has made of an infinite one.
const INFINITE: f64 = 1e5;

/// Its vectors hold this rank's real part and then its imaginary part.
#[derive(Clone, Debug)]
pub struct Eigenpair {
    pub value: Complex64,
    /// Of unit length; for a Hermitian problem, in the norm of B.
    pub vector: Vec<f64>,
    /// A unit vector y with y^H A = lambda y^H B, if that was asked for.
    pub left: Option<Vec<f64>>,
    /// |A v - lambda B v| over |B v|, and over the larger of |lambda| and its distance from the shift.
    pub error: f64,
}

/// What a solve has found.
pub struct Spectrum {
    /// The most wanted first.
    pub pairs: Vec<Eigenpair>,
    /// The cycles of the method.
    pub iterations: usize,
    /// The iterations of each linear solve.
    pub krylov: Vec<usize>,
    /// Why there are fewer pairs than were wanted, if there are.
    pub failure: Option<Error>,
}

/// Its methods are collective.
pub struct Eps {
    plan: EpsPlan,
    st: Transform,
}

impl EpsPlan {
    pub fn bind(&self, pencil: &Pencil) -> Eps {
        Eps { plan: self.clone(), st: Transform::new(&self.st, pencil) }
    }
}

impl Eps {
    /// Finds what the options ask for, at the pencil's present values. A `guess` is complex.
    pub fn solve(&mut self, guess: Option<&[f64]>) -> Result<Spectrum> {
        let target = self.st.unit * self.plan.target.or(self.plan.st.shift).unwrap_or_default();
        let wanted = Wanted { order: self.plan.order(), ..self.wanted(self.plan.count, target) };
        let mut spectrum = self.find(wanted, guess)?;
        if !self.plan.is_linearisation {
            // Further values may have converged too, but nothing has looked for their copies.
            let (pairs, count) = (&mut spectrum.pairs, wanted.count);
            let is_cut = |next: &Eigenpair| {
                next.value.im < 0.0 && next.value.conj() == pairs[count - 1].value
            };
            let more = pairs.get(count).is_some_and(is_cut) && !self.plan.is_hermitian;
            pairs.truncate(count + usize::from(more));
        }
        if self.plan.is_hermitian {
            self.orthonormalise(&mut spectrum.pairs)?;
        }
        if self.plan.is_two_sided && !spectrum.pairs.is_empty() {
            self.add_left_vectors(Wanted { count: spectrum.pairs.len(), ..wanted }, &mut spectrum)?;
        }
        Ok(spectrum)
    }

    /// Finds the one eigenvalue that is nearest to `target`, from a guess of its vector.
    pub(crate) fn solve_near(&mut self, target: Complex64, guess: &[f64]) -> Result<Spectrum> {
        let mut spectrum = self.find(self.wanted(1, target), Some(guess))?;
        spectrum.pairs.truncate(1);
        Ok(spectrum)
    }

    /// Gives a pair that [`Self::solve_near`] has found its left vector, if those are asked for.
    pub(crate) fn complete(&mut self, target: Complex64, pair: &Eigenpair) -> Result<Spectrum> {
        let pairs = vec![pair.clone()];
        let mut spectrum = Spectrum { pairs, iterations: 0, krylov: Vec::new(), failure: None };
        if self.plan.is_two_sided {
            self.add_left_vectors(self.wanted(1, target), &mut spectrum)?;
        }
        Ok(spectrum)
    }

    /// States that the pencil's eigenvalues are `unit` times those that the options speak of.
    pub(crate) fn set_unit(&mut self, unit: f64) {
        self.st.unit = unit;
    }

    /// Frees the memory of the linear solver until the next solve.
    pub(crate) fn release(&mut self) {
        self.st.release();
    }

    fn wanted(&self, count: usize, target: Complex64) -> Wanted {
        let EpsPlan { method, room, tolerance, is_absolute, most_restarts, .. } = self.plan;
        let room = room.unwrap_or(usual_room(count));
        let usual = (2 * self.st.vectors.layout.total() as usize / room).max(100);
        let (kept, most_restarts) = (method.kept, most_restarts.unwrap_or(usual));
        let is_near = self.plan.is_linearisation;
        Wanted {
            count,
            order: NEAREST,
            target,
            tolerance,
            is_absolute,
            is_near,
            room,
            kept,
            most_restarts,
        }
    }

    fn find(&mut self, wanted: Wanted, guess: Option<&[f64]>) -> Result<Spectrum> {
        let (log, comm) = (self.plan.log.clone(), self.st.vectors.layout.comm().clone());
        let mut spectrum = log.run(Work::Apply, &comm, || {
            self.st.update(wanted.target).map_err(|mut error| {
                if let Error::Failed(failure) = &mut error
                    && failure.detail.contains("singular")
                    && !self.plan.is_linearisation
                {
                    failure.likely_causes.push(self.singularity().to_owned());
                }
                error
            })?;
            let (first, is_spoilt) = self.iterate(wanted, guess)?;
            if !is_spoilt {
                return Ok(first);
            }
            let tolerance = (TIGHTER * wanted.tolerance).max(f64::EPSILON);
            let second = self.iterate(Wanted { tolerance, ..wanted }, guess)?.0;
            Ok(Spectrum { iterations: first.iterations + second.iterations, ..second })
        })?;
        spectrum.krylov = std::mem::take(&mut self.st.iterations);
        spectrum.failure = spectrum.failure.map(|error| error.within(&log.path));
        if self.plan.print_reason {
            let Spectrum { pairs, iterations, failure, .. } = &spectrum;
            let ending = match failure {
                None => format!("converged ({} eigenpairs) due to CONVERGED_TOL", pairs.len()),
                Some(failure) => format!("did not converge: {failure}"),
            };
            log.print(&comm, format_args!(" Linear eigensolve {ending}; iterations {iterations}"));
        }
        Ok(spectrum)
    }

    /// Runs the method, and keeps the leading pairs that pass the test of the true residual. Tells
    /// whether some wanted pair has converged and yet failed it.
    fn iterate(&mut self, wanted: Wanted, guess: Option<&[f64]>) -> Result<(Spectrum, bool)> {
        if let failure @ Some(_) = self.try_linear_solver(wanted.tolerance)? {
            let (pairs, krylov) = Default::default();
            return Ok((Spectrum { pairs, iterations: 0, krylov, failure }, true));
        }
        let (plan, pencil) = (&self.plan, self.st.pencil.clone());
        let (scale, shift, unit) = (self.scale()?, self.st.shift, self.st.unit);
        let magnitude = self.magnitude()?;
        let has_converged = |ritz: &&Ritz| ritz.estimate <= wanted.tolerance;
        let monitor = |restarts: usize, ritz: &[Ritz]| {
            let converged = ritz.iter().take_while(has_converged).count();
            if let Some(next) = ritz.get(converged).filter(|_| plan.monitor) {
                let (value, error) =
                    (value::spell_complex(next.value / unit, 6), scientific(next.estimate));
                let line =
                    format!("nconv={converged} first unconverged value (error) {value} ({error})");
                plan.log.print(pencil.system.comm(), format_args!("{restarts:3} EPS {line}"));
            }
            plan.log.context.check(pencil.system.comm()).map(|()| false)
        };
        let mut method = KrylovSchur::new(&mut self.st, wanted, guess)?;
        method.seeks_copies = plan.seeks_copies;
        let ritz = method.run(&monitor)?;
        let (mut pairs, mut spoilt) = (Vec::new(), None);
        for ritz in ritz.iter().take_while(has_converged) {
            let (value, vector) = (ritz.value, method.vector(ritz));
            let Residual { norm, image, rounding } = pencil.residual(value, &vector)?;
            let size = magnitude(value) * image;
            let allowed = plan.tolerance * if plan.is_absolute { size.max(image) } else { size };
            if !(..=ALLOWANCE * (allowed + rounding)).contains(&norm) {
                spoilt = Some((value, norm / size));
                break;
            }
            pairs.push(Eigenpair {
                value,
                vector,
                left: None,
                error: norm / size.max(rounding).max(f64::MIN_POSITIVE),
            });
        }
        let (found, count, iterations) = (pairs.len(), wanted.count, method.restarts);
        let is_infinite =
            |it: &mut (Complex64, f64)| it.0.norm() > INFINITE * scale.max(shift.norm());
        let has_no_more = spoilt.take_if(is_infinite).is_some()
            || (found == ritz.len() && iterations < wanted.most_restarts);
        let failure = (found < count).then(|| match spoilt {
            Some((value, error)) => {
                let cause = match plan.st.map {
                    Map::Shift => "it is too small beside the largest; use sinvert with a target near it",
                    _ => "the linear solves are not accurate enough; lower `-st_ksp_rtol`, or move the \
                          target if it is almost an eigenvalue or far from all",
                };
                let value = value::spell_complex(value / unit, 6);
                let detail = format!("the eigenvalue {value} has a true residual of {error:.1e}, so {cause}");
                Error::failed(Reason::DivergedBreakdown, detail)
            }
            None if has_no_more => {
                let detail = format!("there are only {found} finite eigenvalues, and {count} are wanted");
                Error::failed(Reason::DivergedBreakdown, detail)
            }
            None => {
                let detail = format!(
                    "{found} of {count} eigenvalues have converged in {iterations} restarts; raise \
                     `-eps_ncv` or `-eps_max_it`, or use sinvert with a target near them"
                );
                Error::failed(Reason::DivergedIts, detail)
            }
        });
        let is_spoilt = found < count && spoilt.is_some();
        Ok((Spectrum { pairs, iterations, krylov: Vec::new(), failure }, is_spoilt))
    }

    /// The size of a typical eigenvalue, or infinity if that is not known. A flow is scaled so that it is one.
    fn scale(&self) -> Result<f64> {
        let scale = if self.plan.is_linearisation { 1.0 } else { self.st.pencil.scale()? };
        Ok(if scale > 0.0 { scale } else { f64::INFINITY })
    }

    /// What it means if the matrix of the linear solves is singular.
    fn singularity(&self) -> &'static str {
        match self.plan.st.map {
            Map::Shift => "B is singular, and needs `-st_type sinvert`",
            _ => "the target is an eigenvalue, and has to be moved a little",
        }
    }

    /// What a residual is relative to, for each eigenvalue: the larger of its size and its distance from
    /// the shift. A shift far beyond the spectrum would let any vector pass, so that distance is limited.
    fn magnitude(&self) -> Result<impl Fn(Complex64) -> f64 + use<>> {
        let (shift, limit) = (self.st.shift, self.scale()?);
        Ok(move |value: Complex64| value.norm().max((value - shift).norm().min(limit)))
    }

    /// The failure of a solve with a user's matrices that leaves much of its right-hand side. A direct
    /// solver may drop the equation of a null pivot, and that would hide the eigenvalue at the shift.
    fn try_linear_solver(&mut self, accuracy: f64) -> Result<Option<Error>> {
        if self.plan.is_linearisation {
            return Ok(None);
        }
        let (defect, cause) = (self.st.defect(accuracy, ALLOWANCE)?, self.singularity());
        let detail = format!(
            "a linear solve leaves {defect:.1e} of its right-hand side. Either {cause}; or the solver \
             is not accurate enough, and needs an iterative `-st_ksp_type` with a lower `-st_ksp_rtol`"
        );
        let passes = defect <= REGULAR.max(ALLOWANCE * self.plan.tolerance);
        Ok((!passes).then(|| Error::failed(Reason::DivergedBreakdown, detail)))
    }

    /// Makes the pairs real, and their vectors orthonormal in the product of B, as those of a symmetric
    /// pencil can be.
    fn orthonormalise(&self, pairs: &mut [Eigenpair]) -> Result<()> {
        let (pencil, vectors) = (&self.st.pencil, Vectors::complex(&self.st.vectors.layout));
        let mut done: Vec<Vec<f64>> = Vec::new();
        let (magnitude, mut largest) = (self.magnitude()?, 0.0_f64);
        for pair in pairs {
            // The vector of a multiple eigenvalue may be complex, and only one of its parts new.
            let new = |part| -> Result<Vec<f64>> {
                let mut v = vectors.zeros();
                vectors.part_mut(&mut v, 0).copy_from_slice(vectors.part(&pair.vector, part));
                let products = vectors.dots(&done, &pencil.times_b(&vectors, &v)?);
                vector::axpy(-1.0, &vectors.combination(&products, &done), &mut v);
                Ok(v)
            };
            let (re, im) = (new(0)?, new(1)?);
            let mut v = if vectors.norm(&im) > vectors.norm(&re) { im } else { re };
            vector::scale(
                vectors.dot(&v, &pencil.times_b(&vectors, &v)?).re.sqrt().recip(),
                &mut v,
            );
            let Residual { norm, image, rounding } = pencil.residual(pair.value.re.into(), &v)?;
            // A vector takes on some of the errors of those that it is made orthogonal to.
            largest = largest.max(magnitude(pair.value)).max(self.plan.is_absolute.into());
            let (size, allowed) =
                (magnitude(pair.value) * image, self.plan.tolerance * largest * image);
            if !(..=ALLOWANCE * (allowed + rounding)).contains(&norm) {
                return Err(Error::input(
                    "the problem is said to be Hermitian, but A is not symmetric or B is not positive definite",
                ));
            }
            (pair.value.im, pair.error) = (0.0, norm / size.max(rounding).max(f64::MIN_POSITIVE));
            pair.vector.clone_from(&v);
            done.push(v);
        }
        Ok(())
    }

    /// Solves the transposed problem, and gives each pair the vector of the nearest eigenvalue of that.
    fn add_left_vectors(&mut self, wanted: Wanted, spectrum: &mut Spectrum) -> Result<()> {
        let vectors = Vectors::complex(&self.st.vectors.layout);
        self.release();
        let wanted = Wanted { room: wanted.room.max(wanted.count + 2), ..wanted };
        let mut transposed = self.plan.bind(&self.st.pencil.transposed());
        transposed.st.unit = self.st.unit;
        let mut left = transposed.find(wanted, None)?;
        spectrum.krylov.extend(left.krylov);
        spectrum.iterations += left.iterations;
        let mut matched = 0;
        for pair in &mut spectrum.pairs {
            let distance = |k: &usize| (left.pairs[*k].value - pair.value).norm();
            let Residual { image, rounding, .. } =
                self.st.pencil.residual(pair.value, &pair.vector)?;
            let size = pair.value.norm().max((pair.value - wanted.target).norm());
            let near = self.plan.tolerance.sqrt() * size + ALLOWANCE * rounding / image;
            let nearest = (0..left.pairs.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let Some(nearest) = nearest.filter(|k| distance(k) <= near) else { break };
            pair.left = Some(vectors.conjugate(&left.pairs.remove(nearest).vector));
            matched += 1;
        }
        spectrum.pairs.truncate(matched);
        if matched < self.plan.count.min(wanted.count) {
            let detail = "the left and the right eigenvalues differ, since they are ill-conditioned; lower `-eps_tol`";
            let mismatch =
                Error::failed(Reason::DivergedBreakdown, detail).within(&self.plan.log.path);
            spectrum.failure = spectrum.failure.take().or(left.failure).or(Some(mismatch));
        }
        Ok(())
    }
}

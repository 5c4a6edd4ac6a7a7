//! Finding the leading modes of a steady state, and following them to the next.

use num_complex::Complex64;

use super::plan::StabilityPlan;
use super::record::Method;
use super::search::{DAMPING, Search};
use crate::error::{Error, Reason, Result};
use crate::linalg::complex::Vectors;
use crate::solver::continuation::solve::avoidable;
use crate::solver::eps::solver::{Eigenpair, Eps, Spectrum};
use crate::solver::snes::equations::{Family, Stage, in_time};
use crate::solver::st::pencil::Pencil;
use crate::solver::system::missing;
use crate::sort;

/// A shift lies to the right of its eigenvalue by this share of that, so that its system is regular.
const OFFSET: f64 = 0.01;
/// Eigenvalues that differ by less than this share are one.
const SAME: f64 = 1e-4;
/// The most candidates that are refined, beside as many as are wanted.
const SPARE: usize = 5;
/// The most steps in a row that go without a search.
const MOST_FOLLOWED: usize = 4;

/// Its methods are collective. The values of its modes are in the user's units, and their vectors in those
/// of the solvers.
pub(crate) struct Analyst<'a> {
    pub plan: &'a StabilityPlan,
    pub problem: &'a dyn Family,
    pub vectors: Vectors,
    eps: Eps,
    /// The unit of time, and the slowest and the fastest rate, of the present state.
    unit: f64,
    rates: [f64; 2],
    /// The parameter of the last search, and the steps since.
    searched: Option<(f64, usize)>,
    /// The iterations of the shifted solves since this was last emptied.
    pub krylov: Vec<usize>,
}

impl<'a> Analyst<'a> {
    pub fn new(plan: &'a StabilityPlan, problem: &'a dyn Family) -> Result<Self> {
        let vectors = Vectors::complex(problem.jacobian().layout());
        let eps = plan.eps.bind(&Pencil::of_disturbances(problem.jacobian())?);
        let (unit, rates, krylov) = (1.0, [1.0; 2], Vec::new());
        Ok(Self { plan, problem, vectors, eps, unit, rates, searched: None, krylov })
    }

    /// Linearises at the solution `x` for a `parameter`, and gives it in the solvers' units.
    pub fn move_to(&mut self, parameter: f64, x: &[f64]) -> Result<Vec<f64>> {
        let equations = in_time(self.problem)?.physics().ok_or_else(|| missing("scales"))?;
        let mut x = x.to_vec();
        self.problem.select(Stage::At(parameter), &mut x)?;
        self.problem.linearise(&x)?;
        (self.unit, self.rates) = (equations.unit(), equations.rates()?);
        self.eps.set_unit(self.unit);
        Ok(x)
    }

    /// The size against which changes of an eigenvalue are measured.
    pub fn size(&self, value: Complex64) -> f64 {
        value.norm().max(self.rates[0] / self.unit)
    }

    /// The leading modes at the present `parameter`, the rightmost first. They follow those `known` from
    /// the step before, unless a search is due or `must_search`.
    pub fn modes(
        &mut self,
        parameter: f64,
        known: &[Eigenpair],
        must_search: bool,
    ) -> Result<(Vec<Eigenpair>, Method)> {
        let is_recent = |&(at, steps): &(f64, usize)| {
            steps < MOST_FOLLOWED && (parameter - at).abs() <= self.plan.interval * at.abs()
        };
        let (mut modes, method) = match (&self.plan.search, self.searched.filter(is_recent)) {
            (None, _) => {
                let guess = known.first().filter(|_| self.plan.eps.count == 1);
                let spectrum = self.eps.solve(guess.map(|it| &it.vector[..]))?;
                let mut modes = self.take(spectrum)?;
                modes.truncate(self.plan.eps.count);
                (modes, Method::Targeted)
            }
            (Some(_), Some((at, steps))) if !must_search => {
                self.searched = Some((at, steps + 1));
                let mut modes = Vec::new();
                known.iter().try_for_each(|mode| self.add(mode.value, &mode.vector, &mut modes))?;
                (modes, Method::Followed)
            }
            (Some(search), _) => {
                self.searched = Some((parameter, 0));
                (self.search(search, known)?, Method::Searched)
            }
        };
        sort::by(&mut modes, |a, b| b.value.re.total_cmp(&a.value.re));
        for mode in modes.iter_mut().filter(|it| it.left.is_none() && self.plan.eps.is_two_sided) {
            let own = Eigenpair { value: mode.value * self.unit, ..mode.clone() };
            let spectrum = self.eps.complete(self.beside(mode.value), &own)?;
            *mode = self.take(spectrum)?.remove(0);
        }
        Ok((modes, method))
    }

    fn search(&mut self, search: &Search, known: &[Eigenpair]) -> Result<Vec<Eigenpair>> {
        let count = self.plan.eps.count;
        self.eps.release();
        let findings = search.run(self.problem.jacobian(), self.rates, count)?;
        let mut modes: Vec<Eigenpair> = Vec::new();
        for candidate in findings.candidates.iter().take(count + SPARE) {
            let value = candidate.value / self.unit;
            let hope = value.re + if search.depth > 0 { DAMPING * self.size(value) } else { 0.0 };
            let found: usize = modes.iter().map(|mode| 1 + usize::from(mode.value.im > 0.0)).sum();
            // Each mode that may be unstable is wanted, so that no bifurcation is missed.
            if hope > 0.0 || found < count {
                self.add(value, &findings.vector(candidate)?, &mut modes)?;
            }
        }
        for old in known.iter().filter(|old| old.value.re > 0.0) {
            if !modes.iter().any(|new| self.are_alike(old, new)) {
                self.add(old.value, &old.vector, &mut modes)?;
            }
        }
        if modes.is_empty() {
            let detail = "the search has found no eigenvalue; raise `-stability_search_ncv`, or give \
                          `-eps_target`";
            return Err(Error::failed(Reason::DivergedIts, detail));
        }
        Ok(modes)
    }

    /// Adds the mode that is nearest to `value`, unless it is among the `modes` already.
    ///
    /// Where a stream carries decaying disturbances far, J + shift M is singular to rounding for all shifts
    /// near their eigenvalues. So the shift for a decaying mode keeps as near to the imaginary axis as the
    /// known modes let it. Any mode that is nearer to such a shift decays more slowly.
    fn add(&mut self, value: Complex64, guess: &[f64], modes: &mut Vec<Eigenpair>) -> Result<()> {
        let shifts =
            [0.5, 0.8].map(|share| Complex64::new(value.re.max(share * value.re), value.im));
        let is_clear = |shift: &Complex64| {
            modes.iter().all(|it| (it.value - shift).norm() > 1.5 * (value - shift).norm())
        };
        let mode = match self.nearest(shifts.into_iter().find(is_clear).unwrap_or(value), guess) {
            // The caller tells of modes that are lacking.
            Err(error) if value.re < -DAMPING * self.size(value) && !modes.is_empty() => {
                self.eps.release();
                return avoidable(error).map(drop);
            }
            result => result?,
        };
        if modes.iter().all(|it| (it.value - mode.value).norm() > SAME * self.size(mode.value)) {
            modes.push(mode);
        }
        Ok(())
    }

    /// The mode in the upper half-plane that is nearest to `value`, from a `guess` of its vector.
    pub fn nearest(&mut self, value: Complex64, guess: &[f64]) -> Result<Eigenpair> {
        let spectrum = self.eps.solve_near(self.beside(value), guess)?;
        let mut mode = self.take(spectrum)?.remove(0);
        if mode.value.im < 0.0 {
            (mode.value, mode.vector) = (mode.value.conj(), self.vectors.conjugate(&mode.vector));
        }
        // A complex shift finds a real eigenvalue only as accurately as any other.
        let imaginary = self.vectors.part_mut(&mut mode.vector, 1);
        if self.vectors.norm(imaginary) <= SAME && mode.value.im <= SAME * self.size(mode.value) {
            imaginary.fill(0.0);
            mode.value.im = 0.0;
        }
        Ok(mode)
    }

    /// The shift for an eigenvalue, in the solvers' units.
    fn beside(&self, value: Complex64) -> Complex64 {
        (value + OFFSET * self.size(value)) * self.unit
    }

    fn take(
        &mut self,
        Spectrum { mut pairs, krylov, failure, .. }: Spectrum,
    ) -> Result<Vec<Eigenpair>> {
        self.krylov.extend(krylov);
        pairs.iter_mut().for_each(|pair| pair.value /= self.unit);
        failure.map_or(Ok(pairs), Err)
    }

    /// Whether two modes, of the same state or of neighbouring ones, have much the same shape.
    pub fn are_alike(&self, a: &Eigenpair, b: &Eigenpair) -> bool {
        self.vectors.dot(&a.vector, &b.vector).norm() > 0.7
    }

    /// A mode of the present state with its vectors in the user's units and axes.
    pub fn recovered(&self, mode: &Eigenpair) -> Eigenpair {
        let mut mode = mode.clone();
        for vector in mode.left.iter_mut().chain([&mut mode.vector]) {
            (0..2).for_each(|part| self.problem.recover(self.vectors.part_mut(vector, part)));
        }
        mode
    }
}

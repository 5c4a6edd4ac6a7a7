//! Reaching a value at which the solve from the guess fails.
//!
//! From an earlier solution the way is by shorter steps in the parameter. Without one the parameter
//! may mean anything, so the way is by a weight on the nonlinear term, from 0 to 1. The solves on the
//! way are rough, and are not reported as steps. Since there is always another guess to try, a solve
//! is given up at the first sign that it is hopeless.

use super::solve::{Attempts, Solved, avoidable};
use super::step::Recovery;
use crate::error::{Error, Failure, Result};
use crate::linalg::vector;
use crate::options::parse::value;
use crate::solver::snes::equations::{Stage, Trouble};
use crate::solver::snes::progress::Haste;

/// A solve on the way ends at a step below this share of the iterate.
const ROUGH: f64 = 0.05;
/// The first step may be as short as this share of the way.
const SHORTEST_FIRST: f64 = 1e-6;
/// A step of this share of the way behind is easy, so a linear solver that stagnates in it is only slow.
const EASY: f64 = 0.1;
/// A way that ends this near to the target has not ended for want of a guess.
const NEARLY: f64 = 0.97;
const MOST_SOLVES: usize = 200;

/// Solutions, each with the weight or the value at which it holds.
pub(super) type Waypoints = Vec<(f64, Vec<f64>)>;

/// The end of a way, or else the failure that has ended it if it has made any headway.
type Outcome<T> = Result<T, Option<Failure>>;

/// What `-continuation_recover` asks for.
#[derive(Clone, Copy)]
pub(crate) struct Recovers {
    /// Whether the method is one whose residual falls at each step when all is well.
    pub is_monotone: bool,
}

/// Solves at the values of a continuation on one mesh. Its methods are collective.
pub(super) struct Approach<'a> {
    pub attempts: Attempts<'a>,
    pub recovers: Option<Recovers>,
    /// Whether a finer mesh follows, and can take over where this one has trouble.
    pub is_coarse: bool,
    /// The latest solutions at weights between 0 and 1, or guesses for them from a coarser mesh.
    pub waypoints: Waypoints,
    /// Whether the linear solver has turned out to need its iterations.
    pub is_patient: bool,
    /// The way to the latest solution, until it is taken.
    pub recovery: Option<Recovery>,
}

/// The way to a `target`, on which a place is a share from 0 to 1.
#[derive(Clone, Copy)]
struct Way {
    /// The value of the solution that it begins at. Without one, the share is the weight.
    from: Option<f64>,
    target: f64,
}

impl Way {
    /// The parameter and the weight at a place.
    fn at(self, share: f64) -> (f64, f64) {
        match self.from {
            _ if share == 1.0 => (self.target, 1.0),
            Some(from) => (from + share * (self.target - from), 1.0),
            None => (self.target, share),
        }
    }
}

impl Approach<'_> {
    /// Solves at `target` from the guess in `x`, or else by another way: `from` an earlier value with
    /// its solution, if there is one. A failure leaves the last iterate from the guess in `x`.
    pub fn reach(
        &mut self,
        from: Option<(f64, &[f64])>,
        target: f64,
        x: &mut [f64],
    ) -> Result<Solved> {
        let stage = Stage::At(target);
        if !self.can_recover(from.is_some()) {
            return self.attempts.solve(stage, Haste::default(), x);
        }
        let guess = x.to_vec();
        let first = match self.attempts.solve(stage, self.haste(), x) {
            Ok(solved) => return Ok(solved),
            Err(error) => avoidable(error)?,
        };
        let was_cut_short = self.attempts.snes.course().was_cut_short;
        let stuck = match self.recover(from, target, x)? {
            Ok(solved) => return Ok(solved),
            Err(stuck) => stuck,
        };
        // The guess has not had all the iterations that the options allow.
        let mut plain = first;
        if was_cut_short && !self.is_coarse {
            vector::copy(&guess, x);
            let haste = Haste { linear: stuck.is_some() && !self.is_patient, ..Haste::default() };
            self.recovery = None;
            plain = match self.attempts.solve(stage, haste, x) {
                Ok(solved) => return Ok(solved),
                Err(error) => avoidable(error)?,
            };
        }
        Err(Error::Failed(stuck.unwrap_or(plain)))
    }

    /// Whether there is another way to a value, with or without an earlier solution. A coarser mesh that
    /// has one hands it over instead.
    pub fn can_recover(&self, has_solution: bool) -> bool {
        let has_way =
            if has_solution { !self.is_coarse } else { self.attempts.problem.insight().is_some() };
        self.recovers.is_some() && has_way
    }

    /// Goes the other way. Unless that succeeds it leaves `x` as it is.
    pub fn recover(
        &mut self,
        from: Option<(f64, &[f64])>,
        target: f64,
        x: &mut [f64],
    ) -> Result<Outcome<Solved>> {
        self.recovery = Some(Recovery { failures: 1, ..Recovery::default() });
        let way = Way { from: from.map(|it| it.0), target };
        let (start, step) = match from {
            Some((_, solution)) => ((0.0, solution.to_vec()), 0.5),
            None => match self.first_weight(way, x.len())? {
                Some(start @ (0.0, _)) => (start, 1.0),
                Some(start @ (weight, _)) => (start, weight),
                None => return Ok(Err(None)),
            },
        };
        Ok(self.follow(way, start, step)?.map(|(solved, solution)| {
            vector::copy(&solution, x);
            solved
        }))
    }

    /// The solution at the largest weight whose waypoint serves as a guess, or else at zero.
    fn first_weight(&mut self, way: Way, unknowns: usize) -> Result<Option<(f64, Vec<f64>)>> {
        loop {
            let (weight, mut x) =
                self.waypoints.pop().unwrap_or_else(|| (0.0, vec![0.0; unknowns]));
            if self.solve_on(way, weight, weight == 0.0, &mut x)?.is_ok() {
                return Ok(Some((weight, x)));
            } else if weight == 0.0 {
                return Ok(None);
            }
        }
    }

    /// Steps from a place with its solution to the end of the way.
    fn follow(
        &mut self,
        way: Way,
        (mut here, mut solution): (f64, Vec<f64>),
        mut step: f64,
    ) -> Result<Outcome<(Solved, Vec<f64>)>> {
        let shortest = if self.is_coarse { 0.1 } else { 0.01 };
        let mut before: Option<(f64, Vec<f64>)> = None;
        let mut has_failed = false;
        for count in 1.. {
            let next = if here + 1.25 * step >= 1.0 { 1.0 } else { here + step };
            let mut x = solution.clone();
            if let Some((there, earlier)) = before.as_ref().filter(|it| it.0 > 0.0) {
                let ratio = ((next - here) / (here - there)).min(2.0);
                vector::update(&mut x, earlier, |x, earlier| x + ratio * (x - earlier));
            }
            step = next - here;
            match self.solve_on(way, next, step <= EASY * here, &mut x)? {
                Ok(solved) if next == 1.0 => return Ok(Ok((solved, x))),
                Ok((_, history)) => {
                    step *= match history.krylov.len() {
                        _ if std::mem::take(&mut has_failed) => 1.0,
                        ..=2 => 2.5,
                        3 => 1.5,
                        _ => 1.0,
                    };
                    before = Some((here, std::mem::replace(&mut solution, x)));
                    here = next;
                }
                Err(failure) => {
                    (step, has_failed) = (step / if here == 0.0 { 4.0 } else { 2.0 }, true);
                    if step < SHORTEST_FIRST.max(shortest * here) || count >= MOST_SOLVES {
                        let stuck = (here > 0.0).then(|| self.stuck(way, here, solution, failure));
                        return stuck.transpose().map(Err);
                    }
                }
            }
        }
        unreachable!("a step that has fallen too short ends the way")
    }

    /// Goes to `target` in rough steps from a `guess` at an earlier value, if that can be done. Fails
    /// if the guess does not serve.
    pub fn pass_through(
        &mut self,
        (value, guess): (f64, &[f64]),
        haste: Haste,
        target: f64,
        x: &mut [f64],
    ) -> Result<Option<Solved>> {
        let mut rough = guess.to_vec();
        let (_, history) =
            self.attempts.solve(Stage::At(value), Haste { stol: ROUGH, ..haste }, &mut rough)?;
        let solved = self.recover(Some((value, &rough)), target, x)?.ok();
        self.recovery.take_if(|_| solved.is_none());
        if let Some(Recovery { values, weights, krylov, .. }) = &mut self.recovery {
            values.insert(0, value);
            weights.insert(0, 1.0);
            krylov.insert(0, history.krylov);
        }
        Ok(solved)
    }

    /// What is asked of a solve that has another guess to fall back on.
    pub fn picky(&self) -> Haste {
        self.recovers.map_or_else(Haste::default, |_| Haste { is_picky: true, ..self.haste() })
    }

    fn haste(&self) -> Haste {
        let nonlinear = self.recovers.is_some_and(|it| it.is_monotone);
        Haste { nonlinear, linear: !self.is_patient, ..Haste::default() }
    }

    /// Solves at one place of the way, from the guess in `x`.
    fn solve_on(
        &mut self,
        way: Way,
        share: f64,
        is_easy: bool,
        x: &mut Vec<f64>,
    ) -> Result<Result<Solved, Failure>> {
        let ((parameter, weight), guess) = (way.at(share), x.clone());
        let stage = if weight == 1.0 {
            Stage::At(parameter)
        } else {
            Stage::Weighted { parameter, weight }
        };
        let haste = Haste { stol: if share < 1.0 { ROUGH } else { 0.0 }, ..self.haste() };
        let result = self.attempts.solve(stage, haste, x);
        let recovery = self.recovery.get_or_insert_default();
        match result {
            Ok(solved) if share == 1.0 => Ok(Ok(solved)),
            Ok(solved) => {
                recovery.values.push(parameter);
                recovery.weights.push(weight);
                recovery.krylov.push(solved.1.krylov.clone());
                if self.is_coarse && 0.0 < weight && weight < 1.0 {
                    self.waypoints.push((weight, x.clone()));
                }
                Ok(Ok(solved))
            }
            Err(error) => {
                recovery.failures += 1;
                let failure = avoidable(error)?;
                if !(is_easy && self.attempts.snes.course().has_stagnated) {
                    return Ok(Err(failure));
                }
                (self.is_patient, *x) = (true, guess);
                self.solve_on(way, share, false, x)
            }
        }
    }

    /// The failure that has ended the way at a place with the solution `x`, with its likely causes.
    fn stuck(&self, way: Way, here: f64, mut x: Vec<f64>, mut last: Failure) -> Result<Failure> {
        let (problem, (parameter, weight)) = (self.attempts.problem, way.at(here));
        let trouble = self.attempts.trouble(&last);
        if here >= NEARLY && !matches!(trouble, Some(Trouble::Nonlinear)) {
            return Ok(last);
        }
        let place = match way.from {
            Some(_) => value::rounded(parameter, 3),
            None => format!("a weight of {} on the convection", value::rounded(weight, 2)),
        };
        last.detail =
            format!("short steps do not get beyond {place}. At the last try, {}", last.detail);
        last.likely_causes.clear();
        let trouble = trouble.unwrap_or(Trouble::Nonlinear);
        if let Some(insight) = problem.insight() {
            problem.select(Stage::Weighted { parameter, weight }, &mut x)?;
            problem.linearise(&x)?;
            last.likely_causes = insight.likely_causes(trouble);
        }
        if matches!(trouble, Trouble::Nonlinear) {
            last.likely_causes.push(FOLD.to_owned());
        }
        Ok(last)
    }
}

const FOLD: &str = "the branch of steady solutions ends or turns back there; `-continuation_type \
    arclength` follows it round a fold, from a lower value";

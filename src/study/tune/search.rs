//! The search: one change at a time, each in a race against the best spec so far.
//!
//! A candidate is cut off once it is slower than the best. One that finishes ahead by the margin
//! may have been lucky, so both are timed again, in turn, and the candidate has to repeat its lead.
//! The search cycles through its changes until none of them wins, or the budget is spent. Last,
//! the start and the best are timed in turn, since the machine's speed may have drifted meanwhile.

use serde::Serialize;

use crate::study::vary::Values;

/// The share of the time that a change has to save.
pub(crate) const MARGIN: f64 = 0.05;
/// The same, if there is no time left to measure it again.
const WIDE_MARGIN: f64 = 0.25;
/// Short runs are timed again until that has taken this many seconds, or this many rounds.
const RETIMING: (f64, usize) = (1.0, 5);
/// After this many losses the best is timed afresh: on a machine that has since grown busier,
/// nothing could match its old time.
const STALE: usize = 6;
/// The search leaves this many times what the start and the best have taken, to time them in turn.
const RESERVE: f64 = 1.5;

/// Where specs are made and run. Under MPI it gives every rank the same answers.
pub(crate) trait Track {
    /// Two are equal if they give the same run.
    type Spec: Clone + PartialEq;

    /// The changes to try on `spec`, in order.
    fn changes(&self, spec: &Self::Spec) -> Vec<Values>;

    /// The changed spec, if it can stand in for the start.
    fn apply(&self, spec: &Self::Spec, change: &Values) -> Option<Self::Spec>;

    /// Solves, for at most `limit` seconds.
    fn time(&self, spec: &Self::Spec, limit: f64) -> Result<Finish, RaceOutcome>;

    /// The seconds that are left of the budget, or nothing after an interrupt.
    fn left(&self) -> Option<f64>;
}

/// A run that has reached the start's solution.
pub(crate) struct Finish {
    pub seconds: f64,
    /// How far it is from that solution, as a share of the largest quantity. In time, it is its error.
    pub gap: f64,
}

/// What has become of a candidate.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case", tag = "outcome", content = "detail")]
pub(crate) enum RaceOutcome {
    Won,
    /// It finished, but not ahead by the margin.
    NoGain,
    /// It was ahead, and was not when timed again.
    NotRepeated,
    CutOff,
    Failed(String),
    DifferentSolution(String),
    /// The budget or an interrupt ended its race.
    Undecided,
}

/// A candidate against the best of its time.
#[derive(Serialize)]
pub(crate) struct Race {
    pub change: Values,
    #[serde(flatten)]
    pub outcome: RaceOutcome,
    /// The runs that it finished.
    pub seconds: Vec<f64>,
    /// Those of the spec that it had to beat.
    pub against: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ending {
    /// No change improves on the best.
    Complete,
    Budget,
    Interrupted,
}

pub(crate) struct Search<S> {
    pub best: S,
    /// The recent times of the best.
    seconds: Vec<f64>,
    /// The times of the start and of the best, taken in turn after the search.
    pub side_by_side: Option<[f64; 2]>,
    pub races: Vec<Race>,
    /// Nothing while it goes on.
    pub ending: Option<Ending>,
}

/// The time that stands for several: other work on the machine only ever adds to one.
pub(crate) fn least(seconds: &[f64]) -> f64 {
    seconds.iter().copied().fold(f64::INFINITY, f64::min)
}

impl<S: Clone + PartialEq> Search<S> {
    /// From a start that has been run once.
    pub fn new(start: S, seconds: f64) -> Self {
        Self {
            best: start,
            seconds: vec![seconds],
            side_by_side: None,
            races: Vec::new(),
            ending: None,
        }
    }

    pub fn wins(&self) -> impl Iterator<Item = &Race> {
        self.races.iter().filter(|race| race.outcome == RaceOutcome::Won)
    }

    /// The seconds of the start, and of the best.
    pub fn times(&self) -> [f64; 2] {
        if let Some(times) = self.side_by_side {
            return times;
        }
        match self.wins().next().zip(self.wins().last()) {
            Some((first, last)) => [least(&first.against), least(&last.seconds)],
            None => [least(&self.seconds); 2],
        }
    }

    /// Searches to the end, and calls `observe` after each race.
    pub fn run(&mut self, track: &impl Track<Spec = S>, observe: &mut dyn FnMut(&Self)) {
        let start = self.best.clone();
        self.try_changes(track, observe);
        self.side_by_side = match self.wins().count() {
            0 => None,
            // The one race has timed both in turn, unless the budget was too short for that.
            1 if self.wins().all(|race| race.seconds.len() > 1) => Some(self.times()),
            _ => self.time_in_turn(track, &start),
        };
    }

    /// The seconds that the last comparison with the start needs, with a margin.
    fn reserve(&self) -> f64 {
        if self.wins().count() > 1 { RESERVE * self.times().iter().sum::<f64>() } else { 0.0 }
    }

    /// The least times of the `start` and of the best, if the budget allows a run of each.
    fn time_in_turn(&self, track: &impl Track<Spec = S>, start: &S) -> Option<[f64; 2]> {
        let round: f64 = self.times().iter().sum();
        let mut best: Option<[f64; 2]> = None;
        for done in 0..RETIMING.1 {
            if done as f64 * round >= RETIMING.0 || track.left().is_none_or(|left| left < round) {
                break;
            }
            let run = |spec| time(track, spec, f64::INFINITY).ok().map(|finish| finish.seconds);
            let (Some(first), Some(second)) = (run(start), run(&self.best)) else { break };
            best = Some(best.map_or([first, second], |[a, b]| [a.min(first), b.min(second)]));
        }
        best
    }

    fn try_changes(&mut self, track: &impl Track<Spec = S>, observe: &mut dyn FnMut(&Self)) {
        let mut tried = vec![self.best.clone()];
        let mut has_improved = true;
        while std::mem::take(&mut has_improved) {
            for change in track.changes(&self.best) {
                let track = &Reserving { track, seconds: self.reserve() };
                self.ending = stop(track);
                if self.ending.is_some() {
                    return;
                }
                let Some(spec) = track.apply(&self.best, &change).filter(|it| !tried.contains(it))
                else {
                    continue;
                };
                tried.push(spec.clone());
                let losses =
                    self.races.iter().rev().take_while(|it| it.outcome != RaceOutcome::Won).count();
                if losses > 0
                    && losses % STALE == 0
                    && let Ok(fresh) = time(track, &self.best, f64::INFINITY)
                {
                    self.seconds = vec![fresh.seconds];
                }
                let mut seconds = Vec::new();
                let mut gap = None;
                let outcome = self.race(track, &spec, &mut seconds, &mut gap).err();
                let outcome = outcome.unwrap_or(RaceOutcome::Won);
                let against = self.seconds.clone();
                if outcome == RaceOutcome::Won {
                    (self.best, self.seconds, has_improved) = (spec, seconds.clone(), true);
                }
                self.races.push(Race { change, outcome, seconds, against, gap });
                observe(self);
            }
        }
        self.ending = stop(track).or(Some(Ending::Complete));
    }

    /// Succeeds if `spec` beats the best. Its times go to `seconds`.
    fn race(
        &mut self,
        track: &impl Track<Spec = S>,
        spec: &S,
        seconds: &mut Vec<f64>,
        gap: &mut Option<f64>,
    ) -> Result<(), RaceOutcome> {
        let first = time(track, spec, least(&self.seconds))?;
        *gap = Some(first.gap);
        seconds.push(first.seconds);
        if first.seconds > (1.0 - MARGIN) * least(&self.seconds) {
            return Err(RaceOutcome::NoGain);
        }
        let mut spent = 0.0;
        let mut is_retimed = false;
        for _ in 0..RETIMING.1 {
            let round = first.seconds + least(&self.seconds);
            if spent >= RETIMING.0 || track.left().is_none_or(|left| left < round) {
                break;
            }
            spent += round;
            // A time beyond its least would say nothing new of the best.
            let again = time(track, &self.best, least(&self.seconds));
            self.seconds.extend(again.map(|finish| finish.seconds));
            match time(track, spec, least(&self.seconds)) {
                Ok(finish) => seconds.push(finish.seconds),
                Err(RaceOutcome::CutOff) => {}
                Err(RaceOutcome::Undecided) => break,
                Err(other) => return Err(other),
            }
            is_retimed = true;
        }
        let (own, margin, otherwise) = match is_retimed {
            true => (least(&seconds[1..]), MARGIN, RaceOutcome::NotRepeated),
            false => (first.seconds, WIDE_MARGIN, RaceOutcome::Undecided),
        };
        if own <= (1.0 - margin) * least(&self.seconds) { Ok(()) } else { Err(otherwise) }
    }
}

/// A track with some `seconds` of its budget set aside.
struct Reserving<'a, T> {
    track: &'a T,
    seconds: f64,
}

impl<T: Track> Track for Reserving<'_, T> {
    type Spec = T::Spec;

    fn changes(&self, spec: &T::Spec) -> Vec<Values> {
        self.track.changes(spec)
    }

    fn apply(&self, spec: &T::Spec, change: &Values) -> Option<T::Spec> {
        self.track.apply(spec, change)
    }

    fn time(&self, spec: &T::Spec, limit: f64) -> Result<Finish, RaceOutcome> {
        self.track.time(spec, limit)
    }

    fn left(&self) -> Option<f64> {
        Some(self.track.left()? - self.seconds)
    }
}

/// One run, for no longer than `limit` or the budget allows.
fn time<T: Track>(track: &T, spec: &T::Spec, limit: f64) -> Result<Finish, RaceOutcome> {
    let left = track.left().filter(|&left| left > 0.0).ok_or(RaceOutcome::Undecided)?;
    match track.time(spec, limit.min(left)) {
        Err(RaceOutcome::CutOff) if left < limit => Err(RaceOutcome::Undecided),
        result => result,
    }
}

fn stop(track: &impl Track) -> Option<Ending> {
    track.left().map_or(Some(Ending::Interrupted), |left| (left <= 0.0).then_some(Ending::Budget))
}

#[cfg(test)]
mod tests;

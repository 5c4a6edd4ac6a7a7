use std::cell::{Cell, RefCell};

use super::*;

/// The seconds of a spec's n-th run, or why it has none.
type Cost = fn(&str, usize) -> Result<f64, RaceOutcome>;

/// A spec is a set of letters, a change adds one, and only runs move the clock.
struct Fake {
    letters: &'static str,
    cost: Cost,
    budget: f64,
    interrupt: f64,
    clock: Cell<f64>,
    runs: RefCell<Vec<String>>,
}

impl Fake {
    fn new(letters: &'static str, budget: f64, cost: Cost) -> Self {
        let (clock, runs) = Default::default();
        Self { letters, cost, budget, interrupt: f64::INFINITY, clock, runs }
    }

    fn search(&self) -> Search<String> {
        let start = self.time(&String::new(), self.budget).unwrap();
        let mut search = Search::new(String::new(), start.seconds);
        search.run(self, &mut |_| ());
        search
    }
}

impl Track for Fake {
    type Spec = String;

    fn changes(&self, _: &String) -> Vec<Values> {
        self.letters.chars().map(|letter| [(letter.to_string(), String::new())].into()).collect()
    }

    fn apply(&self, spec: &String, change: &Values) -> Option<String> {
        let holds =
            |letter: &char| spec.contains(*letter) || change.contains_key(&letter.to_string());
        Some(self.letters.chars().filter(holds).collect())
    }

    fn time(&self, spec: &String, limit: f64) -> Result<Finish, RaceOutcome> {
        let earlier = self.runs.borrow().iter().filter(|run| *run == spec).count();
        self.runs.borrow_mut().push(spec.clone());
        let seconds = (self.cost)(spec, earlier)?;
        self.clock.set(self.interrupt.min(self.clock.get() + seconds.min(limit)));
        match self.left() {
            None => Err(RaceOutcome::Undecided),
            Some(_) if seconds > limit => Err(RaceOutcome::CutOff),
            Some(_) => Ok(Finish { seconds, gap: 0.0 }),
        }
    }

    fn left(&self) -> Option<f64> {
        (self.clock.get() < self.interrupt).then(|| self.budget - self.clock.get())
    }
}

fn outcomes(search: &Search<String>) -> Vec<RaceOutcome> {
    search.races.iter().map(|race| race.outcome.clone()).collect()
}

/// `a` gains only together with `b`, and `c` is hopeless.
fn coupled(spec: &str, _: usize) -> Result<f64, RaceOutcome> {
    Ok(match spec {
        "" => 10.0,
        "a" => 12.0,
        "b" => 8.0,
        "ab" => 4.0,
        _ => 1e6,
    })
}

#[test]
fn a_loser_is_cut_off_and_gets_another_chance_after_a_win() {
    let track = Fake::new("abc", 1e9, coupled);
    let search = track.search();
    assert_eq!((search.best.as_str(), search.times()), ("ab", [10.0, 4.0]));
    assert_eq!(search.ending, Some(Ending::Complete));
    assert_eq!(
        *track.runs.borrow(),
        ["", "a", "b", "", "b", "bc", "ab", "b", "ab", "abc", "", "ab"]
    );
    let races = 10.0 + (8.0 + 10.0 + 8.0) + 8.0 + (4.0 + 8.0 + 4.0) + 4.0;
    assert_eq!(track.clock.get(), 10.0 + races + (10.0 + 4.0));
}

#[test]
fn noise_wins_nothing() {
    let within_the_margin: Cost = |spec, _| Ok(if spec.is_empty() { 10.0 } else { 9.7 });
    let lucky_once: Cost = |spec, run| Ok(if (spec, run) == ("a", 0) { 5.0 } else { 10.0 });
    let cold_start: Cost = |spec, run| Ok(if (spec, run) == ("", 0) { 20.0 } else { 10.0 });
    for (cost, outcome) in [
        (within_the_margin, RaceOutcome::NoGain),
        (lucky_once, RaceOutcome::NotRepeated),
        (cold_start, RaceOutcome::NotRepeated),
    ] {
        let search = Fake::new("a", 1e9, cost).search();
        assert_eq!((outcomes(&search), search.times()), (vec![outcome], [10.0, 10.0]));
    }
}

#[test]
fn a_short_run_is_timed_more_often_and_survives_a_hiccup() {
    let cost: Cost = |spec, run| Ok(if spec == "a" && run != 1 { 0.01 } else { 0.03 + run as f64 });
    let search = Fake::new("a", 1e9, cost).search();
    assert_eq!((search.best.as_str(), search.races[0].seconds.len()), ("a", 5));
}

#[test]
fn a_machine_that_slows_down_does_not_hide_a_gain_for_long() {
    let cost: Cost = |spec, run| match (spec, run) {
        ("", 0) => Ok(10.0),
        ("g", _) => Ok(15.0),
        _ => Ok(20.0),
    };
    let search = Fake::new("abcdefg", 1e9, cost).search();
    assert_eq!((search.best.as_str(), search.times()), ("g", [20.0, 15.0]));
}

#[test]
fn failures_and_other_solutions_lose_and_the_search_goes_on() {
    let search = Fake::new("abc", 1e9, |spec, _| match spec {
        "" => Ok(10.0),
        "c" => Ok(5.0),
        "a" | "ac" => Err(RaceOutcome::Failed("diverged".into())),
        _ => Err(RaceOutcome::DifferentSolution("elsewhere".into())),
    })
    .search();
    assert_eq!((search.best.as_str(), search.races.len()), ("c", 5));
}

#[test]
fn no_budget_is_overrun() {
    for budget in 10..110 {
        let track = Fake::new("abc", f64::from(budget), coupled);
        let search = track.search();
        assert!(track.clock.get() <= f64::from(budget));
        // Only what is kept for the last comparison may be left over.
        let kept = if search.wins().count() > 1 { RESERVE * (10.0 + 4.0) } else { 0.0 };
        assert!(search.ending == Some(Ending::Complete) || track.left() <= Some(kept), "{budget}");
        assert_eq!(Ok(search.times()[1]), coupled(&search.best, 0));
    }
}

#[test]
fn with_no_time_to_measure_again_only_a_wide_lead_wins() {
    let narrow = Fake::new("a", 20.0, |spec, _| Ok(if spec == "a" { 9.0 } else { 10.0 })).search();
    let wide = Fake::new("a", 20.0, |spec, _| Ok(if spec == "a" { 7.0 } else { 10.0 })).search();
    assert_eq!(
        [outcomes(&narrow), outcomes(&wide)],
        [[RaceOutcome::Undecided], [RaceOutcome::Won]]
    );
}

#[test]
fn an_interrupt_keeps_the_best_so_far() {
    let search = Fake { interrupt: 50.0, ..Fake::new("abc", 1e9, coupled) }.search();
    assert_eq!((search.best.as_str(), search.ending), ("b", Some(Ending::Interrupted)));
    assert_eq!(outcomes(&search), [RaceOutcome::CutOff, RaceOutcome::Won, RaceOutcome::Undecided]);
}

#[test]
fn the_gain_is_timed_side_by_side_at_the_end() {
    // The start's first two runs meet a busy machine.
    let cost: Cost = |spec, earlier| match (spec, earlier) {
        ("", 0 | 1) => Ok(20.0),
        ("ba", _) => Ok(4.0),
        _ => coupled(spec, earlier),
    };
    let search = Fake::new("ba", 1000.0, cost).search();
    assert_eq!((search.best.as_str(), search.side_by_side), ("ba", Some([10.0, 4.0])));
}

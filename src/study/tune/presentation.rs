//! A search as a commented spec, as a table and as a report.

use serde_json::{Value, json};

use super::candidate::{Candidate, line};
use super::run::Tuner;
use super::search::{Ending, MARGIN, Race, RaceOutcome, Search, least};
use crate::driver::document::table::Table;
use crate::driver::document::text::count;
use crate::driver::document::text::one_line;
use crate::study::settings::Subject;
use crate::study::vary;
use crate::study::yardstick::Yardstick;

impl Race {
    fn name(&self) -> String {
        vary::words(&self.change).join(" ")
    }

    /// For instance `1.200 s to 0.900 s, 25% less`.
    fn gain(&self) -> String {
        let before = least(&self.against);
        let after = least(&self.seconds);
        format!("{before:.3} s to {after:.3} s, {:.0}% less", 100.0 * (1.0 - after / before))
    }

    fn verdict(&self) -> String {
        match &self.outcome {
            RaceOutcome::Won => format!("kept: {}", self.gain()),
            RaceOutcome::NoGain => format!("not {:.0}% faster", 100.0 * MARGIN),
            RaceOutcome::NotRepeated => "faster once, but not when timed again".into(),
            RaceOutcome::CutOff => "slower, and cut off".into(),
            RaceOutcome::Failed(why) => format!("failed: {why}"),
            RaceOutcome::DifferentSolution(gap) => format!("a different solution: {gap}"),
            RaceOutcome::Undecided => "undecided when the search ended".into(),
        }
    }

    pub(crate) fn line(&self) -> String {
        one_line(&format!("{}: {}", self.name(), self.verdict()))
    }
}

impl Tuner<'_> {
    /// What has been found, and how the search has ended, in two sentences.
    fn findings(&self, search: &Search<Candidate>) -> [String; 2] {
        let ([start, best], origin) = (search.times(), &self.origin);
        let result = match search.wins().count() {
            0 => format!("Nothing has beaten {origin}, at {start:.3} s."),
            _ => format!(
                "{:.2} times as fast as {origin}: {best:.3} s against {start:.3} s, timed {}.",
                start / best,
                if search.side_by_side.is_some() { "side by side" } else { "at different times" }
            ),
        };
        let ending = match search.ending {
            None => "had not ended when this was written",
            Some(Ending::Complete) => "has nothing more to try",
            Some(Ending::Budget) => "has spent its budget; a larger one may find more",
            Some(Ending::Interrupted) => "was interrupted",
        };
        let races = count(search.races.len(), "candidate");
        let spent = self.began.elapsed();
        [result, format!("After {races} in {:.1} s, the search {ending}.", spent.as_secs_f64())]
    }

    /// The error of a start in time, and what it is measured against.
    fn start_error(&self) -> Option<(f64, &Yardstick)> {
        let yardstick = self.yardstick.get()?;
        Some((yardstick.error(self.start.report.get()?.details.steps())?, yardstick))
    }

    /// The changes that are kept, and the findings.
    pub(crate) fn summary(&self, search: &Search<Candidate>) -> String {
        let mut table = Table::default().numbers(["seconds"]).words(["change"]);
        table.push(vec![format!("{:.3}", search.times()[0]), self.origin.clone()], false);
        for race in search.wins() {
            table.push(vec![format!("{:.3}", least(&race.seconds)), race.name()], false);
        }
        format!("{}\n{}", table.text(), self.findings(search).map(|it| one_line(&it)).join("\n"))
    }

    /// The best spec. It names no other file but a mesh, and that by its whole path.
    pub(crate) fn spec(&self, search: &Search<Candidate>) -> String {
        let comment = |text: &str| format!("# {}\n", one_line(text));
        let mut text = comment(&format!("Tuned for {}", self.settings.subject.name()));
        text.extend(self.findings(search).map(|sentence| comment(&sentence)));
        if let Some(run) = self.start.report.get() {
            let re = run
                .details
                .steps()
                .last()
                .map_or(String::new(), |it| format!(" to {}", it.place()));
            let ranks = count(run.ranks, "rank");
            let threads = count(run.threads, "thread");
            text += &comment(&format!(
                "A time is the least wall time of whole solves{re}, with {} unknowns, on \
                 {ranks} of {threads}.",
                run.dofs
            ));
        }
        let wins: Vec<&Race> = search.wins().collect();
        if let Some(gap) = wins.last().and_then(|race| race.gap) {
            text += &comment(&match (&self.settings.subject, self.start_error()) {
                (_, Some((start, yardstick))) => format!(
                    "The error is {gap:.2e} and the start's is {start:.2e}, against {yardstick}."
                ),
                (Subject::Matrix(_), _) => format!("The true residual |b - Ax|/|b| is {gap:.1e}."),
                (Subject::Flow { .. }, _) => format!(
                    "The solution is the start's: its quantities agree to {gap:.1e} of the largest."
                ),
            });
        }

        // Each option stands under the last change that has set it, in the order of the spec.
        let options = &search.best.options;
        let author = |name: &String| wins.iter().rposition(|race| race.change.contains_key(name));
        let of_start = |is_override: bool| -> String {
            let belongs =
                |name| author(name).is_none() && self.rules.overrides.contains(name) == is_override;
            options.iter().filter(|(name, _)| belongs(name)).map(line).collect()
        };
        let given = "From the command line or the environment. Remove what sets the problem, to solve another.";
        for (heading, lines) in
            [(&*format!("From {}", self.origin), of_start(false)), (given, of_start(true))]
        {
            if !lines.is_empty() {
                text += &format!("\n{}{lines}", comment(heading));
            }
        }
        for (index, race) in wins.iter().enumerate() {
            let before = count(race.against.len(), "run");
            let after = race.seconds.len();
            let number = index + 1;
            let gain = race.gain();
            let heading =
                format!("Change {number}: {gain} (the least of {before}, and of {after})");
            text += &format!("\n{}", comment(&heading));
            for option @ (name, _) in &race.change {
                text += &match (author(name) == Some(index), options.contains_key(name)) {
                    (true, true) => line(option),
                    (true, false) => comment(&format!("{}  is not read", line(option).trim_end())),
                    (false, _) => {
                        comment(&format!("{}  is set again below", line(option).trim_end()))
                    }
                };
            }
        }
        text
    }

    /// There is no search if the start has not converged.
    pub(crate) fn report(&self, search: Option<&Search<Candidate>>) -> Value {
        let best = search.map(|search| {
            let [start, best] = search.times();
            let Candidate { options, report, .. } = &search.best;
            json!({"seconds": best, "speedup": start / best, "side_by_side": search.side_by_side, "spec": options, "run": report.get()})
        });
        let mut report = json!({
            "case": self.settings.subject.name(),
            "budget": self.settings.budget.as_secs_f64(),
            "seconds": self.began.elapsed().as_secs_f64(),
            "ending": search.and_then(|search| search.ending),
            "start": self.start.report.get(),
            "best": best,
            "candidates": search.map_or(&[][..], |search| &search.races),
        });
        if let Some((error, yardstick)) = self.start_error() {
            (report["start_error"], report["yardstick"]) = (json!(error), json!(yardstick));
        }
        report
    }
}

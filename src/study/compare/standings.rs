//! The runs of a comparison: which win, and which disagree.

use indexmap::IndexMap;
use serde::Serialize;

use crate::driver::report::Report;
use crate::flow::io::report::StepReport;
use crate::study::agreement::Gap;
use crate::study::trial::Results;
use crate::study::vary::Values;
use crate::study::yardstick::Yardstick;

/// Two solutions differ if some quantity does by this much of the largest quantity.
const TOLERANCE: f64 = 1e-3;

/// A slower run in time wins too only if its error is less by this factor.
const MORE_ACCURATE: f64 = 1.05;

/// A step, with the number of its run.
pub(crate) type Visit<'a> = (usize, &'a StepReport);

/// The runs that have ended.
#[derive(Serialize)]
pub(crate) struct Comparison {
    #[serde(flatten)]
    pub title: Title,
    pub runs: Vec<Run>,
    pub warnings: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub yardsticks: Vec<Measured>,
}

/// What the errors of some runs in time are measured against.
#[derive(Serialize)]
pub(crate) struct Measured {
    pub runs: Vec<String>,
    #[serde(flatten)]
    pub yardstick: Yardstick,
}

/// The name of what is solved, under its key in the report.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Title {
    Case(String),
    /// A case in time.
    #[serde(rename = "case")]
    Unsteady(String),
    Matrix(String),
    /// The first matrix of an eigenvalue problem.
    #[serde(rename = "matrix")]
    Pencil(String),
}

#[derive(Serialize)]
pub(crate) struct Run {
    /// The spec and the varied values together; no two runs share it.
    pub name: String,
    pub spec: String,
    pub vary: Values,
    /// Whether it is the fastest of those that it can be measured against.
    pub winner: bool,
    #[serde(flatten)]
    pub report: Report<Results>,
    /// An error in the input that came to light only in the solve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The error of a run in time, once it has been measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_error: Option<f64>,
    #[serde(skip)]
    pub tree: String,
    /// What defines the discretisation of a flow.
    #[serde(skip)]
    pub fingerprint: Option<Values>,
}

impl Run {
    pub fn ending(&self) -> String {
        self.error
            .clone()
            .unwrap_or_else(|| self.report.ending_after(&self.report.details.progress()))
    }
}

impl Comparison {
    /// For each run, the first that has its discretisation.
    fn classes(&self) -> Vec<usize> {
        let all: Vec<_> = self.runs.iter().map(|run| &run.fingerprint).collect();
        all.iter().map(|own| all.iter().take_while(|other| *other != own).count()).collect()
    }

    /// For each run, a number that it shares with those it is compared with: the runs on its
    /// discretisation or, if no two runs have the same, all.
    pub(crate) fn contests(&self) -> Vec<usize> {
        let classes = self.classes();
        let all_differ = classes.iter().enumerate().all(|(run, &class)| run == class);
        if all_differ { vec![0; classes.len()] } else { classes }
    }

    /// The steps at each value of the parameter. A continuation that comes back to one makes a new stage
    /// of it.
    pub(crate) fn stages(&self) -> Vec<Vec<Visit<'_>>> {
        let mut stages: IndexMap<(usize, u64), Vec<Visit>> = IndexMap::new();
        for (index, run) in self.runs.iter().enumerate() {
            let mut passes: IndexMap<u64, usize> = IndexMap::new();
            for step in run.report.details.steps() {
                let pass = passes.entry(step.value().to_bits()).or_default();
                stages.entry((*pass, step.value().to_bits())).or_default().push((index, step));
                *pass += 1;
            }
        }
        stages.sort_by(|a, _, b, _| {
            a.0.cmp(&b.0).then(f64::from_bits(a.1).total_cmp(&f64::from_bits(b.1)))
        });
        stages.into_values().collect()
    }

    /// The runs in time that have converged, by the discrete flow that they follow.
    pub(super) fn courses(&self) -> Vec<Vec<usize>> {
        let mut courses: IndexMap<_, Vec<usize>> = IndexMap::new();
        for (index, (Run { report, .. }, class)) in self.runs.iter().zip(self.classes()).enumerate()
        {
            if report.converged && report.details.time().is_some() {
                courses.entry((class, report.details.reached())).or_default().push(index);
            }
        }
        courses.into_values().collect()
    }

    /// Marks the runs in time that no faster one matches in its error.
    fn judge_by_error(&mut self) {
        let entry = |(run, contest): (&Run, usize)| {
            let Report { options, details, seconds, .. } = &run.report;
            let end = match options.contains_key("ts_max_steps") {
                true => details.time().map(|time| time.to_string()),
                false => options.get("ts_max_time").cloned(),
            };
            Some(((contest, details.reached(), end), *seconds, run.time_error?))
        };
        let entries: Vec<_> = self.runs.iter().zip(self.contests()).map(entry).collect();
        for (run, own) in self.runs.iter_mut().zip(&entries) {
            run.winner = entries.len() > 1
                && own.as_ref().is_some_and(|(contest, seconds, error)| {
                    let mut rivals = entries.iter().flatten().filter(|it| it.0 == *contest);
                    !rivals.any(|it| it.1 < *seconds && it.2 <= MORE_ACCURATE * error)
                });
        }
    }

    /// Marks the winners, and warns of doubtful runs and of those that ought to agree and do not.
    pub(crate) fn judge(&mut self) {
        if let Title::Unsteady(_) = self.title {
            return self.judge_by_error();
        }
        let contests = self.contests();
        let target =
            |run: &Run| run.report.details.steps().last().map(|step| step.value().to_bits());
        let is_sound = |run: &Run| run.report.converged && run.report.details.doubts().is_empty();
        let finishers = self.runs.iter().enumerate().filter(|(_, run)| is_sound(run));
        let winners = fastest(
            finishers
                .map(|(index, run)| (index, (contests[index], target(run)), run.report.seconds)),
        );
        let several = self.runs.len() > 1;
        for (index, run) in self.runs.iter_mut().enumerate() {
            run.winner = several && winners.contains(&index);
        }
        self.warnings = self.disagreements();
        for Run { name, report, .. } in &self.runs {
            let doubts = report.details.doubts().iter();
            self.warnings.extend(doubts.map(|doubt| format!("in the run `{name}`, {doubt}")));
        }
    }

    /// For each run, the first place where it differs from the first run on its discretisation.
    fn disagreements(&self) -> Vec<String> {
        let classes = self.classes();
        let mut warnings = IndexMap::new();
        for stage in self.stages() {
            for &(run, step) in &stage {
                let first = stage.iter().find(|(other, _)| classes[*other] == classes[run]);
                if let Some(&(other, theirs)) = first
                    && let Some(gap) =
                        Gap::between(theirs, step).filter(|gap| gap.share > TOLERANCE)
                {
                    warnings.entry(run).or_insert_with(|| {
                        format!(
                            "`{}` and `{}` reach different solutions on one discretisation: \
                             at {}, {gap}",
                            self.runs[other].name,
                            self.runs[run].name,
                            step.setting()
                        )
                    });
                }
            }
        }
        warnings.into_values().collect()
    }
}

/// Of runs with their contests and their times, the fastest in each contest.
pub(crate) fn fastest<K: Eq + std::hash::Hash>(
    times: impl Iterator<Item = (usize, K, f64)>,
) -> Vec<usize> {
    let mut best = IndexMap::new();
    for (run, contest, seconds) in times {
        let best = best.entry(contest).or_insert((run, seconds));
        if seconds < best.1 {
            *best = (run, seconds);
        }
    }
    best.into_values().map(|(run, _)| run).collect()
}

/// The mark of a winner in a table.
pub(super) fn star(wins: bool) -> String {
    if wins { "*" } else { "" }.into()
}

/// A peak of memory in a table.
pub(super) fn megabytes(bytes: Option<u64>) -> String {
    bytes.map_or("-".into(), |bytes| format!("{:.0}", bytes as f64 / 1e6))
}

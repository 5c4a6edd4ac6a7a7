//! Which runs win, and which disagree.

use indexmap::IndexMap;

use super::run::{Comparison, Run};
use crate::flow::io::report::StepReport;
use crate::run::trial::reynolds;
use crate::study::agreement::Gap;

/// Two solutions differ if some quantity does by this much of the largest quantity.
const TOLERANCE: f64 = 1e-3;

/// A step, with the number of its run.
pub(crate) type Visit<'a> = (usize, &'a StepReport);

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

    /// The steps at each Reynolds number. A continuation that comes back to one makes a new stage
    /// of it.
    pub(crate) fn stages(&self) -> Vec<Vec<Visit<'_>>> {
        let mut stages: IndexMap<(usize, u64), Vec<Visit>> = IndexMap::new();
        for (index, run) in self.runs.iter().enumerate() {
            let mut passes: IndexMap<u64, usize> = IndexMap::new();
            for step in &run.report.details.steps {
                let pass = passes.entry(step.re.to_bits()).or_default();
                stages.entry((*pass, step.re.to_bits())).or_default().push((index, step));
                *pass += 1;
            }
        }
        // Positive numbers sort as their bits do.
        stages.sort_keys();
        stages.into_values().collect()
    }

    /// Marks the winners, and warns of runs that ought to agree and do not.
    pub(crate) fn judge(&mut self) {
        let contests = self.contests();
        let target = |run: &Run| run.report.details.steps.last().map(|step| step.re.to_bits());
        let finishers = self.runs.iter().enumerate().filter(|(_, run)| run.report.converged);
        let winners = fastest(
            finishers
                .map(|(index, run)| (index, (contests[index], target(run)), run.report.seconds)),
        );
        let several = self.runs.len() > 1;
        for (index, run) in self.runs.iter_mut().enumerate() {
            run.winner = several && winners.contains(&index);
        }
        self.warnings = self.disagreements();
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
                             at Re {}, {gap}",
                            self.runs[other].name,
                            self.runs[run].name,
                            reynolds(step.re)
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

//! What the eigenvalues of a step mean, in words.

use crate::flow::io::report::StepReport;
use crate::input::Diagnostic;
use crate::options::parse::value::rounded;
use crate::solver::stability::record::{Bifurcation, BifurcationKind, Method};

/// A note for each event on the way to a `step`, and one if it is the first of some unstable ones.
pub(super) fn events(before: Option<&StepReport>, step: &StepReport) -> Vec<Diagnostic> {
    let Some(stability) = &step.stability else { return Vec::new() };
    let mut notes = Vec::from_iter(
        stability.bifurcations.iter().filter_map(|it| bifurcation(it, step.label())),
    );
    if stability.has_switched {
        notes.push(format!("at {} the run has switched to another branch", step.setting()));
    }
    if is_unstable(step) && !before.is_some_and(is_unstable) {
        notes.extend(verdict(step));
    }
    notes.into_iter().map(Diagnostic::note).collect()
}

/// The verdict on the last of the `steps`, unless [`events`] has just given it.
pub(super) fn conclusion(steps: &[StepReport]) -> Option<Diagnostic> {
    let (last, earlier) = steps.split_last()?;
    let is_told = is_unstable(last) && !earlier.last().is_some_and(is_unstable);
    verdict(last).filter(|_| !is_told).map(Diagnostic::note)
}

fn is_unstable(step: &StepReport) -> bool {
    step.eigenvalues.first().is_some_and(|[growth, _]| *growth > 0.0)
}

/// Whether the flow of a step is stable, if that has been examined.
pub(super) fn verdict(step: &StepReport) -> Option<String> {
    let (&[growth, frequency], at) = (step.eigenvalues.first()?, step.setting());
    let rate = rounded(growth.abs(), 4);
    let manner = match frequency.abs() {
        0.0 => "without oscillating".to_owned(),
        frequency => format!("and has the angular frequency {}", rounded(frequency, 4)),
    };
    Some(match step.stability.as_ref()?.method {
        _ if growth > 0.0 => {
            format!("the flow at {at} is unstable: a disturbance grows at the rate {rate} {manner}")
        }
        Method::Targeted => format!(
            "the modes nearest to the target decay at {at}, but others have not been looked for"
        ),
        Method::Searched | Method::Followed => format!(
            "no growing disturbance has been found at {at}: the slowest decays at the rate {rate} \
             {manner}"
        ),
    })
}

/// A fold has its own note.
fn bifurcation(it: &Bifurcation, label: &str) -> Option<String> {
    let [value, frequency] = [it.value, it.angular_frequency].map(|number| rounded(number, 5));
    match it.kind {
        BifurcationKind::Hopf => Some(format!(
            "a Hopf bifurcation lies at {label} {value}, with the angular frequency {frequency}"
        )),
        BifurcationKind::Steady => Some(format!("a steady bifurcation lies at {label} {value}")),
        _ => None,
    }
}

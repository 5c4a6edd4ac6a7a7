//! The curves of the quantities over the steps of a run.

use indexmap::IndexSet;

use crate::driver::document::chart::Series;
use crate::flow::io::report::StepReport;

/// The names of the quantities that some of the `steps` have.
pub(super) fn names(steps: &[StepReport]) -> IndexSet<&String> {
    steps.iter().flat_map(|step| step.quantities.keys()).collect()
}

/// The stretches of the `steps` along which the quantity `name` is one thing. The reversals of a wall are
/// numbered anew at each step, so a number passes to another reversal when one appears or vanishes.
pub(super) fn stretches<'a>(
    steps: &'a [StepReport],
    name: &'a str,
) -> impl Iterator<Item = &'a [StepReport]> {
    let reversal = name.rsplit_once("_reversal_").and_then(|(wall, rest)| {
        Some((wall, rest.split_once('_')?.0.parse::<usize>().ok()?.checked_sub(1)?))
    });
    steps.chunk_by(move |a, b| {
        reversal.is_none_or(|(wall, k)| persists(&reversals(a, wall), &reversals(b, wall), k))
    })
}

/// A curve with a gap between any two of its `pieces`.
pub(super) fn broken(name: &str, pieces: impl Iterator<Item = Vec<[f64; 2]>>) -> Series {
    Series {
        name: name.into(),
        points: Vec::from_iter(pieces).join(&[f64::NAN; 2]),
        ..Series::default()
    }
}

fn reversals(step: &StepReport, wall: &str) -> Vec<[f64; 2]> {
    let coordinate =
        |k: usize, axis: &str| step.quantities.get(&format!("{wall}_reversal_{k}_{axis}")).copied();
    (1..).map_while(|k| Some([coordinate(k, "x")?, coordinate(k, "y")?])).collect()
}

/// Whether reversal `k` of the `old` ones is reversal `k` of the `new` ones: each is the other's nearest. If
/// their number changes, it must also have moved less than half as far as any other lies.
fn persists(old: &[[f64; 2]], new: &[[f64; 2]], k: usize) -> bool {
    let distance = |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let Some((from, to)) = old.get(k).zip(new.get(k)) else { return false };
    let reach = distance(from, to) * if old.len() == new.len() { 1.0 } else { 2.0 };
    let is_alone = |point, among: &[[f64; 2]]| {
        (0..among.len()).all(|j| j == k || distance(point, &among[j]) > reach)
    };
    is_alone(from, new) && is_alone(to, old)
}

#[cfg(test)]
mod tests {
    use super::persists;

    #[test]
    fn a_number_that_passes_to_another_reversal_breaks_its_curve() {
        let on_a_wall = |places: &[f64]| Vec::from_iter(places.iter().map(|&x| [x, 0.0]));
        assert!(persists(&on_a_wall(&[3.0]), &on_a_wall(&[4.0]), 0));
        assert!(persists(&on_a_wall(&[3.0]), &on_a_wall(&[3.5, 9.0]), 0));
        assert!(!persists(&on_a_wall(&[3.0]), &on_a_wall(&[0.1, 3.5]), 0));
        assert!(!persists(&on_a_wall(&[3.0]), &[], 0));
    }
}

//! What the page of a run's results says about stability.

use std::io;

use super::verdict::verdict;
use crate::driver::document::chart::{Axis, Series};
use crate::driver::document::page::{Chart, Page, Table};
use crate::flow::io::picture::raster::Raster;
use crate::flow::io::picture::svg::Picture;
use crate::flow::io::report::StepReport;
use crate::options::parse::value::rounded;
use crate::solver::stability::record::{Bifurcation, BifurcationKind};

const KINDS: [(BifurcationKind, &str); 3] = [
    (BifurcationKind::Hopf, "Hopf bifurcation"),
    (BifurcationKind::Steady, "Steady bifurcation"),
    (BifurcationKind::Fold, "Fold"),
];

/// The picture of the last step's leading mode.
pub(super) struct ModePicture {
    svg: String,
    caption: String,
}

impl ModePicture {
    pub fn new(raster: &Raster, step: &StepReport) -> io::Result<Self> {
        let caption = format!(
            "The picture shows the speed and the streamlines of the mode's real part, for {}. The amplitude \
             of a mode is arbitrary.",
            raster.extent()
        );
        Ok(Self { svg: Picture::of_velocity(raster).svg(&step.setting(), "mode")?, caption })
    }
}

/// Adds nothing unless some of the `steps` have been examined.
pub(super) fn add(page: &mut Page, steps: &[StepReport], mode: Option<&ModePicture>) {
    let examined = || steps.iter().filter_map(|step| Some((step, step.stability.as_ref()?)));
    let Some(last) = steps.last().filter(|_| examined().next().is_some()) else { return };
    let at = last.setting();
    page.heading("Stability");
    let words = verdict(last).unwrap_or_else(|| format!("the flow at {at} has not been examined"));
    page.paragraph(&format!("{}{}.", words[..1].to_uppercase(), &words[1..]));
    for (step, _) in examined().filter(|(_, it)| it.has_switched) {
        page.paragraph(&format!("At {} the run has switched to another branch.", step.setting()));
    }
    let bifurcations = Vec::from_iter(examined().flat_map(|(_, it)| it.bifurcations.clone()));
    if !bifurcations.is_empty() {
        page.table(&table(&bifurcations, last.label()));
    }
    let spectrum = (!last.eigenvalues.is_empty()).then(|| spectrum(&last.eigenvalues, &at));
    let growth = (steps.len() > 1).then(|| growth(steps, &bifurcations));
    page.charts(&Vec::from_iter(spectrum.into_iter().chain(growth)));

    if let Some(ModePicture { svg, caption }) = mode {
        page.heading(&format!("The leading mode at {at}"));
        page.paragraph(caption);
        page.picture(svg);
    }
}

fn table(bifurcations: &[Bifurcation], label: &str) -> Table {
    let mut table = Table::default().words(["Kind"]).numbers([label, "Angular frequency"]);
    for it in bifurcations {
        let kind = KINDS.iter().find(|kind| kind.0 == it.kind).map_or("Bifurcation", |kind| kind.1);
        table
            .push(vec![kind.into(), rounded(it.value, 5), rounded(it.angular_frequency, 5)], false);
    }
    table
}

fn spectrum(eigenvalues: &[[f64; 2]], at: &str) -> Chart {
    let side = |(name, grows): (&str, bool)| {
        Series::dots(name, eigenvalues.iter().copied().filter(|it| (it[0] > 0.0) == grows))
    };
    let sides = [("decaying", false), ("growing", true)].map(side);
    Chart {
        title: format!("Eigenvalues at {at}"),
        x: Axis::about_zero("growth rate (real part)"),
        y: Axis::about_zero("angular frequency (imaginary part)"),
        series: sides.into_iter().filter(|it| !it.points.is_empty()).collect(),
        reference: "",
    }
}

fn growth(steps: &[StepReport], bifurcations: &[Bifurcation]) -> Chart {
    let point =
        |step: &StepReport| [step.value(), step.eigenvalues.first().map_or(f64::NAN, |it| it[0])];
    let points = steps.iter().map(point).collect();
    let leading = Series { name: "leading mode".into(), points, ..Series::default() };
    let kinds = KINDS.map(|(kind, name)| {
        let found = bifurcations.iter().filter(|it| it.kind == kind);
        Series::dots(name, found.map(|it| [it.value, 0.0]))
    });
    Chart {
        title: format!("Growth rate against {}", steps[0].label()),
        x: Axis::fitted(steps[0].label()),
        y: Axis::about_zero("growth rate"),
        series: [leading].into_iter().chain(kinds).filter(|it| !it.points.is_empty()).collect(),
        reference: "",
    }
}

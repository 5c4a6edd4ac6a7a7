//! What a run in time adds to its page.

use indexmap::IndexMap;

use super::charts;
use crate::driver::document::chart::{Axis, Chart, Series};
use crate::driver::document::page::{Page, Table};
use crate::flow::io::periodic::Periodic;
use crate::flow::io::report::{self, StepReport};
use crate::flow::io::signal::Signal;
use crate::options::parse::value;

/// A curve keeps its extremes in each of so many spans of time, which are about a pixel wide.
const SPANS: usize = 480;

/// Adds nothing for a steady run.
pub(super) fn add(page: &mut Page, steps: &[StepReport]) {
    if steps.iter().all(|step| step.time.is_none()) {
        return;
    }
    let periodic = report::periodic(steps);
    if !periodic.is_empty() {
        page.heading("Periodic quantities");
        page.table(&periodic_table(&periodic));
        page.paragraph("These are from the last two periods. The amplitude is half the range.");
    }
    let of = |name: &String| {
        let stretches =
            charts::stretches(steps, name).map(|it| report::signal(it, name).thinned(SPANS));
        against_time(name, Axis::fitted(""), vec![charts::broken(name, stretches)])
    };
    let mut charts: Vec<Chart> = charts::names(steps).into_iter().map(of).collect();
    charts.push(against_time("Step size", Axis::log(""), vec![curve("step", &step_sizes(steps))]));
    page.heading("Quantities against time");
    page.charts(&charts);
}

pub(crate) fn periodic_table(periodic: &IndexMap<String, Periodic>) -> Table {
    let mut table =
        Table::default().words(["periodic"]).numbers(["mean", "amplitude", "frequency"]);
    for (name, &Periodic { mean, amplitude, frequency }) in periodic {
        let numbers = [mean, amplitude, frequency].map(|number| value::rounded(number, 5));
        table.push([name.clone()].into_iter().chain(numbers).collect(), false);
    }
    table
}

/// The size of each step, at its end.
pub(crate) fn step_sizes(steps: &[StepReport]) -> Signal {
    let mut before = 0.0;
    let times = steps.iter().filter_map(|step| step.time);
    Signal(times.map(|time| [time, time - std::mem::replace(&mut before, time)]).collect())
}

pub(crate) fn curve(name: &str, signal: &Signal) -> Series {
    Series { name: name.into(), points: signal.thinned(SPANS), ..Series::default() }
}

pub(crate) fn against_time(title: &str, y: Axis, series: Vec<Series>) -> Chart {
    Chart { title: title.into(), x: Axis::linear("time"), y, series, reference: "" }
}

//! `saddlery list` and `saddlery show`: the shipped cases, specs and experiments.

use crate::cli::console::Console;
use crate::driver::observer::Observer;
use crate::error::Result;
use crate::input::{Diagnostic, Kind, Location, decode, nearest, shipped};
use crate::study::reproduce::run as reproduce;

const KINDS: [(Kind, &str); 2] = [(Kind::Case, "Cases"), (Kind::Spec, "Specs")];

/// Each file's first line is a comment that says what it is.
pub(crate) fn list(console: &Console) -> Result<()> {
    for (kind, heading) in KINDS {
        console.print(heading);
        for (name, text) in shipped(kind) {
            console.print(&format!(
                "  {name:26} {}",
                text.lines().next().unwrap_or("").trim_start_matches(['#', ' '])
            ));
        }
    }
    console.print("Experiments");
    for experiment in reproduce::shipped()? {
        console.print(&format!("  {:26} {}", experiment.name, experiment.title));
    }
    Ok(())
}

pub(crate) fn show(name: &str, console: &Console) -> Result<()> {
    let kinds = [Kind::Case, Kind::Spec, Kind::Experiment];
    let Some(location) = kinds.into_iter().find_map(|kind| Location::find_shipped(name, kind))
    else {
        let names = kinds.into_iter().flat_map(shipped).map(|(name, _)| name);
        let advice = nearest(name, names).map_or("`saddlery list` names them".into(), |guess| {
            format!("did you mean `{guess}`?")
        });
        return Err(Diagnostic::error(format!("no shipped case or spec is called `{name}`"))
            .help(advice)
            .into());
    };
    console.print(&decode(&location.read()?));
    Ok(())
}

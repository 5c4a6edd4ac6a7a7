//! `saddlery list` and `saddlery show`: the shipped cases and specs.

use super::console::Console;
use crate::error::Result;
use crate::input::{Diagnostic, Kind, Location, decode, nearest, shipped};

const KINDS: [(Kind, &str); 2] = [(Kind::Case, "Cases"), (Kind::Spec, "Specs")];

/// Each file's first line is a comment that says what it is.
pub(super) fn list(console: &Console) -> Result<()> {
    for (kind, heading) in KINDS {
        console.print(heading);
        for (name, text) in shipped(kind) {
            console.print(&format!(
                "  {name:22}{}",
                text.lines().next().unwrap_or("").trim_start_matches(['#', ' '])
            ));
        }
    }
    Ok(())
}

pub(super) fn show(name: &str, console: &Console) -> Result<()> {
    let Some(location) = KINDS.into_iter().find_map(|(kind, _)| Location::find_shipped(name, kind))
    else {
        let names = KINDS.into_iter().flat_map(|(kind, _)| shipped(kind)).map(|(name, _)| name);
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

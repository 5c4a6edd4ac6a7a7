//! The reference of options, as text or Markdown, generated from what the nodes declare.

use super::schema::{Declaration, Schema, Section, Slot};
use crate::options::petsc_compat::values::{self, Fate};
use crate::options::petsc_compat::{catalogue, names};

/// One option or child: its name, values, default and meaning.
type Row = [String; 4];

/// The options of the nodes, as far as they mention `word`, which is in lower case.
pub fn nodes(schema: &Schema, word: &str, markdown: bool) -> String {
    let mentions = |text: &str| text.to_lowercase().contains(word);
    let mut text = String::new();
    for section in &schema.sections {
        let title = match section.kind {
            "" => section.role.to_owned(),
            kind => format!("-{}_type {kind}", section.role),
        };
        let rows =
            section.options.iter().map(option_row).chain(section.slots.iter().filter_map(slot_row));
        let rows: Vec<Row> = rows
            .filter(|row| mentions(section.kind) || row.iter().any(|cell| mentions(cell)))
            .collect();
        if !rows.is_empty() || mentions(section.kind) {
            text += &if markdown {
                as_markdown(section, &title, &rows)
            } else {
                as_text(section, &title, &rows)
            };
        }
    }
    text
}

/// What becomes of PETSc's and Firedrake's other options, as far as they mention `word`.
pub fn foreign(word: &str, markdown: bool) -> String {
    let quote = |lead: &str, words: &mut dyn Iterator<Item = &str>| {
        words.map(|word| format!("`{lead}{word}`")).collect::<Vec<_>>().join(", ")
    };
    let options = names::ROWS.iter().map(|row| {
        let names =
            quote("-", &mut row.names.split_whitespace().filter(|name| name.contains(word)));
        let treatment = match row.otherwise {
            names::Treatment::Refused => "Refused",
            names::Treatment::NotApplied => "Not applied, with a warning,",
            names::Treatment::Dropped => {
                "Dropped by PETSc. An error, or with `--lenient` a warning,"
            }
            names::Treatment::Tuning => "Not applied, with a warning that `--strict` allows,",
        };
        let mut fate = match row.harmless {
            None => "No effect".to_owned(),
            Some("") => treatment.trim_end_matches(',').to_owned(),
            Some(values) => {
                format!("{treatment} unless {}", quote("", &mut values.split_whitespace()))
            }
        };
        if !row.matters_under.is_empty() {
            let types = quote("", &mut row.matters_under.split_whitespace());
            fate += &format!(". No effect except under {types}");
        }
        if !row.idle_under.is_empty() {
            fate += &format!(" or under {}", quote("", &mut row.idle_under.split_whitespace()));
        }
        (names, format!("{fate}: {}.", row.why))
    });
    let values = values::ROWS.iter().map(|&(key, values, fate)| {
        let mentions = |value: &&str| key.contains(word) || value.contains(word);
        let values = quote("", &mut values.split_whitespace().filter(mentions));
        let fate = match fate {
            Fate::Spells(ours) => format!("The same as `{ours}`."),
            Fate::RunsAs(ours, why) => format!("Runs as `{ours}`: {why}."),
            Fate::Lacking(nearest) => format!("Refused: the nearest is `{nearest}`."),
        };
        (if values.is_empty() { values } else { format!("`-{key}` {values}") }, fate)
    });
    let line = |(names, fate): (String, String)| match markdown {
        true => format!("| {names} | {fate} |\n"),
        false => format!("  {names}\n      {fate}\n").replace('`', ""),
    };
    let lines: String = options.chain(values).filter(|row| !row.0.is_empty()).map(line).collect();
    let title = "PETSc and Firedrake";
    let summary = "Under any prefix, where no node above takes the option";
    match (lines.is_empty(), markdown) {
        (true, _) => lines,
        (_, true) => {
            format!("\n## {title}\n\n{summary}.\n\n| Option | Treatment |\n|---|---|\n{lines}")
        }
        (_, false) => format!("{title}: {summary}\n{lines}"),
    }
}

fn meaning(help: &str, condition: Option<&str>) -> String {
    format!(
        "{help}.{}",
        condition.map_or(String::new(), |condition| format!(" Only when {condition}."))
    )
}

fn option_row(option: &Declaration) -> Row {
    let older: String =
        option.keys[1..].iter().map(|key| format!(" Also spelt `-{key}`.")).collect();
    let default = option.default.clone().unwrap_or_default();
    let mark = if catalogue::has_counterpart(&option.keys[0]) { "" } else { " Not in PETSc." };
    [
        format!("-{}", option.keys[0]),
        option.values.clone(),
        default,
        meaning(&option.help, option.condition) + &older + mark,
    ]
}

/// A child without a prefix of its own needs no row: its options stand in its role's section.
fn slot_row(slot: &Slot) -> Option<Row> {
    let names: Vec<String> = slot.suffixes.iter().map(|suffix| format!("-{suffix}*")).collect();
    let defaults: Vec<String> =
        slot.defaults.iter().map(|(key, value)| format!("-{key} {value}")).collect();
    let row = [
        names.join(", "),
        format!("{} options", slot.role),
        defaults.join(" "),
        meaning(&slot.help, slot.condition),
    ];
    (!slot.suffixes[0].is_empty()).then_some(row)
}

fn as_text(section: &Section, title: &str, rows: &[Row]) -> String {
    let row = |[name, values, default, meaning]: &Row| {
        let default =
            if default.is_empty() { String::new() } else { format!(" [default: {default}]") };
        format!("  {name}  <{values}>{default}\n      {meaning}\n")
    };
    format!("{title}: {}\n{}\n", section.summary, rows.iter().map(row).collect::<String>())
}

fn as_markdown(section: &Section, title: &str, rows: &[Row]) -> String {
    let heading =
        if section.kind.is_empty() { format!("## {title}") } else { format!("### `{title}`") };
    let mut text = format!("\n{heading}\n\n{}.\n", section.summary);
    if !rows.is_empty() {
        text += "\n| Option | Value | Default | Meaning |\n|---|---|---|---|\n";
    }
    for row in rows {
        let [name, values, default, meaning] = row.clone().map(|cell| cell.replace('|', "\\|"));
        let default = if default.is_empty() { default } else { format!("`{default}`") };
        text += &format!("| `{name}` | {values} | {default} | {meaning} |\n");
    }
    text
}

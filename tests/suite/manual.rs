//! The manual: every command in the README and the tutorials runs, and every link leads somewhere.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{assert_close, columns};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Makes any run short: a tiny mesh, few steps, and a flow that is smooth at any Reynolds number.
const SHRUNK: &str = "-mesh_cells 2 -continuation_values 10 -flow_viscosity 1+10/re";

/// The reader's own files, which the pages name, and what stands in for each.
const STAND_INS: [(&str, &str); 2] = [
    ("A.mtx", "tests/data/conformance/laplace.mtx"),
    ("b.mtx", "tests/data/conformance/laplace_rhs.mtx"),
];

/// The commands that cannot run inside a test, each with the script that does run it.
const ELSEWHERE: [(&str, &str); 2] =
    [("cargo test", ".ci/run"), ("cargo install --locked", ".ci/install")];

fn read(page: impl AsRef<Path>) -> String {
    fs::read_to_string(Path::new(ROOT).join(page)).unwrap()
}

/// A page in turns: some prose, then the language and the text of the fenced block after it.
fn passages(page: &str) -> Vec<(&str, &str, &str)> {
    let pieces: Vec<&str> = page.split("```").collect();
    let turns = pieces.chunks(2).map(|turn| {
        let (language, block) = turn.get(1).and_then(|it| it.split_once('\n')).unwrap_or_default();
        (turn[0], language, block)
    });
    turns.collect()
}

/// Does what a page says, in order, in an empty folder, and counts the commands. A command is a
/// line of an `sh` block, or code in the prose that calls `saddlery` or `cargo`. Any other block is
/// saved if the prose before it ends with its name, as in "Save this as `mine.spec`:".
fn follow(page: &str, options: &str) -> (usize, tempfile::TempDir) {
    follow_in(tempfile::tempdir().unwrap(), page, options)
}

fn follow_in(folder: tempfile::TempDir, page: &str, options: &str) -> (usize, tempfile::TempDir) {
    for (name, file) in STAND_INS {
        fs::write(folder.path().join(name), read(file)).unwrap();
    }
    let is_call = |text: &&str| {
        let words: Vec<&str> = text.split_whitespace().collect();
        matches!(words[..], ["saddlery" | "cargo", _, ..])
    };
    let mut count = 0;
    let mut obey = |command: &str| {
        run(&command.replace('\n', " "), folder.path(), options);
        count += 1;
    };
    for (prose, language, block) in passages(&read(page)) {
        assert!(!prose.contains("\n\n    "), "{page} has a block that is not fenced");
        prose.split('`').skip(1).step_by(2).filter(is_call).for_each(&mut obey);
        if language == "sh" {
            block.replace("\\\n", "").lines().filter(|line| !line.is_empty()).for_each(&mut obey);
        } else if let Some(lead) = prose.trim_end().strip_suffix("`:") {
            fs::write(folder.path().join(lead.rsplit('`').next().unwrap()), block).unwrap();
        } else {
            assert!(!block.lines().any(|line| is_call(&line)), "commands go in `sh`:\n{block}");
        }
    }
    (count, folder)
}

/// Runs a command in a shell. It has to succeed, with no warning and no run that diverges.
fn run(command: &str, folder: &Path, options: &str) {
    if let Some((start, script)) = ELSEWHERE.iter().find(|(start, _)| command.starts_with(start)) {
        assert!(read(script).contains(start), "{script} does not run `{start}`");
        let rest = command[start.len()..].split('#').next().unwrap().trim();
        return assert!(["", "--path ."].contains(&rest), "nothing tests `{command}`");
    }
    if let Some(arguments) = command.strip_prefix("gmsh ") {
        return mesh(arguments, folder);
    }
    let line = command.replacen("cargo run --release --", "saddlery", 1);
    assert!(line.starts_with("saddlery "), "nothing tests `{command}`");
    let output = Command::new("sh")
        .args(["-c", &format!("saddlery() {{ \"$0\" \"$@\"; }}; {line}")])
        .arg(env!("CARGO_BIN_EXE_saddlery"))
        .current_dir(folder)
        .env("SADDLERY_OPTIONS", if line.starts_with("saddlery linsolve") { "" } else { options })
        .output()
        .unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    let is_amiss = |line: &str| {
        line.contains("DIVERGED") || line.contains("warning:") && !line.contains("SADDLERY_OPTIONS")
    };
    assert!(output.status.success() && !said.lines().any(is_amiss), "{command}\n{said}");
}

/// Runs Gmsh. Where it is not installed, the mesh that it once made of the same geometry stands in.
fn mesh(arguments: &str, folder: &Path) {
    match Command::new("gmsh").args(arguments.split(' ')).current_dir(folder).output() {
        Ok(output) => assert!(output.status.success(), "gmsh {arguments}: {output:?}"),
        Err(_) => {
            let name = arguments.rsplit(' ').next().unwrap().replace(".geo", ".msh");
            fs::write(folder.join(&name), read(format!("tests/data/meshes/{name}"))).unwrap();
        }
    }
}

#[test]
fn the_flow_study_finds_its_drag_and_its_reattachment() {
    let (count, folder) = follow("docs/guide/flow-study.md", "");
    assert_eq!(count, 4);
    let fine = columns(&folder.path().join("fine/quantities.csv"));
    assert_close(fine["rib_force_x"][0], 1.1657e-3, 5e-4);
    assert_close(fine["floor_reversal_2_x"][0], 18.410e-3, 5e-4);
}

#[test]
fn the_guides_find_the_onset_of_shedding_and_follow_it() {
    let (count, folder) = follow("docs/guide/stability.md", "");
    assert_eq!(count, 3);
    let report = fs::read(folder.path().join("fine.json")).unwrap();
    let onset = &serde_json::from_slice::<serde_json::Value>(&report).unwrap()["bifurcations"][0];
    assert_eq!(onset["kind"], "hopf");
    assert_close(onset["value"].as_f64().unwrap(), 46.71, 2e-3);
    assert_close(onset["angular_frequency"].as_f64().unwrap(), 0.7343, 2e-3);

    let (count, folder) = follow_in(folder, "docs/guide/shedding.md", "");
    assert_eq!(count, 2);
    let report = fs::read(folder.path().join("shedding.json")).unwrap();
    let periodic = &serde_json::from_slice::<serde_json::Value>(&report).unwrap()["periodic"];
    assert_close(periodic["cylinder_force_y"]["frequency"].as_f64().unwrap(), 0.1645, 3e-3);
}

#[test]
fn the_commands_of_the_readme_run() {
    assert!(follow("README.md", SHRUNK).0 >= 10);
}

#[test]
fn the_commands_of_the_tutorial_run() {
    assert!(follow("docs/guide/tutorial.md", SHRUNK).0 >= 8);
}

#[test]
fn the_commands_of_the_guide_to_eigenvalues_run() {
    assert_eq!(follow("docs/guide/eigenvalues.md", "").0, 4);
}

/// A quantity at the last step of a report that a guide has written.
fn reported(folder: &tempfile::TempDir, report: &str, quantity: &str) -> f64 {
    let report = fs::read(folder.path().join(report)).unwrap();
    let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
    report["steps"].as_array().unwrap().last().unwrap()["quantities"][quantity].as_f64().unwrap()
}

#[test]
fn the_guide_to_parameters_derives_its_share_of_the_flux() {
    let (count, folder) = follow("docs/guide/parameters.md", "");
    assert_eq!(count, 4);
    assert_close(reported(&folder, "slot.json", "share"), 0.5, 1e-5);
}

#[test]
fn the_guide_to_fluids_bounds_its_power_law() {
    let (count, folder) = follow("docs/guide/fluids.md", "");
    assert_eq!(count, 2);
    assert_close(reported(&folder, "thinning.json", "centre_u"), 0.33334, 2e-5);
}

#[test]
fn the_guide_to_heat_finds_its_nusselt_number() {
    let (count, folder) = follow("docs/guide/heat.md", "");
    assert_eq!(count, 4);
    assert_close(reported(&folder, "heated.json", "right_heat"), 4.52, 1e-3);
    assert!(folder.path().join("dye/step-0000.outlet.csv").exists());
}

#[test]
fn the_guide_to_axisymmetry_finds_the_speed_in_its_nozzle() {
    let (count, folder) = follow("docs/guide/axisymmetry.md", "");
    assert_eq!(count, 1);
    assert_close(reported(&folder, "nozzle.json", "exit_u"), 2.54, 2e-3);
}

/// The README and the pages in `docs`, as paths from the root.
fn pages() -> Vec<PathBuf> {
    let mut pages = ["README.md", "meshes/README.md"].map(PathBuf::from).to_vec();
    for folder in ["guide", "reference", "benchmarks", "dev"].map(|it| Path::new("docs").join(it)) {
        let entries = fs::read_dir(Path::new(ROOT).join(&folder)).unwrap();
        pages.extend(entries.map(|entry| folder.join(entry.unwrap().file_name())));
    }
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages
}

/// The targets of a page's links and pictures, apart from those on the web.
fn links(page: &str) -> Vec<&str> {
    let mut targets = Vec::new();
    for (prose, ..) in passages(page) {
        for (open, close) in [("](", ')'), (" src=\"", '"')] {
            targets.extend(prose.split(open).skip(1).filter_map(|rest| rest.split(close).next()));
        }
    }
    targets.retain(|target| !target.contains("://"));
    targets
}

/// The anchors of a page's headings, as GitHub spells them.
fn anchors(page: &str) -> Vec<String> {
    let lines = passages(page).into_iter().flat_map(|(prose, ..)| prose.lines());
    let headings = lines.filter_map(|line| line.strip_prefix('#')?.split_once(' '));
    let spell = |(_, title): (_, &str)| {
        let kept = title.replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
        kept.to_lowercase().replace(' ', "-")
    };
    headings.map(spell).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        for link in links(&read(&page)) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(Path::new(ROOT).join(&target).exists(), "{page:?}: no file for {link}");
            let found = anchor.is_empty() || anchors(&read(target)).iter().any(|it| it == anchor);
            assert!(found, "{page:?}: no heading for {link}");
        }
    }
}

#[test]
fn the_readme_leads_to_every_page() {
    let readme = read("README.md");
    for page in pages().iter().filter(|page| page.starts_with("docs")) {
        assert!(links(&readme).contains(&page.to_str().unwrap()), "no link to {page:?}");
    }
}

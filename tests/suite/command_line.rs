//! The options database and the commands, as a user meets them.

use std::path::Path;

use crate::common::{Run, program, run, run_in};

const SMALL: &str = "cavity2d -mesh_cells 4 --re 100";

/// Runs in a new folder that holds these files.
fn run_with(files: &[(&str, &str)], line: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    run_in(folder.path(), None, line)
}

#[test]
fn a_misspelt_name_gets_its_line_and_the_nearest_name() {
    let line = "solve cavity2d -fieldsplit_0_mg_level_ksp_max_it 3";
    run(line).ends_with(
        2,
        &["-fieldsplit_0_mg_level_ksp_max_it 3", "`-fieldsplit_0_mg_levels_ksp_max_it`"],
    );
    run("view cavity2d -fieldsplit_velcity_pc_type lu")
        .ends_with(2, &["`-fieldsplit_velocity_pc_type`"]);
    run("view cavity2d -boundary_top_velocty 0").ends_with(2, &["`-boundary_top_velocity`"]);
}

#[test]
fn bad_values_are_refused_with_their_cause() {
    run("solve cavity2d -ksp_max_it many").ends_with(2, &["-ksp_max_it many", "not an integer"]);
    run("solve cavity2d -pc_type fieldsplt")
        .ends_with(2, &["did you mean `fieldsplit`", "jacobi", "telescope"]);
    run("solve cavity2d -ksp_rtol 2").ends_with(2, &["-ksp_rtol", "out of range"]);
    run("solve cavity2d -ksp_rtol").ends_with(2, &["-ksp_rtol", "missing"]);
    run("solve cavity2d --re -5").ends_with(2, &["must be positive"]);
    run("solve cavity2d -ksp_type preonly -ksp_gmres_restart x")
        .ends_with(2, &["-ksp_gmres_restart"]);
    run("solve cavity2d -mesh_refine 20").ends_with(2, &["-mesh_refine"]);
}

#[test]
fn all_errors_are_listed_together_with_their_places() {
    let spec = "-ksp_max_it many\nfieldsplit_0 {\n  -pc_typ lu\n}\n-snes_rtol -1\n";
    let places = ["bad.spec:1:13", "bad.spec:3:3", "bad.spec:5:12", "-fieldsplit_0_pc_typ"];
    run_with(&[("bad.spec", spec)], "solve cavity2d --spec al-2d --spec bad.spec")
        .ends_with(2, &places);
}

#[test]
fn an_unclosed_block_and_an_include_cycle_are_refused() {
    run_with(&[("a.spec", "\nmg {\n-pc_type lu\n")], "solve cavity2d --spec a.spec")
        .ends_with(2, &["a.spec:2", "mg {"]);
    let files = [("a.spec", "include \"b.spec\""), ("b.spec", "include \"a.spec\"")];
    run_with(&files, "solve cavity2d --spec a.spec")
        .ends_with(2, &["b.spec:1", "include \"a.spec\""]);
}

#[test]
fn a_node_that_the_problem_cannot_serve_says_what_is_missing() {
    run("view cavity2d -pc_type mass").ends_with(2, &["mass needs a pressure mass matrix"]);
    run("view cavity2d -fieldsplit_1_pc_type patch").ends_with(2, &["patch needs a mesh"]);
    run("view cavity3d --spec al-3d -flow_element p2-p0").ends_with(2, &["ill posed", "p1fb-p0"]);
}

#[test]
fn an_override_is_silent_but_an_idle_option_is_warned_of() {
    assert_eq!(run("view cavity2d -fieldsplit_0_pc_type lu --strict").succeeds().stderr, "");
    assert_eq!(run("view cavity2d -mesh_refine 0 --strict").succeeds().stderr, "");
    let idle = "view cavity2d -ksp_type richardson -ksp_gmres_restart 50";
    let warned = run(idle).ends_with(0, &["`-ksp_gmres_restart` is not used", "is richardson"]);
    assert_eq!(warned.stderr.matches("is not used").count(), 1);
    run(&format!("{idle} --strict")).ends_with(2, &["-ksp_gmres_restart"]);
    run("view cavity2d -fieldsplit_0_mg_levels_5_ksp_max_it 1").ends_with(0, &["has no child"]);
}

#[test]
fn an_inner_krylov_solve_under_a_rigid_method_gets_one_warning() {
    let warned = run("view cavity2d -mesh_refine 3 -ksp_type gmres").succeeds();
    assert_eq!(warned.stderr.matches("use fgmres").count(), 1);
}

fn value_in_force(viewed: &Run, name: &str) -> String {
    let line = viewed.stdout.lines().find_map(|line| line.strip_prefix(&format!("-{name} ")));
    line.unwrap().to_owned()
}

#[test]
fn the_specific_name_wins_and_otherwise_the_later() {
    let files = [("mine.spec", "-fieldsplit_0_mg_levels_2_ksp_max_it 9")];
    let line = "view cavity2d -mesh_refine 2 --format options --spec al-2d --spec mine.spec -fieldsplit_0_mg_levels_ksp_max_it 3";
    let viewed = run_with(&files, line).ends_with(0, &["shadowed"]);
    assert_eq!(value_in_force(&viewed, "fieldsplit_velocity_mg_levels_2_ksp_max_it"), "9");
    assert_eq!(value_in_force(&viewed, "fieldsplit_velocity_mg_levels_1_ksp_max_it"), "3");
}

#[test]
fn the_environment_comes_between_specs_and_the_command_line() {
    let mut command = program(None);
    command.env("SADDLERY_OPTIONS", "-ksp_rtol 1e-3 -ksp_atol 1e-4");
    let output = command
        .args(["view", "cavity2d", "--format", "options", "-KSP_ATOL", "1e-7"])
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains("-ksp_rtol 1e-3\n") && text.contains("-ksp_atol 1e-7\n"), "{text}");
}

#[test]
fn a_json_spec_is_a_nested_dictionary() {
    let spec = r#"{"ksp_type": "preonly", "ksp_converged_reason": null, "pc": {"type": "lu"}}"#;
    let solved =
        run_with(&[("direct.json", spec)], &format!("solve {SMALL} --spec direct.json")).succeeds();
    assert!(solved.stdout.contains("Linear solve converged due to CONVERGED_ITS"));
    assert_eq!(solved.report["options"]["pc_type"], "lu");
}

#[test]
fn the_viewed_options_are_a_spec_that_gives_the_same_run() {
    for flow in [
        format!("{SMALL} -mesh_refine 2 -stokes_ksp_rtol 1e-3"),
        "mms3d -mesh_cells 2 --re 10".to_owned(),
    ] {
        let (spec, direct) = (
            run(&format!("view {flow} --format options")).succeeds().stdout,
            run(&format!("solve {flow}")),
        );
        let again =
            run_with(&[("all.case", &spec)], "solve all.case --spec none --strict").succeeds();
        assert_eq!(again.report["options"], direct.report["options"]);
        assert_eq!(again.quantity("kinetic_energy"), direct.quantity("kinetic_energy"));
    }
}

#[test]
fn view_draws_the_tree_in_each_format() {
    assert!(run("view cavity2d").succeeds().stdout.contains("mg_levels_1: ksp fgmres"));
    assert!(run("view cavity2d --format dot").succeeds().stdout.contains("n0 -> n1"));
    let tree: serde_json::Value =
        serde_json::from_str(&run("view cavity2d --format json").stdout).unwrap();
    assert_eq!(tree["children"][0]["children"][0]["type"], "newtonls");
}

#[test]
fn a_target_walks_the_values_below_it_and_later_values_clear_it() {
    let values = |line: &str| -> Vec<f64> {
        let solved = run(&format!("solve {line} -mesh_cells 2 --spec lu")).succeeds();
        solved.steps().iter().map(|step| step["re"].as_f64().unwrap()).collect()
    };
    assert_eq!(values("cavity2d --re 250"), [10.0, 100.0, 200.0, 250.0]);
    assert_eq!(values("cavity3d -continuation_values 1,2.5"), [1.0, 2.5]);
}

#[test]
fn a_failed_solve_names_the_node_and_reports_the_steps_that_converged() {
    let path = "continuation list > snes newtonls > ksp fgmres";
    let failed = run("solve cavity2d -ksp_max_it 1").ends_with(1, &[path, "DIVERGED_ITS"]);
    assert_eq!((&failed.report["converged"], failed.steps().len()), (&false.into(), 0));

    let failed = run("solve cavity2d -ksp_max_it 4").ends_with(1, &[path, "DIVERGED_ITS"]);
    assert_eq!(failed.steps()[0]["re"], 10);
    assert_eq!(failed.report["failure"]["reason"], "DIVERGED_ITS");
    run("solve cavity2d --timeout 1ms").ends_with(1, &["DIVERGED_TIMEOUT"]);
}

#[test]
fn monitors_work_under_any_prefix_and_indent_by_depth() {
    let monitors = "-snes_monitor -snes_converged_reason -ksp_monitor_true_residual -log_view \
        -fieldsplit_0_mg_levels_ksp_monitor -fieldsplit_0_mg_coarse_ksp_converged_reason";
    let text = run(&format!("solve {SMALL} {monitors}")).succeeds().stdout;
    let starts = [
        "  0 SNES Function norm",
        "    1 KSP unpreconditioned resid norm",
        "        6 KSP Residual norm",
        "      Linear fieldsplit_velocity_mg_coarse_ solve converged",
        "Nonlinear solve converged due to CONVERGED_",
    ];
    for start in starts {
        assert!(text.lines().any(|line| line.starts_with(start)), "no `{start}`");
    }
    assert!(text.lines().any(|line| line.contains("└─pc patch")));
}

#[test]
fn every_shipped_case_is_listed_shown_and_strictly_valid() {
    let listed = run("list").succeeds().stdout;
    let cases = listed.lines().skip(1).take_while(|line| line.starts_with(' '));
    let names: Vec<&str> = cases.map(|line| line.split_whitespace().next().unwrap()).collect();
    assert!(names.contains(&"cavity3d"));
    for name in names {
        assert!(run(&format!("show {name}")).succeeds().stdout.contains("mesh"));
        run(&format!("view {name} --strict")).succeeds();
    }
    run("show al2d").ends_with(2, &["al-2d"]);
    run("solve cavty2d").ends_with(2, &["cavity2d"]);
}

#[test]
fn the_options_page_is_current() {
    let page = std::fs::read_to_string(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/reference/options.md"),
    )
    .unwrap();
    let advice = "run `saddlery options --markdown > docs/reference/options.md`";
    assert!(run("options --markdown").succeeds().stdout == page, "{advice}");
    let filtered = run("options restart").succeeds().stdout;
    assert!(filtered.contains("-ksp_gmres_restart") && !filtered.contains("-snes_rtol"));
}

#[test]
fn an_unwritable_report_is_found_before_the_solve() {
    let refused =
        run("solve cavity2d --report no/such/folder/report.json").ends_with(2, &["cannot write"]);
    assert_eq!(refused.stdout, "");
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_run_under_a_launcher() {
    let output = program(None)
        .env("OMPI_COMM_WORLD_SIZE", "4")
        .args(["solve", "cavity2d"])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("--features mpi"));
}

/// The commands that `saddlery --help` lists.
fn commands() -> Vec<String> {
    let help = run("--help").succeeds().stdout;
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = lines.map_while(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").map(str::to_owned).collect()
}

#[test]
fn every_command_has_examples_and_their_flags_are_its_own() {
    assert_eq!(commands().len(), 11);
    for command in commands() {
        let help = run(&format!("{command} -h")).succeeds().stdout;
        let (flags, examples) = help.split_once("Examples:").expect(&command);
        assert!(examples.contains(&format!("  saddlery {command}")), "{help}");
        for flag in examples.split_whitespace().filter(|word| word.starts_with("--")) {
            assert!(flags.contains(&format!("{flag} ")), "{command} has no {flag}");
        }
        let explained = |line: &&str| line.trim().contains("  ");
        let mut arguments = flags.lines().filter(|line| line.starts_with("  "));
        assert_eq!(arguments.find(|line| !explained(line)), None, "{help}");
    }
}

#[test]
fn completions_know_every_command() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = run(&format!("completions {shell}")).succeeds().stdout;
        assert!(commands().iter().all(|name| script.contains(name)) && script.contains("budget"));
    }
    run("completions dos").ends_with(2, &["bash"]);
}

#[test]
fn resuming_and_overwriting_need_a_folder_and_exclude_each_other() {
    for command in ["solve cavity2d", "reproduce"] {
        run(&format!("{command} --resume")).ends_with(2, &["--output"]);
        run(&format!("{command} --output o --resume --overwrite"))
            .ends_with(2, &["cannot be used"]);
    }
    run("compare cavity2d --overwrite").ends_with(2, &["--output"]);
    run("compare cavity2d --output o --resume").ends_with(2, &["unexpected argument"]);
}

/// A folder, and a short line for each command that solves.
fn solving_commands() -> (tempfile::TempDir, [String; 5]) {
    let folder = tempfile::tempdir().unwrap();
    let matrix = "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 2\n";
    std::fs::write(folder.path().join("a.mtx"), matrix).unwrap();
    let flow = "cavity2d -mesh_cells 2 --re 10 --spec lu";
    let experiment = serde_json::json!({
        "title": "Tiny", "solve": flow, "at": [10],
        "tables": [{"caption": "Steps", "measure": "krylov"}], "rows": [{"label": "a", "options": ""}],
    });
    std::fs::write(folder.path().join("tiny.json"), experiment.to_string()).unwrap();
    let lines = [
        format!("solve {flow}"),
        format!("compare {flow}"),
        format!("tune {flow} --budget 1h --write a.spec --overwrite --vary snes_lag_jacobian=2"),
        "reproduce tiny.json".to_owned(),
        "linsolve a.mtx".to_owned(),
    ];
    (folder, lines)
}

#[test]
fn quiet_leaves_only_what_is_asked_for_and_what_is_wrong() {
    let (folder, lines) = solving_commands();
    for line in lines {
        let loud = run_in(folder.path(), None, &line).succeeds();
        assert!(!loud.stdout.is_empty() && !loud.stderr.contains(['\r', '\x1b', '░']), "{line}");
        let quiet = run_in(folder.path(), None, &format!("{line} --quiet")).succeeds();
        assert_eq!(quiet.stdout + &quiet.stderr, "", "{line}");
    }
    let line = "--quiet linsolve a.mtx -ksp_monitor -ksp_type cg -ksp_gmres_restart 5";
    let asked = run_in(folder.path(), None, line).ends_with(0, &["warning"]);
    assert!(asked.stdout.contains("KSP Residual norm"));
}

/// What a run writes to standard error, if that is a terminal.
#[cfg(target_os = "linux")]
fn on_terminal(folder: &Path, line: &str, no_color: &str) -> String {
    use std::io::Read;
    use std::os::fd::FromRawFd;
    use std::ptr::{null, null_mut};

    let (mut ours, mut theirs) = (0, 0);
    // SAFETY: the call fills in two new descriptors, and each gets one owner.
    let [mut ours, theirs] = unsafe {
        assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null(), null()), 0);
        [ours, theirs].map(|descriptor| std::fs::File::from_raw_fd(descriptor))
    };
    let mut command = program(None);
    command
        .current_dir(folder)
        .args(crate::common::words(line))
        .stdout(std::process::Stdio::null());
    command.env("TERM", "xterm").env("NO_COLOR", no_color).env_remove("CLICOLOR");
    let mut child = command.stderr(theirs).spawn().unwrap();
    drop(command);
    let mut bytes = Vec::new();
    // A terminal ends with an error, once its other side is closed.
    let _ = ours.read_to_end(&mut bytes);
    child.wait().unwrap();
    String::from_utf8(bytes).unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_colour_and_a_bar_unless_they_are_turned_off() {
    let (folder, lines) = solving_commands();
    let has_colour = |text: String| {
        let mut codes = text.split("\x1b[").skip(1);
        codes.any(|code| code.trim_start_matches(|c: char| !c.is_alphabetic()).starts_with('m'))
    };
    for error in ["solve cavity2d -ksp_rtl 1", "solve --nothing"] {
        assert!(has_colour(on_terminal(folder.path(), error, "")), "{error}");
        assert!(!has_colour(on_terminal(folder.path(), error, "1")), "{error}");
        assert!(!has_colour(run(error).stderr), "{error}");
    }
    for line in &lines[..4] {
        let shown = on_terminal(folder.path(), line, "1");
        assert!(shown.contains('░') && !has_colour(shown), "{line}");
        assert_eq!(on_terminal(folder.path(), &format!("{line} --quiet"), ""), "", "{line}");
    }
}

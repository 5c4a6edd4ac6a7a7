//! Named parameters and derived quantities.

use crate::common::{assert_close, columns, folder_with, run_in, solve_flow};

const CHANNEL: &str = "-mesh_box 2,gap -parameter_gap 0.5 -mesh_cells 2 -mesh_refine 1 -flow_element p2b-p1d \
    -flow_viscosity 0.1 -boundary_left_periodic right -boundary_left_flow_rate rate -boundary_default_velocity 0 \
    -probe_middle 1,gap/2 -continuation_parameter rate -continuation_values 1,2,4";

#[test]
fn the_mesh_the_flow_and_the_quantities_read_the_parameters() {
    let quantities =
        "-quantity_mean rate/gap -quantity_peak middle_u/mean -quantity_gone 1/(rate-4)";
    let run = solve_flow(&format!("{CHANNEL} {quantities}")).succeeds_quietly();
    assert_close(run.quantity("mean"), 8.0, 1e-12);
    assert_close(run.quantity("peak"), 1.5, 1e-7);
    assert_close(run.quantity("left_pressure_drop"), 12.0 * 0.1 * 4.0 * 2.0 / 0.125, 1e-7);
    let last = &run.steps()[2];
    assert_eq!(
        (&last["parameters"]["rate"], &last["parameters"]["gap"]),
        (&4.0.into(), &0.5.into())
    );
    assert!(
        last["quantities"].get("gone").is_none()
            && run.steps()[0]["quantities"]["gone"].is_number()
    );
    assert!(!run.stdout.contains("Re "), "{}", run.stdout);
}

#[test]
fn the_value_of_the_continued_parameter_is_the_target() {
    let folder = folder_with(&[("channel.case", &CHANNEL.replace("gap/2", "0.25"))]);
    let solve = |options: &str| {
        run_in(folder.path(), None, &format!("solve channel.case --output out {options}"))
    };
    solve("-parameter_rate 2").succeeds();
    solve("--resume").ends_with(0, &["resuming from rate 2"]);
    assert_eq!(columns(&folder.path().join("out/quantities.csv"))["rate"], [1.0, 2.0, 4.0]);
    solve("--resume -parameter_gap 0.6").ends_with(2, &[]);
}

#[test]
fn a_name_that_cannot_serve_is_refused() {
    for (options, status, phrase) in [
        ("-parameter_x 1", 2, "meaning of its own"),
        ("-parameter_gap 1/0", 2, "not finite"),
        ("-continuation_parameter gap -parameter_rate 1", 2, "the geometry cannot follow `gap`"),
        ("-parameter_middle_u 1", 2, "the name of a result"),
        ("-parameter_rate 3", 0, "`-continuation_values` overrides it"),
        ("-picture_window 5,5,6,6", 2, "outside the domain"),
        ("-picture_window 0,0,1,gap", 0, "only with `--output`"),
        ("-quantity_rate 1", 2, "is taken"),
        ("-quantity_peak midle_u", 2, "midle_u"),
        ("-parameter_gpa 1", 0, "no expression reads `gpa`"),
    ] {
        solve_flow(&format!("{CHANNEL} {options}")).ends_with(status, &[phrase]);
    }
}

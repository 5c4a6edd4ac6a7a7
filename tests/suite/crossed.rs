//! Small flows whose features are drawn at random. Each is held against the direct solver, and against
//! the balances of mass and of momentum. Every feature of a flow belongs in these draws.

use proptest::prelude::*;
use proptest::sample::select;

use crate::common::{Run, solve_flow};

/// A geometry of unit size with its conditions. `{U}`, `{L}` and `{P}` stand for a speed, a length and a
/// viscous stress, and `{G}` for the acceleration that balances that stress.
#[derive(Clone, Copy, Debug)]
struct Setting {
    dim: usize,
    /// The options of the mesh, and the coordinates that it is mapped to.
    mesh: (&'static str, &'static [&'static str]),
    conditions: &'static [(&'static str, &'static str)],
    /// If no fluid crosses its walls: the axis of the body force, its size in G, and the volume.
    force: Option<(usize, f64, f64)>,
}

const BUMP: (&str, &[&str]) =
    ("-mesh_box 3,1 -mesh_cells 6,2 -mesh_refine 1", &["x", "y*(1-0.2*sin(pi*x/3)^2)"]);
const RING: (&str, &[&str]) = ("-mesh_file tests/data/meshes/ring-coarse.msh -mesh_refine 1", &[]);
const PIPE: (&str, &[&str]) = ("-mesh_file tests/data/meshes/pipe-coarse.msh", &[]);
const CUBE: (&str, &[&str]) = ("-mesh_box 1,1,1 -mesh_cells 2 -mesh_refine 1", &["x", "y", "z"]);
const NOZZLE: (&str, &[&str]) =
    ("-mesh_box 3,1 -mesh_cells 6,2 -mesh_refine 1 -flow_axisymmetric", BUMP.1);
const SECTOR: (&str, &[&str]) =
    ("-mesh_box 1,1 -mesh_cells 3 -mesh_refine 1", &["(1+x)*cos(y)", "(1+x)*sin(y)"]);
const WEDGE: (&str, &[&str]) = ("-mesh_file tests/data/meshes/wedge.msh -mesh_region fluid", &[]);
const WALL: &str = "velocity 0";

const fn open(
    dim: usize,
    mesh: (&'static str, &'static [&'static str]),
    conditions: &'static [(&'static str, &'static str)],
) -> Setting {
    Setting { dim, mesh, conditions, force: None }
}

#[rustfmt::skip]
const SETTINGS: [Setting; 18] = [
    open(2, BUMP, &[("left", "velocity '{U}*4*y*(1-y/{L})/{L}, 0'"), ("right", "outflow"), ("default", WALL)]),
    open(2, BUMP, &[("left", "flow_rate {U}*{L}"), ("right", "outflow -boundary_right_backflow"), ("bottom", "slip"), ("top", WALL)]),
    open(2, BUMP, &[("left", "outflow '1030*{P}, 0'"), ("right", "outflow '(-1000)*{P}, 0'"), ("default", WALL)]),
    open(2, BUMP, &[("left", "flow_rate {U}*{L}"), ("right", "traction 0,0"), ("default", WALL)]),
    open(2, BUMP, &[("bottom", "traction '20*{P}*(abs(x/{L}-1.52)<0.1), 0'"), ("default", WALL)]),
    open(2, BUMP, &[("left", "pressure 130*{P}"), ("right", "pressure 100*{P}"), ("default", WALL)]),
    open(2, BUMP, &[("left", "periodic right -boundary_left_flow_rate {U}*{L}"), ("default", WALL)]),
    open(2, NOZZLE, &[("left", "flow_rate {U}*{L}^2"), ("right", "outflow"), ("top", WALL)]),
    open(2, NOZZLE, &[("left", "periodic right -boundary_left_flow_rate {U}*{L}^2"), ("top", WALL)]),
    open(3, PIPE, &[("inlet", "flow_rate {U}*{L}^2"), ("outlet", "outflow"), ("wall", WALL)]),
    open(2, SECTOR, &[("bottom", "periodic top"), ("left", "velocity '(x-y)*{U}/{L}/4, (x+y)*{U}/{L}/4'"), ("right", "outflow")]),
    open(3, WEDGE, &[("first", "periodic second"), ("inlet", "flow_rate {U}*{L}^2/6"), ("outlet", "outflow"), ("wall", WALL)]),
    Setting { force: Some((2, 50.0, 1.0)), ..open(3, CUBE, &[("left", "periodic bottom"), ("front", "velocity '(-y)*{U}*(1-x/{L})*(1-y/{L})/{L}, x*{U}*(1-x/{L})*(1-y/{L})/{L}, 0'"), ("default", WALL)]) },
    Setting { force: Some((0, 8.0, 2.7)), ..open(2, BUMP, &[("left", "periodic right"), ("default", WALL)]) },
    Setting { force: Some((0, 3.0, 2.7)), ..open(2, BUMP, &[("left", "periodic right"), ("bottom", "slip"), ("top", WALL)]) },
    Setting { force: Some((1, 50.0, 2.356)), ..open(2, RING, &[("inner", "velocity '(-y)*{U}/{L}, x*{U}/{L}'"), ("outer", WALL)]) },
    Setting { force: Some((0, 50.0, 2.356)), ..open(2, RING, &[("inner", WALL), ("outer", "velocity '(-y)*{U}/{L}, x*{U}/{L}'")]) },
    Setting { force: Some((2, 50.0, 1.0)), ..open(3, CUBE, &[("top", "velocity '{U}*16*x*z*(1-x/{L})*(1-z/{L})/{L}^2, 0, 0'"), ("default", WALL)]) },
];

/// The length, the viscosity at Re 1 and the density.
const UNITS: [[f64; 3]; 3] = [[1.0, 1.0, 1.0], [1e-4, 1e-6, 1000.0], [50.0, 1.5e-5, 1.2]];
const ELEMENTS: [&[&str]; 2] = [
    &["p2b-p1d", "p2b-p1d -flow_supg 0.3", "scott-vogelius -flow_supg 0.3", "p2-p0", "p2-p1"],
    &["p2b-p1d -flow_supg 0.3", "p1fb-p0", "p2-p1"],
];
/// What the fluid has besides a viscosity `{N}`. `{B}` is a boundary that is not periodic.
const FLUIDS: [&str; 5] = [
    "",
    "",
    "-flow_viscosity {N}*(0.5+1/(1+(shear_rate*{L}/{U})^2)^0.25)",
    "-flow_viscosity {N}*(1+(x^2+y^2)/{L}^2/4)",
    "-flow_viscosity {N}*exp((300-temperature)/5) -heat_diffusivity 3*{N} -heat_source 5*{N}/{L}^2 \
     -boundary_{B}_temperature 300 -heat_initial_temperature 300",
];
const SPECS: [&str; 5] = [
    "",
    "--spec robust",
    "--spec robust -fieldsplit_velocity_pc_mg_low_order",
    "--spec fast-2d",
    "--spec lu -snes_type newtontr",
];
const CONTINUATIONS: [&str; 4] = [
    "-continuation_values 20",
    "-continuation_values 1,10,20 -continuation_predictor secant",
    "-continuation_values 5,20 -continuation_type adaptive",
    "-continuation_values 5,20 -continuation_type arclength -continuation_grid_sequence 0",
];
const TARGET: f64 = 20.0;

/// The options of a flow, with the units of a flux and of a force at the target. If it `speeds_up`, `re`
/// raises its drive, and else lowers its viscosity.
fn describe(
    setting: Setting,
    fluid: &str,
    [length, nu, density]: [f64; 3],
    speeds_up: bool,
) -> (String, f64, f64) {
    let (mesh, map) = setting.mesh;
    let length = if map.is_empty() { 1.0 } else { length };
    let mut line = format!("{mesh} -flow_density {density} -flow_viscosity {{N}} {fluid}");
    if setting.force.is_none() && !fluid.is_empty() {
        line += " -flow_drag 2*{N}/{L}^2";
    }
    if !map.is_empty() {
        let scaled: Vec<_> = map.iter().map(|it| format!("{length:e}*{it}")).collect();
        line += &format!(" -mesh_map '{}'", scaled.join(","));
    }
    for (name, condition) in setting.conditions {
        line += &format!(" -boundary_{name}_{condition}");
        if !condition.starts_with("periodic") {
            line += &format!(" -boundary_{name}_flux -boundary_{name}_force");
        }
    }
    if let Some((axis, size, _)) = setting.force {
        let component = |a| if a == axis { format!("{size}*{{G}}") } else { "0".into() };
        line +=
            &format!(" -flow_force {}", Vec::from_iter((0..setting.dim).map(component)).join(","));
    }
    let line = line
        .replace("{G}", "{N}*{U}/{L}^2")
        .replace("{P}", &format!("{density}*{{N}}*{{U}}/{{L}}"));
    let line = line.replace("{U}", "(re*{N}/{L})").replace("{L}", &format!("{length:e}"));
    let viscosity = if speeds_up { format!("{nu:e}") } else { format!("({nu:e}/re)") };
    let line = line.replace("{N}", &viscosity).replace("{B}", setting.conditions.last().unwrap().0);
    let nu = if speeds_up { nu } else { nu / TARGET };
    let speed = TARGET * nu / length;
    let around = if mesh.contains("axisymmetric") { length } else { 1.0 };
    (
        line,
        speed * length.powi(setting.dim as i32 - 1) * around,
        density * nu * speed * length.powi(setting.dim as i32 - 2),
    )
}

/// The sum of the quantities whose names end so.
fn total(run: &Run, ending: &str) -> f64 {
    let quantities = run.steps().last().unwrap()["quantities"].as_object().unwrap();
    let named = quantities.iter().filter(|it| it.0.ends_with(ending));
    named.map(|it| it.1.as_f64().unwrap()).sum()
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..crate::common::seeded(60) })]

    #[test]
    fn any_features_give_the_flow_of_the_direct_solver(
        setting in select(&SETTINGS),
        fluid in select(&FLUIDS),
        units in select(&UNITS),
        speeds_up: bool,
        examines in prop::bool::weighted(0.3),
        element: prop::sample::Index,
        spec in select(&SPECS),
        continuation in select(&CONTINUATIONS),
    ) {
        let element = element.get(ELEMENTS[setting.dim - 2]);
        let (flow, flux, force) = describe(setting, fluid, units, speeds_up);
        let flow = format!("{flow} -flow_element {element} --threads 1 --lenient -continuation_stability {examines}");
        let spec = if *element == "p2-p1" && !spec.contains("lu") { "" } else { spec };
        let line = format!("{flow} {spec} {continuation}");
        let ours = solve_flow(&line);
        prop_assert_eq!(ours.status, 0, "{}\n{}", line, ours.stderr);
        let direct = solve_flow(&format!("{flow} --spec lu -continuation_values 5,20")).succeeds();

        for name in ["kinetic_energy", "pressure_l2"] {
            let error = ours.quantity(name) / direct.quantity(name) - 1.0;
            prop_assert!(error.abs() < 1e-5, "{line}\n{name} is off by {error:e}");
        }
        if examines {
            let error = ours.quantity("growth_rate") / direct.quantity("growth_rate") - 1.0;
            prop_assert!(error.abs() < 1e-4, "{line}\nthe growth rate is off by {error:e}");
        }
        let leak = total(&ours, "_flux") / flux;
        prop_assert!(leak.abs() < 1e-6, "{line}\nthe fluxes add up to {leak:e}");
        if let Some((axis, size, volume)) = setting.force {
            // The tolerance is for the divergence of a discrete velocity, and for straight edges.
            let share = total(&ours, ["_force_x", "_force_y", "_force_z"][axis]) / (size * force * volume);
            prop_assert!((share - 1.0).abs() < 0.02, "{line}\nthe walls bear {share} of the force");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..crate::common::seeded(20) })]

    #[test]
    fn any_features_give_the_steps_in_time_of_the_direct_solver(
        setting in select(&SETTINGS),
        fluid in select(&FLUIDS),
        units in select(&UNITS),
        element: prop::sample::Index,
        spec in select(&SPECS[..4]),
        method in select(&["bdf", "cn", "dirk", "irk -ts_irk_nstages 2", "theta -ts_start steady"][..]),
    ) {
        let element = element.get(ELEMENTS[setting.dim - 2]);
        let (flow, flux, _) = describe(setting, fluid, units, true);
        let length = if setting.mesh.1.is_empty() { 1.0 } else { units[0] };
        let step = 0.05 * length * length / (TARGET * units[1]);
        let flow = format!(
            "{flow} -flow_element {element} --threads 1 --lenient -continuation_values 20 -ts_type {method} \
             -ts_adapt_type none -ts_time_step {step:e} -ts_max_steps 4"
        );
        let line = format!("{flow} {}", if *element == "p2-p1" { "" } else { spec });
        let ours = solve_flow(&line);
        prop_assert_eq!(ours.status, 0, "{}\n{}", line, ours.stderr);
        let direct = solve_flow(&format!("{flow} --spec lu -ts_simplified_newton false")).succeeds();
        for name in ["kinetic_energy", "pressure_l2"] {
            let error = ours.quantity(name) / direct.quantity(name) - 1.0;
            prop_assert!(error.abs() < 1e-4, "{line}\n{name} is off by {error:e}");
        }
        let leak = total(&ours, "_flux") / flux;
        prop_assert!(leak.abs() < 1e-6, "{line}\nthe fluxes add up to {leak:e}");
    }
}

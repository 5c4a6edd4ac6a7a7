//! The modes of a flow in its VTU files, on its page and in the library.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::fs;
use std::io::Read;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use saddlery::{BifurcationKind, Complex64, FlowSolver, Spec};

use crate::common::{Run, assert_close, folder_with, run_in};

/// Fluid at rest between walls at y = 0 and 2. Its slowest mode is u = sin(pi y / 2), and has the
/// eigenvalue -nu pi^2 / 4.
const CHANNEL: &str = "-mesh_box 1,2 -mesh_cells 2,12 -mesh_refine 0 -flow_viscosity 0.5 \
    -flow_element p2b-p1d -boundary_left_periodic right -boundary_default_velocity 0 \
    -continuation_values 1 -eps_target 0\n";

/// A coarse cylinder, which sheds vortices at the last value only.
const WAKE: &str = concat!(
    "-mesh_file \"",
    env!("CARGO_MANIFEST_DIR"),
    "/tests/data/meshes/cylinder.msh\" -mesh_refine 0 -flow_element p2b-p1d -flow_viscosity 1/re \
     -boundary_stream_velocity 1,0 -boundary_outlet_outflow -boundary_cylinder_velocity 0 \
     -continuation_values 35,40,70 -flow_supg 0.3\n"
);

const DIRECT: &str = "-ksp_type preonly -pc_type lu";

/// The arrays of doubles in a VTU file, by their names. Those of cells start with "cell ".
type Arrays = BTreeMap<String, Vec<f64>>;

fn arrays(path: &Path) -> Arrays {
    let (mut arrays, mut prefix) = (Arrays::new(), "");
    for line in fs::read_to_string(path).unwrap().lines() {
        let Some(rest) = line.strip_prefix(r#"<DataArray type="Float64" Name=""#) else {
            prefix = if line.starts_with("<CellData") { "cell " } else { "" };
            continue;
        };
        // A header of four words, which take 44 letters, and one compressed block.
        let text = &rest.split(['>', '<']).nth(1).unwrap()[44..];
        let (packed, mut bytes) = (BASE64_STANDARD.decode(text).unwrap(), Vec::new());
        flate2::read::ZlibDecoder::new(&packed[..]).read_to_end(&mut bytes).unwrap();
        let values = bytes.as_chunks().0.iter().map(|&word| f64::from_ne_bytes(word));
        arrays.insert(format!("{prefix}{}", rest.split('"').next().unwrap()), values.collect());
    }
    arrays
}

fn solve(folder: &Path, ranks: Option<usize>, options: &str) -> Run {
    run_in(folder, ranks, &format!("solve a.case --threads 1 {DIRECT} {options}")).succeeds()
}

/// The arrays of the first step of a `case`.
fn first_step(case: &str, options: &str) -> Arrays {
    let folder = folder_with(&[("a.case", case)]);
    solve(folder.path(), None, &format!("--output out {options}"));
    arrays(&folder.path().join("out/step-0000.vtu"))
}

#[track_caller]
fn assert_near(ours: &[f64], theirs: &[f64], tolerance: f64) {
    assert_eq!(ours.len(), theirs.len());
    let error = ours.iter().zip(theirs).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp);
    assert!(error.unwrap() <= tolerance, "the values differ by {error:?}");
}

#[track_caller]
fn assert_is_channel_mode(arrays: &Arrays, name: &str, tolerance: f64) {
    let exact = arrays["Points"].chunks(3).flat_map(|x| [(PI * x[1] / 2.0).sin(), 0.0, 0.0]);
    assert_near(&arrays[&format!("{name}_velocity_real")], &Vec::from_iter(exact), tolerance);
    assert_near(&arrays["mode_1_eigenvalue"], &[-0.5 * PI * PI / 4.0, 0.0], tolerance);
    assert!(!arrays.contains_key(&format!("{name}_velocity_imag")));
}

#[test]
fn the_vtu_holds_the_slowest_mode_of_a_channel_and_its_left_mode() {
    for (element, place) in [("p2b-p1d", ""), ("p2-p1", ""), ("p2-p0", "cell ")] {
        let arrays = first_step(CHANNEL, &format!("-flow_element {element} -eps_two_sided"));
        for name in ["mode_1", "left_mode_1"] {
            assert_is_channel_mode(&arrays, name, 1e-3);
            let zeros = vec![0.0; arrays[&format!("{place}pressure")].len()];
            assert_near(&arrays[&format!("{place}{name}_pressure_real")], &zeros, 1e-2);
        }
    }
}

#[test]
fn a_mode_in_3d_is_written_and_cut_along_its_motion() {
    let folder = folder_with(&[("a.case", CHANNEL)]);
    let solid = "-mesh_box 1,2,1 -mesh_cells 1,8,1 -boundary_front_slip -boundary_back_slip";
    solve(folder.path(), None, &format!("{solid} --output out"));
    assert_is_channel_mode(&arrays(&folder.path().join("out/step-0000.vtu")), "mode_1", 1e-2);
    let page = fs::read_to_string(folder.path().join("out/results.html")).unwrap();
    let picture = page.split("The leading mode").nth(1).unwrap();
    assert!(picture.contains("(x across, y up)") && picture.matches("<polyline").count() > 10);
}

#[test]
fn a_modes_pressure_has_the_density_and_zero_mean() {
    let cavity = "include cavity2d -mesh_cells 8 -mesh_refine 0 -flow_element p2-p0 \
                  -continuation_values 10 -continuation_stability";
    let [light, heavy] = ["", "-flow_density 1000"].map(|options| first_step(cavity, options));
    assert_near(&heavy["mode_1_velocity_real"], &light["mode_1_velocity_real"], 1e-9);
    let pressure = &light["cell mode_1_pressure_real"];
    let expected = Vec::from_iter(pressure.iter().map(|p| 1000.0 * p));
    assert_near(&heavy["cell mode_1_pressure_real"], &expected, 1e-6);
    assert!(pressure.iter().sum::<f64>().abs() < 1e-9 && pressure.iter().any(|p| p.abs() > 0.05));
}

#[test]
fn the_library_gives_the_eigenvalues_the_bifurcation_and_the_modes_of_the_vtu() {
    let folder = folder_with(&[("a.case", WAKE)]);
    let case = folder.path().join("a.case");
    let spec = Spec::new(&format!("{DIRECT} -continuation_stability -eps_two_sided")).unwrap();
    let mut solver = FlowSolver::new(case.to_str().unwrap(), &spec).without_printing_remarks();
    solver.solve().unwrap();
    let [.., before, last] = solver.steps() else { panic!("too few steps") };
    assert!(before.eigenvalues[0].re < 0.0 && before.bifurcations.is_empty());
    let (leading, hopf) = (last.eigenvalues[0], last.bifurcations[0]);
    assert!(leading.re > 0.0 && last.eigenvalues[1] == leading.conj());
    assert!(hopf.kind == BifurcationKind::Hopf && (40.0..70.0).contains(&hopf.value));

    solve(folder.path(), None, "-eps_two_sided --stability --output out");
    let arrays = arrays(&folder.path().join("out/step-0002.vtu"));
    assert_near(&arrays["mode_1_eigenvalue"], &[leading.re, leading.im], 1e-7);
    for (name, mode) in [("mode_1", &solver.modes()[0]), ("left_mode_1", &solver.left_modes()[0])] {
        assert_eq!(mode.eigenvalue, leading);
        let squares = mode.velocity.iter().map(|u| u.iter().map(Complex64::norm_sqr).sum());
        assert_close(squares.fold(0.0, f64::max), 1.0, 1e-12);
        for (field, z) in [("velocity", mode.velocity.as_flattened()), ("pressure", &mode.pressure)]
        {
            let (re, im): (Vec<f64>, Vec<f64>) = z.iter().map(|z| (z.re, z.im)).unzip();
            assert_near(&arrays[&format!("{name}_{field}_real")], &re, 1e-6);
            assert_near(&arrays[&format!("{name}_{field}_imag")], &im, 1e-6);
        }
    }
    // Disturbances are carried downstream, so the mode lives behind the place that excites it.
    let centre = |mode: &saddlery::FlowMode| {
        let points = mode.velocity.iter().zip(&solver.fields().unwrap().points);
        points.max_by(|a, b| a.0[1].norm().total_cmp(&b.0[1].norm())).unwrap().1[0]
    };
    assert!(centre(&solver.left_modes()[0]) < 2.0 && centre(&solver.modes()[0]) > 2.0);
}

#[test]
fn the_page_tells_of_stability_and_is_the_same_after_resuming() {
    let folder = folder_with(&[("a.case", WAKE)]);
    let page = |name: &str, options: &str| {
        solve(folder.path(), None, &format!("--output {name} {options}"));
        fs::read_to_string(folder.path().join(name).join("results.html")).unwrap()
    };
    // A run always searches at its target, and so both runs have to search at every step.
    let examined = |name: &str, options: &str| {
        page(name, &format!("--stability -stability_search_interval 0 {options}"))
    };
    let stable = examined("resumed", "--re 40");
    assert!(stable.contains("No growing disturbance") && !stable.contains("Hopf"));
    let whole = examined("whole", "");
    for part in [
        "<p>The flow at Re 70 is unstable: a disturbance grows",
        ">Hopf bifurcation</td>",
        "<title>Eigenvalues at Re 70</title>",
        "<title>growing</title>",
        "<title>Growth rate against Re</title>",
        "<title>Hopf bifurcation</title>",
        "<h2>The leading mode at Re 70</h2>",
    ] {
        assert!(whole.contains(part), "the page lacks {part}");
    }
    assert_eq!([r#"class="zero""#, "<image"].map(|part| whole.matches(part).count()), [3, 5]);
    assert!(!whole.contains("y from -50"), "the picture of the mode is not zoomed");
    assert!(examined("resumed", "--resume") == whole);

    let unexamined = page("whole", "--resume --re 75");
    assert!(unexamined.contains("Re 75 has not been examined") && unexamined.contains("Hopf"));
    assert!(!unexamined.contains("Eigenvalues at") && !unexamined.contains("The leading mode"));
    assert!(!page("plain", "--re 35").contains("Stability"));
    let plain = arrays(&folder.path().join("plain/step-0000.vtu"));
    assert!(plain.keys().all(|name| !name.contains("mode")));
}

#[cfg(feature = "mpi")]
#[test]
fn modes_do_not_depend_on_the_ranks() {
    // The second mode of the channel has two equal peaks of opposite sign.
    for (case, options) in
        [(CHANNEL, "-eps_nev 2"), (WAKE, "-eps_two_sided -continuation_values 70")]
    {
        let folder = folder_with(&[("a.case", case)]);
        let file = |name: &str| folder.path().join(name);
        solve(folder.path(), None, &format!("--stability {options} --output one"));
        solve(folder.path(), Some(3), &format!("--stability {options} --output three"));
        let serial = arrays(&file("one/step-0000.vtu"));
        let whole = fs::read_to_string(file("three/step-0000.pvtu")).unwrap();
        let names = Vec::from_iter(serial.keys().filter(|name| name.contains("mode_")));
        assert!(names.len() >= 6, "{names:?}");
        for rank in 0..3 {
            let piece = arrays(&file(&format!("three/step-0000.rank-{rank}.vtu")));
            let place = |x: &[f64]| {
                let is_here = |y: &[f64]| x.iter().zip(y).all(|(x, y)| (x - y).abs() < 1e-9);
                serial["Points"].chunks(3).position(is_here).unwrap()
            };
            let places = Vec::from_iter(piece["Points"].chunks(3).map(place));
            for &name in &names {
                let mut expected = serial[name].clone();
                if !name.ends_with("eigenvalue") {
                    assert!(whole.contains(&format!("Name=\"{name}\"")));
                    let n = piece[name].len() / places.len();
                    expected =
                        places.iter().flat_map(|k| &expected[n * k..][..n]).copied().collect();
                }
                assert_near(&piece[name], &expected, 1e-5);
            }
        }
        let [one, three] = ["one", "three"].map(|name| {
            let page = fs::read_to_string(file(name).join("results.html")).unwrap();
            page.lines().find(|line| line.contains("real part, for")).unwrap().to_owned()
        });
        assert_eq!(one, three);
    }
}

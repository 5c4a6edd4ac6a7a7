//! Algebraic multigrid, on model matrices and inside a flow solver.

use std::fmt::Write;

use crate::common::{Run, assert_close, run, run_in};
use tempfile::TempDir;

const CG: &str = "-ksp_type cg -ksp_rtol 1e-8 -pc_type gamg";

/// A system in a temporary folder, with a rough right-hand side of zero sum.
struct Problem(TempDir);

impl Problem {
    fn new(rows: impl IntoIterator<Item = Vec<(usize, f64)>>) -> Self {
        let (mut n, mut count, mut entries) = (0, 0, String::new());
        for row in rows {
            (n, count) = (n + 1, count + row.len());
            row.iter().for_each(|(j, a)| writeln!(entries, "{n} {} {a}", j + 1).unwrap());
        }
        let wave = |i: usize| ((i % n) as f64).powi(2).sin() + (i % n) as f64 / n as f64;
        let rhs: String = (0..n).map(|i| format!("{}\n", wave(i) - wave(i + n / 2))).collect();
        let folder = tempfile::tempdir().unwrap();
        let write = |name, kind, body: String| {
            let text = format!("%%MatrixMarket matrix {kind} real general\n{body}");
            std::fs::write(folder.path().join(name), text).unwrap();
        };
        write("A.mtx", "coordinate", format!("{n} {n} {count}\n{entries}"));
        write("b.mtx", "array", format!("{n} 1\n{rhs}"));
        Self(folder)
    }

    fn run_on(&self, ranks: Option<usize>, options: &str) -> Run {
        run_in(self.0.path(), ranks, &format!("linsolve A.mtx b.mtx {options}"))
    }

    fn run(&self, options: &str) -> Run {
        self.run_on(None, options)
    }

    #[track_caller]
    fn steps(&self, options: &str) -> u64 {
        steps(self.run(options))
    }
}

/// The iterations of a solve, which has to be a true one.
#[track_caller]
fn steps(run: Run) -> u64 {
    let report = run.succeeds().report;
    assert!(report["true_residual"].as_f64().unwrap() < 1e-5, "{report}");
    report["iterations"].as_u64().unwrap()
}

/// The unknowns on each level that the monitor lists, from the coarsest.
fn sizes(run: &Run) -> Vec<usize> {
    let size = |line: &str| line.split_once("gamg level")?.1.split(' ').nth(2)?.parse().ok();
    run.stdout.lines().chain(run.stderr.lines()).filter_map(size).collect()
}

/// Rows on a grid. `link(i, axis, direction)` couples a point to its neighbour. The grid is held at
/// zero all round if `fixed`; if not, constants are a null space.
fn grid(
    dimension: u32,
    side: usize,
    fixed: bool,
    link: impl Fn(usize, u32, f64) -> f64,
) -> impl Iterator<Item = Vec<(usize, f64)>> {
    (0..side.pow(dimension)).map(move |i| {
        let mut row = vec![(i, 0.0)];
        for axis in 0..dimension {
            let (stride, place) = (side.pow(axis), i / side.pow(axis) % side);
            let below = (place > 0).then(|| i - stride);
            for (j, direction) in [(below, -1.0), ((place + 1 < side).then_some(i + stride), 1.0)] {
                let weight = link(i, axis, direction);
                row.extend(j.map(|j| (j, -weight)));
                row[0].1 += if fixed || j.is_some() { weight } else { 0.0 };
            }
        }
        row
    })
}

fn poisson(dimension: u32, side: usize) -> Problem {
    Problem::new(grid(dimension, side, true, |_, _, _| 1.0))
}

/// A recirculating wind, upwinded, with a cell Péclet number of up to 10.
fn convection(side: usize) -> Problem {
    Problem::new(grid(2, side, true, |i, axis, direction| {
        let [x, y] = [i % side, i / side].map(|k| 2.0 * (k + 1) as f64 / (side + 1) as f64 - 1.0);
        let wind = if axis == 0 { y * (1.0 - x * x) } else { -x * (1.0 - y * y) };
        1.0 + (-20.0 * wind * direction).max(0.0)
    }))
}

/// Two Laplacians of very different sizes, interleaved and weakly coupled.
fn two_components(side: usize) -> Problem {
    Problem::new(grid(2, side, true, |_, _, _| 1.0).flat_map(|row| {
        let entries =
            |c: usize, (j, a): (usize, f64)| [(2 * j + c, a * [1.0, 100.0][c]), (2 * j + 1 - c, a)];
        [0, 1].map(|c| row.iter().flat_map(|&entry| entries(c, entry)).collect())
    }))
}

#[test]
fn cg_takes_a_few_steps_on_poisson_whatever_the_size() {
    for (dimension, side) in [(2, 32), (2, 256), (3, 10), (3, 36)] {
        let steps = poisson(dimension, side).steps(CG);
        assert!(steps <= 16, "{steps} steps on {side}^{dimension} points");
    }
}

#[test]
fn a_negative_definite_matrix_takes_the_same_steps() {
    let negated = Problem::new(grid(2, 48, true, |_, _, _| -1.0));
    let gmres = "-ksp_rtol 1e-8 -pc_type gamg";
    assert_eq!(negated.steps(gmres), poisson(2, 48).steps(gmres));
}

#[test]
fn a_singular_laplacian_is_solved_with_or_without_its_null_space_declared() {
    let neumann = Problem::new(grid(2, 64, false, |_, _, _| 1.0));
    for options in ["", "-ksp_constant_null_space", "-pc_gamg_coarse_eq_limit 1"] {
        let steps = neumann.steps(&format!("{CG} {options}"));
        assert!(steps <= 16, "{steps} steps with `{options}`");
    }
}

#[test]
fn identity_rows_stay_out_of_the_coarse_levels() {
    let laplacian = grid(2, 40, true, |_, _, _| 1e-3);
    let padded = Problem::new(laplacian.chain((1600..4000).map(|i| vec![(i, 1.0)])));
    let [padded, plain] =
        [padded, poisson(2, 40)].map(|p| p.run(&format!("{CG} -pc_gamg_monitor")));
    assert_eq!(sizes(&padded).split_last(), Some((&4000, sizes(&plain).split_last().unwrap().1)));
    assert!(steps(padded) <= steps(plain) + 1);
}

#[test]
fn a_diagonal_or_small_matrix_is_its_own_coarse_level() {
    let diagonal = Problem::new((0..200).map(|i| vec![(i, 1.0 + i as f64)]));
    assert_eq!(diagonal.steps(CG), 1);
    assert_eq!(poisson(2, 6).steps(CG), 1);
}

#[test]
fn the_block_size_keeps_components_apart() {
    let problem = two_components(40);
    let blocked = problem.steps(&format!("{CG} -mat_block_size 2"));
    assert!(blocked <= 15 && 2 * blocked < problem.steps(CG), "{blocked} steps");
}

#[test]
fn convection_is_solved_in_few_steps_and_stronger_cycles_take_fewer() {
    let problem = convection(96);
    let options = "-ksp_type fgmres -ksp_rtol 1e-8 -pc_type gamg -mg_levels_ksp_type richardson \
                   -mg_levels_pc_type sor";
    let [v, w, full] = ["", "-pc_mg_cycle_type w", "-pc_mg_type full"]
        .map(|cycle| problem.steps(&format!("{options} {cycle}")));
    assert!(v <= 20 && w < v && full < v, "V {v}, W {w}, full {full}");
}

#[test]
fn a_threshold_follows_anisotropy() {
    let problem = Problem::new(grid(2, 64, true, |_, axis, _| [1.0, 1e-3][axis as usize]));
    let filtered = problem.steps(&format!("{CG} -pc_gamg_threshold 0.05"));
    assert!(filtered <= 16 && 2 * filtered < problem.steps(CG), "{filtered} steps");
}

#[test]
fn options_shape_the_hierarchy() {
    let problem = poisson(2, 60);
    let levels = |options| sizes(&problem.run(&format!("{CG} -pc_gamg_monitor {options}")));
    let usual = levels("-pc_gamg_type agg");
    assert!(usual[0] <= 50 && usual[1] > 50 && usual.len() > 3, "{usual:?}");
    let top = &usual[usual.len() - 2..];
    assert_eq!(levels("-pc_mg_levels 2"), top);
    assert_eq!(levels("-pc_gamg_coarse_eq_limit 1000"), top);
    assert!(levels("-pc_mg_levels 2 -pc_gamg_aggressive_coarsening 0")[0] > 2 * top[0]);
    assert!(problem.steps(&format!("{CG} -pc_gamg_agg_nsmooths 0")) > 2 * problem.steps(CG));
}

#[test]
fn a_level_can_be_singled_out_by_number_or_as_the_finest() {
    let (problem, three) = (poisson(2, 40), format!("{CG} -pc_mg_levels 3 --strict"));
    let exact = |prefix| format!("{three} -{prefix}_ksp_type richardson -{prefix}_pc_type lu");
    assert_eq!(problem.steps(&exact("mg_fine")), 1);
    assert_eq!(problem.steps(&exact("mg_levels_2")), 1);
    let two_grid = problem.steps(&format!("{CG} -pc_mg_levels 2"));
    assert_eq!(problem.steps(&exact("mg_levels_1")), two_grid);

    let beyond = problem.run(&format!("{CG} -mg_levels_9_pc_type sor")).succeeds();
    assert!((beyond.stdout + &beyond.stderr).contains("`-mg_levels_9_*` is not used"));
    problem.run(&format!("{CG} -mg_levels_9_pc_typ sor")).ends_with(2, &["mg_levels_9_pc_type"]);
}

#[test]
fn threads_change_no_bit() {
    let problem = convection(128);
    let history = |threads| {
        let options = format!("-pc_type gamg -ksp_max_it 5 --threads {threads}");
        problem.run(&options).report["residuals"].as_array().unwrap().clone()
    };
    assert_eq!(history(1), history(3));
}

const CLASSICAL: &str = "-ksp_type cg -ksp_rtol 1e-8 -pc_type gamg -pc_gamg_type classical";

/// Diffusion whose coefficient is a million in some islands, and one around them.
fn islands(side: usize) -> Problem {
    let is_inside = move |i: usize| [i % side, i / side].iter().all(|k| k % 9 > 3);
    Problem::new(grid(2, side, true, |i, axis, direction| {
        let j = i.wrapping_add_signed(direction as isize * side.pow(axis) as isize);
        if is_inside(i) && is_inside(j) { 1e6 } else { 1.0 }
    }))
}

#[test]
fn classical_coarsening_follows_the_coefficients_with_no_options() {
    let layered = Problem::new(grid(2, 96, true, |_, axis, _| [1.0, 1e-3][axis as usize]));
    let neumann = Problem::new(grid(2, 64, false, |_, _, _| 1.0));
    for (index, problem) in
        [poisson(2, 200), poisson(3, 24), layered, islands(96), neumann].iter().enumerate()
    {
        let steps = problem.steps(CLASSICAL);
        assert!(steps <= 10, "{steps} steps on problem {index}");
    }
    assert!(two_components(40).steps(&format!("{CLASSICAL} -mat_block_size 2")) <= 10);
    assert!(convection(96).steps("-ksp_type fgmres -ksp_rtol 1e-8 -pc_type hypre") <= 12);
}

#[test]
fn hypre_runs_classical_coarsening_with_its_own_names() {
    let problem = islands(48);
    let levels = |options: &str| {
        sizes(&problem.run(&format!("{options} -pc_gamg_monitor")).succeeds_quietly())
    };
    let usual = levels(CLASSICAL);
    assert_eq!(levels("-pc_type hypre"), usual);
    let changed =
        levels(&format!("{CLASSICAL} -pc_gamg_threshold 0.7 -pc_gamg_classical_max_weights 2"));
    assert_ne!(changed, usual);
    assert_eq!(
        levels(
            "-pc_type hypre -pc_hypre_boomeramg_strong_threshold 0.7 -pc_hypre_boomeramg_P_max 2"
        ),
        changed
    );
    assert_eq!(levels("-pc_type hypre -pc_gamg_type agg"), levels(CG));
}

#[test]
fn sweeps_in_place_are_richardsons_iteration() {
    let problem = two_components(16);
    for sweeps in ["symmetric", "forward", "backward -mg_levels_pc_sor_omega 1.3 -mat_block_size 2"]
    {
        let options = format!(
            "-ksp_type fgmres -pc_type gamg -mg_levels_ksp_type richardson -mg_levels_pc_type sor \
             -mg_levels_pc_sor_{sweeps}"
        );
        // A monitor has to see each residual, so it takes the usual way.
        let [direct, usual] = ["", "-mg_levels_ksp_monitor"]
            .map(|monitor| problem.run(&format!("{options} {monitor}")).succeeds().report);
        assert_eq!(direct["iterations"], usual["iterations"]);
        let third = |report: &serde_json::Value| report["residuals"][3].as_f64().unwrap();
        assert_close(third(&direct), third(&usual), 1e-9);
    }
}

#[test]
fn a_matrix_that_smoothing_solves_is_not_handed_to_the_coarse_solver() {
    let dominant = grid(2, 40, true, |_, _, _| 1e-2).map(|mut row| {
        row[0].1 += 1.0;
        row
    });
    let run = Problem::new(dominant).run(&format!("{CLASSICAL} -pc_gamg_monitor"));
    assert_eq!(sizes(&run), [1, 1600]);
    assert!(steps(run) <= 3);
}

const CAVITY: &str = "solve cavity2d -mesh_refine 0 --re 100 --spec none";
const SIMPLE: &str = "-ksp_type fgmres -ksp_gmres_restart 200 -pc_type fieldsplit \
    -pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp \
    -fieldsplit_ksp_type preonly -fieldsplit_pc_type gamg";

#[test]
fn both_blocks_of_a_flow_follow_newton_however_the_transfers_are_kept() {
    let energy = run(&format!("{CAVITY} -pc_type lu")).succeeds().quantity("kinetic_energy");
    let reuse = "-fieldsplit_pc_gamg_reuse_interpolation";
    let counts = [String::new(), format!("{reuse} true"), format!("{reuse} false")].map(|reuse| {
        let run = run(&format!("{CAVITY} {SIMPLE} {reuse}")).succeeds();
        assert_close(run.quantity("kinetic_energy"), energy, 1e-6);
        assert!(run.krylov().concat().iter().all(|&steps| steps < 100), "{:?}", run.krylov());
        run.steps().last().unwrap()["residuals"].clone()
    });
    assert_ne!(counts[0], counts[1]);
}

#[cfg(feature = "mpi")]
#[test]
fn three_ranks_take_about_as_many_steps_as_one() {
    // Scattered over the ranks, hardly any neighbours share one.
    let shuffle = |i: usize| i * 1009 % 2304;
    let mut rows: Vec<_> = grid(2, 48, true, |_, _, _| 1.0).collect();
    rows.iter_mut().flatten().for_each(|entry| entry.0 = shuffle(entry.0));
    rows.sort_by_key(|row| row[0].0);
    let gmres = "-ksp_type fgmres -ksp_rtol 1e-8 -pc_type gamg -mg_levels_ksp_type richardson \
                 -mg_levels_pc_type sor";
    for (problem, options) in [
        (poisson(3, 20), CG.to_owned()),
        (Problem::new(rows.clone()), CG.to_owned()),
        // Sweeps within a rank would see nothing but the diagonal.
        (Problem::new(rows), format!("{CLASSICAL} -mg_levels_pc_type jacobi")),
        (poisson(3, 20), CLASSICAL.to_owned()),
        (islands(48), CLASSICAL.to_owned()),
        (Problem::new(grid(2, 48, false, |_, _, _| 1.0)), CLASSICAL.to_owned()),
        (two_components(32), format!("{CLASSICAL} -mat_block_size 2")),
        (
            Problem::new(grid(2, 48, false, |_, _, _| 1.0)),
            format!("{CG} -pc_gamg_coarse_eq_limit 1"),
        ),
        (two_components(32), format!("{CG} -mat_block_size 2")),
        (convection(48), format!("{gmres} -pc_gamg_threshold 0.1")),
    ] {
        let (one, three) = (problem.steps(&options), steps(problem.run_on(Some(3), &options)));
        assert!(three <= one + 3, "{three} steps against {one} with {options}");
    }
}

#[cfg(feature = "mpi")]
#[test]
fn small_levels_move_to_fewer_ranks() {
    let problem = poisson(3, 20);
    for options in [CG, CLASSICAL] {
        let [moved, spread] = [200, 1].map(|least| {
            let limits = format!("-pc_gamg_process_eq_limit {least} -pc_gamg_monitor");
            problem.run_on(Some(4), &format!("{options} {limits}"))
        });
        let text = format!("{}{}", moved.stdout, moved.stderr);
        let levels = text.lines().filter(|line| line.contains("gamg level"));
        assert!(sizes(&moved)[0] < 200, "{text}");
        for (line, size) in levels.zip(sizes(&moved)) {
            assert!(
                line.ends_with(&format!("on {} of 4 ranks", (size / 200).clamp(1, 4))),
                "{text}"
            );
        }
        assert!(steps(moved) <= steps(spread) + 1);
    }
}

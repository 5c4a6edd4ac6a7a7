//! Whatever a system knows, each of its parts knows.

use std::cell::Cell;
use std::path::Path;

use proptest::prelude::*;
use saddlery::{Cells, Field, Hierarchy, LinearSolver, Matrix, Problem, Spec};

use crate::common::{Entry, folder_with, run_in};
use crate::convergent_trees::{UNKNOWNS, descending_tree, reaction_diffusion};
use crate::random_trees::runner;

const OUTER: &str = "-ksp_type fgmres -ksp_gmres_restart 200 -ksp_rtol 1e-8";

fn entries(matrix: &Matrix) -> Vec<Entry> {
    let (starts, columns, values) = matrix.to_csr().unwrap();
    let places = (0..matrix.rows()).flat_map(|i| (starts[i]..starts[i + 1]).map(move |at| (i, at)));
    places.map(|(i, at)| (i, columns[at] as usize, values[at])).collect()
}

fn iterations(problem: &Problem, options: &str, b: &[f64]) -> saddlery::Result<usize> {
    let mut solver =
        LinearSolver::for_problem(problem, &Spec::new(&format!("{OUTER} {options}"))?)?;
    Ok(solver.solve(b, &mut vec![0.0; b.len()])?.iterations)
}

/// The three species are one field with blocks, or three fields. Each wrapper is a split that takes one
/// uncoupled field off, before or after the rest.
#[test]
fn an_uncoupled_field_at_any_depth_changes_no_count() {
    let compared = Cell::new(0);
    let wrappers = prop::collection::vec(any::<[bool; 2]>(), 1..4);
    let drawn = (prop::collection::vec(0..5040usize, 120), wrappers, any::<bool>());
    let outcome = runner(120).run(&drawn, |(draws, wrappers, as_fields)| {
        let each = UNKNOWNS / 3;
        let row = |i: usize| if as_fields { i % 3 * each + i / 3 } else { i };
        let own: Vec<Entry> = entries(&reaction_diffusion(0.0))
            .iter()
            .map(|it| (row(it.0), row(it.1), it.2))
            .collect();
        let fields = |first: usize| match as_fields {
            true => (0..3)
                .map(|k| Field::new(&format!("s{k}"), first + k * each..first + (k + 1) * each))
                .collect(),
            false => vec![Field::new("species", first..first + UNKNOWNS).block_size(3)],
        };
        let load = (0..UNKNOWNS).map(|i| 1.0 + ((i * i) as f64).sin());
        let mut alone = Problem::new(&Matrix::from_triplets(UNKNOWNS, own.clone()).unwrap());
        alone = if as_fields {
            fields(0).into_iter().fold(alone, Problem::field)
        } else {
            alone.block_size(3)
        };
        // A field with a block size is stored in whole blocks.
        let format = if as_fields { "" } else { "-mat_type baij" };
        let expected = iterations(
            &alone,
            &(descending_tree(&draws, "") + " " + format),
            &Vec::from_iter(load.clone()),
        );
        // A subdomain has components, but no fields.
        let Ok(expected) = expected else {
            prop_assert!(as_fields, "{expected:?}");
            return Ok(());
        };

        let first = wrappers.iter().filter(|it| it[0]).count();
        let n = UNKNOWNS + wrappers.len();
        let extra = || (0..first).chain(first + UNKNOWNS..n);
        let shifted = own.iter().map(|&(i, j, value)| (first + i, first + j, value));
        let matrix = Matrix::from_triplets(n, shifted.chain(extra().map(|i| (i, i, 2.0)))).unwrap();
        let mut all = Vec::from_iter(extra().map(|i| Field::new(&format!("t{i}"), [i])));
        all.splice(first..first, fields(first));
        let (mut count, mut prefix, mut options) = (all.len(), String::new(), String::new());
        for &[is_before, is_split_one] in &wrappers {
            let (taken, rest) = if is_before { (0, 1..count) } else { (count - 1, 0..count - 1) };
            let rest = Vec::from_iter(rest.map(|it| it.to_string())).join(",");
            let (inner, other) = (usize::from(is_split_one), usize::from(!is_split_one));
            options += &format!(
                " -{prefix}pc_type fieldsplit -{prefix}pc_fieldsplit_{inner}_fields {rest} \
                 -{prefix}pc_fieldsplit_{other}_fields {taken}"
            );
            (count, prefix) = (count - 1, format!("{prefix}fieldsplit_{inner}_"));
        }
        options += &descending_tree(&draws, &prefix);
        let mut b = vec![0.0; wrappers.len()];
        b.splice(first..first, load);
        let wrapped = all.into_iter().fold(Problem::new(&matrix), Problem::field);
        prop_assert_eq!(
            iterations(&wrapped, &options, &b).expect(&options),
            expected,
            "{}",
            options
        );
        compared.set(compared.get() + 1);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(compared.get() > 90, "only {} trees", compared.get());
}

fn laplacian(first: usize, n: usize) -> impl Iterator<Item = Entry> {
    let couplings = (first + 1..first + n).flat_map(|i| [(i, i - 1, -1.0), (i - 1, i, -1.0)]);
    (first..first + n).map(|i| (i, i, 2.0)).chain(couplings)
}

fn diagonal(n: usize, value: f64) -> Matrix {
    Matrix::from_triplets(n, (0..n).map(|i| (i, i, value))).unwrap()
}

/// The fields u, p and t, where the Schur complement of the first two is -diag(1, 4, ..., 100).
fn three_fields() -> ([Field; 3], Matrix, Matrix) {
    let coupled = (0..10)
        .flat_map(|i| [(i, i, 1.0), (i, 10 + i, 1.0 + i as f64), (10 + i, i, 1.0 + i as f64)]);
    let schur = (0..10).map(|i| (i, i, -(1.0 + i as f64).powi(2)));
    (
        [Field::new("u", 0..10), Field::new("p", 10..20), Field::new("t", 20..27)],
        Matrix::from_triplets(27, coupled.chain(laplacian(20, 7))).unwrap(),
        Matrix::from_triplets(10, schur).unwrap(),
    )
}

const GROUPED: &str = "-pc_type fieldsplit -pc_fieldsplit_0_fields 0,1 -pc_fieldsplit_1_fields 2";

#[test]
fn a_schur_matrix_is_found_two_splits_down() {
    let ([u, p, t], matrix, schur) = three_fields();
    let options = format!(
        "{GROUPED} fieldsplit_0 {{ -pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_ksp_type preonly }}"
    );
    let start = Problem::new(&matrix).field(u);
    let shared = start.clone().field(p.clone()).field(t.clone()).matrix("schur", &schur);
    let owned = start.field(p.matrix("schur", &schur)).field(t).matrix("schur", &diagonal(10, 1.0));
    for problem in [shared, owned] {
        assert_eq!(iterations(&problem, &options, &[1.0; 27]).unwrap(), 1);
    }
}

#[test]
fn a_matrix_that_nothing_reads_gets_a_warning_and_no_other_does() {
    let ([u, p, t], matrix, schur) = three_fields();
    let p = p.matrix("schur", &schur).matrix("mas", &schur);
    let problem =
        Problem::new(&matrix).field(u).field(p).field(t).matrix("other", &diagonal(3, 1.0));
    let options = format!(
        "{OUTER} {GROUPED} fieldsplit_0 {{ -pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_ksp_type preonly }}"
    );
    let solver = LinearSolver::for_problem(&problem, &Spec::new(&options).unwrap()).unwrap();
    let said = Vec::from_iter(solver.remarks().iter().map(|it| it.to_string()));
    assert_eq!(said.len(), 2, "{said:?}");
    assert!(said[0].contains("reads the matrix `other`, and its 3 rows fit no field"), "{said:?}");
    assert!(said[1].contains("`mas` of the field `p`; did you mean `mass`?"), "{said:?}");
}

/// The linear interpolation from n interior points to 2n + 1, on each of some `fields`.
fn linear(n: usize, fields: usize) -> Matrix {
    let mut rows = vec![Vec::new(); fields * (2 * n + 1)];
    for column in 0..fields * n {
        for (k, weight) in [0.5, 1.0, 0.5].into_iter().enumerate() {
            rows[2 * column + column / n + k].push((column, weight));
        }
    }
    let mut starts = vec![0];
    rows.iter().for_each(|row| starts.push(starts[starts.len() - 1] + row.len()));
    let (columns, values): (Vec<usize>, Vec<f64>) = rows.concat().into_iter().unzip();
    Matrix::from_csr(rows.len(), fields * n, &starts, &columns, &values).unwrap()
}

#[test]
fn the_levels_of_the_whole_and_those_of_its_fields_are_the_same() {
    let coupling = (0..31).flat_map(|i| [(i, 31 + i, 0.01), (31 + i, i, -0.01)]);
    let matrix =
        Matrix::from_triplets(62, laplacian(0, 31).chain(laplacian(31, 31)).chain(coupling));
    let (start, fields) =
        (Problem::new(&matrix.unwrap()), [Field::new("a", 0..31), Field::new("b", 31..62)]);
    let whole = fields
        .iter()
        .cloned()
        .fold(start.clone(), Problem::field)
        .prolongations(&[linear(7, 2), linear(15, 2)]);
    let each = fields
        .map(|it| it.prolongations(&[linear(7, 1), linear(15, 1)]))
        .into_iter()
        .fold(start, Problem::field);
    let b = Vec::from_iter((0..62).map(|i| f64::from(i * i).sin()));
    let smoother = "mg_levels { -ksp_type richardson -pc_type fieldsplit -fieldsplit_a_pc_type sor -fieldsplit_b_pc_type sor }";
    for options in [
        format!("-pc_type mg {smoother}"),
        format!("-pc_type mg -pc_mg_galerkin {smoother}"),
        "-pc_type fieldsplit -fieldsplit_pc_type mg".to_owned(),
    ] {
        let counts =
            [&whole, &each].map(|problem| iterations(problem, &options, &b).expect(&options));
        assert!(counts[0] == counts[1] && counts[0] < 25, "{options}: {counts:?}");
    }
}

#[test]
fn a_wrong_hierarchy_is_refused_with_its_cause() {
    let line = |points: &[f64], vertices: &[usize], nodes: &[usize]| {
        Cells::new(1, points, 2, vertices, nodes)
    };
    let (x, ends) = ([0.0, 1.0, 2.0], [0, 1, 1, 2]);
    let good = Hierarchy::new(1, line(&x, &ends, &ends));
    let refined = |parents: &[usize], n| {
        good.clone().refined(line(&x, &ends, &ends), parents, &diagonal(n, 1.0))
    };
    for (hierarchy, cause) in [
        (Hierarchy::new(0, line(&x, &ends, &ends)), "a block size is 1 to"),
        (
            Hierarchy::new(2, line(&x, &ends, &ends)),
            "3 nodes of 2 unknowns each, but there are 3 rows",
        ),
        (Hierarchy::new(1, line(&x[..2], &ends, &ends)), "cell 1 has the vertex 2"),
        (Hierarchy::new(1, line(&[0.0, f64::NAN, 2.0], &ends, &ends)), "vertex 1 is NaN"),
        (Hierarchy::new(1, line(&x, &ends[..3], &ends)), "3 vertex numbers do not fit 2 cells"),
        (Hierarchy::new(1, line(&x, &ends, &[0, 2, 2, 0])), "node 1 is in no cell"),
        (Hierarchy::new(1, line(&[0.0; 4], &[0, 1, 2, 3], &ends)), "node 1 of cell 0 lies on no"),
        (refined(&[0, 2], 3), "on level 1 of the hierarchy, cell 1 has the parent 2"),
        (refined(&[0, 1], 4), "on level 0 of the hierarchy"),
    ] {
        let problem = Problem::new(&diagonal(3, 1.0)).hierarchy(hierarchy);
        let error = iterations(&problem, "", &[1.0; 3]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

/// An Oseen flow in P2-P0 with a temperature in P1, on three meshes of a square. Each field has a
/// hierarchy, and the pressure has a matrix `mass`.
fn on_the_archive(ranks: Option<usize>) -> Vec<f64> {
    let folder = folder_with(&[]);
    let archive = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/archives/hierarchy.npz");
    std::fs::copy(archive, folder.path().join("K.npz")).unwrap();
    let patches = "-mg_levels_ksp_type fgmres -mg_levels_ksp_max_it 6 -mg_levels_pc_type patch";
    let multigrid = format!("-pc_type mg -pc_mg_type full -pc_mg_prolongation corrected {patches}");
    let augmented =
        format!("-pc_type augmented -pc_augmented_gamma 100 augmented {{ {multigrid} }}");
    let vanka = format!(
        "-pc_type mg {patches} -mg_coarse_pc_type svd mg_levels_pc_patch {{ -construct_type vanka -construct_codim 0 -exclude_subspaces 1 }}"
    );
    let trees = [
        augmented.clone(),
        format!("-pc_type telescope -pc_telescope_reduction_factor 3 telescope {{ {augmented} }}"),
        format!("{augmented} -augmented_mg_levels_pc_patch_merge_ratio 0.9"),
        format!("{augmented} -augmented_pc_mg_prolongation natural"),
        vanka,
    ];
    let count = |(number, tree): (usize, &String)| {
        let spec = format!(
            "{OUTER} {GROUPED} fieldsplit_0 {{ {tree} }} fieldsplit_t {{ -pc_type mg {patches} }}"
        );
        std::fs::write(folder.path().join("tree.spec"), spec).unwrap();
        // Each run reads the archive that the one before it has written.
        let line = format!(
            "linsolve {}.npz --spec tree.spec -ksp_view_mat {number}.npz",
            number.checked_sub(1).map_or("K".to_owned(), |it| it.to_string())
        );
        run_in(folder.path(), ranks, &line).succeeds().number("iterations")
    };
    trees.iter().enumerate().map(count).collect()
}

#[test]
fn a_stored_hierarchy_serves_the_flow_block_of_three_fields() {
    let [corrected, moved, joined, natural, vanka] = on_the_archive(None)[..] else { panic!() };
    assert!(
        corrected <= 8.0 && moved == corrected && joined <= corrected,
        "{corrected} {moved} {joined}"
    );
    assert!(natural > corrected && vanka <= 25.0, "{natural} {vanka}");
}

#[cfg(feature = "mpi")]
#[test]
fn a_stored_hierarchy_gives_the_same_counts_on_three_ranks() {
    assert_eq!(on_the_archive(Some(3)), on_the_archive(None));
}

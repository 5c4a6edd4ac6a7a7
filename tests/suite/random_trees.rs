//! Any valid tree either solves its system or says why not. Many of these trees have no reason to
//! converge, such as CG on an unsymmetric block. Those that must are in `convergent_trees.rs`.

use std::cell::Cell;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use saddlery::{Error, Spec};

use crate::composition::Model;

pub const DEEPEST: usize = 4;

pub const METHODS: [&str; 15] = [
    "gmres",
    "fgmres",
    "gcr",
    "cg",
    "minres",
    "bcgs",
    "richardson",
    "chebyshev",
    "polynomial",
    "lgmres",
    "fcg",
    "cr",
    "cgs",
    "tfqmr",
    "fbcgs",
];

/// Spells out the tree that a list of random numbers selects. Zeros select a leaf, so shrinking
/// the numbers shrinks the tree.
pub struct Writer<'a> {
    pub draws: std::slice::Iter<'a, usize>,
    pub options: String,
}

impl Writer<'_> {
    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.draws.next().unwrap_or(&0) % choices.len()]
    }

    pub fn set(&mut self, prefix: &str, key: &str, choices: &[&'static str]) -> &'static str {
        let value = self.pick(choices);
        self.options += &format!(" -{prefix}{key} {value}");
        value
    }

    fn ksp(&mut self, prefix: &str, depth: usize, block: usize) {
        if self.pick(&[true, false]) {
            self.set(prefix, "ksp_type", &["preonly"]);
        } else {
            self.set(prefix, "ksp_type", &METHODS);
            self.set(prefix, "ksp_max_it", &["1", "2"]);
        }
        self.pc(prefix, depth, block);
    }

    fn pc(&mut self, prefix: &str, depth: usize, block: usize) {
        let mut types = vec![
            "jacobi",
            "none",
            "pbjacobi",
            "sor",
            "ilu",
            "icc",
            "lu",
            "cholesky",
            "vpbjacobi",
            "svd",
        ];
        if depth < DEEPEST {
            types
                .extend(["bjacobi", "asm", "ksp", "composite", "redundant", "telescope"].repeat(2));
            types.extend(["fieldsplit"].repeat(8 * (block - 1)));
        }
        let below = |suffix: &str| format!("{prefix}{suffix}_");
        if self.pick(&[false, false, false, true]) {
            self.set(prefix, "pc_precision", &["single", "single", "double"]);
        }
        match self.set(prefix, "pc_type", &types) {
            "sor" => _ = self.set(prefix, "pc_sor_point_block", &["false", "true"]),
            "ilu" | "icc" => {
                self.set(prefix, "pc_factor_levels", &["0", "1", "3"]);
                self.set(
                    prefix,
                    "pc_factor_mat_ordering_type",
                    &["natural", "rcm", "nd", "rowlength"],
                );
            }
            "bjacobi" => {
                self.set(prefix, "pc_bjacobi_local_blocks", &["1", "2", "5"]);
                self.ksp(&below("sub"), depth + 1, 1);
            }
            "asm" => {
                self.set(prefix, "pc_asm_local_blocks", &["1", "2", "3"]);
                let kind =
                    self.set(prefix, "pc_asm_type", &["restrict", "basic", "interpolate", "none"]);
                if matches!(kind, "restrict" | "basic") {
                    self.set(prefix, "pc_asm_local_type", &["additive", "multiplicative"]);
                }
                self.ksp(&below("sub"), depth + 1, block);
            }
            "composite" => {
                self.set(prefix, "pc_composite_type", &["additive", "multiplicative"]);
                self.set(prefix, "pc_composite_pcs", &["jacobi,sor"]);
                self.pc(&below("sub_1"), depth + 1, block);
            }
            "fieldsplit" => self.fieldsplit(prefix, depth + 1, block),
            name @ ("ksp" | "redundant" | "telescope") => self.ksp(&below(name), depth + 1, block),
            _ => {}
        }
    }

    /// A nonlinear solver with so many `levels` at and below its own.
    fn snes(&mut self, prefix: &str, depth: usize, levels: usize) {
        let mut types =
            vec!["newtonls", "newtontr", "newtontrdc", "nrichardson", "ngmres", "anderson", "qn"];
        if depth < 3 {
            types.extend(["composite", "fas"]);
        }
        let method = self.set(prefix, "snes_type", &types);
        match method {
            "newtonls" => {
                self.set(
                    prefix,
                    "snes_linesearch_type",
                    &["bt", "l2", "cp", "bisection", "nleqerr", "basic"],
                );
                self.set(prefix, "snes_mf_operator", &["false", "true"]);
                if self.set(prefix, "ksp_type", &["gmres", "lgmres", "lsqr"]) == "lsqr" {
                    self.set(prefix, "snes_mf_operator", &["false"]);
                }
                self.set(prefix, "pc_type", &["lu", "svd", "jacobi"]);
            }
            "newtontr" => {
                _ = self.set(prefix, "snes_tr_fallback_type", &["newton", "cauchy", "dogleg"])
            }
            "qn" => _ = self.set(prefix, "snes_qn_type", &["lbfgs", "broyden", "badbroyden"]),
            "composite" => {
                self.set(
                    prefix,
                    "snes_composite_type",
                    &["additiveoptimal", "additive", "multiplicative"],
                );
                self.set(prefix, "snes_composite_sneses", &["nrichardson,qn"]);
                self.snes(&format!("{prefix}sub_1_"), depth + 1, levels);
            }
            "fas" => {
                self.set(
                    prefix,
                    "snes_fas_type",
                    &["multiplicative", "additive", "full", "kaskade"],
                );
                if levels > 1 {
                    self.snes(&format!("{prefix}fas_levels_"), depth + 1, 1);
                }
            }
            _ => {}
        }
        let sides: &[&str] = match method {
            "newtonls" | "ngmres" | "anderson" | "qn" => &["right", "left"],
            "newtontr" => &["right"],
            "nrichardson" => &["left"],
            _ => return,
        };
        if depth < 3 && self.pick(&[false, true]) {
            self.set(prefix, "snes_npc_side", sides);
            self.snes(&format!("{prefix}npc_"), depth + 1, levels);
        }
    }

    fn fieldsplit(&mut self, prefix: &str, depth: usize, block: usize) {
        let [first, second] = if block == 3 { ["0,1", "2"] } else { ["1", "0"] };
        self.set(prefix, "pc_fieldsplit_0_fields", &[first]);
        self.set(prefix, "pc_fieldsplit_1_fields", &[second]);
        self.ksp(&format!("{prefix}fieldsplit_0_"), depth, block - 1);
        let last = format!("{prefix}fieldsplit_1_");
        let types =
            ["additive", "multiplicative", "symmetric_multiplicative", "schur", "schur", "schur"];
        if self.set(prefix, "pc_fieldsplit_type", &types) == "schur" {
            let factors = self.set(
                prefix,
                "pc_fieldsplit_schur_fact_type",
                &["diag", "lower", "upper", "full"],
            );
            match self.pick(&["", "inner_", "upper_"]) {
                suffix @ "inner_" => {
                    // Named with its own preconditioner, so that `ksp` does not mean the first split's.
                    self.ksp(&format!("{last}{suffix}"), DEEPEST, block - 1);
                }
                suffix @ "upper_" if factors == "full" => {
                    self.ksp(&format!("{last}{suffix}"), depth, block - 1)
                }
                _ => {}
            }
            if self.set(
                prefix,
                "pc_fieldsplit_schur_precondition",
                &["a11", "selfp", "full", "self"],
            ) == "self"
            {
                self.set(&last, "ksp_max_it", &["2"]);
                if depth < DEEPEST && self.set(&last, "pc_type", &["none", "lsc"]) == "lsc" {
                    self.ksp(&format!("{last}lsc_"), depth + 1, 1);
                }
                return;
            }
        }
        self.ksp(&last, depth, 1);
    }
}

/// The matrices, with the norm of the solution by an exact solve.
fn systems(folder: &Path) -> [(String, f64); 2] {
    ["block3", "stabilised"].map(|name| {
        let line = format!("linsolve {name}.mtx {name}_rhs.mtx -mat_block_size 3 --threads 1");
        let exact = crate::common::run_in(folder, None, &format!("{line} -pc_type lu")).succeeds();
        (line, exact.report["solution_norm"].as_f64().unwrap())
    })
}

pub fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(2019),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    })
}

fn check_trees(cases: u32, ranks: Option<usize>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/conformance");
    let (systems, solved) = (systems(&folder), Cell::new(0));
    let outcome = runner(cases).run(&prop::collection::vec(0..5040usize, 120), |draws| {
        let mut tree = Writer { draws: draws.iter(), options: String::new() };
        let (system, norm) = &systems[tree.pick(&[0, 0, 1])];
        // Only a flexible method tests the true residual whatever is inside it.
        tree.set("", "ksp_type", &["fgmres", "gcr"]);
        tree.pc("", 1, 3);
        let line = format!("{system} -ksp_rtol 1e-8 -ksp_max_it 90{}", tree.options);
        let run = crate::common::run_in(&folder, ranks, &line);
        let (report, context) = (&run.report, format!("{line}\n{}", run.stderr));
        prop_assert!(!run.stderr.contains("not used"), "{context}");
        if run.status == 0 {
            prop_assert!(report["true_residual"].as_f64().unwrap() < 1e-7, "{context}");
            prop_assert!(
                (report["solution_norm"].as_f64().unwrap() / norm - 1.0).abs() < 1e-4,
                "{context}"
            );
            solved.set(solved.get() + 1);
        } else {
            let reason = report["reason"].as_str().unwrap_or_default();
            prop_assert!(run.status == 1 && reason.starts_with("DIVERGED_"), "{context}");
            prop_assert!(run.stderr.contains(reason), "{context}");
        }
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    // Only the trees that converge have their answers checked.
    assert!(2 * solved.get() > cases, "only {} of {cases} trees converge", solved.get());
}

#[test]
fn a_random_tree_solves_or_names_its_reason() {
    check_trees(240, None);
}

#[test]
fn a_random_nonlinear_tree_solves_or_names_its_reason() {
    const CASES: u32 = 400;
    let solved = Cell::new(0);
    let outcome = runner(CASES).run(&prop::collection::vec(0..5040usize, 60), |draws| {
        let mut tree = Writer { draws: draws.iter(), options: "-snes_max_it 60".into() };
        let model = Model::named(tree.pick(&["bratu", "arctan"]));
        tree.set("", "snes_grid_sequence", &["0", "0", "0", "1"]);
        tree.snes("", 1, 3);
        let (options, mut x) = (tree.options, model.guess.clone());
        let solver = model.solver(&Spec::new(&options).unwrap());
        match solver.and_then(|mut solver| solver.solve(&model, &mut x, |_, _| Ok(()))) {
            Ok(_) => {
                prop_assert!(model.norm(&x) < 1e-5 * model.norm(&model.guess), "{options}");
                solved.set(solved.get() + 1);
            }
            Err(Error::Failed(failure)) => prop_assert!(!failure.reason.converged(), "{options}"),
            Err(error) => prop_assert!(false, "{options}: {error}"),
        }
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(2 * solved.get() > CASES, "only {} of {CASES} trees converge", solved.get());
}

#[cfg(feature = "mpi")]
#[test]
fn a_random_tree_on_three_ranks_solves_or_names_its_reason() {
    check_trees(12, Some(3));
}

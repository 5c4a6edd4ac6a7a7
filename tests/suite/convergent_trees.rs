//! Random trees that theory says must converge. Each node is drawn to keep a promise, and asks of its
//! children what its own theorem needs, so no tree is excused.

use proptest::prelude::*;
use saddlery::{LinearSolver, Matrix, Spec};

use crate::common::Entry;
use crate::composition::Model;
use crate::random_trees::{DEEPEST, METHODS, Writer, runner};

/// What is known of the map z = B(r) by which a node approximates e = A^-1 r.
///
/// A is a symmetric M-matrix, and so are its principal blocks and its Schur complements. Only `Exact`
/// does without the symmetry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Promise {
    /// z = e. This implies all the others.
    Exact,
    /// B is a symmetric positive definite matrix.
    Definite,
    /// |e - z| < |e| in the energy norm. B need not be linear.
    Contraction,
    /// r . z > 0, which follows from either of the last two.
    Descent,
}

use Promise::{Contraction, Definite, Descent, Exact};

const MINIMAL_RESIDUAL: [&str; 4] = ["gmres", "fgmres", "lgmres", "gcr"];

/// A place in a tree, whose matrix has `block` components.
#[derive(Clone)]
struct Place {
    prefix: String,
    depth: usize,
    block: usize,
}

impl Place {
    fn child(&self, suffix: &str, block: usize) -> Self {
        Self { prefix: format!("{}{suffix}_", self.prefix), depth: self.depth + 1, block }
    }
}

/// Draws linear solvers that keep a promise.
struct Linear<'a>(Writer<'a>);

impl Linear<'_> {
    fn set(&mut self, at: &Place, key: &str, choices: &[&'static str]) -> &'static str {
        self.0.set(&at.prefix, key, choices)
    }

    fn ksp(&mut self, at: &Place, promise: Promise) {
        if self.0.pick(&[true, false]) {
            self.set(at, "ksp_type", &["preonly"]);
            return self.pc(at, promise);
        }
        match promise {
            Exact => self.exact_iteration(at),
            // Chebyshev's iteration is a fixed polynomial in B A, and is positive on its spectrum.
            Definite => {
                self.set(at, "ksp_norm_type", &["none"]);
                self.few_steps(at, &["chebyshev"], Definite);
            }
            // Each step of these lowers the energy of the error.
            Contraction | Descent => match self.0.pick(&[Definite, Contraction, Descent, Exact]) {
                Definite => self.few_steps(at, &["cg", "cr", "minres", "chebyshev"], Definite),
                Contraction => self.few_steps(at, &["richardson"], Contraction),
                Descent => self.few_steps(at, &["fcg"], Descent),
                Exact => self.exact_iteration(at),
            },
        }
    }

    fn few_steps(&mut self, at: &Place, methods: &[&'static str], needed: Promise) {
        self.set(at, "ksp_type", methods);
        self.set(at, "ksp_max_it", &["1", "2"]);
        self.pc(at, needed);
    }

    fn exact_iteration(&mut self, at: &Place) {
        match self.0.pick(&["one step", "one step", "to the end", "two steps", "two steps"]) {
            // Without restarts, a minimal residual method ends for any fixed, regular preconditioner.
            "to the end" => {
                let restart = match self.set(at, "ksp_type", &MINIMAL_RESIDUAL) {
                    "gcr" => "ksp_gcr_restart",
                    _ => "ksp_gmres_restart",
                };
                self.set(at, restart, &["60"]);
                self.set(at, "ksp_rtol", &["1e-12"]);
                self.set(at, "pc_type", &["sor", "ilu"]);
            }
            // With an exact block triangular factor, (B A - I)^2 = 0.
            "two steps" if at.block > 1 && at.depth < DEEPEST => {
                self.set(at, "ksp_type", &MINIMAL_RESIDUAL);
                self.set(at, "ksp_max_it", &["2"]);
                self.set(at, "ksp_rtol", &["1e-12"]);
                self.set(at, "pc_type", &["fieldsplit"]);
                self.schur(at, &["lower", "upper"], Exact);
            }
            // If B A = I, the first step is exact, except that Chebyshev's is damped.
            _ => {
                let methods: Vec<_> = METHODS.into_iter().filter(|&m| m != "chebyshev").collect();
                self.few_steps(at, &methods, Exact);
            }
        }
    }

    fn pc(&mut self, at: &Place, mut promise: Promise) {
        if promise == Descent {
            promise = self.0.pick(&[Descent, Descent, Contraction, Definite]);
        }
        let mut types = vec!["leaf"; 2 * at.depth - 1];
        if at.depth < DEEPEST {
            types.extend(["bjacobi", "asm", "asm", "composite", "composite"]);
            types.extend(["ksp", "redundant", "telescope"]);
            types.extend(["fieldsplit"].repeat(4 * (at.block - 1)));
        }
        let kind = self.0.pick(&types);
        if kind == "leaf" {
            return self.leaf(at, promise);
        }
        // Corrections on subspaces that span the whole space may be added if they are definite or
        // descents, and taken in turn if they are contractions.
        let is_sum = matches!(promise, Definite | Descent);
        let combination = if is_sum { "additive" } else { "multiplicative" };
        match self.set(at, "pc_type", &[kind]) {
            "bjacobi" => {
                let blocks: &[_] = if is_sum { &["2", "5"] } else { &["1"] };
                self.set(at, "pc_bjacobi_local_blocks", blocks);
                self.ksp(&at.child("sub", 1), promise);
            }
            "asm" => {
                if promise == Exact {
                    self.set(at, "pc_asm_type", &["restrict", "basic", "interpolate", "none"]);
                } else {
                    self.set(at, "pc_asm_local_blocks", &["2", "3"]);
                    self.set(at, "pc_asm_type", &["basic"]);
                    self.set(at, "pc_asm_local_type", &[combination]);
                }
                self.ksp(&at.child("sub", at.block), promise);
            }
            // An exact last part removes whatever error the first has left.
            "composite" => {
                self.set(at, "pc_composite_type", &[combination]);
                self.set(at, "pc_composite_pcs", &["jacobi,sor"]);
                self.pc(&at.child("sub_1", at.block), promise);
            }
            "fieldsplit" if promise != Exact && self.0.pick(&[true, false]) => {
                let in_turn = ["multiplicative", "symmetric_multiplicative"];
                self.set(at, "pc_fieldsplit_type", if is_sum { &["additive"] } else { &in_turn });
                self.splits(at).iter().for_each(|split| self.ksp(split, promise));
            }
            "fieldsplit" if is_sum => self.definite_schur(at),
            "fieldsplit" => self.schur(at, &["full"], promise),
            wrapper => self.ksp(&at.child(wrapper, at.block), promise),
        }
    }

    /// The inexact leaves are symmetric, convergent splittings of an M-matrix, so they are both definite
    /// and contractions.
    fn leaf(&mut self, at: &Place, promise: Promise) {
        let mut types = vec!["lu", "cholesky", "svd"];
        if promise != Exact {
            types.extend(["jacobi", "pbjacobi", "vpbjacobi", "sor", "ilu", "icc"].repeat(2));
        }
        if matches!(promise, Definite | Descent) {
            types.push("none");
        }
        // Rounding to single precision spoils an identity, but not a strict inequality.
        if matches!(promise, Contraction | Descent) {
            self.set(at, "pc_precision", &["double", "double", "single"]);
        }
        match self.set(at, "pc_type", &types) {
            "sor" => _ = self.set(at, "pc_sor_point_block", &["false", "true"]),
            "ilu" | "icc" => {
                self.set(at, "pc_factor_levels", &["0", "1", "3"]);
                self.set(at, "pc_factor_mat_ordering_type", &["natural", "rcm", "nd", "rowlength"]);
            }
            _ => {}
        }
    }

    fn splits(&mut self, at: &Place) -> [Place; 2] {
        let [first, second] = if at.block == 3 { ["0,1", "2"] } else { ["1", "0"] };
        self.set(at, "pc_fieldsplit_0_fields", &[first]);
        self.set(at, "pc_fieldsplit_1_fields", &[second]);
        [at.child("fieldsplit_0", at.block - 1), at.child("fieldsplit_1", 1)]
    }

    /// If the first block is solved exactly, the error of the full factorisation has the energy of the
    /// error that is made on the Schur complement.
    fn schur(&mut self, at: &Place, factors: &[&'static str], promise: Promise) {
        let [first, last] = self.splits(at);
        self.set(at, "pc_fieldsplit_type", &["schur"]);
        let is_full = self.set(at, "pc_fieldsplit_schur_fact_type", factors) == "full";
        self.ksp(&first, Exact);
        match self.0.pick(&["", "inner", "upper"]) {
            // This one has a leaf for its preconditioner, because `ksp` would mean the first split's.
            "inner" => {
                self.ksp(&Place { depth: DEEPEST, ..last.child("inner", first.block) }, Exact)
            }
            "upper" if is_full => self.ksp(&last.child("upper", first.block), Exact),
            _ => {}
        }
        let matrices: &[_] = if promise == Exact { &["full"] } else { &["full", "a11", "selfp"] };
        match self.set(at, "pc_fieldsplit_schur_precondition", matrices) {
            "full" => self.ksp(&last, promise),
            // A contraction for another matrix is only a descent for this one.
            _ => self.few_steps(&last, &["fcg"], Descent),
        }
    }

    /// B is diag(K0, K1), or is congruent to it.
    fn definite_schur(&mut self, at: &Place) {
        let [first, last] = self.splits(at);
        self.set(at, "pc_fieldsplit_type", &["schur"]);
        if self.set(at, "pc_fieldsplit_schur_fact_type", &["full", "diag"]) == "diag" {
            self.set(at, "pc_fieldsplit_schur_scale", &["1"]);
        }
        self.ksp(&first, Definite);
        self.set(at, "pc_fieldsplit_schur_precondition", &["a11", "selfp"]);
        self.set(&last, "ksp_type", &["preonly"]);
        self.pc(&last, Definite);
    }
}

/// A preconditioner for [`reaction_diffusion`] under which flexible GMRES converges.
pub fn descending_tree(draws: &[usize], prefix: &str) -> String {
    let mut tree = Linear(Writer { draws: draws.iter(), options: String::new() });
    tree.pc(&Place { prefix: prefix.to_owned(), depth: 1, block: 3 }, Descent);
    tree.0.options
}

pub const UNKNOWNS: usize = 60;

/// Three species on a grid of 5 by 4 nodes, which diffuse, decay and turn into one another at uneven
/// rates. The matrix is an M-matrix with a definite symmetric part, and is symmetric without `wind`.
pub fn reaction_diffusion(wind: f64) -> Matrix {
    let mut entries: Vec<Entry> = (0..UNKNOWNS).map(|i| (i, i, 0.5)).collect();
    for i in 0..UNKNOWNS {
        let next_species = i - i % 3 + (i + 1) % 3;
        let east = (i / 3 % 5 < 4).then_some(i + 3);
        let north = (i + 15 < UNKNOWNS).then_some(i + 15);
        for j in [Some(next_species), east, north].into_iter().flatten() {
            let rate = 1.0 + 0.5 * ((i + 2 * j) as f64).sin();
            entries.extend([(i, i, rate), (j, j, rate)]);
            entries.extend([(i, j, -rate * (1.0 - wind)), (j, i, -rate * (1.0 + wind))]);
        }
    }
    Matrix::from_triplets(UNKNOWNS, entries).unwrap()
}

pub fn distance(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().sqrt()
}

/// The options of the `outer` method, with a preconditioner that keeps `promise`.
pub fn linear_tree(draws: &[usize], promise: Promise, outer: &str) -> String {
    let options = format!("-mat_block_size 3 {outer}");
    let mut tree = Linear(Writer { draws: draws.iter(), options });
    tree.pc(&Place { prefix: String::new(), depth: 1, block: 3 }, promise);
    tree.0.options
}

/// Requires that the `outer` method, with any preconditioner that keeps `promise`, leaves a true
/// residual of at most 1e-8 times b.
fn assert_all_converge(promise: Promise, wind: f64, outer: &str) {
    let a = reaction_diffusion(wind);
    let b: Vec<f64> = (0..UNKNOWNS).map(|i| 1.0 + ((i * i) as f64).sin()).collect();
    let allowed = 1e-8 * distance(&b, &[0.0; UNKNOWNS]);
    let outcome = runner(60).run(&prop::collection::vec(0..5040usize, 120), |draws| {
        let (options, mut x) = (linear_tree(&draws, promise, outer), [0.0; UNKNOWNS]);
        let mut solver = LinearSolver::new(&a, &Spec::new(&options).unwrap()).expect(&options);
        for remark in solver.remarks() {
            prop_assert!(!remark.to_string().contains("not used"), "{options}: {remark}");
        }
        if let Err(error) = solver.solve(&b, &mut x) {
            prop_assert!(false, "{options}: {error}");
        }
        let residual = distance(&a.multiply(&x).unwrap(), &b);
        prop_assert!(residual <= allowed, "{options}: the residual is {residual:e}");
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

const TESTED: &str = "-ksp_norm_type unpreconditioned -ksp_rtol 5e-9";

#[test]
fn an_exact_tree_solves_an_unsymmetric_system_at_once() {
    assert_all_converge(Exact, 0.5, "-ksp_type preonly");
}

#[test]
fn cg_with_a_definite_tree_ends_within_the_order_of_the_matrix() {
    assert_all_converge(Definite, 0.0, &format!("-ksp_type cg -ksp_max_it {UNKNOWNS} {TESTED}"));
}

/// Jacobi's iteration needs about 200 steps, and steepest descent on overlapping blocks twice that.
#[test]
fn a_contracting_tree_converges_without_acceleration() {
    assert_all_converge(
        Contraction,
        0.0,
        &format!("-ksp_type richardson -ksp_max_it 600 {TESTED}"),
    );
}

/// No theorem bounds the steps by the order of the matrix here, so twice as many are allowed.
#[test]
fn flexible_cg_converges_with_a_tree_that_descends() {
    assert_all_converge(Descent, 0.0, &format!("-ksp_type fcg -ksp_max_it 120 {TESTED}"));
}

/// Draws nonlinear solvers that converge on the equations `arctan`. These are strongly monotone, so
/// they have one solution, and the Jacobian has a bounded inverse everywhere.
struct Nonlinear<'a>(Writer<'a>);

impl Nonlinear<'_> {
    /// A solver that converges from any guess. Each Newton step is safeguarded to lower |F| enough,
    /// and whatever comes between two of them does not raise it.
    fn global(&mut self, prefix: &str, depth: usize) {
        let types = ["newtonls", "newtontr", "newtontrdc", "composite"];
        let method = self.0.set(prefix, "snes_type", &types[..if depth < 3 { 4 } else { 3 }]);
        match method {
            "composite" => {
                self.0.set(prefix, "snes_composite_type", &["multiplicative"]);
                return self.parts(prefix, depth, Self::global);
            }
            "newtonls" => _ = self.0.set(prefix, "snes_linesearch_order", &["1", "2", "3"]),
            "newtontr" => _ = self.0.set(prefix, "snes_tr_fallback_type", &["newton", "dogleg"]),
            _ => {}
        }
        self.0.set(prefix, "pc_type", &["lu", "svd", "jacobi"]);
        if method != "newtontrdc" && depth < 3 && self.0.pick(&[false, true]) {
            self.0.set(prefix, "snes_npc_side", &["right"]);
            self.global(&format!("{prefix}npc_"), depth + 1);
        }
    }

    /// A solver that converges from a good guess. Each of its steps contains a Newton step on the
    /// finest level, which squares the error, and the rest can only multiply that by a constant.
    fn local(&mut self, prefix: &str, depth: usize) {
        let mut types = vec!["newtonls", "newtontr"];
        if depth < 3 {
            types.extend(["nrichardson", "ngmres", "anderson", "qn", "composite", "fas"]);
        }
        let sides: &[_] = match self.0.set(prefix, "snes_type", &types) {
            "newtonls" => {
                let searches = ["bt", "l2", "cp", "bisection", "nleqerr", "basic"];
                self.0.set(prefix, "snes_linesearch_type", &searches);
                self.0.set(prefix, "snes_mf_operator", &["false", "true"]);
                self.0.set(prefix, "pc_type", &["lu", "svd", "jacobi"]);
                return;
            }
            "newtontr" => return,
            // The plain sum of two Newton steps overshoots by the whole error.
            "composite" => {
                self.0.set(prefix, "snes_composite_type", &["multiplicative", "additiveoptimal"]);
                return self.parts(prefix, depth, Self::local);
            }
            // So does an additive cycle, on the coarse space.
            "fas" => {
                self.0.set(prefix, "snes_fas_type", &["multiplicative", "full", "kaskade"]);
                return self.local(&format!("{prefix}fas_levels_"), 3);
            }
            "nrichardson" => &["left"],
            _ => &["right", "left"],
        };
        self.0.set(prefix, "snes_npc_side", sides);
        self.local(&format!("{prefix}npc_"), depth + 1);
    }

    fn parts(&mut self, prefix: &str, depth: usize, draw: fn(&mut Self, &str, usize)) {
        self.0.set(prefix, "snes_composite_sneses", &["newtonls,newtonls"]);
        (0..2).for_each(|part| draw(self, &format!("{prefix}sub_{part}_"), depth + 1));
    }
}

/// Requires that each tree that `draw` makes lowers the true residual to 1e-6 of the first. That is what
/// a left preconditioner, which tests x - N(x), guarantees for a tolerance of 1e-8.
fn assert_all_solve(model: &Model, cases: u32, draw: impl Fn(&mut Nonlinear)) {
    let allowed = 1e-6 * model.norm(&model.guess);
    let outcome = runner(cases).run(&prop::collection::vec(0..5040usize, 40), |draws| {
        // An inner trust region begins each step with the radius 0.2, and may have 12 to travel.
        let options = "-snes_rtol 1e-8 -snes_max_it 100".into();
        let mut tree = Nonlinear(Writer { draws: draws.iter(), options });
        draw(&mut tree);
        let options = tree.0.options;
        match model.solve(&options).map(|x| model.norm(&x)) {
            Ok(norm) => prop_assert!(norm <= allowed, "{options}: the residual is {norm:e}"),
            Err(error) => prop_assert!(false, "{options}: {error}"),
        }
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn a_tree_of_safeguarded_newton_steps_converges_from_afar() {
    assert_all_solve(&Model::named("arctan"), 60, |tree| tree.global("", 1));
}

#[test]
fn a_tree_around_newton_steps_converges_from_nearby() {
    let mut model = Model::named("arctan");
    model.guess.fill(0.5);
    assert_all_solve(&model, 140, |tree| tree.local("", 1));
}

//! Values that PETSc takes and a node here does not: each is reworded, or named as lacking.

use std::any::Any;

use crate::input::Diagnostic;
use crate::options::kind::Parser;
use crate::options::parse::value;

/// What becomes of a value.
#[derive(Clone, Copy)]
pub(crate) enum Fate {
    /// Another spelling of this value.
    Spells(&'static str),
    /// This value runs in its place, with a note that gives the reason.
    RunsAs(&'static str, &'static str),
    /// Refused, with the nearest value that there is.
    Lacking(&'static str),
}

use Fate::{Lacking, RunsAs, Spells};

const UNLIMITED: &str = "unlimited petsc_unlimited";
const PIPELINED: &str = "the two differ only in how they group their reductions";

/// An option, some of its values separated by spaces, and their fate.
#[rustfmt::skip]
pub(crate) const ROWS: &[(&str, &str, Fate)] = &[
    ("ksp_max_it", UNLIMITED, Spells("2147483647")),
    ("snes_max_it", UNLIMITED, Spells("2147483647")),
    ("snes_max_linear_solve_fail", UNLIMITED, Spells("2147483647")),
    ("snes_linesearch_max_it", UNLIMITED, Spells("2147483647")),
    ("ksp_divtol", UNLIMITED, Spells("1e308")),
    ("snes_divergence_tolerance", UNLIMITED, Spells("-1")),
    ("snes_type", "ls newton", Spells("newtonls")),
    ("snes_type", "tr", Spells("newtontr")),
    ("snes_type", "nasm aspin patch vinewtonrsls vinewtonssls python shell", Lacking("newtonls")),
    ("snes_type", "ncg ngs ms", Lacking("nrichardson")),
    ("snes_type", "newtonal", Lacking("newtonls -continuation_type arclength")),
    ("snes_ngmres_select_type", "linesearch", Lacking("difference")),
    ("snes_qn_scale_type", "diagonal", Lacking("scalar")),
    ("mat_mffd_type", "ds", Lacking("wp")),
    ("snes_type", "ksptransposeonly", Lacking("ksponly")),
    ("snes_linesearch_type", "cubic", Spells("bt")),
    ("snes_linesearch_type", "ncglinear shell", Lacking("l2")),
    ("snes_convergence_test", "correct_pressure", Lacking("default")),
    ("ksp_type", "none", Spells("preonly")),
    ("ksp_type", "chebychev", Spells("chebyshev")),
    ("ksp_type", "groppcg pipecg pipecgrr pipeprcg pipecg2", RunsAs("cg", PIPELINED)),
    ("ksp_type", "pipelcg", RunsAs("cg", "it tests the natural norm in PETSc, for which give `-ksp_norm_type natural`")),
    ("ksp_type", "pipefcg", RunsAs("fcg", PIPELINED)),
    ("ksp_type", "pipecr", RunsAs("cr", PIPELINED)),
    ("ksp_type", "pgmres", RunsAs("gmres", PIPELINED)),
    ("ksp_type", "pipefgmres", RunsAs("fgmres", PIPELINED)),
    ("ksp_type", "pipegcr", RunsAs("gcr", "that tests the true residual where PETSc tests the natural norm, so the counts may differ")),
    ("ksp_type", "ibcgs", RunsAs("bcgs", PIPELINED)),
    ("ksp_type", "pipebcgs fbcgsr", RunsAs("fbcgs", PIPELINED)),
    ("ksp_type", "nash stcg gltr qcg fetidp", Lacking("cg")),
    ("ksp_type", "symmlq", Lacking("minres")),
    ("ksp_type", "cgne cgls", Lacking("lsqr")),
    ("ksp_type", "dgmres tsirm lcd hpddm eksm python", Lacking("lgmres")),
    ("ksp_type", "bicg qmrcgs bcgsl tcqmr idr", Lacking("bcgs")),
    ("esteig_ksp_type", "minres symmlq cr fcg groppcg pipecg pipecgrr pipeprcg pipecg2 pipelcg pipefcg pipecr", RunsAs("cg", "Lanczos's process makes the estimate for a symmetric matrix")),
    ("esteig_ksp_type", "fgmres lgmres dgmres pgmres pipefgmres gcr pipegcr bcgs bcgsl bicg cgs tfqmr cgne richardson", RunsAs("gmres", "Arnoldi's process makes the estimate for any matrix")),
    ("ksp_pc_side", "symmetric", Lacking("left")),
    ("ksp_chebyshev_kind", "opt_fourth", Lacking("fourth")),
    ("pc_gamg_type", "geo", Lacking("agg")),
    ("pc_type", "hypre ml", RunsAs("gamg", "it is the algebraic multigrid here")),
    ("pc_type", "amgx pfmg smg syspfmg saviennacl hpddm deflation exotic galerkin", Lacking("gamg")),
    ("pc_type", "qr", RunsAs("lu", "a matrix is square here, so both solve it exactly")),
    ("pc_type", "tfs", RunsAs("lu", "it is the direct solver here")),
    ("pc_type", "bddc nn", Lacking("asm")),
    ("pc_type", "eisenstat", RunsAs("sor", "it is a cheaper way to apply the same symmetric sweep")),
    ("pc_type", "kaczmarz cp", Lacking("sor")),
    ("pc_type", "spai parms chowiluviennacl h2opus", Lacking("ilu")),
    ("pc_type", "bjkokkos", Lacking("pbjacobi")),
    ("pc_type", "rowscalingviennacl mat lmvm shell", Lacking("jacobi")),
    ("pc_type", "redistribute mpi", Lacking("telescope")),
    ("pc_factor_mat_ordering_type", "metisnd qmd amd 1wd", RunsAs("nd", "it is the ordering that reduces fill here")),
    ("pc_factor_mat_ordering_type", "wbm spectral external", Lacking("rcm")),
    ("pc_composite_type", "special", Lacking("multiplicative")),
    ("pc_fieldsplit_type", "gkb special", Lacking("schur")),
    ("mat_schur_complement_ainv_type", "full", Lacking("diag")),
    ("pc_patch_construct_type", "pardecomp", Lacking("star")),
    ("pc_mg_galerkin", "both pmat mat", Spells("true")),
    ("pc_mg_galerkin", "none", Spells("false")),
    ("eps_max_it", UNLIMITED, Spells("2147483647")),
    ("eps_type", "arnoldi lanczos arpack trlan", RunsAs("krylovschur", "they differ in how they restart, and in their use of symmetry")),
    ("eps_type", "power subspace lapack scalapack elpa elemental", Lacking("krylovschur")),
    ("eps_type", "gd jd lobpcg rqcg blopex primme ciss feast evsl chase lyapii", Lacking("krylovschur -st_type sinvert")),
    ("st_type", "precond filter shell", Lacking("sinvert")),
    ("ts_max_steps", UNLIMITED, Spells("2147483647")),
    ("ts_type", "euler", Lacking("beuler")),
    ("ts_type", "rk ssp mprk arkimex rosw eimex glee glle python", Lacking("dirk")),
    ("ts_type", "sundials mimex", Lacking("bdf")),
    ("ts_type", "alpha alpha2 discgrad", Lacking("theta")),
    ("ts_type", "basicsymplectic", Lacking("irk -ts_irk_type gauss")),
    ("ts_type", "radau5", Lacking("irk -ts_irk_type radau")),
    ("ts_type", "pseudo", Lacking("beuler -ts_adapt_type basic")),
    ("ts_adapt_type", "dsp glee cfl history", Lacking("basic")),
    ("ts_exact_final_time", "interpolate", Lacking("matchstep")),
    ("ts_dirk_type", "s212 es122sal", Lacking("es213sal")),
    ("ts_dirk_type", "es325sal 657a es648sa 658a s659a 7510sal es7510sa 759a s7511sal 8614a 8616sal es8516sal", Lacking("es324sal")),
];

/// The flags that PETSc lets name a viewer have one of these in their names.
const VIEWED: [&str; 3] = ["monitor", "converged_reason", "view"];

/// A value as a node understood it.
pub(crate) struct Understood {
    /// Absent if the text asks for the default.
    pub value: Option<Box<dyn Any>>,
    /// How to say the same in the node's own words.
    pub text: String,
    /// What the user should know about the difference.
    pub diagnostic: Option<Diagnostic>,
}

/// Reads the value of `key` with `parse`, rewording it only if `parse` declines it as it is.
pub(crate) fn understand(
    key: &str,
    parse: &Parser,
    given: Option<&str>,
) -> Result<Understood, String> {
    let text = given.unwrap_or("true");
    let error = match parse(given) {
        Ok(value) => {
            return Ok(Understood { value: Some(value), text: text.to_owned(), diagnostic: None });
        }
        Err(error) => error,
    };
    let is_petscs =
        ["snes_", "ksp_", "pc_", "mat_", "eps_", "ts_"].iter().any(|start| key.starts_with(start));
    let is_number =
        || ["1", "0.5", "2"].into_iter().any(|it| parse(Some(it)).is_ok()) && parse(None).is_err();
    if value::is_default(text) && is_petscs && is_number() && !key.ends_with("_fields") {
        return Ok(Understood { value: None, text: text.to_owned(), diagnostic: None });
    }
    let is_viewer = VIEWED.iter().any(|word| key.contains(word))
        && parse(None).is_ok()
        && (text.contains(':') || ["ascii", "stdout", "draw"].contains(&&*text.to_lowercase()));
    let (text, diagnostic) = if is_viewer { viewer(text)? } else { reword(key, text)? };
    Ok(Understood { value: Some(parse(Some(&text)).map_err(|_| error)?), text, diagnostic })
}

fn reword(key: &str, text: &str) -> Result<(String, Option<Diagnostic>), String> {
    let key = match key {
        "pc_composite_pcs" => "pc_type",
        "snes_composite_sneses" => "snes_type",
        _ => key,
    };
    let mut words = Vec::new();
    let mut diagnostic = None;
    for word in text.split(',') {
        let has = |values: &str| values.split_whitespace().any(|v| v.eq_ignore_ascii_case(word));
        words.push(match ROWS.iter().find(|row| row.0 == key && has(row.1)).map(|row| row.2) {
            None => word,
            Some(Spells(ours)) => ours,
            Some(RunsAs(ours, why)) => {
                diagnostic = Some(Diagnostic::note(format!("`{word}` runs as `{ours}`: {why}")));
                ours
            }
            Some(Lacking(nearest)) => {
                return Err(format!(
                    "`{word}` is known from PETSc, but not supported; the nearest here is `{nearest}`"
                ));
            }
        });
    }
    Ok((words.join(","), diagnostic))
}

/// A viewer, `type:file:format`, on a flag that prints text to standard output.
fn viewer(text: &str) -> Result<(String, Option<Diagnostic>), String> {
    let mut parts = value::split_viewer(text).into_iter();
    let [kind, file, format] = [(); 3].map(|()| parts.next().unwrap_or(""));
    let is = |word: &str, known: &[&str]| known.iter().any(|it| it.eq_ignore_ascii_case(word));
    if !is(kind, &["", "ascii", "stdout"]) {
        return Err(format!("the viewer `{kind}` is not supported; this prints text"));
    }
    let diagnostic = if !is(file, &["", "stdout"]) {
        Some(format!("`{file}` is not written: monitors and views print to standard output"))
    } else if !is(format, &["", "default", "ascii_info", "ascii_info_detail"]) {
        Some(format!("the format `{format}` is not supported, so the usual text is printed"))
    } else {
        None
    };
    Ok(("true".to_owned(), diagnostic.map(Diagnostic::warning)))
}

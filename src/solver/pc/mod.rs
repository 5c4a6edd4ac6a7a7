//! Preconditioners: the role `pc`.

pub(crate) mod composite;
pub(crate) mod fieldsplit;
pub(crate) mod ilu;
pub(crate) mod jacobi;
pub(crate) mod ksp;
pub(crate) mod lu;
pub(crate) mod multigrid;
pub(crate) mod none;
pub(crate) mod pbjacobi;
pub(crate) mod python;
pub(crate) mod redistribute;
pub(crate) mod schur;
pub(crate) mod schwarz;
pub(crate) mod sor;

use std::sync::Arc;

use super::Inverse;
use super::context::{Poll, Site, Work};
use super::system_info::Outline;
use crate::error::Result;
use crate::options::Prefix;
use crate::parallel::Comm;
use crate::solver::{Builder, NodeType, Planner};
use multigrid::{gamg, mg};
use redistribute::telescope;
use schur::{lsc, mass, pcd};
use schwarz::patch;

pub(super) const SUMMARY: &str = "A preconditioner";

/// A planned preconditioner.
type Plan = Builder<dyn Inverse>;

pub(super) fn types() -> Vec<NodeType<Plan>> {
    vec![
        none::NODE,
        jacobi::NODE,
        pbjacobi::NODE,
        sor::NODE,
        ilu::ILU,
        ilu::ICC,
        lu::LU,
        lu::CHOLESKY,
        schwarz::blocks::BJACOBI,
        schwarz::blocks::ASM,
        ksp::NODE,
        composite::NODE,
        fieldsplit::node::NODE,
        lsc::NODE,
        mass::NODE,
        pcd::NODE,
        mg::NODE,
        gamg::NODE,
        patch::NODE,
        telescope::TELESCOPE,
        telescope::REDUNDANT,
    ]
}

/// The type for a system when none is named.
fn default_type(outline: &Outline) -> &'static str {
    match (outline.has_matrix, outline.ranks) {
        (false, _) => "none",
        (true, 1) => "ilu",
        (true, _) => "bjacobi",
    }
}

fn read_use_operator(options: &mut Planner) -> bool {
    let help =
        "Under a Schur complement, multiply by it and not by the matrix that approximates it";
    options.flag("pc_use_amat", help)
}

impl Planner {
    /// The choices of `-pc_type`.
    fn pc_types(&self) -> Vec<(&'static str, &'static str)> {
        types().iter().map(|node| (node.name, node.name)).collect()
    }

    /// Plans a child that is a preconditioner on its own, for a system like `outline`.
    pub fn pc(&mut self, prefix: Prefix, outline: Outline, help: &str) -> Plan {
        self.child("pc", &prefix, outline, help, plan).unwrap_or_else(Builder::unplanned)
    }
}

pub(super) fn plan(options: &mut Planner) -> Option<Plan> {
    let default = default_type(options.outline());
    let typed = options.typed(|registry| &registry.pc, default, "The preconditioner");
    let help = "Build the preconditioner, with all that is inside it, from Picard's linearisation";
    let picard = options.flag("pc_use_picard", help);
    if picard && (!options.outline().has_picard || options.outline().is_schur) {
        options.refuse(
            "pc_use_picard",
            "this system has no Picard linearisation; a flow and its velocity block do",
        );
    }
    let (build, site) = typed?;
    Some(Builder::new(move |system| {
        let system = &if picard { system.model.picard()? } else { system.clone() };
        let inner = site.run(Work::Analyse, system.comm(), || build.bind(system))?;
        site.add_load(inner.load().unwrap_or(system.layout.owned()));
        let poll = Poll::new(&site.context, &system.layout);
        Ok(Logged { inner, site: site.clone(), comm: system.comm().clone(), poll })
    }))
}

/// A preconditioner whose work is logged, and whose failures carry its path. Every iteration
/// applies one, so this is also where a solve at any depth is stopped.
struct Logged {
    inner: Box<dyn Inverse>,
    site: Arc<Site>,
    comm: Comm,
    poll: Poll,
}

impl Inverse for Logged {
    fn update(&mut self) -> Result<()> {
        self.site
            .run(Work::Update, &self.comm, || self.poll.turn().and_then(|()| self.inner.update()))
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.site.run(Work::Apply, &self.comm, || {
            self.poll.turn().and_then(|()| self.inner.apply(b, x))
        })?;
        self.site.trace(&self.comm, b, x)
    }
}

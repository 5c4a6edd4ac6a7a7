//! Nonlinear preconditioning. A solver N is applied either to the iterate, x <- N(x), which is on the
//! right, or to the equations, which on the left become x - N(x) = 0.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use super::equations::Equations;
use super::point::{Point, Subsolver};
use super::properties::Usage;
use crate::error::Result;
use crate::linalg::vector;
use crate::options::{Kind, Prefix};
use crate::parallel::Comm;
use crate::solver::{Builder, Planner, System};

/// Plans the preconditioner of a method that has these `usages`, if one is asked for.
pub(super) fn plan(options: &mut Planner, usages: &[Usage]) -> Option<Builder<Preconditioner>> {
    let is_given = options.origin("npc_snes_type").is_some() && !usages.is_empty();
    let condition = "the method can be preconditioned, and `-npc_snes_type` is given";
    options.when(is_given, condition, |options| {
        let sides = Kind::choice(&[("left", true), ("right", false)]);
        let help = "Where the preconditioner stands; by default the method's first choice";
        let is_left = options.optional("snes_npc_side", sides, help);
        let functions = Kind::choice(&[("preconditioned", true), ("unpreconditioned", false)]);
        let help = "With a left preconditioner N, whether the residual is x - N(x) or F(x)";
        let replaces = options.optional("snes_function_type", functions, help);
        let fits = |usage: &Usage| {
            is_left.is_none_or(|is_left| is_left == usage.is_left())
                && replaces.is_none_or(|replaces| replaces == (*usage == Usage::Residual))
        };
        let usage = usages.iter().copied().find(fits).unwrap_or_else(|| {
            let ways: Vec<&str> = usages.iter().map(|usage| usage.spell()).collect();
            let key = if is_left.is_some() { "snes_npc_side" } else { "snes_function_type" };
            options.refuse(key, format!("this method is preconditioned {}", ways.join(", or ")));
            Usage::Right
        });
        let prefix = ["snes_rtol", "snes_stol"]
            .into_iter()
            .fold(Prefix::new("npc_").stepping_once(), |prefix, key| prefix.with(key, "0"));
        let snes = options.snes(prefix, options.info().clone(), "The nonlinear preconditioner");
        Builder::boxed(move |system| {
            let f = if usage.is_left() { system.vector() } else { Vec::new() };
            let state = RefCell::new((snes.bind(system)? as _, f));
            let comm = system.comm().clone();
            Ok(Box::new(Preconditioner { usage, state, comm, linear_iterations: Cell::new(0) }))
        })
    })
}

impl Prefix {
    /// A nonlinear child that takes one step and tests nothing, unless told otherwise.
    pub(super) fn stepping_once(self) -> Self {
        self.with("snes_max_it", "1").with("snes_norm_schedule", "none")
    }
}

pub struct Preconditioner {
    pub usage: Usage,
    /// The solver, and room for its residual.
    state: RefCell<(Box<dyn Subsolver>, Vec<f64>)>,
    comm: Comm,
    /// Those that its parent has yet to count.
    pub linear_iterations: Cell<usize>,
}

impl Preconditioner {
    /// x <- N(x)
    pub fn improve(&self, equations: &dyn Equations, point: &mut Point) -> Result<()> {
        let taken = self.state.borrow_mut().0.improve(equations, point)?;
        self.linear_iterations.update(|count| count + taken);
        Ok(())
    }

    /// d = x - N(x), where F(x) may be `known`.
    pub fn displacement(
        &self,
        equations: &dyn Equations,
        x: &[f64],
        known: Option<&[f64]>,
        d: &mut [f64],
    ) -> Result<()> {
        let (snes, f) = &mut *self.state.borrow_mut();
        match known {
            Some(known) => vector::copy(known, f),
            None => equations.residual(x, f)?,
        }
        let norm = vector::norm(&self.comm, f);
        if !norm.is_finite() {
            // A line search may back away from here.
            d.fill(f64::NAN);
            return Ok(());
        }
        vector::copy(x, d);
        let taken = snes.improve(equations, &mut Point { x: d, f, norm })?;
        self.linear_iterations.update(|count| count + taken);
        vector::axpby(1.0, x, -1.0, d);
        Ok(())
    }
}

/// The equations x - N(x) = 0. As in PETSc, their Jacobian is taken to be that of F.
pub(super) struct LeftPreconditioned<'a> {
    pub equations: &'a dyn Equations,
    pub by: &'a Preconditioner,
}

impl Equations for LeftPreconditioned<'_> {
    fn jacobian(&self) -> System {
        self.equations.jacobian()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.by.displacement(self.equations, x, None, f)
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        self.equations.linearise(x)
    }

    fn fields(&self) -> Vec<Range<usize>> {
        self.equations.fields()
    }
}

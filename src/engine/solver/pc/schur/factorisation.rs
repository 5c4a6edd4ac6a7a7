//! Block factorisations of [A, B; C, D] through the Schur complement S = D - C A^-1 B.
//!
//! Murphy, Golub and Wathen, SIAM J. Sci. Comput. 21 (2000).

use std::sync::Arc;

use super::complement::{Approximation, Complement, Shared};
use crate::error::Result;
use crate::linalg::{Explicit, IndexSet, Operator, vector};
use crate::options::Kind;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::plan::KspPlan;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::fieldsplit::operator_blocks::OperatorBlocks;
use crate::solver::pc::fieldsplit::split::Split;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, Operators, Planner, SchurBlocks, System};

/// The factors of L diag(A, S) U that are kept.
#[derive(Clone, Copy, PartialEq)]
enum FactorisationType {
    Full,
    Diagonal,
    Lower,
    Upper,
}

/// What stands for A^-1 inside S.
enum Inner {
    /// The solver of the first split.
    Same,
    /// An iteration with that solver as its preconditioner.
    Outer(Box<KspPlan>),
    Own(Builder<dyn InnerKsp>),
}

pub(crate) fn plan(
    options: &mut Planner,
    splits: &[Split],
    detected: bool,
    sources: OperatorBlocks,
) -> Plan {
    let choices = [
        ("full", FactorisationType::Full),
        ("diag", FactorisationType::Diagonal),
        ("lower", FactorisationType::Lower),
        ("upper", FactorisationType::Upper),
    ];
    let key = "pc_fieldsplit_schur_fact_type|pc_fieldsplit_schur_factorization_type";
    let factors = options.choice(key, &choices, "The factors that are kept");
    let scale = options.when(
        factors == FactorisationType::Diagonal,
        "the Schur factorisation is diag",
        |options| {
            options.real("pc_fieldsplit_schur_scale", -1.0, .., "Multiplies the solve with S")
        },
    );
    let (first, second) = match splits {
        [any] if options.describing() => (any.clone(), any.clone()),
        [first, second] if !first.overlaps(second) => (first.clone(), second.clone()),
        _ => {
            let why = match splits.len() {
                2 => "these overlap".to_owned(),
                count => format!("the number of splits is {count}"),
            };
            options.lacks("two separate splits for a Schur complement", &why);
            return Builder::unplanned();
        }
    };
    let approximation = Approximation::read(options, &second, detected);

    let has_inner = is_given(options, &second, "inner_");
    // While describing, the other types have declared the splits' own solvers already.
    let mut solver_a = Builder::unplanned();
    let mut solver_s = Builder::unplanned();
    if !options.describing() {
        let method = if has_inner { "preonly" } else { "gmres" };
        let prefix = first.prefix().with("ksp_type", method);
        solver_a = options.ksp(prefix, first.info.clone(), "Solves with A");
        solver_s = options.ksp(second.prefix(), approximation.info(&second), "Solves with S");
    }
    let inner = if has_inner { plan_inner(options, &first, &second) } else { Inner::Same };
    let upper = options.when(
        factors == FactorisationType::Full,
        "the Schur factorisation is full",
        |options| {
            let help = "Solves with A in the upper factor, if any such option is given";
            is_given(options, &second, "upper_")
                .then(|| options.ksp(second.prefix_of("upper_"), first.info.clone(), help))
        },
    );
    let upper = upper.flatten();

    Builder::new(move |system| {
        let rows_a = first.select(system)?;
        let rows_s = second.select(system)?;
        let nest = sources.coupling(system)?;
        let a = sources.system(&first, system, &rows_a)?;
        let d = sources.system(&second, system, &rows_s)?;
        let solver_a = Shared::new(solver_a.bind(&a)?);
        let inner = match &inner {
            Inner::Same => None,
            Inner::Outer(method) => {
                Some(method.bind(&a, || Ok(solver_a.as_preconditioner()))? as _)
            }
            Inner::Own(solver) => Some(solver.bind(&a)?),
        };
        let inner = inner.map(Shared::new);
        let upper = upper.as_ref().map(|solver| solver.bind(&a)).transpose()?;
        let work_a = a.vectors();
        let work_s = d.vectors();

        let b = nest.submatrix(&rows_a, &rows_s);
        let c = nest.submatrix(&rows_s, &rows_a);
        let null_space = system.null_space.as_ref();
        let blocks = Arc::new(SchurBlocks { a, b, c, null_space: d.null_space.clone() });
        let complement = Complement::new(&blocks, &d, inner.as_ref().unwrap_or(&solver_a));
        let (pmat, explicit) = approximation.bind(&blocks, &d)?;
        let s = System {
            operators: Operators::matrix_free(complement.clone(), pmat),
            null_space: null_space.and_then(|null_space| null_space.restricted(&rows_s)),
            schur_blocks: Some(blocks.clone()),
            ..d
        };
        let solvers = Solvers { a: solver_a, inner, upper, s: solver_s.bind(&s)? };
        let scale = scale.unwrap_or(1.0);
        let rows = [rows_a, rows_s];
        Ok(Schur { factors, scale, rows, blocks, complement, explicit, solvers, work_a, work_s })
    })
}

/// Whether any option goes on with `suffix` after the prefix of `split`.
fn is_given(options: &Planner, split: &Split, suffix: &str) -> bool {
    options.describing()
        || split.spellings(suffix).any(|start| !options.names_after(&start).is_empty())
}

fn plan_inner(options: &mut Planner, first: &Split, second: &Split) -> Inner {
    let prefix = second.prefix_of("inner_");
    let info = first.info.clone();
    let help = "Solves with A inside S, if any such option is given; its default preconditioner \
                is the solver of the first split";
    let key = second.spellings("inner_pc_type").collect::<Vec<_>>().join("|");
    let named = options.origin(&key).and_then(|entry| entry.value);
    if options.describing() || named.is_some_and(|name| !name.eq_ignore_ascii_case("ksp")) {
        return Inner::Own(options.ksp(prefix, info, help));
    }
    options.optional(&key, Kind::text("ksp"), help);
    options.ksp_without_pc(prefix, info, help).map_or(Inner::Same, |it| Inner::Outer(Box::new(it)))
}

struct Solvers {
    a: Shared,
    inner: Option<Shared>,
    upper: Option<Box<dyn InnerKsp>>,
    s: Box<dyn InnerKsp>,
}

/// Maps the right-hand side (f, g) to (u, p).
struct Schur {
    factors: FactorisationType,
    scale: f64,
    rows: [IndexSet; 2],
    blocks: Arc<SchurBlocks>,
    complement: Arc<Complement>,
    /// S itself, if that is what its preconditioner reads.
    explicit: Option<Explicit>,
    solvers: Solvers,
    work_a: [Vec<f64>; 3],
    work_s: [Vec<f64>; 2],
}

impl Inverse for Schur {
    fn update(&mut self) -> Result<()> {
        let Solvers { a, inner, upper, s } = &mut self.solvers;
        a.update()?;
        inner.iter().try_for_each(Shared::update)?;
        upper.iter_mut().try_for_each(|upper| upper.update())?;
        if let Some(explicit) = &self.explicit {
            self.complement.refresh()?;
            explicit.fill(&*self.complement)?;
        }
        s.update()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let Self { factors, blocks, solvers, work_a: [f, u, correction], work_s: [g, p], .. } =
            self;
        self.rows[0].gather(b, f);
        self.rows[1].gather(b, g);
        if *factors != FactorisationType::Upper {
            solvers.a.apply(f, u)?;
        }
        if matches!(factors, FactorisationType::Lower | FactorisationType::Full) {
            blocks.c.add_product(-1.0, u, g);
        }
        solvers.s.apply(g, p)?;
        match (&mut solvers.upper, *factors) {
            (_, FactorisationType::Diagonal) => vector::scale(self.scale, p),
            (_, FactorisationType::Lower) => {}
            (Some(upper), _) => {
                blocks.b.apply(p, f)?;
                upper.apply(f, correction)?;
                vector::axpy(-1.0, correction, u);
            }
            (None, _) => {
                blocks.b.add_product(-1.0, p, f);
                solvers.a.apply(f, u)?;
            }
        }
        self.rows[0].scatter(u, x);
        self.rows[1].scatter(p, x);
        Ok(())
    }
}

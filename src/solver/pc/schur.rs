//! Block factorisations of [A, B; C, D] through the Schur complement S = D - C A^-1 B.
//!
//! Murphy, Golub and Wathen, SIAM J. Sci. Comput. 21 (2000).

use std::sync::Arc;

use parking_lot::Mutex;

use super::Plan;
use super::fieldsplit::Split;
use crate::error::Result;
use crate::linalg::{Matrix, Operator, Selection, vector};
use crate::solver::ksp::Ksp;
use crate::solver::{Builder, Inverse, Planner};

/// The factors of L diag(A, S) U that are kept.
#[derive(Clone, Copy, PartialEq)]
enum Factors {
    Full,
    Diagonal,
    Lower,
    Upper,
}

pub(super) fn plan(options: &mut Planner, splits: &[Split]) -> Plan {
    let choices = [
        ("full", Factors::Full),
        ("diag", Factors::Diagonal),
        ("lower", Factors::Lower),
        ("upper", Factors::Upper),
    ];
    let key = "pc_fieldsplit_schur_fact_type|pc_fieldsplit_schur_factorization_type";
    let factors = options.choice(key, &choices, "The factors that are kept");
    let scale =
        options.when(factors == Factors::Diagonal, "the Schur factorisation is diag", |options| {
            options.real("pc_fieldsplit_schur_scale", -1.0, .., "Multiplies the solve with S")
        });
    let [first, second] = splits else {
        options.lacks(
            "two splits for a Schur complement",
            &format!("there are {}", splits.len().max(1)),
        );
        return Builder::unplanned();
    };
    let solver_a = options.ksp(first.prefix(), first.outline.clone(), "Solves with A");
    let solver_s = options.ksp(second.prefix(), second.outline.clone(), "Solves with S");

    let (first, second) = (first.clone(), second.clone());
    Builder::new(move |system| {
        let (first, second, nest) = (first.select(system)?, second.select(system)?, system.nest()?);
        let (a, mut s) = (system.block(&first)?, system.block(&second)?);
        let complement = Arc::new(Complement {
            solver_a: Mutex::new(solver_a.bind(&a)?),
            b: nest.submatrix(&first, &second),
            c: nest.submatrix(&second, &first),
            d: s.matrix()?,
            work: Mutex::default(),
        });
        s.operator = complement.clone();
        let [f, u, g, p] = [&a, &a, &s, &s].map(|block| block.layout.zeros());
        let (scale, solver_s) = (scale.unwrap_or(1.0), solver_s.bind(&s)?);
        Ok(Schur { factors, scale, first, second, complement, solver_s, f, u, g, p })
    })
}

/// S as an operator.
struct Complement {
    solver_a: Mutex<Box<Ksp>>,
    b: Arc<Matrix>,
    c: Arc<Matrix>,
    d: Arc<Matrix>,
    work: Mutex<[Vec<f64>; 2]>,
}

impl Operator for Complement {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let mut work = self.work.lock();
        work.iter_mut().for_each(|vector| vector.resize(self.b.layout().owned(), 0.0));
        let [load, solution] = &mut *work;
        self.b.apply(x, load)?;
        self.solver_a.lock().apply(load, solution)?;
        self.d.apply(x, y)?;
        self.c.add_product(-1.0, solution, y);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        let a = self.solver_a.lock().system().operator.refresh()?;
        Ok(a + self.b.refresh()? + self.c.refresh()? + self.d.refresh()?)
    }
}

/// Maps the right-hand side (f, g) to (u, p).
struct Schur {
    factors: Factors,
    scale: f64,
    first: Selection,
    second: Selection,
    complement: Arc<Complement>,
    solver_s: Box<Ksp>,
    f: Vec<f64>,
    u: Vec<f64>,
    g: Vec<f64>,
    p: Vec<f64>,
}

impl Inverse for Schur {
    fn update(&mut self) -> Result<()> {
        self.complement.solver_a.lock().update()?;
        self.solver_s.update()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let Self { factors, complement, f, u, g, p, .. } = self;
        self.first.gather(b, f);
        self.second.gather(b, g);
        if *factors != Factors::Upper {
            complement.solver_a.lock().apply(f, u)?;
        }
        if matches!(factors, Factors::Lower | Factors::Full) {
            complement.c.add_product(-1.0, u, g);
        }
        self.solver_s.apply(g, p)?;
        vector::scale(self.scale, p);
        if matches!(factors, Factors::Upper | Factors::Full) {
            complement.b.add_product(-1.0, p, f);
            complement.solver_a.lock().apply(f, u)?;
        }
        self.first.scatter(u, x);
        self.second.scatter(p, x);
        Ok(())
    }
}

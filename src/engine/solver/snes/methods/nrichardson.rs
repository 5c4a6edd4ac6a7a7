//! Nonlinear Richardson iteration: x <- x - lambda F(x). With a preconditioner N, it is a line search
//! from x towards N(x).

use crate::error::Result;
use crate::linalg::vector;
use crate::solver::snes::line_search::{LineSearch, Searcher};
use crate::solver::snes::method::{Nonlinear, SnesMethod, holds_vectors};
use crate::solver::snes::point::Point;
use crate::solver::snes::properties::{Properties, Usage};
use crate::solver::snes::run::Run;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Nonlinear> =
    NodeType::new("nrichardson", "A line search against the residual", plan);

fn plan(options: &mut Planner) -> Nonlinear {
    holds_vectors(options, 2);
    let search = LineSearch::read(options, "l2");
    let usages = &[Usage::Direction, Usage::Residual];
    Nonlinear::new(Properties { stol: 1e-20, usages, ..Properties::SLOW }, move |system| {
        Ok(Richardson { search: search.bind(system), y: system.vector() })
    })
}

struct Richardson {
    search: Searcher,
    y: Vec<f64>,
}

impl SnesMethod for Richardson {
    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        run.direction(point, &mut self.y)?;
        self.search.search(run, point, &self.y, None)?;
        Ok(run.has_settled(vector::norm(run.comm(), &self.y), point))
    }
}

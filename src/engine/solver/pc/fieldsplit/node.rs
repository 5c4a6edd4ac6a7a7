//! Block preconditioners: the unknowns are split by field or by component, and each split has a
//! solver K_i of its own. Block Jacobi is x_i = K_i b_i, and block Gauss-Seidel is
//! x_i <- x_i + K_i (b_i - sum A_ij x_j).

use std::sync::Arc;

use super::operator_blocks::OperatorBlocks;
use super::split::{self, Split};
use crate::error::Result;
use crate::linalg::{IndexSet, Matrix, Operator, vector};
use crate::options::Kind;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::composite::Composition;
use crate::solver::pc::role::Plan;
use crate::solver::pc::schur::factorisation;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("fieldsplit", "A block preconditioner over fields or components", plan);

fn plan(options: &mut Planner) -> Plan {
    options.memory.negligible();
    options.needs_matrix();
    let help = "Split off the rows whose diagonal is zero, and default to a Schur complement";
    let detect = options.flag("pc_fieldsplit_detect_saddle_point", help);
    let mut types = Composition::NAMES.map(|(name, kind)| (name, Some(kind))).to_vec();
    types.push(("schur", None));
    let default = if detect { "schur" } else { "multiplicative" };
    let composition =
        options.get("pc_fieldsplit_type", Kind::choice(&types), default, "How the splits combine");
    let sources = OperatorBlocks::read(options);
    let Some(mut splits) = split::plan(options, detect, composition.is_none()) else {
        return Builder::unplanned();
    };
    sources.describe(&mut splits);

    let in_turn =
        composition.map(|composition| plan_in_turn(options, composition, &splits, sources.clone()));
    let schur = options.when(composition.is_none(), "the fieldsplit type is schur", |options| {
        factorisation::plan(options, &splits, detect, sources)
    });
    split::once_known(&splits, in_turn.or(schur).unwrap_or_else(Builder::unplanned))
}

fn plan_in_turn(
    options: &mut Planner,
    composition: Composition,
    splits: &[Split],
    sources: OperatorBlocks,
) -> Plan {
    let solver = |split: &Split| {
        let prefix = split.prefix().with("ksp_type", "preonly");
        (split.clone(), options.ksp(prefix, split.info.clone(), "The solver of a split"))
    };
    let solvers: Vec<_> = splits.iter().map(solver).collect();
    Builder::new(move |system| {
        let selections: Vec<IndexSet> =
            solvers.iter().map(|(split, _)| split.select(system)).collect::<Result<_>>()?;
        let nest = sources.coupling(system)?;
        let mut parts = Vec::new();
        for (i, ((split, solver), selection)) in solvers.iter().zip(&selections).enumerate() {
            let block = sources.system(split, system, selection)?;
            let seen = match composition {
                Composition::Additive => 0,
                Composition::Multiplicative => i,
                Composition::Symmetric if i + 1 == selections.len() => i,
                Composition::Symmetric => selections.len(),
            };
            let couplings = selections[..seen].iter().map(|other| nest.submatrix(selection, other));
            parts.push(SplitSolver {
                couplings: couplings.collect(),
                ksp: solver.bind(&block)?,
                selection: selection.clone(),
                work: block.vectors(),
            });
        }
        let solutions = parts.iter().map(|part| part.work[0].clone()).collect();
        Ok(InTurn { composition, parts, solutions })
    })
}

struct InTurn {
    composition: Composition,
    parts: Vec<SplitSolver>,
    solutions: Vec<Vec<f64>>,
}

struct SplitSolver {
    selection: IndexSet,
    ksp: Box<dyn InnerKsp>,
    /// The blocks A_ij of this row, for each split j that can have been solved before it.
    couplings: Vec<Arc<Matrix>>,
    work: [Vec<f64>; 2],
}

impl Inverse for InTurn {
    fn update(&mut self) -> Result<()> {
        for part in &mut self.parts {
            part.couplings.iter().try_for_each(|block| block.refresh().map(drop))?;
            part.ksp.update()?;
        }
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        for (turn, i) in self.composition.order(self.parts.len()).enumerate() {
            let SplitSolver { selection, ksp, couplings, work: [r, z] } = &mut self.parts[i];
            selection.gather(b, r);
            for (block, solution) in couplings.iter().zip(&self.solutions).take(turn) {
                block.add_product(-1.0, solution, r);
            }
            if turn == i {
                ksp.apply(r, &mut self.solutions[i])?;
            } else {
                ksp.apply(r, z)?;
                vector::axpy(1.0, z, &mut self.solutions[i]);
            }
        }
        // Splits may overlap.
        vector::clear(x);
        for (part, solution) in self.parts.iter().zip(&self.solutions) {
            for (&i, own) in part.selection.indices.iter().zip(solution) {
                x[i as usize] += own;
            }
        }
        Ok(())
    }
}

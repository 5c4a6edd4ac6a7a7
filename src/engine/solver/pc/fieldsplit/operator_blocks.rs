//! Which blocks of a `fieldsplit` come from Amat. Those that preconditioners are built from always
//! come from Pmat.

use std::sync::Arc;

use super::split::Split;
use crate::error::Result;
use crate::linalg::{IndexSet, Nest};
use crate::options::parse::value;
use crate::solver::{NodeLog, Operators, Planner, Pmat, System};

const DIAGONAL: &str = "pc_fieldsplit_diag_use_amat";
const OFF_DIAGONAL: &str = "pc_fieldsplit_off_diag_use_amat";
const MATRIX_FREE: &str = "the operator is matrix-free";

#[derive(Clone)]
pub(crate) struct OperatorBlocks {
    diagonal: bool,
    off_diagonal: bool,
    log: Option<Arc<NodeLog>>,
}

impl OperatorBlocks {
    pub fn read(options: &mut Planner) -> Self {
        let is_picard = options
            .origin("pc_use_picard")
            .is_some_and(|entry| entry.value.is_none_or(|text| value::boolean(&text) == Ok(true)));
        let pmat = options.info().pmat;
        let obstacle = match pmat {
            _ if is_picard => Some("`-pc_use_picard` has replaced the operator"),
            Pmat::BesideProducts | Pmat::Absent => Some(MATRIX_FREE),
            Pmat::IsAmat | Pmat::Separate => None,
        };
        let keys = [
            (DIAGONAL, "The solver of a split multiplies by its diagonal block of the operator"),
            (OFF_DIAGONAL, "The blocks that couple the splits come from the operator"),
        ];
        let condition = "the operator is not the preconditioning matrix, or `-pc_use_picard` is on";
        let wanted = options.when(is_picard || pmat != Pmat::IsAmat, condition, |options| {
            keys.map(|(key, help)| {
                let is_wanted = options.flag(key, help);
                if let Some(why) = obstacle.filter(|_| is_wanted) {
                    options.warn(key, not_applied(why));
                }
                is_wanted && obstacle.is_none()
            })
        });
        let [diagonal, off_diagonal] = wanted.unwrap_or_default();
        Self { diagonal, off_diagonal, log: options.own_log() }
    }

    /// Tells the splits' solvers whether their Amat is their Pmat.
    pub fn describe(&self, splits: &mut [Split]) {
        for split in splits.iter_mut().filter(|_| self.diagonal) {
            split.info.pmat = Pmat::Separate;
        }
    }

    /// The matrix whose blocks couple the splits. Collective.
    pub fn coupling<'a>(&self, whole: &'a System) -> Result<&'a Arc<Nest>> {
        self.amat(whole, self.off_diagonal, OFF_DIAGONAL).map_or_else(|| whole.pmat(), Ok)
    }

    /// The system of a split on its `selection`. Collective.
    pub fn system(&self, split: &Split, whole: &System, selection: &IndexSet) -> Result<System> {
        let mut block = split.system(whole, selection)?;
        if let Some(amat) = self.amat(whole, self.diagonal, DIAGONAL) {
            let amat = amat.submatrix(selection, selection);
            block.operators = Operators::both(amat, block.pmat()?.clone());
        }
        Ok(block)
    }

    /// The entries of an Amat that is not Pmat, if the option `key` has asked for them.
    fn amat<'a>(&self, whole: &'a System, is_wanted: bool, key: &str) -> Option<&'a Arc<Nest>> {
        if !is_wanted || whole.operators.are_one() {
            return None;
        }
        let amat = whole.operators.amat_entries();
        // A plan cannot always tell that an operator is matrix-free.
        if let (None, Some(log)) = (amat, &self.log) {
            let message = not_applied(MATRIX_FREE);
            log.print(whole.comm(), format_args!("warning: `-{}{key}`: {message}", log.prefix));
        }
        amat
    }
}

fn not_applied(why: &str) -> String {
    format!("this is not applied: {why}, so the blocks come from the preconditioning matrix")
}

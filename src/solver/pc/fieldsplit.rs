//! Block preconditioners: the unknowns are split by field or by component, and each split has a
//! solver of its own.

use super::{Plan, schur};
use crate::error::Result;
use crate::linalg::Selection;
use crate::options::Prefix;
use crate::solver::{NodeType, Outline, Planner, System};

pub(super) const NODE: NodeType<Plan> =
    NodeType::new("fieldsplit", "A block preconditioner over fields", plan);

/// One split, as planned.
#[derive(Clone)]
pub(super) struct Split {
    index: usize,
    name: String,
    pub outline: Outline,
}

impl Split {
    /// The prefix of this split's solver, which answers to its name and its number.
    pub fn prefix(&self) -> Prefix {
        Prefix::new(format!("fieldsplit_{}_", self.name))
            .or(format!("fieldsplit_{}_", self.index))
            .refining("fieldsplit_")
    }

    /// This split's unknowns in `system`.
    pub fn select(&self, system: &System) -> Result<Selection> {
        Ok(system.nest()?.field(self.index))
    }
}

fn plan(options: &mut Planner) -> Plan {
    options.needs_matrix();
    options.choice("pc_fieldsplit_type", &[("schur", ())], "How the splits combine");
    if options.describing() {
        let prefix =
            Prefix::new("fieldsplit_<field>_").or("fieldsplit_<n>_").refining("fieldsplit_");
        options.ksp(prefix, Outline::bare(1, 1), "The solver of a split");
    }
    let fields = options.outline().fields.iter().cloned().enumerate();
    let splits: Vec<Split> =
        fields.map(|(index, (name, outline))| Split { index, name, outline }).collect();
    schur::plan(options, &splits)
}

//! Point-block Jacobi with blocks of varying size.

use super::local_solves::{LocalSolver, Schwarz};
use crate::error::{Error, Result};
use crate::linalg::{Jagged, Scalar, Subdomains};
use crate::options::Kind;
use crate::solver::inverse::Inverse;
use crate::solver::pc::role::Plan;
use crate::solver::precision::lowered::AnyPrecision;
use crate::solver::{NodeType, Planner, System};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("vpbjacobi", "The inverses of diagonal blocks of varying size", plan);

fn plan(options: &mut Planner) -> Plan {
    options.memory.covers_children();
    options.memory.add(|work| work.reading_matrix(4.0));
    let help =
        "The sizes of the blocks, repeated down the matrix; by default each node of each field";
    let sizes = options.optional("pc_vpbjacobi_block_sizes", Kind::count(1..=1 << 20).list(), help);
    let info = options.info();
    let (fields, block) = (info.fields.iter().map(|field| field.1.block).collect(), info.block);
    let solver = LocalSolver::plan_with_block(options, "lu", "block", 1);
    options.in_precision(PointBlocks {
        solver,
        sizes: sizes.filter(|it| !it.is_empty()),
        fields,
        block,
    })
}

struct PointBlocks {
    solver: LocalSolver,
    sizes: Option<Vec<usize>>,
    /// The unknowns at each node of each field, and of a system that has none.
    fields: Vec<usize>,
    block: usize,
}

impl PointBlocks {
    /// The blocks whose first row this rank owns.
    fn blocks(&self, system: &System) -> Result<Jagged<u64>> {
        let (own, total) = (system.layout.range(), system.layout.total());
        let mut blocks = Jagged::default();
        if self.sizes.is_none() && !self.fields.is_empty() {
            for (field, &size) in self.fields.iter().enumerate() {
                for node in system.field(field)?.indices.chunks(size) {
                    blocks.push(node.iter().map(|&row| own.start + u64::from(row)));
                }
            }
            return Ok(blocks);
        }
        let mut start = 0;
        for &size in self.sizes.as_deref().unwrap_or(&[self.block]).iter().cycle() {
            let end = start + size as u64;
            if start == total {
                break;
            } else if end > total {
                return Err(Error::input(format!(
                    "the block of {size} rows that begins at row {start} goes beyond the matrix's {total}"
                )));
            } else if own.contains(&start) {
                blocks.push(start..end);
            }
            start = end;
        }
        Ok(blocks)
    }
}

impl AnyPrecision for PointBlocks {
    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>> {
        let blocks = self.blocks(system)?;
        let subdomains =
            Subdomains::new(&system.stored()?.reblocked((1, 1)), &blocks, &|_, _| true);
        Ok(Box::new(Schwarz::new(subdomains, &self.solver)?))
    }
}

//! Domain decomposition by consecutive rows: block Jacobi, and additive Schwarz on the same blocks
//! grown along the matrix graph.
//!
//! The restricted form is Cai and Sarkis's, SIAM J. Sci. Comput. 21 (1999).

use std::ops::Range;
use std::sync::Arc;

use super::local_solves::{LocalSolver, Schwarz};
use crate::error::Result;
use crate::linalg::{Jagged, Matrix, Operator, Pattern, Scalar, Subdomains};
use crate::options::{Kind, Prefix};
use crate::parallel::{Comm, Layout};
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::role::Plan;
use crate::solver::precision::lowered::AnyPrecision;
use crate::solver::{Builder, NodeType, NullSpace, Planner, System, SystemInfo};

pub(crate) const BJACOBI: NodeType<Plan> =
    NodeType::new("bjacobi", "Block Jacobi: a solve with each diagonal block", plan_bjacobi);

pub(crate) const ASM: NodeType<Plan> =
    NodeType::new("asm", "Additive Schwarz on overlapping blocks", |options| {
        let blocks = read_blocks(options, "asm");
        let help = "Add the corrections of a rank's blocks, or solve each on the residual that the \
                    earlier ones leave";
        let in_turn = options.choice(
            "pc_asm_local_type",
            &[("additive", false), ("multiplicative", true)],
            help,
        );
        plan_schwarz(options, "asm", blocks, 1, in_turn)
    });

pub(crate) const GASM: NodeType<Plan> = NodeType::new(
    "gasm",
    "The same with no overlap by default, when a block may span ranks",
    |options| {
        let help = "Blocks on all ranks together; by default one a rank";
        let blocks = options.optional("pc_gasm_total_subdomains", Kind::count(1..), help);
        let blocks = blocks.unwrap_or(options.info().ranks);
        options.memory.cut_into(blocks);
        plan_schwarz(options, "gasm", blocks, 0, false)
    },
);

fn plan_bjacobi(options: &mut Planner) -> Plan {
    let blocks = read_blocks(options, "bjacobi");
    let ranks = options.info().ranks;
    if blocks <= ranks {
        return plan_groups(options, blocks);
    }
    // As in PETSc, the blocks of a rank that has several do not know the block size.
    let solver = LocalSolver::plan_with_block(options, "ilu", "block", 1);
    options.in_precision(BlocksPlan {
        solver,
        blocks,
        layers: 0,
        reads_overlap: true,
        writes_overlap: true,
        in_turn: false,
    })
}

fn plan_schwarz(
    options: &mut Planner,
    name: &str,
    blocks: usize,
    layers: usize,
    in_turn: bool,
) -> Plan {
    let ranks = options.info().ranks;
    let layers = options.count(
        &format!("pc_{name}_overlap"),
        layers,
        0..,
        "Layers of neighbours added to each block",
    );
    let types = [
        ("restrict", (true, false)),
        ("basic", (true, true)),
        ("interpolate", (false, true)),
        ("none", (false, false)),
    ];
    let help = "Whether a block reads its overlap, reads and writes it, writes it, or does neither";
    let key = format!("pc_{name}_type");
    let (reads_overlap, writes_overlap) = options.choice(&key, &types, help);
    if blocks == 1 || (blocks < ranks && layers == 0) {
        return plan_groups(options, blocks);
    } else if blocks < ranks {
        let message =
            format!("blocks that overlap cannot span ranks, so each of the {ranks} needs one");
        options.refuse(&format!("pc_{name}_overlap"), message);
    }
    let in_turn = in_turn && blocks > ranks;
    if in_turn && !reads_overlap {
        options.refuse(&key, "blocks that are solved in turn have to read their overlap");
    }
    let solver = LocalSolver::plan(options, "ilu", "block");
    options.in_precision(BlocksPlan {
        solver,
        blocks,
        layers,
        reads_overlap,
        writes_overlap,
        in_turn,
    })
}

/// The number of blocks on all ranks together.
fn read_blocks(options: &mut Planner, name: &str) -> usize {
    let help = "Blocks on all ranks together; by default one a rank";
    let total = options.optional(&format!("pc_{name}_blocks"), Kind::count(1..), help);
    let each = options.when(total.is_none(), "the total is not given", |options| {
        options.optional(
            &format!("pc_{name}_local_blocks"),
            Kind::count(1..),
            "Blocks on each rank",
        )
    });
    let blocks = total.unwrap_or(each.flatten().unwrap_or(1).saturating_mul(options.info().ranks));
    options.memory.cut_into(blocks);
    blocks
}

/// Part `i` of `total` things cut into `parts`, of which the first take the remainder.
fn share(total: usize, parts: usize, i: usize) -> Range<usize> {
    let start = |i: usize| i * (total / parts) + i.min(total % parts);
    start(i)..start(i + 1)
}

/// Several blocks on each rank, or blocks that overlap.
struct BlocksPlan {
    solver: LocalSolver,
    blocks: usize,
    layers: usize,
    reads_overlap: bool,
    writes_overlap: bool,
    /// Whether the blocks of a rank are solved one after another.
    in_turn: bool,
}

impl AnyPrecision for BlocksPlan {
    fn bind<S: Scalar>(&self, system: &System) -> Result<Box<dyn Inverse<S>>> {
        let Self { ref solver, blocks, layers, reads_overlap, writes_overlap, in_turn } = *self;
        // Blocks hold whole nodes, and go on doing so as they grow.
        system.needs_whole_nodes()?;
        let mut matrix = system.stored()?;
        let comm = system.comm();
        if !system.block.is_multiple_of(matrix.block().0) {
            matrix = system.matrix()?;
        }
        let rows = &matrix.pattern().rows;
        let node = system.block / matrix.block().0;
        let nodes = rows.owned() / node;
        let count = share(blocks, comm.size(), comm.rank()).len().min(nodes);
        let row = |i: usize| rows.range().start + (i * node) as u64;
        let cores: Vec<Range<u64>> = (0..count)
            .map(|i| share(nodes, count, i))
            .map(|own| row(own.start)..row(own.end))
            .collect();
        let sets = grow(matrix.pattern(), &cores, layers, node as u64);
        let subdomains = Subdomains::new(&matrix, &sets, &|set, row| {
            writes_overlap || cores[set].contains(&row)
        });
        if in_turn {
            let schwarz = Schwarz::in_turn(subdomains, solver, (0..count as u32).collect())?;
            return Ok(Box::new(if writes_overlap {
                schwarz
            } else {
                schwarz.keeping_to_own_rows()
            }));
        }
        let mut schwarz = Schwarz::new(subdomains, solver)?;
        if !reads_overlap {
            let read =
                sets.iter().zip(&cores).map(|(set, core)| set.iter().map(|i| core.contains(i)));
            schwarz.read_only(read.collect())?;
        }
        Ok(Box::new(schwarz))
    }
}

/// Adds to each set, `layers` times, the nodes of the columns of its rows. Collective.
fn grow(pattern: &Pattern, cores: &[Range<u64>], layers: usize, node: u64) -> Jagged<u64> {
    let mut sets: Vec<Vec<u64>> = cores.iter().map(|core| core.clone().collect()).collect();
    let mut fronts: Jagged<u64> = cores.iter().cloned().collect();
    for _ in 0..layers {
        if !pattern.rows.comm().any(!fronts.items.is_empty()) {
            break;
        }
        let (_, rows) = pattern.fetch(&fronts.items);
        let advance = |(index, set): (usize, &mut Vec<u64>)| {
            let columns = fronts.range(index).flat_map(|at| &rows[at]).map(|pair| pair.0);
            let outside = columns.filter(|j| set.binary_search(j).is_err()).map(|j| j - j % node);
            let mut front: Vec<u64> = outside.flat_map(|first| first..first + node).collect();
            front.sort_unstable();
            front.dedup();
            set.extend(&front);
            set.sort_unstable();
            front
        };
        fronts = sets.iter_mut().enumerate().map(advance).collect();
    }
    sets.into_iter().collect()
}

/// Plans blocks that each hold all the rows of one or more neighbouring ranks.
fn plan_groups(options: &mut Planner, groups: usize) -> Plan {
    options.needs_matrix();
    let SystemInfo { block, ranks, .. } = *options.info();
    let info = SystemInfo::bare(block, ranks.div_ceil(groups));
    let prefix =
        Prefix::new("sub_").with("ksp_type", if groups < ranks { "gmres" } else { "preonly" });
    let child = options.ksp(prefix, info, "The solver of each block");
    Builder::new(move |system| Grouped::new(system, groups, &child))
}

/// The solve with the diagonal block of this rank's group.
struct Grouped {
    comm: Comm,
    group: usize,
    matrix: Arc<Matrix>,
    ksp: Box<dyn InnerKsp>,
}

impl Grouped {
    fn new(system: &System, groups: usize, child: &Builder<dyn InnerKsp>) -> Result<Self> {
        system.needs_whole_nodes()?;
        let comm = system.comm().clone();
        let mut matrix = system.stored()?;
        let groups = groups.min(comm.size());
        let holds_this = |&group: &usize| share(comm.size(), groups, group).contains(&comm.rank());
        let group = (0..groups).find(holds_this).unwrap_or(0);
        let part = comm.split(group);
        if comm.size() > 1 {
            let own = matrix.pattern().rows.range();
            let rows = Layout::new(&part, matrix.pattern().rows.owned());
            let first = own.start - rows.range().start;
            let inside = |j: u64| j.checked_sub(first).filter(|&j| j < rows.total());
            matrix = matrix.take_rows(&own.collect::<Vec<_>>(), &rows, &rows, inside);
        }
        let mut block = System::new(matrix.clone()).with_block(system.block);
        block.near_null_space = system.near_null_space.clone();
        // The block is singular only if it is the whole matrix.
        if block.layout.total() == system.layout.total() {
            let copy = |null_space: &NullSpace| null_space.mapped(&part, <[f64]>::to_vec);
            block.null_space = system.null_space.as_ref().map(copy);
        }
        let ksp = comm.sync_error(child.bind(&block))?;
        Ok(Self { comm, group, matrix, ksp })
    }

    fn sync_error(&self, result: Result<()>) -> Result<()> {
        self.comm.sync_error(result.map_err(|error| match self.comm.size() {
            1 => error,
            _ => error.in_part(format_args!("block {}", self.group)),
        }))
    }
}

impl Inverse for Grouped {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        let result = self.ksp.update();
        self.sync_error(result)
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let result = self.ksp.apply(b, x);
        self.sync_error(result)
    }
}

//! The memory that a planned solve will take, from the counts of its levels and its tree.
//!
//! The prices are fitted to measured peaks. What cannot be known beforehand, such as a program's
//! own node or the fill of an incomplete factorisation, is priced low or not at all, so that the
//! estimate errs towards letting a run start.

use std::ops::Add;

use super::job::Job;
use crate::flow::Size;
use crate::options::tree::Branch;
use crate::solver::{Outline, Planned};

/// The bytes of a process that has done nothing.
const PROCESS: f64 = 1e7;
/// For each cell of the coarsest mesh, which every rank reads.
const COARSE_CELL: f64 = 100.0;
/// For each unknown of a level: its mesh, numbering and work vectors.
const UNKNOWN: f64 = 120.0;
/// The steps that a Krylov method with a convergence test is taken to need.
const USUAL_STEPS: f64 = 8.0;

/// Bytes for each entry of the matrix that a node works on.
mod per_entry {
    pub const MATRIX: f64 = 8.5;
    pub const ROUNDED_COPY: f64 = 4.0;
    /// One matrix made of the blocks of both fields.
    pub const MERGED_COPY: f64 = 18.0;
    pub const TRANSFER: f64 = 3.0;
    pub const CORRECTED_PROLONGATION: f64 = 3.0;
    /// In 2D and in 3D.
    pub const STARS: [f64; 2] = [12.0, 17.0];
    pub const MIXED_PATCHES: f64 = 24.0;
    /// What is left of those with factors in fixed point.
    pub const ROUNDED_SHARE: f64 = 0.6;
    pub const RELAXATION: f64 = 10.0;
    pub const INCOMPLETE: f64 = 18.0;
    pub const AGGREGATION: f64 = 36.0;
    pub const LU_ANALYSIS: f64 = 12.0;
}

/// For each entry of the factors that [`dissect`] counts, in 2D and in 3D.
const FACTOR: [f64; 2] = [11.0, 7.0];
/// For each entry of the largest front, which stands beside its children's updates.
const FRONT: f64 = 16.0;

/// Bytes, by where they lie.
#[derive(Clone, Copy, Default)]
pub(crate) struct Need {
    /// Shared out evenly among the ranks.
    pub spread: f64,
    pub on_each: f64,
    pub on_first: f64,
    /// What Krylov bases add to `spread`, should they fill up.
    pub growth: f64,
    /// The entries of the largest matrix that is factored on one rank.
    factored: f64,
}

impl Add for Need {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            spread: self.spread + other.spread,
            on_each: self.on_each + other.on_each,
            on_first: self.on_first + other.on_first,
            growth: self.growth + other.growth,
            factored: self.factored.max(other.factored),
        }
    }
}

impl Need {
    pub fn spread(bytes: f64) -> Self {
        Self { spread: bytes, ..Self::default() }
    }

    /// The bytes of `some` of `all` ranks, with or without the first.
    pub fn of(&self, some: usize, all: usize, with_first: bool) -> f64 {
        some as f64 * (self.on_each + self.spread / all as f64)
            + f64::from(with_first) * self.on_first
    }
}

pub(crate) struct Estimate {
    pub unknowns: f64,
    pub coarse_cells: f64,
    pub ranks: usize,
    pub need: Need,
    /// What would outgrow its 32-bit indices, as a clause.
    pub overflow: Option<String>,
}

/// The most cells on one rank. Beyond it, the places of their nodes outgrow 32 bits.
const MOST_CELLS: f64 = 4e7;

impl Estimate {
    pub fn new(planned: &Planned<Job>, ranks: usize) -> Self {
        let (case, tree) = (&planned.plan.case, &planned.tree);
        let sizes = case.sizes();
        let mut outlines = vec![None; tree.0.len()];
        planned.sites.iter().for_each(|site| outlines[site.node] = Some(&site.outline));
        let (coarse_cells, finest) = (sizes[0].cells, &sizes[sizes.len() - 1]);
        let whole =
            Part { sizes: &sizes, components: [case.dim() as f64, 1.0], blocks: 1.0, copies: 1.0 };
        let own = Need { on_each: PROCESS + COARSE_CELL * coarse_cells, ..whole.level() };
        let need = own + Walk { planned, outlines }.node(0, whole);

        let limits = [
            ("the unrefined mesh", "cells", coarse_cells, MOST_CELLS),
            ("a rank", "cells", finest.cells / ranks as f64, MOST_CELLS),
            ("a rank's matrix", "blocks", finest.pairs[0][0] / ranks as f64, u32::MAX.into()),
            ("a matrix for LU", "entries", need.factored, i32::MAX.into()),
        ];
        let overflow =
            limits.iter().find(|limit| limit.2 > limit.3).map(|(what, noun, n, most)| {
                format!("{what} would have {n:.1e} {noun}, and 32-bit indices allow {most:.1e}")
            });
        Self { unknowns: finest.unknowns(), coarse_cells, ranks, need, overflow }
    }

    /// The bytes on all ranks together.
    pub fn total(&self) -> f64 {
        self.need.of(self.ranks, self.ranks, true)
    }
}

/// The unknowns that a node works on.
#[derive(Clone, Copy)]
struct Part<'a> {
    /// Its level, after those below.
    sizes: &'a [Size],
    /// The unknowns at each node of the velocity, and of the pressure.
    components: [f64; 2],
    /// The diagonal blocks into which it is cut, each with a solver of its own.
    blocks: f64,
    /// The groups of ranks that each solve all of it.
    copies: f64,
}

impl Part<'_> {
    fn size(&self) -> &Size {
        &self.sizes[self.sizes.len() - 1]
    }

    /// 0 in 2D and 1 in 3D.
    fn by_dimension(&self) -> usize {
        self.size().extents.len() - 2
    }

    fn is_mixed(&self) -> bool {
        self.components.iter().all(|&count| count > 0.0)
    }

    fn weigh(&self, fields: [f64; 2]) -> f64 {
        self.components[0] * fields[0] + self.components[1] * fields[1]
    }

    fn unknowns(&self) -> f64 {
        self.copies * self.weigh(self.size().nodes)
    }

    /// In one copy.
    fn entries(&self) -> f64 {
        self.weigh(self.size().pairs.map(|row| self.weigh(row)))
    }

    fn at(&self, price: f64) -> Need {
        Need::spread(price * self.copies * self.entries())
    }

    /// The same for a node that reads one matrix, where the flow keeps a block for each field.
    fn reading_at(&self, price: f64) -> Need {
        self.at(price + f64::from(self.is_mixed()) * per_entry::MERGED_COPY)
    }

    /// The mesh, the vectors and the matrix.
    fn level(&self) -> Need {
        Need::spread(UNKNOWN * self.unknowns()) + self.at(per_entry::MATRIX)
    }

    fn factors(&self) -> Need {
        let Size { extents, section, .. } = self.size();
        let (fill, front) = dissect(extents, self.weigh(*section), self.blocks);
        let bytes = self.copies * (FACTOR[self.by_dimension()] * fill + FRONT * front)
            + self.reading_at(per_entry::LU_ANALYSIS).spread;
        let factored = self.entries() / self.blocks;
        match self.blocks * self.copies > 1.0 {
            true => Need { spread: bytes, factored, ..Need::default() },
            false => Need { on_first: bytes, factored, ..Need::default() },
        }
    }
}

/// The entries in the factors of a grid under nested dissection, and in its largest front. A
/// section has `density` unknowns in each square, and the first cuts, which make the `blocks`, are
/// free. George, SIAM J. Numer. Anal. 10 (1973).
fn dissect(extents: &[f64], density: f64, blocks: f64) -> (f64, f64) {
    // Along each axis: the length of a piece, and the pieces in a block.
    let mut axes: Vec<(f64, f64)> = extents.iter().map(|&length| (length, 1.0)).collect();
    let (mut pieces, mut fill, mut front) = (1.0, 0.0, 0.0f64);
    loop {
        axes.sort_by(|a, b| b.0.total_cmp(&a.0));
        if axes[0].0 <= 1.0 {
            return (fill, front);
        }
        if pieces >= blocks {
            let volume: f64 = axes.iter().map(|axis| axis.0).product();
            let section = |axis: &(f64, f64)| density * volume / axis.0;
            let faces = axes.iter().map(|axis| 2.0 * (1.0 - 1.0 / axis.1) * section(axis));
            let (separator, border) = (section(&axes[0]), faces.sum::<f64>());
            fill += pieces * separator * (separator + 2.0 * border);
            front = front.max((separator + border).powi(2));
            axes[0].1 *= 2.0;
        }
        axes[0].0 /= 2.0;
        pieces *= 2.0;
    }
}

struct Walk<'a> {
    planned: &'a Planned<Job>,
    /// The system of each node that has one.
    outlines: Vec<Option<&'a Outline>>,
}

impl Walk<'_> {
    /// What a node and all below it add.
    fn node(&self, node: usize, mut part: Part) -> Need {
        let branch = &self.planned.tree.0[node];
        let ranks = self.outlines[node].map_or(1.0, |outline| outline.ranks as f64);
        let own = match (branch.role, branch.kind.as_str()) {
            ("ksp", _) if branch.label == "mg_prolongation" => {
                return part.at(per_entry::CORRECTED_PROLONGATION);
            }
            ("ksp", _) => krylov(branch, part),
            ("pc", "patch") => return patches(branch, part),
            ("pc", "gamg") => return part.reading_at(per_entry::AGGREGATION),
            ("pc", "lu" | "cholesky") => part.factors(),
            ("pc", "ilu" | "icc") => part.reading_at(per_entry::INCOMPLETE),
            ("pc", "sor") => part.reading_at(per_entry::RELAXATION),
            ("pc", "jacobi" | "pbjacobi") => part.reading_at(0.0),
            ("pc", name @ ("bjacobi" | "asm")) => {
                let local = number(branch, &format!("pc_{name}_local_blocks")).unwrap_or(1.0);
                part.blocks *=
                    number(branch, &format!("pc_{name}_blocks")).unwrap_or(local * ranks);
                part.at(f64::from(part.blocks > 1.0) * per_entry::MATRIX)
            }
            ("pc", "redundant") => {
                part.copies *= number(branch, "pc_redundant_number").unwrap_or(ranks).min(ranks);
                part.at(f64::from(part.copies > 1.0) * per_entry::MATRIX)
            }
            _ => Need::default(),
        };
        let children =
            self.planned.tree.children(node).map(|child| self.child(branch, child, part));
        // The solves of a continuation follow one another.
        let larger = |a: Need, b: Need| if a.of(1, 1, true) < b.of(1, 1, true) { b } else { a };
        let in_turn = !matches!(branch.role, "ksp" | "pc");
        own + children.reduce(if in_turn { larger } else { Need::add }).unwrap_or_default()
    }

    /// The same for a child of `parent`, which may work on a split or on a coarser level.
    fn child(&self, parent: &Branch, node: usize, mut part: Part) -> Need {
        let Some(outline) = self.outlines[node] else { return Need::default() };
        if parent.kind == "fieldsplit" && outline.fields.is_empty() {
            part.components = match outline.block as f64 {
                1.0 if part.is_mixed() => [0.0, 1.0],
                block if block <= part.components[0] => [block, 0.0],
                _ => return Need::default(),
            };
        }
        match outline.levels {
            Ok(levels) if levels < part.sizes.len() => {
                let above = Part { sizes: &part.sizes[..=levels], ..part };
                part.sizes = &part.sizes[..levels];
                above.at(per_entry::TRANSFER) + part.level() + self.node(node, part)
            }
            _ => self.node(node, part),
        }
    }
}

fn number(branch: &Branch, key: &str) -> Option<f64> {
    crate::options::parse::value::real(&branch.options.get(key)?.value).ok()
}

fn is_rounded(branch: &Branch, key: &str) -> bool {
    branch.options.get(key).is_some_and(|setting| setting.value == "fixed32")
}

fn krylov(branch: &Branch, part: Part) -> Need {
    let (fixed, each_step) = match branch.kind.as_str() {
        "preonly" => (0.0, 0.0),
        "gmres" => (3.0, 1.0),
        "fgmres" | "gcr" => (1.0, 2.0),
        "bcgs" | "minres" => (6.0, 0.0),
        _ => (3.0, 0.0),
    };
    let bounds = ["ksp_max_it", "ksp_gmres_restart", "ksp_gcr_restart"];
    let most = bounds.iter().filter_map(|key| number(branch, key)).reduce(f64::min).unwrap_or(0.0);
    let usual = if branch.options.contains_key("ksp_rtol") { most.min(USUAL_STEPS) } else { most };
    let vector = 8.0 * part.unknowns();
    let copy = f64::from(is_rounded(branch, "ksp_mat_precision")) * per_entry::ROUNDED_COPY;
    Need { growth: vector * each_step * (most - usual), ..part.at(copy) }
        + Need::spread(vector * (fixed + each_step * usual))
}

fn patches(branch: &Branch, part: Part) -> Need {
    let stars = per_entry::STARS[part.by_dimension()];
    let price = if part.is_mixed() { per_entry::MIXED_PATCHES } else { stars };
    let rounded = is_rounded(branch, "pc_patch_precision");
    part.reading_at(if rounded { per_entry::ROUNDED_SHARE * price } else { price })
}

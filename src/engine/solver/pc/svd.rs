//! The pseudo-inverse, by a dense singular value decomposition on the first rank. It serves a small
//! matrix whose null space is not known, such as a coarse level.

use std::sync::Arc;

use super::redistribute::redistributed::{Destination, Redistributed};
use super::role::Plan;
use crate::error::{Error, Reason, Result};
use crate::linalg::dense::svd::Svd;
use crate::linalg::{Dense, Matrix, Operator, vector};
use crate::options::Kind;
use crate::parallel::Comm;
use crate::solver::inverse::Inverse;
use crate::solver::log::scientific;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::{Builder, NodeLog, NodeType, Planner, System};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("svd", "The pseudo-inverse of a small matrix, by a dense decomposition", plan);

/// The decomposition of so many rows takes minutes.
const MOST_ROWS: u64 = 5000;

#[derive(Clone)]
struct Settings {
    zero: Option<f64>,
    /// If not zero, only so many of the smallest singular values are inverted.
    essential: usize,
    monitor: Option<Arc<NodeLog>>,
}

fn plan(options: &mut Planner) -> Plan {
    options.needs_matrix();
    options.memory.add(|work| {
        let rows = (work.unknowns() / work.blocks).min(MOST_ROWS as f64);
        MemoryEstimate {
            on_first: 8.0 * (2.0 * work.blocks + 6.0) * rows * rows,
            ..Default::default()
        }
    });
    let help = "Singular values up to this count as zero; by default those that are lost in the rounding of \
                the largest";
    let zero = options.optional("pc_svd_zero_sing", Kind::real(0.0..), help);
    let help = "Invert only this many of the smallest singular values; with 0, all";
    let essential = options.count("pc_svd_ess_rank", 0, 0.., help);
    let monitor = options.flag("pc_svd_monitor", "Print the extreme singular values");
    let settings =
        Settings { zero, essential, monitor: monitor.then(|| options.activity("monitor")) };
    Builder::boxed(move |system| match system.comm().size() {
        1 => PseudoInverse::bind(system, &settings),
        _ => Ok(Box::new(Redistributed::new(
            system,
            Destination::first(system.comm()),
            &|gathered| PseudoInverse::bind(gathered, &settings),
        )?)),
    })
}

struct PseudoInverse {
    settings: Settings,
    matrix: Arc<Matrix>,
    /// The left singular vectors that are in use, and the right ones over their singular values.
    left: Vec<Vec<f64>>,
    right: Vec<Vec<f64>>,
    weights: Vec<f64>,
}

impl PseudoInverse {
    fn bind(system: &System, settings: &Settings) -> Result<Box<dyn Inverse>> {
        let rows = system.layout.total();
        if rows > MOST_ROWS {
            return Err(Error::input(format!(
                "svd is dense and takes at most {MOST_ROWS} rows, but this matrix has {rows}; try \
                 `-pc_type lu -pc_factor_shift_type nonzero`"
            )));
        }
        let (left, right, weights) = Default::default();
        Ok(Box::new(Self {
            settings: settings.clone(),
            matrix: system.stored()?,
            left,
            right,
            weights,
        }))
    }

    fn comm(&self) -> &Comm {
        self.matrix.pattern().rows.comm()
    }
}

impl Inverse for PseudoInverse {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        let n = self.matrix.layout().owned();
        let mut dense = Dense::zeros(n, n);
        self.matrix.for_each(|i, j, value| dense[(i, j as usize)] = value);
        let Svd { left, values, right } = Svd::new(dense).ok_or_else(|| {
            Error::failed(Reason::DivergedPcFailed, "the matrix has no finite singular values")
        })?;
        let largest = values.first().copied().unwrap_or_default();
        let zero = self.settings.zero.unwrap_or(n as f64 * f64::EPSILON * largest);
        let rank = values.iter().take_while(|&&value| value > zero).count();
        if let (Some(log), Some(&least)) = (&self.settings.monitor, values.last()) {
            let [least, largest] = [least, largest].map(scientific);
            let line = format_args!(
                "SVD: singular values from {least} to {largest}, of which {} of {n} are zero",
                n - rank
            );
            log.print(self.comm(), line);
        }
        let used = if self.settings.essential == 0 {
            0
        } else {
            rank.saturating_sub(self.settings.essential)
        }..rank;
        self.left = used.clone().map(|k| left.column(k).to_vec()).collect();
        self.right =
            used.map(|k| right.column(k).iter().map(|v| v / values[k]).collect()).collect();
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.weights.resize(self.left.len(), 0.0);
        vector::dots(self.matrix.pattern().rows.comm(), &self.left, b, &mut self.weights);
        vector::clear(x);
        vector::add_combination(&self.weights, &self.right, x);
        Ok(())
    }
}

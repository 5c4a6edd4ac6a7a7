//! Algebraic multigrid by smoothed aggregation.

use super::Plan;
use crate::solver::{Builder, NodeType};

pub(super) const NODE: NodeType<Plan> =
    NodeType::new("gamg", "Algebraic multigrid by smoothed aggregation", |_| Builder::unplanned());

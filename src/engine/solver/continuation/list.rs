//! Continuation through a fixed list of values.

use super::stepper::{Stepper, Strategy};
use crate::solver::NodeType;

pub(crate) const NODE: NodeType<Strategy> =
    NodeType::new("list", "Every listed value in turn", |_| {
        Box::new(|values| Box::new(List(values.to_vec())))
    });

struct List(Vec<f64>);

impl Stepper for List {
    fn stops(&self) -> &[f64] {
        &self.0
    }
}

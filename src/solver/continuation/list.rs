//! Continuation through a fixed list of values.

use super::{Step, Stepper, Strategy};
use crate::solver::NodeType;

pub(super) const NODE: NodeType<Strategy> =
    NodeType::new("list", "Every listed value in turn", |_| {
        Box::new(|values| Box::new(List(Vec::from(values).into_iter())))
    });

struct List(std::vec::IntoIter<f64>);

impl Stepper for List {
    fn next(&mut self, _: Option<&Step>) -> Option<f64> {
        self.0.next()
    }
}

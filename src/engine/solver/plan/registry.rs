//! The types of node, and the other words, that a spec can use.

use std::any::Any;
use std::sync::Arc;

/// Lists of entries, one list for each Rust type: a `NodeType` for each role, and what a
/// discretisation adds to the options of the nodes.
#[derive(Clone)]
pub struct Registry {
    entries: Vec<(&'static str, Arc<dyn Any + Send + Sync>)>,
}

impl Registry {
    pub fn empty() -> Self {
        Self { entries: Vec::new() }
    }

    /// Adds an entry, in place of any of the same type and `name`.
    pub(crate) fn add<T: Any + Send + Sync>(&mut self, name: &'static str, entry: T) {
        self.entries.retain(|(other, old)| *other != name || !old.is::<T>());
        self.entries.push((name, Arc::new(entry)));
    }

    /// The entries of one type, in the order in which they were added.
    pub(crate) fn all<T: Any + Clone>(&self) -> Vec<T> {
        self.entries.iter().filter_map(|(_, entry)| entry.downcast_ref().cloned()).collect()
    }
}

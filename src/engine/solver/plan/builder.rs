//! A planned node, which is ready to be bound to a system.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::solver::System;
use crate::solver::inverse::Inverse;

/// Binds a planned node to a system.
pub struct Builder<T: ?Sized> {
    bind: Arc<Bind<T>>,
    is_exact: bool,
    /// Whether it, or some node below it, is planned in single precision.
    pub(crate) has_single: bool,
    /// The same preconditioner for vectors in single precision, if it can take those.
    pub(crate) single: Option<Arc<Bind<dyn Inverse<f32>>>>,
}

pub(crate) type Bind<T> = dyn Fn(&System) -> Result<Box<T>> + Send + Sync;

impl<T: ?Sized> Clone for Builder<T> {
    fn clone(&self) -> Self {
        Self { bind: self.bind.clone(), single: self.single.clone(), ..*self }
    }
}

impl<T: ?Sized> Builder<T> {
    pub(crate) fn boxed(bind: impl Fn(&System) -> Result<Box<T>> + Send + Sync + 'static) -> Self {
        Self { bind: Arc::new(bind), is_exact: false, has_single: false, single: None }
    }

    /// States that the node solves exactly, and prints and writes nothing. Its parent may then use
    /// any direct solver in its place.
    pub(crate) fn exact_if(self, is_exact: bool) -> Self {
        Self { is_exact, ..self }
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// Stands in for a node that was only described, or was refused.
    pub(crate) fn unplanned() -> Self {
        Self::boxed(|_| Err(Error::Internal("a node was bound that was not planned".into())))
    }

    /// Does the node's one-off analysis of `system`. Collective.
    pub fn bind(&self, system: &System) -> Result<Box<T>> {
        (self.bind)(system)
    }
}

impl Builder<dyn Inverse> {
    /// The builder of a preconditioner.
    pub fn new<P: Inverse + 'static>(
        bind: impl Fn(&System) -> Result<P> + Send + Sync + 'static,
    ) -> Self {
        Self::boxed(move |system| Ok(Box::new(bind(system)?)))
    }
}

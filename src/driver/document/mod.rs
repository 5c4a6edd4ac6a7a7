//! Tables, charts and pages.

pub(crate) mod chart;
pub(crate) mod page;
pub(crate) mod table;
pub(crate) mod text;

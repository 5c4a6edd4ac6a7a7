//! Many small overlapping subdomains: their submatrices, batched factors and summed corrections.

pub(crate) mod batch;
pub(crate) mod canonical;
pub(crate) mod elimination;
pub(crate) mod packs;
pub(crate) mod scatter_add;
pub(crate) mod subdomains;

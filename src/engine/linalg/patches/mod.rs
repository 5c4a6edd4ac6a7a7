//! Many small overlapping subdomains: their submatrices, batched factors and summed corrections.

pub mod batch;
pub mod canonical;
pub mod elimination;
pub mod packs;
pub mod scatter_add;
pub mod subdomains;

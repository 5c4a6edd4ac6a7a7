//! Many small overlapping subdomains: their submatrices, batched factors and summed corrections.

pub mod batch;
pub mod canonical;
pub mod elimination;
pub(crate) mod joined;
pub mod packs;
pub(crate) mod reach;
pub mod scatter_add;
pub mod subdomains;

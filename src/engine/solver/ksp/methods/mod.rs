//! The Krylov and stationary methods, one in each file.

pub(crate) mod bcgs;
pub(crate) mod cg;
pub(crate) mod cgs;
pub(crate) mod chebyshev;
pub(crate) mod cr;
pub(crate) mod fcg;
pub(crate) mod gcr;
pub(crate) mod gmres;
pub(crate) mod lgmres;
pub(crate) mod lsqr;
pub(crate) mod minres;
pub(crate) mod polynomial;
pub(crate) mod preonly;
pub(crate) mod richardson;

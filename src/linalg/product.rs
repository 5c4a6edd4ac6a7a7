//! Sums and products of distributed sparse matrices.

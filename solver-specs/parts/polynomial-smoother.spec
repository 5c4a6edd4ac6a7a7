# A fixed polynomial in the place of a smoother's GMRES iterations, so that a cycle takes no inner product
-ksp_type polynomial

# A short smoothing is cheapest while the cell Peclet number is small. A boundary layer on a curved
# wall leaves some errors that no patch removes, and those need twelve iterations of GMRES itself.
-ksp_polynomial_min_degree 6  -ksp_max_it 12

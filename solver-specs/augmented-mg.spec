# The augmented Lagrangian multigrid, for any saddle point whose first block has a hierarchy

# The preconditioner holds Krylov solves, so the outer method has to be flexible.
-ksp_type fgmres  -ksp_max_it 500

# Add gamma B^T W^-1 B to the first block, where W is the diagonal of the matrix `mass`. The last
# field holds the constraints. A continuous pressure needs a smaller gamma, such as 1.
-pc_type augmented  -pc_augmented_gamma 100

augmented {
  -pc_type mg  -pc_mg_type full

  # A local solve in each coarse cell keeps prolonged divergence-free fields divergence-free.
  -pc_mg_prolongation corrected

  # Vertex stars capture the kernel of the added term.
  mg_levels { -ksp_type fgmres  -ksp_max_it 8  -pc_type patch }
}

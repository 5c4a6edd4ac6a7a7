# What al-2d and al-3d share: the solver of SIAM J. Sci. Comput. 41 (2019), A3073

# Add gamma B^T Mp^-1 B to the momentum equation. The solution stays as it is, the Schur
# complement becomes easy, and all the difficulty moves into the velocity block.
-flow_gamma "1e4*length*speed"

include "newton.spec"

# The initial guess is the Stokes solution, which has a simpler solver of its own. A gamma near nu
# leaves the solution as it is, and halves that solver's iterations.
stokes {
  include "stokes-start.spec"
  -flow_gamma "2*nu"
}

# The preconditioner holds Krylov solves, so the outer method has to be flexible.
-ksp_type fgmres  -ksp_max_it 500

# The full block factorisation: two velocity solves and one Schur solve.
-pc_type fieldsplit
pc_fieldsplit { -type schur  -schur_fact_type full }

# The Schur complement's inverse is -(nu + gamma) Mp^-1.
fieldsplit_pressure { -ksp_type preonly  -pc_type mass }

# The augmented velocity block gets one full multigrid cycle.
fieldsplit_velocity {
  -ksp_type preonly  -pc_type mg  -pc_mg_type full

  # A local solve in each coarse cell keeps prolonged divergence-free fields divergence-free.
  -pc_mg_prolongation corrected

  # The patches have to capture the kernel of the grad-div term, and vertex stars do.
  mg_levels { include "star-smoother.spec" }

  # The coarse grid is solved exactly. On many ranks, -pc_telescope_reduction_factor
  # moves it to a few of them first.
  mg_coarse { -pc_type telescope  -telescope_pc_type lu }
}

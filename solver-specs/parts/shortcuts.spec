# What fast-2d and fast-3d change in the paper's solver

# A moderate gamma serves as well as the paper's. It suits stretched cells, and lets the whole
# preconditioner work in single precision.
-flow_gamma "3*length*speed + 1000*nu"
-pc_precision single

# Run the continuation on the coarsest mesh, with the largest steps that Newton's method allows.
# Each finer mesh then solves only at the target.
continuation { -type adaptive  -stops target  -start zero  -grid_sequence 30  -predictor secant }

# If no step from rest succeeds, begin with Stokes flow and raise the convection.
-continuation_recover

# An interpolated initial guess has a large residual, so a relative tolerance would pass too soon.
# Inexact steps end just inside the absolute one, so that is tighter than the paper's. A solve that
# is going nowhere should fail early.
snes { -rtol 0  -atol 2e-9  -max_it 16  -max_stalls 2  -linesearch_type basic }

# A coarser mesh only provides an initial guess, so a loose tolerance is enough.
-sequence_snes_stol 1e-2

# Each linear solve, and each Jacobian, is only as accurate as Newton's method can use. The first
# solve needs three digits, since a large boundary pressure may make up nearly all of its residual.
snes_ksp { -ew  -ew_rtol0 1e-3  -ew_rtolmin 0.05  -ew_rtolmax 0.1 }
-snes_lag_jacobian_distance 2e-3
ksp { -rtol 1e-3  -atol 6e-10  -max_it 30 }

# One velocity solve in each iteration instead of two.
-pc_fieldsplit_schur_fact_type upper
fieldsplit_velocity {
  -pc_mg_restriction adjoint
  mg_levels { include "polynomial-smoother.spec" }

  # Where the coarsest mesh is dear to factor, put a smaller element below it.
  -pc_mg_low_order auto

  # Join the stars across stretched cells.
  -mg_levels_pc_patch_merge_ratio 0.5
}

# What fast-2d and fast-3d change in the paper's solver

# Run the continuation on the coarsest mesh, with the largest steps that Newton's method allows.
# Each finer mesh then solves only at the target.
continuation { -type adaptive  -stops target  -start zero  -grid_sequence 30 }

# An interpolated initial guess has a large residual, so a relative tolerance would pass too soon.
# A solve that is going nowhere should fail early.
snes { -rtol 0  -max_it 12  -linesearch_type basic }

# A coarser mesh only provides an initial guess, so a loose tolerance is enough.
-sequence_snes_stol 1e-2

# Newton's method gains about three digits in a step, and needs no more from the linear solver.
ksp { -rtol 1e-3  -atol 3e-9  -max_it 30 }

# One velocity solve in each iteration instead of two.
-pc_fieldsplit_schur_fact_type upper
-fieldsplit_velocity_pc_mg_restriction adjoint

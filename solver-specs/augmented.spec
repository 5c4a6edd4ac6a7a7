# The augmented Lagrangian with a direct solver for its first block, for any saddle point
-ksp_type fgmres  -pc_type augmented

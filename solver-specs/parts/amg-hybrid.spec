# One AMG cycle: a sweep of ILU(0) on the finest level, two of damped Jacobi below
# This is the strategy of Elman, Silvester and Wathen that the paper's PCD and LSC tables use.
-pc_type gamg

# Convection dominates the coarser levels more and more, so stop early and solve exactly.
-pc_gamg_coarse_eq_limit 1000

mg_fine   { -ksp_type richardson  -ksp_max_it 1  -ksp_richardson_scale 1    -pc_type ilu }
mg_levels { -ksp_type richardson  -ksp_max_it 2  -ksp_richardson_scale 0.5  -pc_type jacobi }

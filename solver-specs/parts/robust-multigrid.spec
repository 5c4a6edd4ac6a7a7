# One full multigrid cycle that smooths on vertex stars
-ksp_type preonly  -pc_type mg  -pc_mg_type full
mg_levels { include "star-smoother.spec"  include "polynomial-smoother.spec" }
mg_coarse { -pc_type telescope  -telescope_pc_type lu  -telescope_pc_factor_reuse_tolerance 0.1 }

# Join the stars across stretched cells.
-mg_levels_pc_patch_merge_ratio 0.5

# A fixed number of FGMRES iterations, preconditioned by additive exact solves on vertex stars
-ksp_type fgmres  -ksp_max_it 6  -ksp_convergence_test skip

-pc_type patch
pc_patch { -construct_type star  -construct_dim 0 }

# Store the smoother's matrix and factors in 32-bit fixed point, which takes half the memory.
-ksp_mat_precision fixed32  -pc_patch_precision fixed32

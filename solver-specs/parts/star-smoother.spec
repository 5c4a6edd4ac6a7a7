# A fixed number of FGMRES steps round additive exact solves on vertex stars
-ksp_type fgmres  -ksp_max_it 6  -ksp_convergence_test skip

-pc_type patch
pc_patch { -construct_type star  -construct_dim 0 }

# A smoother waits for memory, so it keeps its matrix and factors in half the usual space.
-ksp_mat_precision fixed32  -pc_patch_precision fixed32

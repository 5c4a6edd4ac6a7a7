# A fixed number of FGMRES steps round additive exact solves on vertex stars
-ksp_type fgmres  -ksp_max_it 6  -ksp_convergence_test skip

-pc_type patch
pc_patch { -construct_type star  -construct_dim 0 }

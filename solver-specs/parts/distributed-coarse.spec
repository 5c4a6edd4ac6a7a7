# The paper's coarse solver: the matrix moves to the ranks of one machine, which factor it together
-pc_type telescope  -pc_telescope_subcomm_type machine
telescope { -pc_type lu  -pc_factor_mat_solver_type mumps }

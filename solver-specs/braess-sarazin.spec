# Monolithic multigrid whose smoother solves the system with a diagonal velocity block
# Braess and Sarazin, Appl. Numer. Math. 23 (1997).
include "parts/monolithic-multigrid.spec"

mg_levels {
  # With a few FGMRES iterations there is no damping factor to choose.
  -ksp_type fgmres  -ksp_max_it 4

  -pc_type fieldsplit
  pc_fieldsplit { -type schur  -schur_fact_type full  -schur_precondition selfp }
  fieldsplit_velocity { -ksp_type preonly  -pc_type jacobi }

  # The Schur complement is then sparse, B diag(F)^-1 B^T, and a rough solve with it will do.
  fieldsplit_pressure { -ksp_type preonly  -pc_type sor  -pc_sor_its 2 }
}

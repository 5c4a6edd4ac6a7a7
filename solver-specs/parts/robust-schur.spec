# The preconditioner of robust: a Schur factorisation, with multigrid for the augmented block
-pc_type fieldsplit
pc_fieldsplit { -type schur  -schur_fact_type upper }
fieldsplit_pressure { -ksp_type preonly  -pc_type mass }

fieldsplit_velocity {
  include "robust-multigrid.spec"
  pc_mg { -prolongation corrected  -restriction adjoint  -low_order auto }
}

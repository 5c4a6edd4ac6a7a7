# The boundary-adjusted least-squares commutator, with exact inner solves
include "parts/schur-gmres.spec"
-pc_fieldsplit_schur_fact_type upper

-fieldsplit_velocity_pc_type lu
fieldsplit_pressure {
  -pc_type lsc  -lsc_pc_type lu
  pc_lsc { -scale -1  -scale_mass  -boundary_weight 0.1 }
}

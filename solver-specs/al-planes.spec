# The augmented Lagrangian solver with additive stars and then planes, which in 2D are lines
include "parts/newton.spec"
stokes { include "parts/stokes-start.spec" }

-flow_gamma "1e4*length*speed"
ksp { -type fgmres  -rtol 1e-6  -atol 1e-10  -max_it 500 }
-pc_type fieldsplit
pc_fieldsplit { -type schur  -schur_fact_type full }

fieldsplit_pressure { -ksp_type preonly  -pc_type mass }
fieldsplit_velocity {
  -ksp_type preonly  -pc_type mg  -pc_mg_type full  -pc_mg_prolongation corrected

  # Each part works on the residual that the one before it leaves.
  mg_levels {
    -ksp_type fgmres  -ksp_max_it 2
    -pc_type composite  -pc_composite_type multiplicative  -pc_composite_pcs patch,patch,patch

    sub_0_pc_patch { -construct_type star }
    sub_1_pc_patch { -construct_type plane  -construct_axis x  -local_type multiplicative }
    sub_2_pc_patch { -construct_type plane  -construct_axis y  -local_type multiplicative }
  }
}

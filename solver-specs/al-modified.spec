# The modified augmented Lagrangian solver: a triangular split by component, with AMG on each
# Benzi, Olshanskii and Wang, Int. J. Numer. Meth. Fluids 66 (2011). It needs no mesh hierarchy.
include "parts/newton.spec"

# The split drops part of the grad-div term, so gamma has to be small. Lower it further as
# the viscosity falls.
-flow_gamma "0.02*length*speed"

ksp { -type fgmres  -gmres_restart 200  -max_it 1000  -rtol 1e-6  -atol 1e-10 }
-pc_type fieldsplit
pc_fieldsplit { -type schur  -schur_fact_type upper }

fieldsplit_pressure { -ksp_type preonly  -pc_type mass }
fieldsplit_velocity {
  -ksp_type preonly  -pc_type fieldsplit  -pc_fieldsplit_type multiplicative

  # Each component is a scalar anisotropic advection-diffusion problem.
  fieldsplit {
    -pc_type gamg
    mg_levels { -ksp_type gmres  -ksp_max_it 2  -pc_type ilu }
  }
}

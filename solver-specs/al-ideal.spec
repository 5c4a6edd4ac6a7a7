# The augmented Lagrangian solver with its velocity block solved exactly
# This is the limit that multigrid aims at: one or two outer iterations at any Reynolds number.
include "parts/newton.spec"

-flow_gamma "1e4*length*speed"
ksp { -type fgmres  -rtol 1e-6  -atol 1e-10  -max_it 500 }
-pc_type fieldsplit
pc_fieldsplit { -type schur  -schur_fact_type full }

fieldsplit_velocity { -ksp_type preonly  -pc_type lu }
fieldsplit_pressure { -ksp_type preonly  -pc_type mass }

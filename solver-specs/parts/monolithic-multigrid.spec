# What vanka and braess-sarazin share: FGMRES preconditioned by a V-cycle on the whole system
include "newton.spec"

-flow_gamma 0
ksp { -type fgmres  -gmres_restart 100  -max_it 500  -rtol 1e-6  -atol 1e-10 }
-pc_type mg

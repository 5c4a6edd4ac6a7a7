# What PCD, LSC and SIMPLE share: full GMRES preconditioned by a block factorisation, with no gamma
include "newton.spec"

-flow_gamma 0
ksp { -type gmres  -pc_side right  -gmres_restart 1000  -max_it 1000  -rtol 1e-6  -atol 1e-10 }

# Over so many iterations, one pass of classical Gram-Schmidt loses orthogonality and stalls.
-ksp_orthogonalization mgs

-pc_type fieldsplit  -pc_fieldsplit_type schur
-fieldsplit_velocity_ksp_type preonly
-fieldsplit_pressure_ksp_type preonly

# The augmented Lagrangian solver of Farrell, Mitchell and Wechsung, for 2D
include "parts/augmented-lagrangian.spec"

-ksp_rtol 1e-6  -ksp_atol 1e-10

# The smoother takes six iterations each time.
-fieldsplit_velocity_mg_levels_ksp_max_it 6

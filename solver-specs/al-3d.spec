# The augmented Lagrangian solver of Farrell, Mitchell and Wechsung, for 3D
include "parts/augmented-lagrangian.spec"

-ksp_rtol 1e-5  -ksp_atol 1e-8

# The smoother takes ten iterations each time.
-fieldsplit_velocity_mg_levels_ksp_max_it 10

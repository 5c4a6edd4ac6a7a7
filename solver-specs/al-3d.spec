# The augmented Lagrangian solver of Farrell, Mitchell and Wechsung, for 3D
include "parts/augmented-lagrangian.spec"

-ksp_rtol 1e-5  -ksp_atol 1e-8

# Each smoothing is ten steps.
-fieldsplit_velocity_mg_levels_ksp_max_it 10

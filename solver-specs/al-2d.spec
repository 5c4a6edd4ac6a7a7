# The augmented Lagrangian solver of Farrell, Mitchell and Wechsung, for 2D
include "parts/augmented-lagrangian.spec"

-ksp_rtol 1e-6  -ksp_atol 1e-10

# Each smoothing is six steps.
-fieldsplit_velocity_mg_levels_ksp_max_it 6

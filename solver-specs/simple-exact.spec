# SIMPLE, with exact inner solves
include "parts/schur-gmres.spec"

# The Schur complement and the last correction use the diagonal of the velocity block.
pc_fieldsplit { -schur_fact_type full  -schur_precondition selfp }
fieldsplit_pressure_upper { -ksp_type preonly  -pc_type jacobi }

-fieldsplit_velocity_pc_type lu
-fieldsplit_pressure_pc_type lu

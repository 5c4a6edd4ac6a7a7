# The boundary-adjusted least-squares commutator, with AMG inner solves
include "lsc-exact.spec"

fieldsplit_velocity     { include "parts/amg-hybrid.spec" }
fieldsplit_pressure_lsc { include "parts/amg-hybrid.spec" }

# The two Laplacian solves multiply each other's errors. A W-cycle keeps the count flat as the grid
# is refined, and does not increase the total time.
-fieldsplit_pressure_lsc_pc_mg_cycle_type w

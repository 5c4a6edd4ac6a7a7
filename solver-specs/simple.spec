# SIMPLE: a full AMG cycle on the velocity block, and a V-cycle on B diag(F)^-1 B^T
include "simple-exact.spec"

fieldsplit_velocity { -pc_type gamg  -pc_mg_type full }
fieldsplit_pressure { -pc_type gamg }

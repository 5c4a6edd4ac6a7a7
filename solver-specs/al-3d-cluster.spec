# al-3d with the paper's distributed coarse solver, for a build with the feature mumps
include "al-3d.spec"

fieldsplit_velocity_mg_coarse { include "parts/distributed-coarse.spec" }
stokes_fieldsplit_velocity_mg_coarse { include "parts/distributed-coarse.spec" }

# MUMPS factors in doubles, so the Stokes start has its smoothers in single precision and no more.
stokes_fieldsplit_velocity { -pc_precision double  -mg_levels_pc_precision single }

# The quickest way to one Reynolds number in 3D: al-3d with grid sequencing and inexact solves
include "al-3d.spec"
include "parts/shortcuts.spec"

# In 3D a coarse factorisation costs as much as dozens of solves with it, so keep it while it serves.
-fieldsplit_velocity_mg_coarse_telescope_pc_factor_reuse_tolerance 0.5

# The quickest way to one Reynolds number in 2D: al-2d with grid sequencing and inexact solves
include "al-2d.spec"
include "parts/shortcuts.spec"

# The longer smoothing pays on graded meshes and at high Reynolds numbers.
-fieldsplit_velocity_mg_levels_ksp_max_it 12

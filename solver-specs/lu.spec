# Newton's method with a sparse direct solve of the whole Jacobian
include "parts/newton.spec"

-ksp_type preonly  -pc_type lu

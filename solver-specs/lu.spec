# Newton's method with a sparse direct solve of the whole Jacobian
include "parts/newton.spec"

# If Newton's method fails from its guess, find a better one.
-continuation_recover

-ksp_type preonly  -pc_type lu

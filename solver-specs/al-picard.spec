# Newton's method, with the augmented Lagrangian preconditioner of the Picard linearisation
# Olshanskii and Benzi, SIAM J. Sci. Comput. 30 (2008).
include "parts/augmented-lagrangian.spec"

ksp { -rtol 1e-6  -atol 1e-10  -gmres_restart 100 }

# FGMRES multiplies by the Jacobian, and the whole preconditioner is built from the Picard operator.
-pc_use_picard

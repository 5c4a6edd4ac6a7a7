# What robust and gauss-seidel share: the grad-div term, the continuation and the tolerances
include "newton.spec"

# A moderate gamma serves as well as the paper's, and a large one defeats the smoother on stretched
# cells. The second term keeps the Schur complement easy at a low Reynolds number, and on
# such cells. Where the viscosity varies, nu is that of each cell.
-flow_gamma "3*length*speed + 2000*nu"

# The coarser meshes give the first guess cheaply, and one digit of it is enough.
-continuation_start coarse  -sequence_snes_stol 0.1

# If Newton's method fails from its guess, find a better one.
-continuation_recover

# Newton's method needs only a few digits from each linear solve. Its last step may then end just
# inside its own tolerance, so that is tighter than in the other specs.
snes { -rtol 1e-12  -atol 1e-9 }
ksp { -type fgmres  -gmres_restart 60  -max_it 300  -rtol 1e-3  -atol 3e-10 }

# Once the steps are short, the old Jacobian is as accurate as those linear solves.
-snes_lag_jacobian_distance 2e-3

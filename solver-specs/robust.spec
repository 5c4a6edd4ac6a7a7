# The multigrid solver for your own flow, in 2D and 3D, with p2b-p1d, scott-vogelius or the paper's elements
include "parts/newton.spec"

# A moderate gamma serves as well as the paper's, and a large one defeats the smoother on stretched
# cells. The second term keeps the Schur complement easy at a low Reynolds number, and on
# such cells.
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

# That gamma also lets the whole preconditioner work in single precision.
-pc_type fieldsplit  -pc_precision single
pc_fieldsplit { -type schur  -schur_fact_type upper }
fieldsplit_pressure { -ksp_type preonly  -pc_type mass }

fieldsplit_velocity {
  -ksp_type preonly  -pc_type mg
  pc_mg { -type full  -prolongation corrected  -restriction adjoint  -low_order auto }
  mg_levels { include "parts/star-smoother.spec"  include "parts/polynomial-smoother.spec" }
  mg_coarse { -pc_type telescope  -telescope_pc_type lu  -telescope_pc_factor_reuse_tolerance 0.1 }
}

# Join the stars across stretched cells.
-fieldsplit_velocity_mg_levels_pc_patch_merge_ratio 0.5

# Pressure convection-diffusion, with AMG inner solves
include "pcd-exact.spec"

fieldsplit_velocity        { include "parts/amg-hybrid.spec" }
fieldsplit_pressure_pcd_kp { include "parts/amg-hybrid.spec" }

# On fine grids at a high Re, W-cycles save a tenth of the iterations in no more total time.
-fieldsplit_velocity_pc_mg_cycle_type w
-fieldsplit_pressure_pcd_kp_pc_mg_cycle_type w

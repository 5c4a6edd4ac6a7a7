# Pressure convection-diffusion, with exact inner solves
include "parts/schur-gmres.spec"
-pc_fieldsplit_schur_fact_type upper

-fieldsplit_velocity_pc_type lu
fieldsplit_pressure { -pc_type pcd  -pcd_kp_pc_type lu }

# Pressure convection-diffusion, with AMG inner solves
include "pcd-exact.spec"

fieldsplit_velocity        { include "parts/amg-hybrid.spec" }
fieldsplit_pressure_pcd_kp { include "parts/amg-hybrid.spec" }

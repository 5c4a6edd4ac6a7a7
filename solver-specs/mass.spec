# No augmentation: the pressure mass matrix over the viscosity as the Schur complement
# Silvester and Wathen, SIAM J. Numer. Anal. 31 (1994). It is for Stokes flow and low Re.
include "parts/schur-gmres.spec"
-pc_fieldsplit_schur_fact_type upper

# The velocity solve is exact, so that the counts are those of the Schur approximation alone.
-fieldsplit_velocity_pc_type lu
-fieldsplit_pressure_pc_type mass

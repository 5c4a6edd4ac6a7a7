# The augmented Lagrangian solver with multiplicative stars, swept in several directions
# Benzi and Olshanskii, SIAM J. Sci. Comput. 28 (2006); their element is -flow_element p1isop2-p0.
include "parts/augmented-lagrangian.spec"

-ksp_rtol 1e-6  -ksp_atol 1e-10

# Whichever way the fluid goes, one of the four sweeps follows it. Ranks add their corrections,
# which overshoots where they meet, so two FGMRES iterations choose the damping.
fieldsplit_velocity_mg_levels {
  -ksp_max_it 2
  pc_patch { -local_type multiplicative  -sort_order x+y+,y+x-  -symmetrise_sweep }
}

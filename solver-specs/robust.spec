# The multigrid solver for your own flow, in 2D and 3D, with p2b-p1d, scott-vogelius or the paper's elements
# If the flow has a temperature, the split `velocity` holds that too, and so does each of its stars: Farrell,
# Gazca-Orozco and Suli, Math. Comp. 91 (2022).
include "parts/robust-newton.spec"

# Its moderate gamma lets the whole preconditioner work in single precision.
-pc_precision single
include "parts/robust-schur.spec"

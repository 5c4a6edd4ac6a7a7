# Monolithic multigrid with Vanka patches
# Vanka, J. Comput. Phys. 65 (1986).
include "parts/monolithic-multigrid.spec"

# Two damped sweeps over the cells, each with all its unknowns. For a continuous pressure, vertex
# patches are the usual choice; see docs/reference/patches.md.
mg_levels {
  ksp { -type richardson  -richardson_scale 0.7  -max_it 2 }
  -pc_type patch
  pc_patch { -construct_type vanka  -construct_codim 0  -local_type multiplicative }
}

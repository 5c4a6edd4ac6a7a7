# Nonlinear multigrid by the full approximation scheme, with Vanka patches
# Brandt, Math. Comp. 31 (1977); Vanka, J. Comput. Phys. 65 (1986).
-flow_gamma 0

# Nonlinear GMRES combines the results of the latest cycles.
snes { -type ngmres  -ngmres_m 10  -rtol 1e-10  -atol 1e-9  -max_it 100 }

npc {
  -snes_type fas

  # A smoothing is one Newton step, whose linear system gets a few sweeps over the cells.
  fas_levels {
    -snes_type ksponly
    ksp { -type gmres  -pc_side right  -max_it 4  -convergence_test skip }
    -pc_type patch
    pc_patch { -construct_type vanka  -construct_codim 0  -local_type multiplicative }
  }

  fas_coarse { -snes_max_it 3  -snes_rtol 1e-2  -ksp_type preonly  -pc_type lu }
}

# A coarse level that is far from the solution can ruin a cycle, so a step that fails is shortened.
-continuation_type adaptive

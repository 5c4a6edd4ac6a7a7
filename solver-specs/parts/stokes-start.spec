# The paper's Stokes solver, for the prefix stokes: plain multigrid and the pressure mass matrix
-flow_gamma 0

# The first Newton step multiplies any remaining divergence by gamma, so the tolerance is tight.
# BiCGStab keeps no basis, and does not stall in a long channel as restarted GMRES does.
ksp { -type bcgs  -pc_side right  -rtol 1e-10  -atol 1e-10  -divtol 1e8 }

-pc_type fieldsplit
pc_fieldsplit { -type schur  -schur_fact_type upper }

fieldsplit_pressure { -ksp_type preonly  -pc_type mass }
fieldsplit_velocity {
  -ksp_type preonly  -pc_type mg  -pc_precision single

  # Unlike SOR, this smoother is as strong on any number of ranks.
  mg_levels { -ksp_type chebyshev  -ksp_chebyshev_kind fourth  -ksp_max_it 4  -pc_type pbjacobi }
}

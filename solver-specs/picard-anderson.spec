# Picard's iteration with Anderson acceleration, which converges from poorer guesses than Newton's
# Pollock, Rebholz and Xiao, SIAM J. Numer. Anal. 57 (2019).

# With the preconditioner on the left, the mixing minimises the Picard step itself.
snes {
  -type anderson  -anderson_m 10  -npc_side left
  -rtol 1e-9  -atol 1e-10  -max_it 200
}

npc {
  -snes_type picard  -snes_linesearch_type basic
  -ksp_type preonly  -pc_type lu
}

# Go from the first value straight to the target, and take a shorter step only if that fails.
continuation { -type adaptive  -stops target  -start zero }

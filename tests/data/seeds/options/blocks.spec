# A comment
-ksp_type fgmres  -ksp_rtol 1.d-6  -ksp_monitor
fieldsplit_0 {
  -pc_type mg  mg_levels { include "parts/star-smoother.spec" }
}
-velocity "x^2, 0"  -name 'it''s'  –pasted “a b”

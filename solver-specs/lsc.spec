# The boundary-adjusted least-squares commutator, with AMG inner solves
include "lsc-exact.spec"

fieldsplit_velocity     { include "parts/amg-hybrid.spec" }
fieldsplit_pressure_lsc { include "parts/amg-hybrid.spec" }

# For a flow with a temperature: block Gauss-Seidel between the flow, as robust solves it, and the temperature
include "parts/robust-newton.spec"

-pc_type fieldsplit  -pc_precision single
pc_fieldsplit { -type multiplicative  -names flow,temperature }
-pc_fieldsplit_0_fields 0,1  -pc_fieldsplit_1_fields 2

fieldsplit_flow { -ksp_type preonly  include "parts/robust-schur.spec" }
fieldsplit_temperature { include "parts/robust-multigrid.spec" }

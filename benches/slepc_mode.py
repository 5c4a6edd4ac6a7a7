"""Find one mode of -J v = lambda M v with SLEPc and MUMPS, and print its cost as JSON.

    python benches/slepc_mode.py J_FILE M_FILE SHIFT

`stability.py` runs this with a Python that has slepc4py. The time leaves out the reading of the files.
"""

import json
import resource
import sys
import time

from petsc4py import PETSc
from slepc4py import SLEPc


def main() -> None:
    *files, shift = sys.argv[1:]
    jacobian, mass = (PETSc.Mat().load(PETSc.Viewer().createBinary(it, "r")) for it in files)
    start = time.perf_counter()
    jacobian.scale(-1)
    eps = SLEPc.EPS().create()
    eps.setOperators(jacobian, mass)
    eps.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
    PETSc.Options().insertString(
        f"-eps_target {shift} -eps_tol 1e-6 -st_type sinvert -st_matstructure subset "
        "-st_pc_type lu -st_pc_factor_mat_solver_type mumps -st_mat_mumps_icntl_14 30"
    )
    eps.setFromOptions()
    eps.solve()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    seconds = time.perf_counter() - start
    print(json.dumps({"value": eps.getEigenvalue(0).real, "seconds": seconds, "bytes": peak}))


if __name__ == "__main__":
    main()

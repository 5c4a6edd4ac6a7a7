"""Record what PETSc does on the cases of a conformance file, in place.

Usage: [mpirun -n RANKS] python tests/record_petsc.py tests/data/conformance/more.json

It needs petsc4py and SciPy, and runs the cases whose `ranks` (by default 1) match the launch.
"""

import importlib
import json
import sys
from pathlib import Path
from typing import Any

PETSc = importlib.import_module("petsc4py.PETSc")
mmread = importlib.import_module("scipy.io").mmread


def load(case: dict[str, Any], folder: Path) -> tuple[Any, Any]:
    """The matrix and the right-hand side, with rows shared as PETSc does by default."""
    rows = mmread(folder / case["matrix"]).tocsr()
    matrix = PETSc.Mat().create()
    matrix.setSizes(rows.shape, bsize=PETSc.Options().getInt("mat_block_size", 1))
    matrix.setType("aij")
    matrix.setUp()
    first, last = matrix.getOwnershipRange()
    own = rows[first:last]
    matrix.setPreallocationCSR((own.indptr, own.indices, own.data))
    matrix.assemble()
    # PETSc takes the sizes of variable blocks only from a program.
    if sizes := PETSc.Options().getString("pc_vpbjacobi_block_sizes", ""):
        pattern = [int(size) for size in sizes.split(",")]
        matrix.setVariableBlockSizes(pattern * (rows.shape[0] // sum(pattern)))
    b = matrix.createVecLeft()
    b.array[:] = mmread(folder / case["rhs"]).ravel()[first:last]
    return matrix, b


def solve(case: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The outcome from zero, with the history that `-ksp_monitor` shows."""
    options = PETSc.Options()
    for name in options.getAll():
        options.delValue(name)
    # With a partitioner at hand, PETSc may cut a rank's rows into blocks that are not consecutive.
    options.insertString(f"-mat_no_inode -mat_partitioning_type current {case['options']}")
    matrix, b = load(case, folder)
    ksp, x = PETSc.KSP().create(), b.duplicate()
    history: dict[int, float] = {}
    ksp.setOperators(matrix)
    ksp.setMonitor(lambda _, step, norm: history.update({step: norm}))
    ksp.setFromOptions()
    ksp.solve(b, x)
    code = ksp.getConvergedReason()
    reason = next(name for name, value in vars(PETSc.KSP.ConvergedReason).items() if value == code)
    # Two reports are corrected: chebyshev counts a step more than it takes, and a gcr that runs out
    # of steps says that it has converged.
    exhausted = reason == "DIVERGED_MAX_IT" or (ksp.type, reason) == ("gcr", "CONVERGED_ITS")
    return {
        "iterations": max(history) if ksp.type == "chebyshev" else ksp.getIterationNumber(),
        "reason": "DIVERGED_ITS" if exhausted else reason,
        "residuals": [float(f"{norm:.9e}") for norm in history.values()],
        "solution_norm": x.norm(),
    }


def main(path: Path) -> None:
    cases, world = json.loads(path.read_text()), PETSc.COMM_WORLD
    for case in cases:
        if case.get("ranks", 1) == world.size:
            try:
                case.update(solve(case, path.parent))
            except PETSc.Error:
                print(f"PETSc refuses {case['name']}", file=sys.stderr)
    if world.rank == 0:
        path.write_text("[\n" + ",\n".join(json.dumps(case) for case in cases) + "\n]\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

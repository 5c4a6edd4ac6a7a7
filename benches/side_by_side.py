"""Time saddlery beside two baselines in Firedrake: the paper's solver, and Newton with MUMPS.

    cargo build --release
    . PREFIX/env.sh                                # from install-firedrake.sh
    python benches/side_by_side.py same-method --write
    python benches/side_by_side.py fast --repeats 1 --write
    python benches/side_by_side.py cylinder --repeats 1 --write

    same-method   al-2d and al-3d beside Firedrake's almg, at the same Reynolds numbers: as
                  shipped, with gamma = 10 in single precision, and then with the polynomial
    fast          fast-2d and fast-3d to Re 1000, beside lu on the same continuation steps and
                  both baselines on the paper's
    cylinder      cylinder3d beside Newton with MUMPS on the same curved cells. It needs 6 GB, and
                  the Python package gmsh

The programs alternate, and the best of the repeats counts. A time is the sum over the Reynolds
numbers, without the Stokes start and one-off set-up. Only a fast spec and our cylinder are timed as
whole processes.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import program
import tables

ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Cavity:
    dim: int
    cells: int
    refine: int
    reynolds: tuple[float, ...]

    def __str__(self) -> str:
        return f"cavity{self.dim}d -mesh_cells {self.cells} -mesh_refine {self.refine}"


@dataclass(frozen=True)
class Result:
    seconds: float
    peak: float
    krylov: int
    energy: float


CAVITIES = [Cavity(2, 16, 3, (10, 100, 200)), Cavity(3, 6, 1, (10, 100, 200))]
SINGLE = "-flow_gamma 10 -pc_precision single"
POLYNOMIAL = f"{SINGLE} -fieldsplit_velocity_mg_levels_ksp_type polynomial"
PAPERS_STEPS = (10, *range(100, 1001, 100))


def summary(report: Any) -> Result:
    return Result(
        program.solve_seconds(report),
        report["peak_memory_bytes"],
        program.krylov_iterations(report),
        report["steps"][-1]["quantities"]["kinetic_energy"],
    )


def papers_solver(binary: Path, cavity: Cavity, changes: str = "") -> Result:
    values = ",".join(map(str, cavity.reynolds))
    options = f"-continuation_values {values} -snes_linesearch_type basic --threads 1"
    return summary(program.solve(binary, f"{cavity} {options} {changes}"))


def fast_options(cavity: Cavity) -> str:
    return f"{cavity} --spec fast-{cavity.dim}d --re {cavity.reynolds[-1]} --threads 1"


def fast_solver(binary: Path, cavity: Cavity) -> Result:
    start = time.perf_counter()
    report = program.solve(binary, fast_options(cavity))
    return replace(summary(report), seconds=time.perf_counter() - start)


def fast_steps(binary: Path, cavity: Cavity) -> tuple[float, ...]:
    """The Reynolds numbers at which the fast spec solves, on any mesh."""
    steps = program.solve(binary, fast_options(cavity))["steps"]
    coarser = {re for coarse_run in steps[0]["approach"] for re in coarse_run["re"]}
    return tuple(sorted(coarser | {step["re"] for step in steps}))


def firedrake(solver: str, cavity: Cavity) -> Result:
    words = f"--dim {cavity.dim} --base {cavity.cells} --refine {cavity.refine} --solver {solver}"
    script = [sys.executable, str(Path(__file__).with_name("firedrake_al.py"))]
    command = [*script, *words.split(), "--re", *map(str, cavity.reynolds)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=ONE_THREAD)
    steps = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")][1:]
    return Result(
        sum(step["wall_s"] for step in steps),
        steps[-1]["peak_bytes"],
        sum(step["krylov"] for step in steps),
        steps[-1]["kinetic_energy"],
    )


def baseline(solver: str, cavity: Cavity) -> Callable[[], Result]:
    """A Firedrake run, after a tiny one has filled the cache of generated code."""
    firedrake(solver, Cavity(cavity.dim, 2, 1, (10,)))
    return partial(firedrake, solver, cavity)


def best_of(runs: Sequence[Callable[[], Result]], repeats: int) -> list[Result]:
    """The fastest result of each run. Their energies are printed, to show that they agree."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    best = [min(column, key=lambda result: result.seconds) for column in zip(*rounds, strict=True)]
    print("results:", *(f"{result.energy:.7f}" for result in best), file=sys.stderr)
    return best


def same_method(binary: Path, repeats: int) -> str:
    rows = []
    for cavity in CAVITIES:
        ours = [
            partial(papers_solver, binary, cavity, changes) for changes in ("", SINGLE, POLYNOMIAL)
        ]
        best = best_of([baseline("almg", cavity), *ours], repeats)
        names = ["Firedrake `almg`", f"`al-{cavity.dim}d`", "The same in single precision"]
        names.append("That with the polynomial")
        for name, it in zip(names, best, strict=True):
            times = [f"{it.seconds:.2f}", f"{best[0].seconds / it.seconds:.1f}"]
            memory = [tables.megabytes(it.peak), f"{best[0].peak / it.peak:.1f}"]
            rows.append([f"{cavity.dim}D", name, str(it.krylov), *times, *memory])
    headings = ["Problem", "Run", "Krylov iterations", "Seconds", "Times faster"]
    return tables.markdown([*headings, "MB", "Times smaller"], rows, labels=2)


def fast(binary: Path, repeats: int) -> str:
    rows = [
        ["`fast-2d`, `fast-3d`", "Adaptive"],
        ["Firedrake `lu`", "Those of the fast spec"],
        ["Firedrake `lu`", "The paper's"],
        ["Firedrake `almg`", "The paper's"],
    ]
    for cavity in CAVITIES:
        many = replace(cavity, reynolds=PAPERS_STEPS)
        few = replace(cavity, reynolds=fast_steps(binary, many))
        baselines = [baseline("lu", few), baseline("lu", many), baseline("almg", many)]
        best = best_of([partial(fast_solver, binary, many), *baselines], repeats)
        for row, it in zip(rows, best, strict=True):
            row += [f"{it.seconds:.2f}", f"{it.seconds / best[0].seconds:.0f}"]
    headings = ["Run", "Continuation steps", "2D, seconds", "Ratio", "3D, seconds", "Ratio"]
    return tables.markdown(headings, rows, labels=2)


def straight_mesh(folder: Path) -> Path:
    """The shipped mesh of the cylinder with its corners only, which is what Firedrake reads."""
    import gmsh

    path = folder / "cylinder3d.msh"
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(program.ROOT / "meshes/cylinder3d.msh"))
    gmsh.model.mesh.setOrder(1)
    gmsh.model.mesh.renumberNodes()
    gmsh.write(str(path))
    gmsh.finalize()
    return path


def cylinder(binary: Path, repeats: int) -> str:
    """The `energy` of these results is the drag coefficient."""
    script = [sys.executable, str(Path(__file__).with_name("firedrake_cylinder.py"))]

    def theirs(mesh: Path, refine: int) -> Result:
        command = [*script, str(mesh), "--element", "p2b-p1d", "--refine", str(refine)]
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=ONE_THREAD)
        figures = json.loads(done.stdout.splitlines()[-1])
        return Result(figures["seconds"], figures["peak_bytes"], 0, figures["drag"])

    def ours() -> Result:
        start = time.perf_counter()
        report = program.solve(binary, "cylinder3d --threads 1")
        drag = report["steps"][-1]["quantities"]["cylinder_force_x"] * 500 / 0.41
        return replace(summary(report), seconds=time.perf_counter() - start, energy=drag)

    with tempfile.TemporaryDirectory() as scratch:
        mesh = straight_mesh(Path(scratch))
        theirs(mesh, 0)
        best = best_of([partial(theirs, mesh, 1), ours], repeats)
    rows = [
        [
            name,
            f"{it.energy:.4f}",
            f"{it.seconds:.1f}",
            f"{best[0].seconds / it.seconds:.1f}",
            tables.megabytes(it.peak),
            f"{best[0].peak / it.peak:.1f}",
        ]
        for name, it in zip(["Firedrake with MUMPS", "`robust`"], best, strict=True)
    ]
    return tables.markdown(["Run", "Drag", "Seconds", "Times faster", "MB", "Times smaller"], rows)


def main() -> None:
    measures = {"same-method": same_method, "fast": fast, "cylinder": cylinder}
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=measures)
    cli.add_argument("--repeats", type=int, default=3)
    args = cli.parse_args()
    table = measures[args.table](args.binary, args.repeats)
    command = f"python benches/side_by_side.py {args.table} --repeats {args.repeats}"
    name = "cylinder-beside-mumps" if args.table == "cylinder" else args.table
    tables.publish(name, [table, tables.caption(command)], args.write)


if __name__ == "__main__":
    main()

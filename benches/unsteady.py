"""Measure the accuracy and the cost of flows in time.

cargo build --release
python benches/unsteady.py benchmarks --write
python benches/unsteady.py rival --peer PYTHON --write    # needs gmsh, and a Python that has FEniCSx

benchmarks   the shipped cases DFG 2D-2 and 2D-3, with no option
rival        DFG 2D-3 to 1% in the peak lift on one core, beside pressure correction in FEniCSx
"""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import program
import tables

PEAK_LIFT = 0.47795
# The sizes of the cells at the cylinder and at the outlet come first.
PEER_RUNS = [
    (0.010, 0.06, 0.001, "explicit"),
    (0.007, 0.05, 0.000625, "explicit"),
    (0.007, 0.05, 0.002, "implicit"),
    (0.007, 0.05, 0.0016, "implicit"),
]
OWN_RUNS = [(0.014, 0.08, ""), (0.010, 0.06, ""), (0.010, 0.06, "-ts_rtol 1e-4")]


def write_channel(path: Path, near: float, far: float) -> None:
    """The DFG channel with curved cells of these sizes at the cylinder and at the outlet.

    It is written for Gmsh's readers, and as arrays in the order of FEniCSx.
    """
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    model, occ = gmsh.model, gmsh.model.occ
    occ.cut(
        [(2, occ.addRectangle(0, 0, 0, 2.2, 0.41))], [(2, occ.addDisk(0.2, 0.2, 0, 0.05, 0.05))]
    )
    occ.synchronize()
    groups: dict[str, list[int]] = {"inlet": [], "outlet": [], "cylinder": [], "wall": []}
    for _, tag in model.getEntities(1):
        left, _, _, right, _, _ = model.getBoundingBox(1, tag)
        tests = {"inlet": right < 0.1, "outlet": left > 2.1, "cylinder": right < 0.3}
        groups[next((name for name, holds in tests.items() if holds), "wall")].append(tag)
    for name, tags in groups.items():
        model.addPhysicalGroup(1, tags, name=name)
    model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2)], name="fluid")

    def wanted(_dim: int, _tag: int, x: float, y: float, _z: float, _usual: float) -> float:
        from_body = float(np.hypot(x - 0.2, y - 0.2)) - 0.05
        from_wake = float(np.hypot(x - np.clip(x, 0.2, 0.5), y - 0.2)) - 0.06
        return min(near * (1 + 25 * from_body), near * (1.8 + 10 * max(from_wake, 0)), far)

    model.mesh.setSizeCallback(wanted)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    model.mesh.generate(2)
    model.mesh.setOrder(2)
    gmsh.write(str(path.with_suffix(".msh")))
    tags, coordinates, _ = model.mesh.getNodes()
    points = coordinates.reshape(-1, 3)[np.argsort(tags), :2]
    cells = model.mesh.getElementsByType(9)[1].reshape(-1, 6).astype(np.int64) - 1
    np.savez(path.with_suffix(".npz"), points=points, cells=cells[:, [0, 1, 2, 4, 5, 3]])
    gmsh.finalize()


def peak(report: Any, name: str) -> float:
    return 20 * float(max(step["quantities"][name] for step in report["steps"]))


def benchmarks(args: Any, _folder: Path) -> str:
    shedding, pulse = (program.solve(args.binary, f"dfg2d-{it} --threads 1") for it in (2, 3))
    last = pulse["steps"][-1]["quantities"]
    figures = [
        (
            "2D-2, Strouhal number",
            shedding["periodic"]["cylinder_force_y"]["frequency"] / 10,
            0.30184,
            shedding,
        ),
        ("2D-3, peak drag", peak(pulse, "cylinder_force_x"), 2.95092, pulse),
        ("2D-3, peak lift", peak(pulse, "cylinder_force_y"), PEAK_LIFT, pulse),
        ("2D-3, last pressure drop", last["front_p"] - last["back_p"], -0.1116, pulse),
    ]
    rows = [
        [
            name,
            f"{ours:.5f}",
            known,
            f"{ours / known - 1:+.2%}",
            len(run["steps"]),
            f"{run['seconds']:.0f}",
        ]
        for name, ours, known, run in figures
    ]
    return tables.markdown(["Figure", "Here", "Published", "Error", "Steps", "Seconds"], rows)


def rival(args: Any, folder: Path) -> str:
    if args.peer is None:
        raise SystemExit("give a Python that has FEniCSx as --peer")
    rows: list[tuple[str, int, int, float, float]] = []
    for near, far, step, convection in PEER_RUNS:
        write_channel(mesh := folder / "channel.npz", near, far)
        words = [
            args.peer,
            Path(__file__).with_name("fenicsx_ipcs.py"),
            mesh,
            str(step),
            convection,
        ]
        path = f"{args.peer.parent}{os.pathsep}{os.environ['PATH']}"
        alone = os.environ | {"OMP_NUM_THREADS": "1", "PATH": path}
        run = json.loads(subprocess.run(words, check=True, capture_output=True, env=alone).stdout)
        name = f"FEniCSx, {convection} convection"
        rows.append((name, run["dofs"], round(8 / step), run["lift"], run["seconds"]))
    for near, far, options in OWN_RUNS:
        write_channel(mesh := folder / "channel.msh", near, far)
        run = program.solve(
            args.binary, f"dfg2d-3 -mesh_file {mesh} -mesh_refine 0 --threads 1 {options}"
        )
        name = f"saddlery, `{options}`" if options else "saddlery"
        rows.append(
            (name, run["dofs"], len(run["steps"]), peak(run, "cylinder_force_y"), run["seconds"])
        )
    cells = [
        [name, f"{dofs:,}", f"{steps:,}", f"{lift / PEAK_LIFT - 1:+.2%}", f"{seconds:.1f}"]
        for name, dofs, steps, lift, seconds in rows
    ]
    return tables.markdown(
        ["Solver", "Unknowns", "Steps", "Error of the peak lift", "Seconds"], cells
    )


def main() -> None:
    measures = {"benchmarks": benchmarks, "rival": rival}
    program.measure_one("unsteady", __doc__, measures, peer="FEniCSx")


if __name__ == "__main__":
    main()

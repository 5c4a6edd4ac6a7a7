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
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import program
import tables

PEAK_LIFT = 0.47795


def write_channel(path: Path, near: float, far: float) -> None:
    """The DFG channel with curved cells of these sizes at the cylinder and at the outlet.

    It is written for Gmsh's readers, and as arrays in the order of FEniCSx.
    """
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    model, occ = gmsh.model, gmsh.model.occ
    occ.cut([(2, occ.addRectangle(0, 0, 0, 2.2, 0.41))], [(2, occ.addDisk(0.2, 0.2, 0, 0.05, 0.05))])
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

"""Checks that VTK and meshio read the right values from what `--output` writes.

    python tests/check_vtu.py BINARY [LAUNCHER...]

for instance with the launcher `mpirun -n 3`. It needs vtk, meshio and numpy.
Each flow lies in its element's space, so the files have to hold it to rounding.
"""

import csv
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

# These have no complete type stubs.
meshio: Any = import_module("meshio")
vtk_xml: Any = import_module("vtkmodules.vtkIOXML")
vtk_verdict: Any = import_module("vtkmodules.vtkFiltersVerdict")
to_numpy: Any = import_module("vtkmodules.util.numpy_support").vtk_to_numpy

Array = NDArray[np.float64]

REYNOLDS = [1.0, 2.5]
LENGTHS = [2.0, 1.0, 1.0]


@dataclass(frozen=True)
class Flow:
    """u = (re y^power, 0, 0) and p = slope (x - 1) in a box, with unit viscosity."""

    dim: int
    element: str
    cell_type: int
    power: int
    slope: float

    def case(self) -> str:
        zeros = ", 0" * (self.dim - 1)
        viscous = "2*re" if self.power == 2 else "0"
        return f"""
            -mesh_box {",".join(map(str, LENGTHS[: self.dim]))}
            -mesh_cells 2  -mesh_refine {3 - self.dim}
            -flow_element {self.element}  -flow_viscosity 1
            -flow_force "{self.slope} - {viscous}{zeros}"
            -boundary_default_velocity "re*y^{self.power}{zeros}"
            -boundary_top_shear
            -continuation_values {",".join(map(str, REYNOLDS))}
        """

    def velocity(self, points: Array, re: float) -> Array:
        return np.outer(re * points[:, 1] ** self.power, [1.0, 0.0, 0.0])

    def pressure(self, points: Array) -> Array:
        return self.slope * (points[:, 0] - 1.0)


FLOWS = [
    Flow(2, "p2-p1", 22, 2, 3.0),
    Flow(2, "p2-p0", 22, 2, 0.0),
    Flow(2, "p2b-p1d", 22, 2, 3.0),
    Flow(2, "scott-vogelius", 22, 2, 3.0),
    Flow(3, "p2b-p1d", 24, 2, 3.0),
    Flow(3, "p2-p1", 24, 2, 3.0),
    Flow(3, "p1fb-p0", 10, 1, 0.0),
]


def close(ours: Any, theirs: Any, what: str) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-7, err_msg=what)


def read(path: Path) -> Any:
    parallel = "P" if path.suffix == ".pvtu" else ""
    reader = getattr(vtk_xml, f"vtkXML{parallel}UnstructuredGridReader")()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def sizes(grid: Any, dim: int) -> Array:
    """The area of each cell, or its signed volume."""
    measure = vtk_verdict.vtkCellSizeFilter()
    measure.SetInputData(grid)
    measure.Update()
    data = measure.GetOutput().GetCellData()
    return np.array(to_numpy(data.GetArray("Area" if dim == 2 else "Volume")))


def series(folder: Path) -> list[tuple[float, Path]]:
    entries = ElementTree.parse(folder / "solution.pvd").iter("DataSet")
    return [(float(e.attrib["timestep"]), folder / e.attrib["file"]) for e in entries]


def check_with_vtk(flow: Flow, path: Path, re: float) -> None:
    grid = read(path)
    points = to_numpy(grid.GetPoints().GetData())
    velocity = to_numpy(grid.GetPointData().GetArray("velocity"))
    close(velocity, flow.velocity(points, re), "velocity")
    close(grid.GetFieldData().GetArray("re").GetValue(0), re, "Reynolds number")
    if flow.element.endswith("p0"):
        close(to_numpy(grid.GetCellData().GetArray("pressure")), 0.0, "pressure")
    else:
        pressure = to_numpy(grid.GetPointData().GetArray("pressure"))
        close(pressure, flow.pressure(points), "pressure")
    close(sizes(grid, flow.dim).sum(), 2.0, "the size of the domain")
    check_derived(flow, grid, re)

    # Inside a cell, VTK's own interpolation is right only if the points are in order.
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        assert cell.GetCellType() == flow.cell_type
        ids = [cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())]
        weights = [0.0] * len(ids)
        cell.InterpolateFunctions([0.1, 0.25, 0.45], weights)
        exact = flow.velocity(np.array([weights @ points[ids]]), re)
        close(weights @ velocity[ids], exact[0], "interpolated velocity")
        edges = points[ids[1 : flow.dim + 1]] - points[ids[0]]
        assert np.linalg.det(edges[:, : flow.dim]) > 0, "a cell is inverted"


def check_derived(flow: Flow, grid: Any, re: float) -> None:
    """The vorticity, the stream function, and the shear on the top wall."""
    y = to_numpy(grid.GetPoints().GetData())[:, 1]
    fields = grid.GetPointData()
    slope = re * flow.power * y ** (flow.power - 1)
    vorticity = -slope if flow.dim == 2 else np.outer(-slope, [0.0, 0.0, 1.0])
    close(to_numpy(fields.GetArray("vorticity")), vorticity, "vorticity")
    shear = np.outer(-slope * np.isclose(y, 1.0), [1.0, 0.0, 0.0])
    close(to_numpy(fields.GetArray("wall_shear")), shear, "wall shear")
    if flow.dim == 2:
        # It is cubic here, and is projected onto quadratics.
        stream = to_numpy(fields.GetArray("stream_function"))
        np.testing.assert_allclose(stream, re * y**3 / 3, rtol=0, atol=1e-3 * re)


def check_with_meshio(flow: Flow, path: Path, re: float) -> None:
    sources = [e.get("Source") for e in ElementTree.parse(path).iter("Piece")]
    for source in sources:
        mesh = meshio.read(path.parent / source if source else path)
        close(mesh.point_data["velocity"], flow.velocity(mesh.points, re), "meshio")


def check_cavity(folder: Path) -> None:
    """A pressure that varies from cell to cell has zero mean and the reported norm."""
    with (folder / "quantities.csv").open() as table:
        rows = list(csv.DictReader(table))
    for row, (re, path) in zip(rows, series(folder), strict=True):
        grid = read(path)
        pressure = to_numpy(grid.GetCellData().GetArray("pressure"))
        areas = sizes(grid, 2)
        close(float(row["re"]), re, "Reynolds number")
        close(areas @ pressure, 0.0, "mean pressure")
        close(np.sqrt(areas @ pressure**2), float(row["pressure_l2"]), "norm")
        ElementTree.parse(path.with_suffix(".svg"))


def check_mode(folder: Path) -> None:
    """The slowest mode of fluid at rest between two walls is u = sin(pi y / 2)."""
    [(_, path)] = series(folder)
    grid = read(path)
    value = to_numpy(grid.GetFieldData().GetArray("mode_1_eigenvalue"))
    np.testing.assert_allclose(value, [[-(np.pi**2) / 4, 0]], atol=1e-3)
    exact = np.outer(np.sin(np.pi * to_numpy(grid.GetPoints().GetData())[:, 1] / 2), [1, 0, 0])
    velocity = to_numpy(grid.GetPointData().GetArray("mode_1_velocity_real"))
    np.testing.assert_allclose(velocity, exact, atol=1e-3)
    pressure = to_numpy(grid.GetCellData().GetArray("mode_1_pressure_real"))
    np.testing.assert_allclose(pressure, np.zeros(grid.GetNumberOfCells()), atol=1e-2)


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    launcher = [word for words in sys.argv[2:] for word in shlex.split(words)]
    solve = [*launcher, sys.argv[1], "solve", "--spec=lu", "--threads=1", "--quiet"]
    with tempfile.TemporaryDirectory() as scratch:
        for number, flow in enumerate(FLOWS):
            case, folder = Path(scratch, "flow.case"), Path(scratch, str(number))
            case.write_text(flow.case())
            subprocess.run([*solve, str(case), f"--output={folder}"], check=True)
            steps = series(folder)
            assert [re for re, _ in steps] == REYNOLDS
            for re, path in steps:
                check_with_vtk(flow, path, re)
                check_with_meshio(flow, path, re)
            print(f"{flow.dim}D {flow.element}: {steps[-1][1].name} is right")

        # Its arrays fill several compressed blocks.
        folder = Path(scratch, "cavity")
        cavity = ["cavity2d", "--re=100", f"--output={folder}", "-mesh_refine", "2"]
        subprocess.run([*solve, *cavity], check=True)
        check_cavity(folder)
        print("cavity: the pressure matches the table")

        case, folder = Path(scratch, "channel.case"), Path(scratch, "channel")
        case.write_text("""
            -mesh_box 1,2 -mesh_cells 2,12 -mesh_refine 0 -flow_element p2-p0 -flow_viscosity 1
            -boundary_left_periodic right -boundary_default_velocity 0
            -continuation_values 1 -eps_target 0
        """)
        subprocess.run([*solve, str(case), f"--output={folder}"], check=True)
        check_mode(folder)
        print("channel: the mode is right")


if __name__ == "__main__":
    main()

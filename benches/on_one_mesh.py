"""Time the default solvers beside an earlier build of saddlery, and on a large unstructured mesh.

    cargo build --release
    python benches/on_one_mesh.py builds --baseline OLD_BINARY
    python benches/on_one_mesh.py low-order --write
    python benches/on_one_mesh.py bend --write      # needs the Python package gmsh

    builds      the same commands with two programs, which alternate
    low-order   unrefined cavities, with and without the low-order level
    bend        a pipe bend of about 100,000 cells with layers of prisms, which is not refined

Each time is that of a whole process on all cores, and the best of the repeats counts.
"""

import math
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import program
import tables

ONE_MESH = (
    "-mesh_refine 0 -flow_element p2b-p1d -flow_supg 0.3 --spec robust -continuation_values 100"
)
WORK = [
    f"cavity3d -mesh_cells 16 {ONE_MESH}",
    "cylinder3d",
    "cavity2d-graded -mesh_refine 2 --spec robust",
    "cavity3d -mesh_cells 18 --re 5000 --spec fast-3d",
]
BEND = """
    flow { -element p2b-p1d  -supg 0.3  -viscosity "1/re" }
    boundary_inlet { -flow_rate "pi/4" }
    boundary_outlet { -outflow  -flux }
    boundary_wall { -velocity 0 }
    -continuation_values 300
"""


def timed(binary: Path, options: str) -> Any:
    start = time.perf_counter()
    report = program.solve(binary, options)
    return report | {"seconds": time.perf_counter() - start}


def fastest(runs: Sequence[tuple[Path, str]], repeats: int) -> list[Any]:
    rounds = [[timed(*run) for run in runs] for _ in range(repeats)]
    return [min(own, key=lambda it: it["seconds"]) for own in zip(*rounds, strict=True)]


def beside(runs: Sequence[tuple[Path, str]], repeats: int) -> list[str]:
    """The seconds and megabytes of two runs, which have to agree on the flow."""
    first, second = reports = fastest(runs, repeats)
    energies = [it["steps"][-1]["quantities"]["kinetic_energy"] for it in reports]
    if not math.isclose(*energies, rel_tol=1e-4):
        raise SystemExit(f"the two runs have found different energies: {energies}")
    return [
        *(f"{it['seconds']:.1f}" for it in reports),
        f"{first['seconds'] / second['seconds']:.2f}",
        *(tables.megabytes(it["peak_memory_bytes"]) for it in reports),
    ]


def builds(args: Any) -> str:
    if args.baseline is None:
        raise SystemExit("give the other program as --baseline")
    pairs = [[(args.baseline, work), (args.binary, work)] for work in WORK]
    rows = [[f"`{runs[0][1]}`", *beside(runs, args.repeats)] for runs in pairs]
    headings = ["Work", "Baseline, s", "This, s", "Times faster", "Baseline, MB", "This, MB"]
    return tables.markdown(headings, rows)


def low_order(args: Any) -> str:
    rows = []
    for cells in (6, 10, 16):
        work = f"cavity3d -mesh_cells {cells} {ONE_MESH} -fieldsplit_velocity_pc_mg_low_order"
        runs = [(args.binary, f"{work} {choice}") for choice in ("false", "true")]
        rows.append([f"{6 * cells**3:,}", *beside(runs, args.repeats)])
    headings = ["Cells", "Without, s", "With, s", "Times faster", "Without, MB", "With, MB"]
    return tables.markdown(headings, rows, labels=0)


def write_bend(path: Path) -> None:
    """A quarter turn of a pipe of diameter 1, with free tetrahedra inside three layers of prisms."""
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    geo, model = gmsh.model.geo, gmsh.model
    layers = [0.025, 0.04, 0.05]
    core = 0.5 - sum(layers)
    centre = geo.addPoint(0, 0, 0)
    rim = [geo.addPoint(0, core * y, core * z) for y, z in [(1, 0), (0, 1), (-1, 0), (0, -1)]]
    arcs = [geo.addCircleArc(rim[k], centre, rim[(k + 1) % 4]) for k in range(4)]
    disc = geo.addPlaneSurface([geo.addCurveLoop(arcs)])
    bend = geo.revolve([(2, disc)], 0, 3, 0, 0, 0, 1, math.pi / 2)
    tail = geo.extrude([bend[0]], 0, 4, 0)
    depths = [sum(layers[k:]) for k in reversed(range(len(layers)))]
    geo.extrudeBoundaryLayer(bend[2:] + tail[2:], [1] * len(layers), depths, True)
    geo.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.083)
    model.mesh.generate(3)

    volumes = model.getEntities(3)
    groups: dict[str, list[int]] = {"inlet": [], "outlet": [], "wall": []}
    for _, tag in model.getBoundary(volumes, oriented=False):
        points = model.mesh.getNodes(2, tag, includeBoundary=True)[1].reshape(-1, 3)
        ends = {"inlet": points[:, 0].max() < 0.05, "outlet": points[:, 1].min() > 6.95}
        groups[next((name for name, holds in ends.items() if holds), "wall")].append(tag)
    for name, tags in groups.items():
        model.addPhysicalGroup(2, tags, name=name)
    model.addPhysicalGroup(3, [tag for _, tag in volumes], name="fluid")
    gmsh.write(str(path))
    gmsh.finalize()


def bend(args: Any) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        write_bend(Path(scratch, "bend.msh"))
        (case := Path(scratch, "bend.case")).write_text(f"-mesh_file bend.msh\n{BEND}")
        (report,) = fastest([(args.binary, str(case))], args.repeats)
    counts = report["steps"][-1]["krylov"]
    row = [f"{report['dofs']:,}", ", ".join(map(str, counts)), f"{report['seconds']:.0f}"]
    headings = ["Unknowns", "Iterations in each Newton step", "Seconds", "MB"]
    return tables.markdown(
        headings, [[*row, tables.megabytes(report["peak_memory_bytes"])]], labels=0
    )


def main() -> None:
    measures = {"builds": builds, "low-order": low_order, "bend": bend}
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=measures)
    cli.add_argument("--baseline", type=Path, help="the program that `builds` compares with")
    cli.add_argument("--repeats", type=int, default=1)
    args = cli.parse_args()
    caption = tables.caption(f"python benches/on_one_mesh.py {args.table}")
    tables.publish(args.table, [measures[args.table](args), caption], args.write)


if __name__ == "__main__":
    main()

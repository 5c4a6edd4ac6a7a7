"""Measure the accuracy and the cost of `--stability`.

cargo build --release
python benches/stability.py shifted --write      # needs a build with the feature mpi
python benches/stability.py onsets --write       # needs the Python package gmsh
python benches/stability.py slepc --peer PYTHON  # needs gmsh, and a Python that has slepc4py

shifted   the iterations beside the leading eigenvalue, and without a shift
onsets    the first bifurcations of a sphere's wake, of the square cavity and of the cube
slepc     the leading mode of that wake, beside SLEPc with MUMPS on the same matrices
"""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import program
import scipy.sparse as sp
import tables

SPHERE = """
    mesh { -file sphere.msh  -refine 1 }
    flow { -element p2b-p1d  -viscosity "1/re"  -viscous_form laplacian  -scale 1,1 }
    boundary_far { -velocity "1, 0, 0" }
    boundary_sphere { -velocity 0 }
    boundary_mirror { -slip }
    boundary_outlet { -outflow }
"""
WAKE = """
    flow { -element p2b-p1d  -supg 0.3  -viscosity "1/re" }
    boundary_stream { -velocity 1,0 }
    boundary_outlet { -outflow }
    boundary_cylinder { -velocity 0 }
    -continuation_values 50
"""
WAKE_EIGENVALUE = (0.0125, 0.7392)
CUBE = """
    mesh { -box 1,1,0.5  -cells 10,10,5  -refine 1 }
    -mesh_map "x - 0.7*sin(2*pi*x)/(2*pi), y - 0.7*sin(2*pi*y)/(2*pi), z - 0.6*sin(2*pi*z)/(2*pi)"
    flow { -element p2b-p1d  -viscosity "1/re" }
    boundary_top { -velocity "1, 0, 0" }
    boundary_front { -slip }
    boundary_default { -velocity 0 }
"""


def write_sphere(folder: Path, size: float) -> Path:
    """Half of the stream past a sphere of diameter 1, with curved cells of this size on the sphere.

    It is a quarter and its mirror image. A mesh without that symmetry would turn the bifurcation into a fold.
    """
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    model = gmsh.model
    model.occ.cut(
        [(3, model.occ.addBox(-10, 0, 0, 30, 10, 10))], [(3, model.occ.addSphere(0, 0, 0, 0.5))]
    )
    model.occ.synchronize()
    groups: dict[str, list[int]] = {"sphere": [], "outlet": [], "mirror": [], "far": []}
    for _, tag in model.getEntities(2):
        x, _, _, end, side, top = model.getBoundingBox(2, tag)
        if side < 0.1:
            continue
        tests = {"sphere": abs(x) + abs(end) < 2, "outlet": x > 19, "mirror": top < 0.1}
        groups[next((name for name, holds in tests.items() if holds), "far")].append(tag)

    def wanted(_dim: int, _tag: int, x: float, y: float, z: float, _usual: float) -> float:
        from_sphere = float(np.linalg.norm([x, y, z])) - 0.5
        from_wake = max(float(np.linalg.norm([min(x, 0), y, z])) - 0.7, 0)
        return size * min(1 + 4 * from_sphere, 1.4 + 0.5 * max(x - 1, 0) + 4 * from_wake)

    model.mesh.setSizeCallback(wanted)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    model.mesh.generate(3)
    model.mesh.optimize("Netgen")
    model.mesh.setOrder(2)
    tags, coordinates, _ = model.mesh.getNodes()
    points = coordinates.reshape(-1, 3)
    images = np.zeros(int(tags.max()) + 1, tags.dtype)
    is_off = points[:, 1] > 1e-9
    images[tags] = np.where(is_off, tags + tags.max(), tags)
    parts = [(3, "fluid", 11, model.mesh.getElementsByType(11)[1])] + [
        (2, name, 9, np.concatenate([model.mesh.getElementsByType(9, it)[1] for it in faces]))
        for name, faces in groups.items()
    ]
    model.add("half")
    for dim, name, kind, nodes in parts:
        model.addPhysicalGroup(dim, [entity := model.addDiscreteEntity(dim)], name=name)
        if dim == 3:
            both = np.concatenate([points, points[is_off] * [1, -1, 1]])
            model.mesh.addNodes(
                3, entity, np.concatenate([tags, images[tags[is_off]]]), both.ravel()
            )
        model.mesh.addElementsByType(entity, kind, [], np.concatenate([nodes, images[nodes]]))
    gmsh.write(str(folder / "sphere.msh"))
    gmsh.finalize()
    (case := folder / "sphere.case").write_text(SPHERE)
    return case


def shifted(args: Any, folder: Path) -> str:
    """Each count is that of one solve to 1e-6, from the first and accurate solves of `eps`."""
    (case := folder / "wake.case").write_text(WAKE)
    mesh = program.ROOT / "tests/data/meshes/cylinder.msh"
    growth, frequency = WAKE_EIGENVALUE
    rows = []
    for refine, ranks in [(1, 1), (1, 3), (2, 1), (2, 3)]:
        flow = f"{case} -mesh_file {mesh} -mesh_refine {refine} --threads 1"
        counts = []
        for target in ("0", f"{growth + 0.01 * frequency}+{frequency}i"):
            options = f"{flow} -eps_target {target} -eps_tol 0.1 -eps_ncv 6 -st_ksp_rtol 1e-6"
            report = program.solve(args.binary, options, ranks)
            counts.append(float(np.mean(report["steps"][-1]["stability"]["krylov"])))
        ratio = f"{counts[1] / counts[0]:.2f}"
        rows.append([f"{report['dofs']:,}", ranks, *(f"{it:.1f}" for it in counts), ratio])
    headings = ["Unknowns", "Ranks", "No shift", "Beside the eigenvalue", "Ratio"]
    return tables.markdown(headings, rows, labels=0)


def onsets(args: Any, folder: Path) -> str:
    (cube := folder / "cube.case").write_text(CUBE)
    flows = [
        ("Sphere", "212.5", f"{write_sphere(folder, 0.167)}", "100,205", "205,220"),
        (
            "Square",
            "8018",
            "cavity2d-graded -mesh_refine 3",
            "100,1000,2500,5000,7800",
            "7800,8200",
        ),
        ("Cube", "1914 to 1920", f"{cube}", "100,400,1000,1500,1850", "1850,2000"),
    ]
    rows = []
    for name, published, case, approach, ends in flows:
        start = folder / name
        program.solve(
            args.binary, f"{case} -continuation_values {approach} --output {start} --threads 1"
        )
        options = f"{case} --initial {start} -continuation_values {ends} --stability --threads 1"
        report = program.solve(args.binary, options)
        first = report["bifurcations"][0]
        found = [f"{first['value']:.1f}", f"{first['angular_frequency']:.4f}"]
        cost = [f"{report['seconds']:.0f}", tables.megabytes(report["peak_memory_bytes"])]
        rows.append([name, f"{report['dofs']:,}", published, *found, *cost])
        print(*rows[-1], flush=True)
    headings = ["Flow", "Unknowns", "Published Re", "Re", "Angular frequency", "Seconds", "MB"]
    return tables.markdown(headings, rows)


def read_matrix(path: Path) -> Any:
    _, rows, columns, entries = np.fromfile(path, ">i4", 4)
    lengths, indices = np.split(np.fromfile(path, ">i4", rows + entries, offset=16), [rows])
    values = np.fromfile(path, ">f8", entries, offset=16 + 4 * int(rows + entries))
    starts = np.concatenate([[0], np.cumsum(lengths)])
    return sp.csr_matrix((values.astype(float), indices.astype(int), starts), (rows, columns))


def write_matrix(path: Path, matrix: Any) -> None:
    with path.open("wb") as file:
        head = [1211216, *matrix.shape, matrix.nnz]
        np.concatenate([head, np.diff(matrix.indptr), matrix.indices]).astype(">i4").tofile(file)
        matrix.data.astype(">f8").tofile(file)


def slepc(args: Any, folder: Path) -> str:
    if args.peer is None:
        raise SystemExit("give a Python that has slepc4py as --peer")
    case, start = write_sphere(folder, 0.19), folder / "start"
    program.solve(args.binary, f"{case} -continuation_values 100,220 --output {start}")
    flow = f"{case} --initial {start} -continuation_values 220 --threads 1"
    searched = program.solve(args.binary, f"{flow} --stability")
    growth = searched["steps"][-1]["eigenvalues"][0][0]
    shift = f"{growth + 0.005:.4f}"
    ours = {
        "with no guess": searched,
        "given the shift": program.solve(args.binary, f"{flow} -eps_target {shift}"),
    }

    # The matrices are J + s M for s = 0 and s = 1.
    files = [folder / "jacobian", folder / "mass"]
    for target, file in enumerate(files):
        rough = f"-eps_target {target} -eps_tol 0.5 -eps_ncv 3"
        program.solve(args.binary, f"{flow} {rough} -st_ksp_view_mat binary:{file}")
    mass = read_matrix(files[1]) - read_matrix(files[0])
    mass.data[abs(mass.data) < 1e-13 * abs(mass.data).max()] = 0
    mass.eliminate_zeros()
    write_matrix(files[1], mass)
    words = [args.peer, Path(__file__).with_name("slepc_mode.py"), *files, shift]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    peer = json.loads(subprocess.run(words, check=True, capture_output=True, env=one_thread).stdout)

    def row(name: str, value: float, seconds: float, peak: float) -> list[str]:
        shares = [f"{seconds / peer['seconds']:.2f}", f"{peak / peer['bytes']:.2f}"]
        return [name, f"{value:.7f}", f"{seconds:.0f}", tables.megabytes(peak), *shares]

    rows = [row("SLEPc with MUMPS, given the shift", peer["value"], peer["seconds"], peer["bytes"])]
    for how, report in ours.items():
        step = report["steps"][-1]
        cost = step["stability"]["seconds"], report["peak_memory_bytes"]
        rows.append(row(f"saddlery, {how}", step["eigenvalues"][0][0], *cost))
    title = f"{searched['dofs']:,} unknowns"
    headings = [title, "Growth rate", "Seconds", "MB", "Share of the time", "Share of the memory"]
    return tables.markdown(headings, rows)


def main() -> None:
    measures = {"shifted": shifted, "onsets": onsets, "slepc": slepc}
    program.measure_one("stability", __doc__, measures, peer="SLEPc")


if __name__ == "__main__":
    main()

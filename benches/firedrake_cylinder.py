"""The DFG cylinder at Re 20 on curved cells in Firedrake, by Newton's method with MUMPS.

MESH is meshes/cylinder3d.msh with its corners only. Its edges on the cylinder are bent as
`gmsh -order 2` bends them, and refined cells inherit that quadratic map. The first run compiles the
kernels, so time the second.
"""

import argparse
import itertools
import json
import resource
import time

import firedrake as fd
import numpy as np

INLET, WALL, CYLINDER = 2, 5, 4
HEIGHT, RADIUS, NU = 0.41, 0.05, 1e-3


def curved(path: str, refine: int) -> fd.MeshGeometry:
    levels = fd.MeshHierarchy(fd.Mesh(path), refine)
    maps = [fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)) for mesh in levels]
    points = maps[0].interpolate(levels[0].coordinates).dat.data
    on = fd.DirichletBC(maps[0].function_space(), 0, CYLINDER).nodes
    centre = np.array([0.2 if points.shape[1] == 2 else 0.5, 0.2])
    arms = points[on, :2] - centre
    points[on, :2] = centre + RADIUS * arms / np.linalg.norm(arms, axis=1, keepdims=True)
    for coarse, fine in itertools.pairwise(maps):
        fd.prolong(coarse, fine)
    return fd.Mesh(maps[-1])


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("mesh")
    cli.add_argument("--refine", type=int, default=0)
    cli.add_argument("--element", choices=["p2-p1", "p2b-p1d"], default="p2-p1")
    args = cli.parse_args()
    fd.PETSc.Options()["options_left"] = 0  # PETSc also sees our arguments

    mesh = curved(args.mesh, args.refine)
    x, cell = fd.SpatialCoordinate(mesh), mesh.ufl_cell()
    dim, scalar, pressure = len(x), fd.FiniteElement("CG", cell, 2), "CG"
    if args.element == "p2b-p1d":
        bubbles = [("Bubble", dim + 1)] + [("FacetBubble", 3)] * (dim == 3)
        scalar = fd.NodalEnrichedElement(
            scalar, *(fd.FiniteElement(name, cell, k) for name, k in bubbles)
        )
        pressure = "DG"
    Z = fd.FunctionSpace(mesh, fd.VectorElement(scalar)) * fd.FunctionSpace(mesh, pressure, 1)
    z = fd.Function(Z)
    (u, p), (v, q) = fd.split(z), fd.TestFunctions(Z)
    form = (
        NU * fd.inner(fd.grad(u), fd.grad(v))
        + fd.dot(fd.grad(u) * u, v)
        - p * fd.div(v)
        - q * fd.div(u)
    )
    form *= fd.dx(degree=5 if args.element == "p2-p1" else 8)
    speed = (0.3 if dim == 2 else 0.45) * np.prod(
        [4 * x[i] * (HEIGHT - x[i]) / HEIGHT**2 for i in range(1, dim)]
    )
    bcs = [
        fd.DirichletBC(Z.sub(0), fd.as_vector([speed] + [0] * (dim - 1)), INLET),
        fd.DirichletBC(Z.sub(0), 0, (WALL, CYLINDER)),
    ]

    start = time.perf_counter()
    fd.solve(
        form == 0,
        z,
        bcs,
        solver_parameters={
            "snes_linesearch_type": "basic",
            "snes_rtol": 1e-8,
            "mat_type": "aij",
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": 200,
        },
    )
    seconds = time.perf_counter() - start
    force = (
        -fd.assemble(form)
        .subfunctions[0]
        .dat.data_ro[fd.DirichletBC(Z.sub(0), 0, CYLINDER).nodes]
        .sum(0)
    )
    print(
        json.dumps(
            {
                "dofs": Z.dim(),
                "cylinder_force_x": force[0],
                "cylinder_force_y": force[1],
                "seconds": round(seconds, 2),
                "drag": force[0] * 500 / (1 if dim == 2 else HEIGHT),
                "lift": force[1] * 500 / (1 if dim == 2 else HEIGHT),
                "peak_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
            }
        )
    )


if __name__ == "__main__":
    main()

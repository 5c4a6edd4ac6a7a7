"""Five systems of the kinds that people bring to algebraic multigrid, assembled in scikit-fem."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import skfem as fem
from skfem.helpers import dot, grad
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace


class System(NamedTuple):
    name: str
    matrix: Any
    rhs: Any
    # The position of each node, if it has a displacement.
    points: Any


def jittered_box(cells: list[int], random: np.random.Generator) -> Any:
    """Simplices in a grid of unit height, with each inner vertex moved by up to 0.15 of a cell."""
    kind = fem.MeshTri if len(cells) == 2 else fem.MeshTet
    step = 1 / cells[-1]
    grid = kind.init_tensor(*[step * np.arange(count + 1) for count in cells])
    shifts = 0.15 * step * random.uniform(-1, 1, grid.p.shape)
    shifts[:, grid.boundary_nodes()] = 0
    return kind(grid.p + shifts, grid.t)


def with_islands(u: Any, v: Any, w: Any) -> Any:
    """Diffusion that is a million times as strong in the cells of some islands."""
    centres = w.x.mean(axis=2, keepdims=True)
    is_island = np.prod(np.sin(15 * centres), axis=0) > 0.2
    return np.where(is_island, 1e6 + 1, 1.0) * dot(grad(u), grad(v))


def along_x(u: Any, v: Any, _: Any) -> Any:
    """Diffusion that is a thousand times as strong along x as along y."""
    return dot(grad(u) * np.array([1, 1e-3])[:, None, None], grad(v))


def all_systems() -> Iterator[System]:
    random = np.random.default_rng(0)
    steel = linear_elasticity(*lame_parameters(1.0, 0.3))
    for name, cells, element, form in [
        ("poisson3d", [48] * 3, fem.ElementTetP1(), laplace),
        ("quadratic3d", [20] * 3, fem.ElementTetP2(), laplace),
        ("jumps3d", [48] * 3, fem.ElementTetP1(), fem.BilinearForm(with_islands)),
        ("anisotropic2d", [400] * 2, fem.ElementTriP1(), fem.BilinearForm(along_x)),
        ("beam3d", [112, 14, 14], fem.ElementVector(fem.ElementTetP1()), steel),
    ]:
        basis = fem.Basis(jittered_box(cells, random), element)
        held = basis.get_dofs(lambda x: x[0] == 0) if form is steel else basis.get_dofs()
        free = basis.complement_dofs(held)
        matrix = form.assemble(basis)[free][:, free].sorted_indices()
        points = basis.doflocs.T[free[::3]] if form is steel else None
        yield System(name, matrix, matrix @ random.random(len(free)), points)

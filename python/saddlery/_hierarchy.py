"""Nested meshes as plain arrays, and their adapters for scikit-fem and FEniCSx."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._arrays import Indices, Reals
from ._errors import InputError

# How far outside the reference cell a point may lie by rounding, if its coordinates are doubles.
_SLACK = 1e-8
# The most pairs of a point and a cell that are tested at once.
_BATCH = 1 << 16


@dataclass(frozen=True, eq=False)
class MeshLevel:
    """One mesh of a `Hierarchy`, with the nodes of one field.

    points
        A row of coordinates for each vertex.
    vertices
        A row of vertices for each cell.
    nodes
        A row of nodes for each cell. Node `n` holds `block_size` unknowns from `n * block_size`.
    parents
        Each cell's parent in the level below, or `None` on the coarsest level.
    interpolation
        A sparse matrix from the unknowns of the level below to those of this one, Dirichlet
        unknowns included, or `None` on the coarsest level.
    """

    points: Reals
    vertices: Indices
    nodes: Indices
    parents: Indices | None = None
    interpolation: Any = None


class Hierarchy:
    """A field on nested meshes, the coarsest first.

    From it a solver makes the levels of `mg`, the patches of its smoothers and the corrected
    prolongation. Rows that are identities in the matrix are taken for Dirichlet rows.
    """

    def __init__(self, levels: Iterable[MeshLevel], block_size: int = 1) -> None:
        self.levels = list(levels)
        self.block_size = block_size

    def __repr__(self) -> str:
        cells = [len(level.vertices) for level in self.levels]
        return f"<Hierarchy of meshes with {cells} cells, block size {self.block_size}>"

    @classmethod
    def from_skfem(cls, bases: Iterable[Any]) -> "Hierarchy":
        """From a scikit-fem `Basis` of a scalar or vector Lagrange element on each mesh."""
        return cls(*_nest(bases, "bases", _skfem_space))

    @classmethod
    def from_dolfinx(cls, spaces: Iterable[Any]) -> "Hierarchy":
        """From a FEniCSx `FunctionSpace` of a scalar or vector Lagrange element on each mesh.

        If the meshes are distributed, all their ranks call this, and each gets the whole hierarchy.
        """
        return cls(*_nest(spaces, "spaces", _dolfinx_space))


@dataclass
class _Space:
    """A nodal element on a mesh whose cells are the images of their vertices' shape functions."""

    name: str
    points: Reals
    vertices: Indices
    nodes: Indices
    block_size: int
    # The vertices and the nodes of the reference cell, which is the unit simplex or cube.
    corners: Reals
    places: Reals
    # The scalar basis functions, with a row for each of some points of the reference cell.
    tabulate: Callable[[Reals], Reals]
    # The relative precision in which the library holds the coordinates.
    epsilon: float = float(np.finfo(np.float64).eps)

    def __post_init__(self) -> None:
        if self.points.shape[1] != self.corners.shape[1]:
            raise InputError(f"the mesh of {self.name} is a manifold in a larger space")
        if len(self.corners) not in (self.dim + 1, 2**self.dim):
            raise InputError(f"the cells of {self.name} are neither simplices nor boxes")
        if not np.isfinite(self.points).all():
            raise InputError(f"the mesh of {self.name} has a vertex that is not finite")

    @property
    def dim(self) -> int:
        return int(self.corners.shape[1])

    @property
    def is_simplex(self) -> bool:
        return len(self.corners) == self.dim + 1

    @property
    def is_nodal(self) -> bool:
        identity = np.identity(self.nodes.shape[1])
        if len(self.places) != len(identity) or not np.isfinite(self.places).all():
            return False
        return bool(np.allclose(self.tabulate(self.places), identity, atol=1e-4))

    def shapes(self, at: Reals) -> Reals:
        """The vertices' shape functions. The corners are also the exponents of their monomials."""

        def monomials(x: Reals) -> Reals:
            values = np.ones((len(x), len(self.corners)))
            for corner, axis in np.argwhere(self.corners):
                values[:, corner] *= x[:, axis]
            return values

        return monomials(at) @ np.linalg.inv(monomials(self.corners))

    def forward(self, cells: Indices, at: Reals) -> Reals:
        """Where a point of the reference cell lies in each of some cells."""
        return np.asarray(
            np.einsum("nv,nvd->nd", self.shapes(at), self.points[self.vertices[cells]])
        )

    def inverse(self, cells: Indices, x: Reals) -> Reals:
        """Where a point of each of some cells lies in the reference cell, by Newton's method."""
        ends = self.points[self.vertices[cells]] - x[:, None]
        at = np.tile(self.corners.mean(0), (len(x), 1))
        active = np.arange(len(x))
        for _ in range(1 if self.is_simplex else 30):
            here, shapes = ends[active], self.shapes(at[active])
            # The map is linear along each axis, so that differences are its derivatives.
            slopes = [self.shapes(at[active] + axis) - shapes for axis in np.identity(self.dim)]
            jacobian = np.stack([np.einsum("nv,nvd->nd", it, here) for it in slopes], axis=2)
            step = np.full((len(active), self.dim), np.nan)
            is_regular = np.linalg.det(jacobian) != 0
            miss = np.einsum("nv,nvd->nd", shapes, here)[is_regular, :, None]
            step[is_regular] = np.linalg.solve(jacobian[is_regular], miss)[:, :, 0]
            at[active] -= step
            active = active[(abs(step).max(1) > 1e-10) & (abs(at[active]).max(1) < 10)]
            if not len(active):
                break
        if not self.is_simplex:
            at[active] = np.nan
        return at

    def holds(self, cells: Indices, x: Reals, slack: float) -> Any:
        """Whether each of some cells holds its point."""
        at = self.inverse(cells, x)
        extent = at.sum(1) if self.is_simplex else at.max(1)
        return (at.min(1) >= -slack) & (extent <= 1 + slack)

    def rounding(self) -> float:
        """The error of a point's place in the reference cell that is due to its coordinates."""
        ends = self.points[self.vertices]
        edges = np.linalg.norm(ends[:, 1:] - ends[:, :1], axis=2)
        if not edges.all():
            raise InputError(f"the mesh of {self.name} has a cell with two vertices in one place")
        return float(16 * self.epsilon * (abs(ends).max((1, 2)) / edges.min(1)).max())


def _parents(coarse: _Space, fine: _Space, slack: float) -> Indices:
    """The coarse cell that holds each fine cell, among ever more of those nearest to it."""
    from scipy.spatial import cKDTree

    def refuse(cell: int, cause: str) -> InputError:
        place = ", ".join(f"{x:.6g}" for x in centres[cell])
        cause = f"its cell {cell}, at ({place}), {cause}"
        return InputError(
            f"the mesh of {fine.name} is not nested in that of {coarse.name}: {cause}"
        )

    ends, centres = coarse.points[coarse.vertices], fine.points[fine.vertices].mean(1)
    low, high = ends.min(1), ends.max(1)
    # Distances are measured in mean cell widths, for meshes that are stretched along an axis.
    widths = (high - low).mean(0)
    tree = cKDTree(ends.mean(1) / widths)
    parents = np.full(len(centres), -1)
    # Few cells come first, so that a mesh that lies elsewhere is refused after a short search.
    waiting = [(np.arange(len(centres)), 0)]
    while waiting:
        cells, tried = waiting.pop()
        if tried == len(ends):
            raise refuse(cells[0], "lies outside the coarser mesh")
        count = min(max(1, 4 * tried), len(ends))
        if len(cells) > (most := max(1, _BATCH // count)):
            waiting.append((cells[most:], tried))
            cells = cells[:most]
        # Cells at equal distances come in any order, so the nearest ones are tested again.
        near = tree.query(centres[cells] / widths, count)[1].reshape(len(cells), count)
        x = centres[cells, None]
        which, rank = np.nonzero(((low[near] <= x) & (x <= high[near])).all(2))
        inside, around = cells[which], near[which, rank]
        is_held = coarse.holds(around, centres[inside], slack)
        parents[inside[is_held]] = around[is_held]
        if len(left := cells[parents[cells] < 0]):
            waiting.append((left, count))

    for corner in fine.vertices.T:
        is_held = coarse.holds(parents, fine.points[corner], slack)
        if not is_held.all():
            raise refuse(int(np.argmin(is_held)), "does not lie within one coarser cell")
    if not (children := np.bincount(parents, minlength=len(ends))).all():
        cell = np.argmin(children)
        raise InputError(f"the mesh of {fine.name} does not cover cell {cell} of {coarse.name}")
    return parents


def _interpolation(coarse: _Space, fine: _Space, parents: Indices, noise: float) -> Any:
    """The coarse basis functions at each fine node, in the parent of one cell that has the node."""
    rows, first = np.unique(fine.nodes, return_index=True)
    cells, local = np.divmod(first, fine.nodes.shape[1])
    x = fine.forward(cells, fine.places[local])
    values = coarse.tabulate(coarse.inverse(parents[cells], x))
    row, column = np.nonzero(abs(values) > noise)
    places = (rows[row], coarse.nodes[parents[cells[row]], column])
    shape = (fine.nodes.max() + 1, coarse.nodes.max() + 1)
    scalar = sp.csr_array((values[row, column], places), shape=shape)
    return sp.csr_array(sp.kron(scalar, sp.identity(fine.block_size), format="csr"))


def _nest(given: Any, name: str, read: Callable[[Any, str], _Space]) -> tuple[list[MeshLevel], int]:
    """The levels and the block size of a library's spaces."""
    if not isinstance(given, Iterable):
        raise InputError(f"{name} is a {type(given).__name__}, not a list with one for each mesh")
    spaces = [read(it, f"{name}[{index}]") for index, it in enumerate(given)]
    if not spaces:
        raise InputError(f"{name} is empty")
    levels = [MeshLevel(spaces[0].points, spaces[0].vertices, spaces[0].nodes)]
    for coarse, fine in pairwise(spaces):
        if fine.corners.shape != coarse.corners.shape:
            raise InputError(f"{fine.name} and {coarse.name} have cells of different kinds")
        if (fine.block_size, len(fine.places)) != (coarse.block_size, len(coarse.places)):
            raise InputError(f"{fine.name} and {coarse.name} have different elements")
        if len(fine.vertices) <= len(coarse.vertices):
            raise InputError(
                f"{fine.name} has {len(fine.vertices)} cells and {coarse.name} has "
                f"{len(coarse.vertices)}; give the coarsest first, and each finer than the last"
            )
        rounding = max(coarse.rounding(), fine.rounding())
        parents = _parents(coarse, fine, max(_SLACK, rounding))
        interpolation = _interpolation(coarse, fine, parents, max(1e-10, rounding))
        levels.append(MeshLevel(fine.points, fine.vertices, fine.nodes, parents, interpolation))
    return levels, spaces[0].block_size


def _not_lagrange(name: str, element: object) -> InputError:
    return InputError(
        f"{name} has the element {element}, and only scalar and vector Lagrange elements can be "
        "interpolated; give each field a hierarchy of its own, or build one from `MeshLevel`s"
    )


def _not_straight(name: str) -> InputError:
    return InputError(
        f"the mesh of {name} is curved or periodic, and only cells that are given by their "
        "vertices can be nested; build the hierarchy from `MeshLevel`s"
    )


def _skfem_space(basis: Any, name: str) -> _Space:
    import skfem

    if not isinstance(basis, skfem.CellBasis):
        raise InputError(f"{name} is a {type(basis).__name__}, not a scikit-fem Basis")
    mesh: Any = basis.mesh
    if basis.element_dofs.shape[1] != mesh.nelements:
        raise InputError(f"{name} is on a part of its mesh; make it on `mesh.restrict(...)`")
    if mesh.elem.nodal_dofs != 1 or len(mesh.elem.doflocs) != len(mesh.t):
        raise _not_straight(name)

    element: Any = basis.elem
    size = 1
    while isinstance(element, skfem.ElementVector | skfem.ElementDG):
        size *= element.dim if isinstance(element, skfem.ElementVector) else 1
        element = element.elem
    # An element with nodes on its facets and none at its vertices is not conforming.
    is_conforming = element.nodal_dofs or not element.facet_dofs
    if not (isinstance(element, skfem.ElementH1) and is_conforming and hasattr(element, "doflocs")):
        raise _not_lagrange(name, type(element).__name__)
    nodes = basis.element_dofs[::size].T // size
    scalar: Any = element

    def tabulate(at: Reals) -> Reals:
        return np.column_stack([scalar.lbasis(at.T, i)[0] for i in range(nodes.shape[1])])

    corners, places = (np.asarray(it.doflocs, float) for it in (mesh.elem, scalar))
    space = _Space(name, mesh.p.T.copy(), mesh.t.T.copy(), nodes, size, corners, places, tabulate)
    if not space.is_nodal:
        raise _not_lagrange(name, type(element).__name__)
    return space


def _dolfinx_space(given: Any, name: str) -> _Space:
    import basix
    import dolfinx

    if not isinstance(given, dolfinx.fem.FunctionSpace):
        raise InputError(f"{name} is a {type(given).__name__}, not a FEniCSx FunctionSpace")
    mesh, element = given.mesh, given.ufl_element()
    if given.component():
        raise InputError(f"{name} is a part of a larger space; give its `collapse()[0]`")
    if element.is_mixed or element.element_family != basix.ElementFamily.P:
        raise _not_lagrange(name, element)
    scalar = element.basix_element
    corners = basix.geometry(scalar.cell_type).astype(float)
    # Releases before 0.11 may have only `dofmap`, which is deprecated since.
    geometry = mesh.geometry
    vertices = np.array(geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap)
    if vertices.shape[1] != len(corners):
        raise _not_straight(name)

    def tabulate(at: Reals) -> Reals:
        return np.asarray(scalar.tabulate(0, at.astype(scalar.dtype))[0, :, :, 0], float)

    x, nodes = geometry.x[:, : geometry.dim], np.array(given.dofmap.list)
    if mesh.comm.size > 1:
        cells = mesh.topology.index_map(mesh.topology.dim).size_local

        def numbered(table: Indices, numbering: Any) -> Any:
            return numbering.local_to_global(table[:cells].ravel()).reshape(-1, table.shape[1])

        own = (
            x[: geometry.index_map().size_local],
            numbered(vertices, geometry.index_map()),
            numbered(nodes, given.dofmap.index_map),
        )
        x, vertices, nodes = (
            np.concatenate(it) for it in zip(*mesh.comm.allgather(own), strict=True)
        )
    places, epsilon = scalar.points.astype(float), float(np.finfo(x.dtype).eps)
    size = given.dofmap.bs
    space = _Space(name, x.astype(float), vertices, nodes, size, corners, places, tabulate, epsilon)
    if not space.is_nodal:
        raise _not_lagrange(name, element)
    return space

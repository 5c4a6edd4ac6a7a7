"""The spaces, matrices and vectors of FEniCSx and petsc4py, where those are installed."""

import numpy as np
import pytest
import scipy.sparse as sp

import saddlery

dolfinx = pytest.importorskip("dolfinx")
ufl = pytest.importorskip("ufl")
MPI = pytest.importorskip("mpi4py.MPI")
PETSc = pytest.importorskip("petsc4py.PETSc")

LU = "-ksp_type preonly -pc_type lu"


def box(cell, n, dtype=np.float64):
    kind = dolfinx.mesh.CellType[cell]
    if cell in ("triangle", "quadrilateral"):
        return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, n, n, kind, dtype=dtype)
    return dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, n, n, n, kind, dtype=dtype)


def aij(A):
    return PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data), comm=MPI.COMM_SELF)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("element", [("DG", 0), ("DG", 1), ("P", 2, (2,)), ("P", 3)])
def test_interpolation_keeps_a_polynomial(cell, element):
    spaces = [dolfinx.fem.functionspace(box(cell, n), element) for n in (2, 4)]
    hierarchy = saddlery.Hierarchy.from_dolfinx(spaces)
    size = spaces[0].dofmap.bs
    coarse, fine = (
        np.outer((1 + V.tabulate_dof_coordinates() @ [1, 2, 3]) ** element[1], [1, -2][:size])
        for V in spaces
    )
    assert hierarchy.block_size == size
    assert np.allclose(hierarchy.levels[1].interpolation @ coarse.ravel(), fine.ravel())


def test_meshes_in_single_precision_are_nested():
    patterns = []
    for dtype in (np.float32, np.float64):
        spaces = [dolfinx.fem.functionspace(box("triangle", n, dtype), ("P", 2)) for n in (3, 6)]
        patterns.append(saddlery.Hierarchy.from_dolfinx(spaces).levels[1].interpolation.nnz)
    assert patterns[0] == patterns[1]


def test_spaces_that_cannot_be_interpolated_are_refused():
    mesh = box("triangle", 2)
    for space, cause in [
        (dolfinx.fem.functionspace(mesh, ("RT", 1)), "Lagrange"),
        (dolfinx.fem.functionspace(mesh, ("CR", 1)), "Lagrange"),
        (dolfinx.fem.functionspace(mesh, ("P", 1, (2,))).sub(0), "collapse"),
        (mesh, "not a FEniCSx FunctionSpace"),
    ]:
        with pytest.raises(saddlery.InputError, match=cause):
            saddlery.Hierarchy.from_dolfinx([space])


@pytest.mark.parametrize("shape", [(), (2,)])
def test_a_matrix_and_a_vector_of_fenicsx(shape):
    V = dolfinx.fem.functionspace(box("triangle", 3), ("P", 1, shape))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    weight = ufl.as_matrix([[2, 1], [0, 3]]) if shape else 2
    form = dolfinx.fem.form(ufl.inner(weight * u + u.dx(0) / 10, v) * ufl.dx)
    A, b = dolfinx.fem.assemble_matrix(form), dolfinx.fem.Function(V).x
    b.array[:] = np.sin(np.arange(len(b.array)))
    assert np.allclose(A.to_dense() @ saddlery.solve(A, b, LU).x, b.array)


@pytest.mark.parametrize("kind", ["aij", "baij", "sbaij", "dense"])
def test_a_matrix_and_a_vector_of_petsc(A, b, kind):
    matrix = aij(A)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    matrix = matrix.convert(kind)
    x = saddlery.solve(matrix, PETSc.Vec().createWithArray(b, comm=MPI.COMM_SELF), LU).x
    assert np.allclose(A @ x, b) and matrix.getType() == f"seq{kind}"


def test_a_nest_with_an_empty_block(A, saddle):
    K, B = saddle[0], sp.csr_array(saddle[1])
    nest = PETSc.Mat().createNest([[aij(A), aij(B.T.tocsr())], [aij(B), None]], comm=MPI.COMM_SELF)
    nest.assemble()
    parts = [PETSc.Vec().createWithArray(np.full(n, 1 / n), comm=MPI.COMM_SELF) for n in (400, 100)]
    x = saddlery.solve(nest, PETSc.Vec().createNest(parts, comm=MPI.COMM_SELF), LU).x
    assert np.allclose(K @ x, np.concatenate([part.array for part in parts]))


def test_a_petsc_matrix_without_entries_is_refused(A):
    with pytest.raises(saddlery.InputError, match="not assembled"):
        saddlery.Solver(PETSc.Mat().createAIJ(3, comm=MPI.COMM_SELF))
    with pytest.raises(saddlery.InputError, match="stores no entries"):
        saddlery.Solver(PETSc.Mat().createTranspose(aij(A)))

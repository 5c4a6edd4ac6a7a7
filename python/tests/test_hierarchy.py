"""Hierarchies from scikit-fem, and the solvers that are built on them."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
import skfem as fem
from skfem.helpers import ddot, div, dot, grad, mul

import saddlery
from saddlery import Hierarchy, InputError, MeshLevel

P1, P2 = fem.ElementTriP1(), fem.ElementTriP2()


def bent(kind):
    mesh = kind().refined(1)
    return kind(mesh.p + 0.08 * np.random.default_rng(0).random(mesh.p.shape), mesh.t)


def nest(meshes, element=P1):
    return Hierarchy.from_skfem([fem.Basis(mesh, element, intorder=2) for mesh in meshes])


@pytest.mark.parametrize(
    ("kind", "element", "degree"),
    [
        (fem.MeshTri, P1, 1),
        (fem.MeshTri, fem.ElementVector(P2), 2),
        (fem.MeshTri, fem.ElementVector(fem.ElementTriP3()), 3),
        (fem.MeshTri, fem.ElementDG(P1), 1),
        (fem.MeshQuad, fem.ElementVector(fem.ElementQuad2()), 2),
        (fem.MeshTet, fem.ElementVector(fem.ElementTetP2()), 2),
        (fem.MeshHex, fem.ElementHex1(), 1),
    ],
)
def test_interpolation_keeps_a_polynomial(kind, element, degree):
    bases = [fem.Basis(bent(kind).refined(k), element, intorder=2) for k in range(2)]
    hierarchy = Hierarchy.from_skfem(bases)
    size = element.dim if isinstance(element, fem.ElementVector) else 1
    coarse, fine = (
        (1 + np.arange(it.N) % size + it.doflocs[0] - 2 * it.doflocs[1]) ** degree for it in bases
    )
    interpolation = hierarchy.levels[1].interpolation
    assert hierarchy.block_size == size
    assert np.allclose(interpolation @ coarse, fine) and abs(interpolation.data).min() > 1e-3


def test_parents_are_found_among_stretched_and_shuffled_cells():
    coarse = fem.MeshTri.init_tensor(np.linspace(0, 1, 12) ** 5, np.linspace(0, 1, 9) ** 3)
    fine = coarse.refined()
    order = np.random.default_rng(0).permutation(fine.nelements)
    levels = nest([coarse, fem.MeshTri(fine.p, fine.t[:, order])], fem.ElementTriP0()).levels
    assert levels[0].parents is None and levels[0].interpolation is None
    assert np.array_equal(levels[1].parents, order % coarse.nelements)
    assert np.allclose(levels[1].interpolation @ np.arange(coarse.nelements), levels[1].parents)


def test_meshes_that_are_not_nested_are_refused():
    coarse = fem.MeshTri().refined(2)
    fine = coarse.refined()
    for meshes, cause in [
        ([], "is empty"),
        ([fine, coarse], "coarsest first"),
        ([coarse, fine.translated([5, 0])], "outside the coarser mesh"),
        ([coarse, fem.MeshTri.init_tensor(*[np.linspace(0, 1, 8)] * 2)], "within one coarser cell"),
        ([coarse, fine.restrict(lambda x: x[0] < 0.5)], "does not cover"),
        ([fem.MeshTri2.init_circle(1)], "curved"),
    ]:
        with pytest.raises(InputError, match=cause):
            nest(meshes)


@pytest.mark.parametrize(
    "element", [fem.ElementTriMini(), fem.ElementTriCR(), fem.ElementTriRT0(), P2 * P1]
)
def test_other_elements_are_refused(element):
    with pytest.raises(InputError, match="Lagrange"):
        nest([fem.MeshTri()], element)


def test_other_things_than_like_bases_are_refused():
    mesh = fem.MeshTri().refined()
    for bases, cause in [
        (fem.Basis(mesh, P1), "not a list"),
        ([mesh], "not a scikit-fem Basis"),
        ([fem.Basis(mesh, P1, elements=[0, 1])], "part of its mesh"),
        ([fem.Basis(mesh, P1), fem.Basis(mesh.refined(), P2)], "different elements"),
    ]:
        with pytest.raises(InputError, match=cause):
            Hierarchy.from_skfem(bases)


def oseen(pressure, viscosity, refinements=2):
    """A flow in a square whose wind turns about its centre."""
    meshes = [fem.MeshTri().refined(2 + k) for k in range(1 + refinements)]
    V, Q = (fem.Basis(meshes[-1], it, intorder=4) for it in (fem.ElementVector(P2), pressure))

    @fem.BilinearForm
    def momentum(u, v, w):
        x, y = np.pi * w.x
        wind = np.array([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])
        return viscosity * ddot(grad(u), grad(v)) + dot(mul(grad(u), wind), v)

    B = fem.BilinearForm(lambda u, q, _: -div(u) * q).assemble(V, Q)
    is_free = ~np.isin(np.arange(V.N + Q.N), V.get_dofs().all())
    free = sp.diags(1.0 * is_free)
    K = free @ sp.bmat([[momentum.assemble(V), B.T], [B, None]]) @ free + sp.diags(1.0 * ~is_free)
    return SimpleNamespace(
        K=K,
        b=K @ np.sin(np.arange(len(is_free)) ** 2.0),
        fields={"u": np.arange(V.N), "p": V.N + np.arange(Q.N)},
        hierarchy={"u": nest(meshes, V.elem), "p": nest(meshes, pressure)},
        mass={"mass": {"p": fem.BilinearForm(lambda p, q, _: p * q).assemble(Q)}},
    )


def augmented(flow, *options):
    keywords = {"hierarchy": {"u": flow.hierarchy["u"]}, "matrices": flow.mass, "strict": True}
    spec = ["augmented-mg", "-ksp_rtol 1e-8", *options]
    return saddlery.solve(flow.K, flow.b, spec, fields=flow.fields, **keywords)


@pytest.mark.parametrize("viscosity", [1, 0.01])
@pytest.mark.parametrize("refinements", [1, 2])
def test_the_augmented_multigrid_needs_only_the_bases(viscosity, refinements):
    result = augmented(oseen(fem.ElementTriP0(), viscosity, refinements))
    assert result.iterations <= 10 and result.true_residual < 1e-7


def test_vanka_multigrid_solves_taylor_hood():
    spec = """-ksp_type fgmres  -ksp_rtol 1e-8  -pc_type mg
        mg_levels { -ksp_type gmres  -ksp_max_it 4  -pc_type patch
                    pc_patch { -construct_type vanka  -exclude_subspaces 1 } }"""
    for refinements in (1, 2):
        flow = oseen(P1, 1, refinements)
        result = saddlery.solve(flow.K, flow.b, spec, fields=flow.fields, hierarchy=flow.hierarchy)
        assert result.iterations <= 20 and result.true_residual < 1e-7


def test_a_group_of_fields_keeps_its_hierarchy_and_its_mass():
    flow = oseen(fem.ElementTriP0(), 0.01)
    rows = len(flow.b)
    spec = """-ksp_type preonly  -pc_type fieldsplit
        -pc_fieldsplit_type additive  -pc_fieldsplit_0_fields 0,1  -pc_fieldsplit_1_fields 2
        fieldsplit_0 { include "augmented-mg"  -ksp_rtol 1e-8 }
        fieldsplit_1 { -ksp_type preonly  -pc_type jacobi }"""
    result = saddlery.solve(
        sp.block_diag([flow.K, 2 * sp.identity(5)]),
        np.concatenate([flow.b, np.ones(5)]),
        spec,
        fields={**flow.fields, "T": slice(rows, None)},
        hierarchy={"u": flow.hierarchy["u"]},
        matrices=flow.mass,
        strict=True,
    )
    velocity = flow.fields["u"]
    assert np.allclose(result.x[velocity], augmented(flow).x[velocity], rtol=0, atol=1e-10)
    assert np.allclose(result.x[rows:], 0.5)


def test_plain_arrays_make_a_hierarchy():
    meshes = [fem.MeshTri().refined(k) for k in (3, 4)]
    coarse, fine = (fem.Basis(mesh, P1) for mesh in meshes)
    parents = np.arange(meshes[1].nelements) % meshes[0].nelements
    arrays = [(mesh.p.T, mesh.t.T, mesh.t.T) for mesh in meshes]
    levels = [MeshLevel(*arrays[0]), MeshLevel(*arrays[1], parents, coarse.probes(fine.doflocs))]
    A = fem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v)) + u * v).assemble(fine)
    spec = "-ksp_type fgmres -ksp_rtol 1e-8 -pc_type mg -mg_levels_pc_type patch"
    own, adapted = (
        saddlery.solve(A, np.ones(fine.N), spec, hierarchy=it)
        for it in (Hierarchy(levels), nest(meshes))
    )
    assert own.iterations == adapted.iterations <= 12 and own.true_residual < 1e-7


def test_a_hierarchy_of_another_field_is_refused():
    flow = oseen(P1, 1, 1)
    with pytest.raises(InputError, match="hierarchy"):
        saddlery.Solver(flow.K, fields=flow.fields, hierarchy={"u": flow.hierarchy["p"]})


def test_a_transposed_solve_keeps_the_hierarchy_and_the_dirichlet_rows():
    flow = oseen(fem.ElementTriP0(), 0.01)
    hierarchy = {"u": flow.hierarchy["u"]}
    spec = ["augmented-mg", "-ksp_rtol 1e-8"]
    keywords = {"fields": flow.fields, "hierarchy": hierarchy, "matrices": flow.mass}
    solver = saddlery.Solver(flow.K, spec, **keywords)
    b = flow.K.T @ np.cos(np.arange(len(flow.b)))
    transposed = solver.solve(b, transpose=True)
    assert np.linalg.norm(flow.K.T @ transposed.x - b) < 1e-6 * np.linalg.norm(b)
    assert transposed.iterations <= 2 * solver.solve(flow.b).iterations

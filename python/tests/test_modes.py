"""The eigenvalues, bifurcations and modes of a flow."""

from pathlib import Path

import numpy as np
import pytest

import saddlery

COARSE = "-mesh_refine 0 -flow_element p2b-p1d"


def test_a_channel_at_rest_has_its_slowest_mode(tmp_path: Path) -> None:
    case = tmp_path / "channel.case"
    case.write_text(f"""{COARSE} -mesh_box 1,2 -mesh_cells 2,12 -flow_viscosity 0.5
        -boundary_left_periodic right -boundary_default_velocity 0 -continuation_values 1""")
    run = saddlery.run(case, "lu", options="-eps_target 0 -eps_two_sided")
    assert run.eigenvalues[0] == pytest.approx(-0.5 * np.pi**2 / 4, rel=1e-4)
    exact = np.outer(np.sin(np.pi * run.points[:, 1] / 2), [1, 0])
    for mode in (run.modes[0], run.left_modes[0]):
        assert isinstance(mode, saddlery.FlowMode) and mode.eigenvalue == run.eigenvalues[0]
        np.testing.assert_allclose(mode.velocity, exact, atol=1e-3)
        assert mode.pressure.shape == run.pressure.shape

    plain = saddlery.run(case)
    assert plain.eigenvalues.size == 0 and plain.modes == [] and plain.bifurcations == []


def test_a_wake_has_a_hopf_bifurcation_and_a_complex_mode(tmp_path: Path) -> None:
    mesh = Path(__file__).resolve().parents[2] / "tests/data/meshes/cylinder.msh"
    case = tmp_path / "wake.case"
    case.write_text(f"""{COARSE} -mesh_file "{mesh}" -flow_viscosity 1/re -flow_supg 0.3
        -boundary_stream_velocity 1,0 -boundary_outlet_outflow -boundary_cylinder_velocity 0
        -continuation_values 40,70""")
    run = saddlery.run(case, "lu", options={"stability": True})
    [hopf] = run.bifurcations
    assert hopf["kind"] == "hopf" and 40 < hopf["value"] < 70
    mode = run.modes[0]
    assert list(run.eigenvalues[:2]) == [mode.eigenvalue, mode.eigenvalue.conjugate()]
    assert np.linalg.norm(mode.velocity, axis=1).max() == pytest.approx(1)
    assert np.abs(mode.velocity.imag).max() > 0.5 and run.left_modes == []

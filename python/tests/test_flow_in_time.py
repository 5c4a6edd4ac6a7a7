"""The times and the quantities of an unsteady flow."""

from pathlib import Path

import numpy as np
import pytest

import saddlery


def test_a_shaken_box_gives_its_speed_against_time(tmp_path: Path) -> None:
    case = tmp_path / "shaken.case"
    case.write_text("""-mesh_box 1,1 -mesh_cells 2 -mesh_refine 0 -flow_element p2b-p1d
        -flow_viscosity 0.1 -flow_force "2*pi*cos(2*pi*t), 0" -probe_a 0.5,0.5
        -boundary_left_periodic right -boundary_bottom_periodic top""")
    run = saddlery.run(case, "lu", options="-ts_max_time 4 -ts_type cn -ts_time_step 0.02")
    assert run.times[-1] == 4
    assert run.quantities["a_u"] == pytest.approx(np.sin(2 * np.pi * run.times), abs=1e-2)
    assert run.periodic["a_u"]["frequency"] == pytest.approx(1, rel=1e-4)
    assert "time 4" in repr(run)
    assert run._repr_html_().count("<tr>") <= 21


def test_a_steady_flow_has_no_times() -> None:
    run = saddlery.run("cavity2d", "lu", options="-mesh_cells 2 -mesh_refine 0", re=10)
    assert (run.times.size, run.periodic) == (0, {})
    assert len(run.quantities["kinetic_energy"]) == len(run.report["steps"])

import pytest

import saddlery


def test_a_heated_flow_gives_its_parameters_and_its_temperature():
    run = saddlery.run("heated2d", options="-mesh_cells 4 -parameter_ra 1e4")
    assert list(run.parameters["ra"]) == [1e3, 1e4]
    assert run.temperature.shape == (len(run.points),)
    assert run.temperature.max() == pytest.approx(0.5)

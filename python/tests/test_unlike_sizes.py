"""Newton's method and arclength continuation on unknowns of very different sizes."""

import numpy as np
import pytest

import saddlery

ARCLENGTH = "-continuation_type arclength -pc_type lu"


@pytest.mark.parametrize("large", [2e7, 1e10])
def test_a_step_is_short_only_if_it_is_for_every_unknown(large):
    def solve(constant):
        return saddlery.newton(
            lambda x: [x[0] - large, x[1] ** 2 + constant],
            lambda x: np.diag([1, 2 * x[1]]),
            [large, 0.1],
            "-pc_type lu",
        )

    assert solve(-1e-4).x[1] == pytest.approx(0.01, rel=1e-5)
    with pytest.raises(saddlery.ConvergenceError):
        solve(1e-4)


def test_a_tolerance_below_rounding_is_met_at_the_floor(A, b):
    spec = "-pc_type lu -snes_rtol 0 -snes_atol 1e-30 -snes_stol 0"
    result = saddlery.newton(lambda x: A @ x + x**3 - b, lambda x: A + np.diag(3 * x**2), b, spec)
    assert np.linalg.norm(A @ result.x + result.x**3 - b) < 1e-13


def test_a_tiny_residual_is_not_taken_for_zero():
    result = saddlery.newton(lambda x: 1e-60 * (x - 2), lambda x: 1e-60 * np.eye(1), [0.0])
    assert result.x == pytest.approx([2])


@pytest.mark.parametrize("origin", [0, 300, 1e5])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
@pytest.mark.parametrize("reach", [2, 1000])
@pytest.mark.parametrize("slope", [0, 50, 1e6])
def test_both_folds_of_a_loop_are_found_beside_another_unknown(origin, unit, reach, slope):
    def residual(x, p):
        t = x[0] / unit - origin
        return [t**3 - t - p, (x[1] - 101325 - slope * p) / (1 + slope)]

    def jacobian(x, p):
        return np.diag([(3 * (x[0] / unit - origin) ** 2 - 1) / unit, 1 / (1 + slope)])

    start = [unit * (origin - reach ** (1 / 3) - 0.3), 101325 - slope * reach]
    result = saddlery.continuation(residual, jacobian, start, [-reach, reach], ARCLENGTH)
    assert result.folds == pytest.approx([2 / 27**0.5, -2 / 27**0.5], rel=1e-4)


@pytest.mark.parametrize("heat", [6, 8, 12, 16])
def test_a_reactor_stays_on_its_branch(heat):
    result = saddlery.continuation(
        lambda x, p: x - p * (1 - x) * np.exp(heat * x),
        lambda x, p: np.diag(1 + p * np.exp(heat * x) * (heat * x - heat + 1)),
        [0.0],
        [0, 0.2],
        ARCLENGTH,
    )
    x = 0.5 + np.array([-1, 1]) * np.sqrt(0.25 - 1 / heat)
    assert result.folds == pytest.approx(x / (1 - x) * np.exp(-heat * x), rel=1e-3)
    assert 0.9 < result.x[0] < 1


@pytest.mark.parametrize("onset", [0.5, 0.95, 1.0, 1.05, 2.0])
def test_a_pattern_may_grow_beside_a_fold(onset):
    result = saddlery.continuation(
        lambda x, p: [x[0] - p * np.exp(x[0]), x[1] - max(x[0] - onset, 0) ** 3],
        lambda x, p: np.array([[1 - p * np.exp(x[0]), 0], [-3 * max(x[0] - onset, 0) ** 2, 1]]),
        [0, 0],
        [0.1, 0.3, 0.3, 0.1],
        ARCLENGTH,
    )
    assert result.folds == pytest.approx([1 / np.e]) and result.x[0] == pytest.approx(3.577152)

"""The examples, and what they claim."""

import importlib.util
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def output(name, *words):
    command = [sys.executable, "-W", "error::UserWarning", ROOT / "python/examples" / name, *words]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def counts(text):
    return [int(count) for count in re.findall(r"CONVERGED_RTOL after (\d+)", text)]


def scripts_of_the_guide():
    return re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/guide/python.md").read_text(), re.DOTALL
    )


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_augmented_multigrid_opens_the_guide(tmp_path):
    (script := tmp_path / "guide.py").write_text(scripts_of_the_guide()[0])
    result = runpy.run_path(str(script))["result"]
    assert result.iterations <= 10 and result.true_residual < 1e-4


def test_a_scipy_matrix_is_in_the_guide():
    found = counts(output("scipy_matrix.py"))
    assert len(found) == 4 and max(found) <= 15
    assert scripts_of_the_guide()[1] in (ROOT / "python/examples/scipy_matrix.py").read_text()


def test_elasticity_needs_its_rotations():
    without, rigid = counts(output("elasticity.py"))
    assert rigid <= 30 and 2 * rigid < without


@pytest.mark.parametrize("words", [["1"], ["2", "augmented"]])
def test_the_augmented_lagrangian_holds_at_re_1000(words):
    rows = [line.split() for line in output("navier_stokes.py", *words).splitlines()[2:]]
    last = {row[0]: float(row[-1]) for row in rows}
    assert last.pop("augmented") <= 6
    assert all(count > 30 for count in last.values()) and len(last) == (2 if len(words) == 1 else 0)


def test_a_heated_cavity_has_the_known_nusselt_numbers():
    rows = re.findall(r"number (\S+), iterations (.*)", output("heated_cavity.py"))
    # De Vahl Davis's values for the Rayleigh numbers 1e3 and 1e4.
    assert [float(nusselt) for nusselt, _ in rows] == pytest.approx([1.118, 2.243], rel=0.01)
    assert max(int(count) for _, counts in rows for count in counts.split()) <= 20


@pytest.mark.skipif(not importlib.util.find_spec("dolfinx"), reason="FEniCSx is not installed")
def test_the_fenicsx_cavity_holds_at_re_1000():
    steps = dict(line.split(":") for line in output("fenicsx_cavity.py").splitlines()[1:])
    assert "Re 1000" in steps
    assert max(int(count) for counts in steps.values() for count in counts.split()) <= 5


def test_the_fenicsx_cavity_needs_few_lines():
    lines = (ROOT / "python/examples/fenicsx_cavity.py").read_text().splitlines()
    assert 0 < sum("saddlery" in line for line in lines) <= 5

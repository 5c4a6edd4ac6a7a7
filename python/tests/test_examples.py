"""The examples, and what they claim."""

import re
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


def test_a_scipy_matrix_opens_the_guide():
    found = counts(output("scipy_matrix.py"))
    assert len(found) == 4 and max(found) <= 15
    first = (ROOT / "docs/guide/python.md").read_text().split("```python\n")[1].split("```")[0]
    assert first in (ROOT / "python/examples/scipy_matrix.py").read_text()


def test_elasticity_needs_its_rotations():
    without, rigid = counts(output("elasticity.py"))
    assert rigid <= 30 and 2 * rigid < without


@pytest.mark.parametrize("words", [["1"], ["2", "augmented"]])
def test_the_augmented_lagrangian_holds_at_re_1000(words):
    rows = [line.split() for line in output("navier_stokes.py", *words).splitlines()[2:]]
    last = {row[0]: float(row[-1]) for row in rows}
    assert last.pop("augmented") <= 15
    assert all(count > 30 for count in last.values()) and len(last) == (2 if len(words) == 1 else 0)

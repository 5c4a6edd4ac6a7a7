"""Count what one multigrid cycle sends, on 8 to 128 ranks with the same unknowns on each.

    cargo build --release --features mumps
    python benches/communication.py --write

The ranks may be oversubscribed, since nothing is timed. The largest run needs about 10 GB.
"""

import json
import math
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import program
import tables

# One outer iteration is enough, so the solve is meant to stop before it converges.
OPTIONS = (
    "--spec al-3d-cluster -mesh_refine 2 -continuation_start zero -ksp_max_it 1 -log_view "
    "--threads 1 --quiet"
)
HEADINGS = [
    *["Ranks", "Most neighbours", "Most messages", "Per neighbour", "Mean messages", "Mean kB"],
    *["Reductions", "Patch load, max over mean", "MiB on the largest rank"],
]


class NodeLog(NamedTuple):
    calls: int
    messages: int
    sent: int
    reductions: int
    imbalance: str
    busiest: int


def node_log(log: str, label: str) -> NodeLog:
    """What `-log_view` says of the preconditioner under the solver with this label."""
    lines = log.splitlines()
    line = next((lines[at + 1] for at, line in enumerate(lines) if f"{label}: " in line), None)
    if line is None:
        raise SystemExit(f"-log_view printed no solver called {label}")
    calls, _, messages, sent, reductions, imbalance, busiest = line.split()[-7:]
    return NodeLog(int(calls), int(messages), int(sent), int(reductions), imbalance, int(busiest))


def row(binary: Path, grid: str) -> list[object]:
    """The traffic of a cycle on a `grid` of ranks, each of which has eight coarse cubes."""
    sides = [int(side) for side in grid.split(",")]
    ranks = math.prod(sides)
    cells = ",".join(str(2 * side) for side in sides)
    box = ",".join(str(2 * side / sides[-1]) for side in sides)
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.json")
        words = f"solve cavity3d -mesh_cells {cells} -mesh_box {box} {OPTIONS} --report {report}"
        command = program.command(binary, words, ranks)
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        found = re.search(r"more than (\d+) neighbours", done.stdout)
        if not found:
            raise SystemExit(done.stderr)
        peak = json.loads(report.read_text())["peak_memory_bytes"]
    cycle, stars = node_log(done.stdout, "velocity"), node_log(done.stdout, "mg_levels_2")
    neighbours, most, cycles = int(found[1]), cycle.busiest / cycle.calls, cycle.calls * ranks
    counts = [most, most / neighbours, cycle.messages / cycles, cycle.sent / cycles / 1e3]
    rest = [cycle.reductions // cycle.calls, stars.imbalance, f"{peak / 2**20:.0f}"]
    return [ranks, neighbours, *(f"{count:,.0f}" for count in counts), *rest]


def main() -> None:
    cli = program.parser(__doc__)
    grids = ["2,2,2", "3,3,3", "4,4,4", "8,4,4"]
    cli.add_argument("--grids", nargs="+", default=grids, help="ranks along each side")
    args = cli.parse_args()
    table = tables.markdown(HEADINGS, [row(args.binary, grid) for grid in args.grids], labels=0)
    caption = tables.caption("python benches/communication.py")
    tables.publish("communication", [table, caption], args.write)


if __name__ == "__main__":
    main()

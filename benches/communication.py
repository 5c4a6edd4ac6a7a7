"""Count what one multigrid cycle sends, on 8 to 128 ranks with the same unknowns on each.

    cargo build --release --features mumps
    python benches/communication.py --write

The ranks may be oversubscribed, since nothing is timed. The largest run needs about 12 GB.
The coarse grid moves to the first eight ranks, which stand for one machine. The counts are taken
with Jacobi in the place of MUMPS, so that they are saddlery's alone.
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
OPTIONS = "-mesh_refine 2 -continuation_start zero -ksp_max_it 1 -log_view --threads 1 --quiet"
COARSE = "-fieldsplit_velocity_mg_coarse"
POLYNOMIAL = (
    "-fieldsplit_velocity_mg_levels_ksp_type polynomial -fieldsplit_velocity_pc_mg_low_order"
)
GRIDS = ["2,2,2", "3,3,3", "4,4,4", "8,4,4"]
HEADINGS = [
    *["Ranks", "Most neighbours", "Most messages", "Per neighbour", "Mean messages", "Mean kB"],
    *["Reductions", "Patch load, max over mean", "Most MB", "Most MB with MUMPS"],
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


def run(binary: Path, sides: list[int], coarse_solver: str) -> tuple[str, str]:
    """The log and the largest rank's MB on a grid of ranks, each with eight coarse cubes."""
    ranks = math.prod(sides)
    cells = ",".join(str(2 * side) for side in sides)
    box = ",".join(str(2 * side / sides[-1]) for side in sides)
    group = f"{COARSE}_pc_telescope_subcomm_type contiguous"
    group += f" {COARSE}_pc_telescope_reduction_factor {math.ceil(ranks / 8)}"
    options = f"-mesh_cells {cells} -mesh_box {box} {OPTIONS} {group} {COARSE}_{coarse_solver}"
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.json")
        command = program.command(binary, f"solve cavity3d {options} --report {report}", ranks)
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if "DIVERGED_ITS" not in done.stderr:
            raise SystemExit(done.stderr)
        return done.stdout, tables.megabytes(json.loads(report.read_text())["peak_memory_bytes"])


def row(binary: Path, grid: str, changes: str = "") -> list[object]:
    sides = [int(side) for side in grid.split(",")]
    ranks = math.prod(sides)
    log, memory = run(binary, sides, f"telescope_pc_type jacobi {changes}")
    _, with_mumps = run(binary, sides, f"telescope_pc_factor_mat_solver_type mumps {changes}")
    cycle, stars = node_log(log, "velocity"), node_log(log, "mg_levels_2")
    neighbours = int(re.findall(r"more than (\d+) neighbours", log)[0])
    most, cycles = cycle.busiest / cycle.calls, cycle.calls * ranks
    counts = [most, most / neighbours, cycle.messages / cycles, cycle.sent / cycles / 1e3]
    rest = [cycle.reductions // cycle.calls, stars.imbalance, memory, with_mumps]
    return [ranks, neighbours, *(f"{count:,.0f}" for count in counts), *rest]


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("--grids", nargs="+", default=GRIDS, help="ranks along each side")
    cli.add_argument("--polynomial", action="store_true", help="smooth by the polynomial")
    args = cli.parse_args()
    changes = POLYNOMIAL if args.polynomial else ""
    rows = [row(args.binary, grid, changes) for grid in args.grids]
    flags = " --polynomial" if args.polynomial else ""
    flags += "" if args.grids == GRIDS else f" --grids {' '.join(args.grids)}"
    caption = tables.caption(f"python benches/communication.py{flags}")
    name = "polynomial-communication" if args.polynomial else "communication"
    tables.publish(name, [tables.markdown(HEADINGS, rows, labels=0), caption], args.write)


if __name__ == "__main__":
    main()

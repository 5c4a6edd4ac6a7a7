"""Count what one multigrid cycle sends, on 8 to 64 ranks with the same unknowns on each.

    cargo build --release --features mpi
    python benches/communication.py --write

The ranks may be oversubscribed, since nothing is timed.
"""

import subprocess
from pathlib import Path
from typing import NamedTuple

import program
import tables

# One outer iteration is enough, so the solve is meant to stop before it converges.
OPTIONS = "-mesh_refine 2 -continuation_start zero -ksp_max_it 1 -log_view --threads 1 --quiet"
HEADINGS = ["Ranks", "Messages per rank", "kB per rank", "Reductions", "Patch load, max over mean"]


class NodeLog(NamedTuple):
    calls: int
    messages: int
    sent: int
    reductions: int
    imbalance: str


def node_log(log: list[str], label: str) -> NodeLog:
    """What `-log_view` says of the preconditioner under the solver with this label."""
    line = next((log[at + 1] for at, line in enumerate(log) if f"{label}: " in line), None)
    if line is None:
        raise SystemExit(f"-log_view printed no solver called {label}")
    calls, _, messages, sent, reductions, imbalance = line.split()[-6:]
    return NodeLog(int(calls), int(messages), int(sent), int(reductions), imbalance)


def row(binary: Path, side: int) -> list[object]:
    """The traffic of a cycle on side**3 ranks."""
    ranks = side**3
    command = program.command(binary, f"solve cavity3d -mesh_cells {2 * side} {OPTIONS}", ranks)
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise SystemExit(done.stderr)
    cycle = node_log(done.stdout.splitlines(), "velocity")
    stars = node_log(done.stdout.splitlines(), "mg_levels_2")
    cycles = cycle.calls * ranks
    traffic = [f"{cycle.messages / cycles:,.0f}", f"{cycle.sent / cycles / 1e3:,.0f}"]
    return [ranks, *traffic, cycle.reductions // cycle.calls, stars.imbalance]


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("--sides", type=int, nargs="+", default=[2, 3, 4], help="ranks along a side")
    args = cli.parse_args()
    table = tables.markdown(HEADINGS, [row(args.binary, side) for side in args.sides], labels=0)
    caption = tables.caption("python benches/communication.py")
    tables.publish("communication", [table, caption], args.write)


if __name__ == "__main__":
    main()

"""Count what one multigrid cycle sends, on 8 to 64 ranks with the same unknowns on each.

    cargo build --release --features mpi
    python benches/communication.py

The ranks may be oversubscribed, since nothing is timed.
"""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

BINARY = Path(__file__).resolve().parent.parent / "target/release/saddlery"
LAUNCHER = "mpirun --oversubscribe --bind-to none --mca mpi_yield_when_idle 1 -n"
# One outer step is enough, so the solve is meant to stop short.
OPTIONS = "-mesh_refine 2 -continuation_start zero -ksp_max_it 1 -log_view --threads 1 --quiet"


class Node(NamedTuple):
    calls: int
    messages: int
    sent: int
    reductions: int
    imbalance: str


def node(log: list[str], label: str) -> Node:
    """The preconditioner under the solver with this label."""
    line = next(log[at + 1] for at, line in enumerate(log) if f"{label}: " in line)
    calls, _, messages, sent, reductions, imbalance = line.split()[-6:]
    return Node(int(calls), int(messages), int(sent), int(reductions), imbalance)


def main() -> None:
    binary = sys.argv[1] if len(sys.argv) > 1 else str(BINARY)
    print("| Ranks | Messages a rank | kB a rank | Reductions | Patch load, largest over mean |")
    print("|---" * 5 + "|")
    for side in (2, 3, 4):
        ranks, problem = side**3, f"solve cavity3d -mesh_cells {2 * side} {OPTIONS}"
        command = [*LAUNCHER.split(), str(ranks), binary, *problem.split()]
        log = subprocess.run(command, capture_output=True, text=True, check=False).stdout
        cycle, stars = (node(log.splitlines(), name) for name in ("velocity", "mg_levels_2"))
        each = cycle.calls * ranks
        traffic = f"{cycle.messages / each:.0f} | {cycle.sent / each / 1e3:.0f}"
        reductions = cycle.reductions // cycle.calls
        print(f"| {ranks} | {traffic} | {reductions} | {stars.imbalance} |", flush=True)


if __name__ == "__main__":
    main()

"""Set the memory that `saddlery view` estimates beside the peak that a solve reaches.

python benches/memory.py --write
"""

import json
import subprocess
from pathlib import Path

import program
import tables

RUNS = [
    "cavity2d -mesh_refine 2",
    "cavity2d -mesh_refine 4",
    "cavity2d -mesh_refine 3 --spec lu",
    "cavity2d -mesh_refine 3 --spec vanka",
    "step2d -mesh_refine 3",
    "cavity2d-q1 -mesh_cells 256 --spec pcd",
    "cavity3d -mesh_cells 8",
    "cavity3d --spec lu",
    "step3d -mesh_refine 2",
]
HEADINGS = ["Run", "Unknowns", "Estimate, MB", "Peak, MB", "Ratio"]


def row(binary: Path, run: str) -> list[str]:
    view = program.command(binary, f"view {run} --re 10 --format json --quiet")
    estimate = json.loads(subprocess.check_output(view))["estimated_memory_bytes"]
    report = program.solve(binary, f"{run} --re 10 --threads 1")
    peak = report["peak_memory_bytes"]
    sizes = [tables.megabytes(size) for size in (estimate, peak)]
    return [f"`{run}`", f"{report['dofs']:,}", *sizes, f"{estimate / peak:.2f}"]


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("runs", nargs="*", default=RUNS, help="a case and its options, as one word")
    args = cli.parse_args()
    table = tables.markdown(HEADINGS, [row(args.binary, run) for run in args.runs])
    tables.publish("memory", [table, tables.caption("python benches/memory.py")], args.write)


if __name__ == "__main__":
    main()

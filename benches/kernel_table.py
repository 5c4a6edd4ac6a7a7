"""Turn criterion's results for the kernel benchmark into the kernel table.

    cargo bench -p saddlery-benches
    python benches/kernel_table.py --write

Run both on the same machine, since the caption names the processor that this script finds.
"""

import argparse
import json
import os
from pathlib import Path
from typing import NamedTuple

import program
import tables

FLOWS = {"cavity2d": "2D", "cavity3d": "3D"}
BANDWIDTH = "memory/bandwidth"
# The benchmark's name for each kernel, and the table's, in the order of the rows.
KERNELS = {
    "residual": "Residual",
    "Jacobian": "Jacobian of the velocity block",
    "matrix product": "Matrix-vector product, double",
    "matrix product, fixed32": "Matrix-vector product, fixed32",
    "matrix product, single": "Matrix-vector product, single",
    "rounding the matrix": "Rounding the matrix to fixed32",
    "star factors, double": "Star factorisations, double",
    "star factors, fixed32": "Star factorisations, fixed32",
    "star factors, single": "Star factorisations, single",
    "star solves, double": "Star solves, double",
    "star solves, fixed32": "Star solves, fixed32",
    "star solves, single": "Star solves, single",
    "Gram-Schmidt": "Gram-Schmidt against eight vectors",
    "LU of the level below, double": "LU of the next coarser level, double",
    "LU of the level below, single": "LU of the next coarser level, single",
    "solve with that LU, double": "One solve with that LU, double",
    "solve with that LU, single": "One solve with that LU, single",
}


class Timing(NamedTuple):
    seconds: float
    bytes_per_second: float | None


def read_timings(folder: Path) -> dict[str, Timing]:
    """The median of the latest run of each benchmark, by its id."""
    timings = {}
    for path in folder.glob("**/new/benchmark.json"):
        benchmark = json.loads(path.read_text())
        estimates = json.loads(path.with_name("estimates.json").read_text())
        seconds = 1e-9 * estimates["median"]["point_estimate"]
        size = (benchmark.get("throughput") or {}).get("Bytes")
        timings[benchmark["full_id"]] = Timing(seconds, size / seconds if size else None)
    return timings


def cells(timing: Timing, bandwidth: float) -> list[str]:
    milliseconds = 1e3 * timing.seconds
    share = f"{timing.bytes_per_second / bandwidth:.0%}" if timing.bytes_per_second else ""
    return [f"{milliseconds:,.{1 if milliseconds < 100 else 0}f}", share]


def kernel_table(timings: dict[str, Timing], bandwidth: float) -> list[str]:
    headings = ["Kernel"]
    for dimension in FLOWS.values():
        headings += [f"{dimension}, ms", "Share of bandwidth"]
    rows = [
        [label, *(cell for flow in FLOWS for cell in cells(timings[f"{flow}/{name}"], bandwidth))]
        for name, label in KERNELS.items()
    ]
    detail = f"The memory bandwidth was {bandwidth / 1e9:.1f} GB/s."
    return [
        tables.markdown(headings, rows),
        tables.caption("cargo bench -p saddlery-benches", detail),
    ]


def main() -> None:
    target = Path(os.environ.get("CARGO_TARGET_DIR", program.ROOT / "target"))
    cli = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    cli.add_argument("--criterion", type=Path, default=target / "criterion", help="its results")
    cli.add_argument("--write", action="store_true", help="rewrite the table in docs/benchmarks")
    args = cli.parse_args()
    timings = read_timings(args.criterion)
    wanted = [BANDWIDTH, *(f"{flow}/{name}" for flow in FLOWS for name in KERNELS)]
    if missing := [name for name in wanted if name not in timings]:
        raise SystemExit(f"{args.criterion} has no result for: {'; '.join(missing)}")
    bandwidth = timings[BANDWIDTH].bytes_per_second
    if bandwidth is None:
        raise SystemExit(f"{BANDWIDTH} has no throughput in bytes")
    tables.publish("kernels", kernel_table(timings, bandwidth), args.write)


if __name__ == "__main__":
    main()

"""Take the paper's smallest 3D cavity to Re 5000 on two threads. It needs 8 GB and about an hour.

python benches/large_cavity.py --write
"""

import time

import program
import tables


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("--cells", type=int, default=18, help="coarse cells a side")
    cli.add_argument("--re", type=float, default=5000, help="the target Reynolds number")
    args = cli.parse_args()
    problem = f"cavity3d -mesh_cells {args.cells} --re {args.re:g} --threads 2"
    rows = []
    for spec in ("al-3d", "fast-3d"):
        start = time.perf_counter()
        report = program.solve(args.binary, f"{problem} --spec {spec}")
        minutes = (time.perf_counter() - start) / 60
        rows.append([f"`{spec}`", f"{minutes:.1f}", f"{report['peak_memory_bytes'] / 1e9:.1f}"])
    table = tables.markdown(["Spec", "Minutes", "Peak memory, GB"], rows)
    caption = tables.caption("python benches/large_cavity.py", f"The problem is `{problem}`.")
    tables.publish("large-cavity", [table, caption], args.write)


if __name__ == "__main__":
    main()

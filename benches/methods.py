"""Compare the shipped specs, or the continuation methods, on the 2D cavity.

python benches/methods.py specs --write
python benches/methods.py continuation --write
"""

from pathlib import Path

import program
import tables

REYNOLDS = (10, 100, 400, 1000)
SPECS = [
    *["lu", "robust", "al-2d", "al-3d", "fast-2d", "fast-3d"],
    *["al-ideal", "al-modified", "al-benzi-olshanskii", "al-planes", "al-picard"],
    *["mass", "vanka", "braess-sarazin"],
    *["pcd", "lsc", "simple", "pcd-exact", "lsc-exact", "simple-exact"],
    *["picard-anderson", "fas"],
]
SECANT = "-continuation_predictor secant"
ADAPTIVE = "-continuation_type adaptive -continuation_stops target"
CONTINUATIONS = ["", SECANT, ADAPTIVE, f"{ADAPTIVE} {SECANT}"]


def specs(binary: Path) -> list[str]:
    problem = f"cavity2d -continuation_values {','.join(map(str, REYNOLDS))} --threads 1"
    rows = []
    for spec in SPECS:
        report = program.solve(binary, f"{problem} --spec {spec}")
        means = {it["re"]: f"{sum(it['krylov']) / len(it['krylov']):.1f}" for it in report["steps"]}
        counts = [means.get(reynolds, "") for reynolds in REYNOLDS]
        rows.append([f"`{spec}`", *counts, f"{report['seconds']:.1f}"])
    headings = ["Spec", *(f"Re {reynolds}" for reynolds in REYNOLDS), "Seconds"]
    return [tables.markdown(headings, rows), tables.caption("python benches/methods.py specs")]


def continuation(binary: Path) -> list[str]:
    rows = []
    for options in CONTINUATIONS:
        report = program.solve(binary, f"cavity2d {options}")
        steps = report["steps"]
        rejected = sum(len(step.get("rejected", [])) for step in steps)
        newton = sum(len(step["krylov"]) for step in steps)
        krylov = f"{program.krylov_iterations(report):,}"
        rows.append([f"`{options}`" if options else "None", len(steps), rejected, newton, krylov])
    headings = ["Options", "Solves", "Rejected", "Newton steps", "Krylov iterations"]
    caption = tables.caption("python benches/methods.py continuation")
    return [tables.markdown(headings, rows), caption]


def main() -> None:
    measures = {"specs": specs, "continuation": continuation}
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=measures)
    args = cli.parse_args()
    tables.publish(args.table, measures[args.table](args.binary), args.write)


if __name__ == "__main__":
    main()

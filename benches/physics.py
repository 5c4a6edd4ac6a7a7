"""Count the iterations of the solvers for heat, or of `robust` with a variable viscosity.

python benches/physics.py heat --write
python benches/physics.py viscosity --write
"""

import json
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import program
import tables

RAYLEIGH = ("1e3", "1e4", "1e5", "1e6", "1e7")
SPECS = ("robust", "gauss-seidel")

CONTRASTS = ("1", "1e3", "1e6")
VISCOSITIES = {
    "Smooth": "contrast^(1-y)/100",
    "Block": "if(max(abs(x-0.375), abs(y-0.625)) < 0.125, contrast, 1)",
    "Disc": "if((x-0.4)^2 + (y-0.6)^2 < 0.03, contrast, 1)",
}
CAVITY = """
mesh { -box 1,1  -cells 8 }
-flow_element p2b-p1d
-boundary_top_velocity "16*x^2*(1-x)^2, 0"
-boundary_default_velocity 0
"""


def per_newton(step: Any) -> str:
    return f"{sum(step['krylov']) / len(step['krylov']):.1f}"


def heat(binary: Path, folder: Path) -> list[str]:
    specs = " ".join(f"--spec {spec}" for spec in SPECS)
    words = f"compare heated2d {specs} -mesh_refine 2 -continuation_values {','.join(RAYLEIGH)}"
    report = folder / "report.json"
    flags = ["--threads", "1", "--quiet", "--report", str(report)]
    subprocess.run([*program.command(binary, words), *flags], check=True)
    runs = json.loads(report.read_text())["runs"]
    rows = [
        [rayleigh, f"{steps[0]['quantities']['right_heat']:.4f}", *map(per_newton, steps)]
        for rayleigh, *steps in zip(RAYLEIGH, *(run["steps"] for run in runs), strict=True)
    ]
    headings = ["Ra", "Nusselt number", *(f"`{spec}`" for spec in SPECS)]
    detail = f"It runs `saddlery {words}`, which has {runs[0]['dofs']:,} unknowns."
    return [
        tables.markdown(headings, rows, labels=0),
        tables.caption("python benches/physics.py heat", detail),
    ]


def viscosity(binary: Path, folder: Path) -> list[str]:
    case = folder / "cavity.case"
    rows = []
    for name, formula in VISCOSITIES.items():
        case.write_text(f'{CAVITY}-flow_viscosity "{formula}"\n')
        for refinements in (1, 2, 3):
            problem = f"{shlex.quote(str(case))} -mesh_refine {refinements} --threads 1"
            reports = [
                program.solve(binary, f"{problem} -parameter_contrast {it}") for it in CONTRASTS
            ]
            counts = [per_newton(report["steps"][-1]) for report in reports]
            rows.append([name, refinements, f"{reports[0]['dofs']:,}", *counts])
    headings = ["Viscosity", "Refinements", "Unknowns", *(f"Contrast {it}" for it in CONTRASTS)]
    return [tables.markdown(headings, rows), tables.caption("python benches/physics.py viscosity")]


def main() -> None:
    measures = {"heat": heat, "viscosity": viscosity}
    cli = program.parser(__doc__)
    cli.add_argument("table", choices=measures)
    args = cli.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        paragraphs = measures[args.table](args.binary, Path(scratch))
    tables.publish(f"physics-{args.table}", paragraphs, args.write)


if __name__ == "__main__":
    main()

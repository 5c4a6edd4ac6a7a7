"""Measure the errors of the elements on flows whose solutions are known or published.

python benches/accuracy.py --write
"""

import math
from pathlib import Path

import program
import tables

# The extreme velocities on the centrelines at Re 1000, from Botella and Peyret.
CENTRELINE_EXTREMES = {"low_u": -0.3885698, "left_v": 0.3769447, "right_v": -0.5270771}


def quantities(binary: Path, options: str) -> dict[str, float]:
    return program.solve(binary, options)["steps"][-1]["quantities"]


def kovasznay(binary: Path) -> str:
    columns = [(element, name) for element in ("p2-p1", "p2-p0") for name in ("error_u", "error_p")]
    errors = {}
    for cells in (12, 24, 48):
        problem = f"kovasznay -mesh_cells {cells} --spec lu"
        runs = {it: quantities(binary, f"{problem} -flow_element {it}") for it in dict(columns)}
        errors[cells] = [runs[element][name] for element, name in columns]
    rows = [[str(cells), *(f"{error:.2e}" for error in row)] for cells, row in errors.items()]
    ratios = [coarse / fine for coarse, fine in zip(errors[24], errors[48], strict=True)]
    rows.append(["Order", *(f"{math.log2(ratio):.1f}" for ratio in ratios)])
    return tables.markdown(["N", *(f"`{element}` `{name}`" for element, name in columns)], rows)


def classic_cavity(binary: Path) -> str:
    choices = [
        ("p2b-p1d", "robust", 0.3),
        ("scott-vogelius", "robust", 0.3),
        ("p2-p1", "lu", 0),
        ("p2-p0", "robust", 1),
    ]
    rows = []
    for element, spec, supg in choices:
        for refine in (1, 2):
            options = f"-flow_element {element} -flow_supg {supg} -mesh_refine {refine}"
            problem = f"cavity2d-graded --re 1000 --threads 1 --spec {spec} {options}"
            report = program.solve(binary, problem)
            found = report["steps"][-1]["quantities"]
            error = max(abs(found[name] - value) for name, value in CENTRELINE_EXTREMES.items())
            cost = [f"{report['seconds']:.1f}", f"{report['peak_memory_bytes'] / 1e6:.0f}"]
            rows.append([f"`{element}`", f"`{spec}`", f"{report['dofs']:,}", f"{error:.1e}", *cost])
    headings = ["Element", "Spec", "Unknowns", "Largest error", "Seconds", "MB"]
    return tables.markdown(headings, rows, labels=2)


def cylinder_3d(binary: Path) -> str:
    rows = []
    for refine in (0, 1):
        report = program.solve(binary, f"cylinder3d --threads 1 -mesh_refine {refine}")
        drag = 500 / 0.41 * report["steps"][-1]["quantities"]["cylinder_force_x"]
        cost = [f"{report['seconds']:.0f}", f"{report['peak_memory_bytes'] / 1e6:.0f}"]
        error = f"{drag / 6.185333 - 1:+.2%}"
        rows.append([refine, f"{report['dofs']:,}", f"{drag:.4f}", error, *cost])
    return tables.markdown(["`-mesh_refine`", "Unknowns", "Drag", "Error", "Seconds", "MB"], rows)


def cylinder(binary: Path) -> str:
    found = quantities(binary, "cylinder2d")
    drag = 500 * found["cylinder_force_x"]
    lift = 500 * found["cylinder_force_y"]
    drop = found["front_p"] - found["back_p"]
    rows = [
        ["Drag coefficient, 500 `cylinder_force_x`", f"{drag:.5f}", "5.57954", "5.57 to 5.59"],
        ["Lift coefficient, 500 `cylinder_force_y`", f"{lift:.6f}", "0.010619", "0.0104 to 0.0110"],
        ["Pressure drop, `front_p` - `back_p`", f"{drop:.5f}", "0.11752", "0.1172 to 0.1176"],
    ]
    return tables.markdown(["Quantity", "Ours", "Published", "Accepted range"], rows)


def main() -> None:
    args = program.parser(__doc__).parse_args()
    measures = {"kovasznay": kovasznay, "classic-cavity": classic_cavity, "cylinder": cylinder}
    measures["cylinder-3d"] = cylinder_3d
    caption = tables.caption("python benches/accuracy.py")
    for name, measure in measures.items():
        tables.publish(name, [measure(args.binary), caption], args.write)


if __name__ == "__main__":
    main()

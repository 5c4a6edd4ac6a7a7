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
    rows = []
    for element, options in [("p2-p1", ""), ("p2-p0", "-flow_supg 1 --spec lu")]:
        for cells in (32, 64):
            problem = f"cavity2d-classic -mesh_cells {cells} -flow_element {element} {options}"
            found = quantities(binary, problem)
            error = max(abs(found[name] - value) for name, value in CENTRELINE_EXTREMES.items())
            rows.append([f"`{element}`", cells, f"{found['kinetic_energy']:.5f}", f"{error:.1e}"])
    return tables.markdown(["Element", "N", "Kinetic energy", "Largest error"], rows)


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
    caption = tables.caption("python benches/accuracy.py")
    for name, measure in measures.items():
        tables.publish(name, [measure(args.binary), caption], args.write)


if __name__ == "__main__":
    main()

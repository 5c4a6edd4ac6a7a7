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


def convergence(headings: list[str], errors: dict[int, list[float]]) -> str:
    """The errors on meshes that each halve the last, and the order between the two finest."""
    rows = [[str(mesh), *(f"{error:.2e}" for error in row)] for mesh, row in errors.items()]
    ratios = [coarse / fine for coarse, fine in zip(*list(errors.values())[-2:], strict=True)]
    rows.append(["Order", *(f"{math.log2(ratio):.1f}" for ratio in ratios)])
    return tables.markdown(headings, rows)


def kovasznay(binary: Path) -> str:
    columns = [(element, name) for element in ("p2-p1", "p2-p0") for name in ("error_u", "error_p")]
    errors = {}
    for cells in (12, 24, 48):
        problem = f"kovasznay -mesh_cells {cells} --spec lu"
        runs = {it: quantities(binary, f"{problem} -flow_element {it}") for it in dict(columns)}
        errors[cells] = [runs[element][name] for element, name in columns]
    return convergence(["N", *(f"`{element}` `{name}`" for element, name in columns)], errors)


def order(binary: Path) -> str:
    vortex = "'y/(x*x+y*y), -x/(x*x+y*y)'"
    data = program.ROOT / "tests/data"
    flows = {
        "Uniform": "kovasznay -mesh_cells 6",
        "Graded": "kovasznay -mesh_cells 6 -mesh_map 'x, 0.5 + sin(pi*(y-0.5)/2)'",
        "Curved": f"{data}/empty.case -mesh_file {data}/meshes/annulus.msh"
        f" -boundary_default_velocity {vortex} -flow_exact_velocity {vortex}",
        "Stretched 15 to 1": "kovasznay -mesh_cells 3,60",
    }
    errors = {}
    for refine in (1, 2, 3):
        options = f"-flow_element p2b-p1d -mesh_refine {refine}"
        errors[refine] = [quantities(binary, f"{it} {options}")["error_u"] for it in flows.values()]
    return convergence(["`-mesh_refine`", *flows], errors)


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
            cost = [f"{report['seconds']:.1f}", tables.megabytes(report["peak_memory_bytes"])]
            rows.append([f"`{element}`", f"`{spec}`", f"{report['dofs']:,}", f"{error:.1e}", *cost])
    headings = ["Element", "Spec", "Unknowns", "Largest error", "Seconds", "MB"]
    return tables.markdown(headings, rows, labels=2)


def cylinder_3d(binary: Path) -> str:
    rows = []
    for refine in (0, 1):
        report = program.solve(binary, f"cylinder3d --threads 1 -mesh_refine {refine}")
        drag = 500 / 0.41 * report["steps"][-1]["quantities"]["cylinder_force_x"]
        cost = [f"{report['seconds']:.0f}", tables.megabytes(report["peak_memory_bytes"])]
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


def gartling(binary: Path) -> str:
    found = quantities(binary, "gartling")
    places = [
        ("Reattachment on the bottom wall", "bottom_reversal_2_x", "6.10"),
        ("Separation from the top wall", "top_reversal_1_x", "4.85"),
        ("Reattachment on the top wall", "top_reversal_2_x", "10.48"),
    ]
    rows = [[place, f"{found[name]:.3f}", published] for place, name, published in places]
    return tables.markdown(["Place", "Ours", "Published"], rows)


def main() -> None:
    args = program.parser(__doc__).parse_args()
    measures = {"kovasznay": kovasznay, "classic-cavity": classic_cavity, "cylinder": cylinder}
    measures |= {"order": order, "gartling": gartling, "cylinder-3d": cylinder_3d}
    caption = tables.caption("python benches/accuracy.py")
    for name, measure in measures.items():
        tables.publish(name, [measure(args.binary), caption], args.write)


if __name__ == "__main__":
    main()

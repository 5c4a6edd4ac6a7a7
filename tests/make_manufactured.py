"""Write the cases in tests/data/cases whose exact solutions have every term of the equations.

Usage: python tests/make_manufactured.py    (needs SymPy)
"""

from pathlib import Path

from sympy import Expr, Matrix, Rational, Symbol, exp, factor_terms, symbols

x, y, z = symbols("x y z")
TEMPERATURE, SHEAR_RATE = Symbol("temperature"), Symbol("shear_rate")


def spell(*expressions: Expr) -> str:
    return '"' + ", ".join(str(e).replace("**", "^").replace(" ", "") for e in expressions) + '"'


def case(axes: list[Symbol], u: list[Expr], p: Expr, t: Expr, is_round: bool) -> str:
    dim = len(axes)
    gradient = Matrix(dim, dim, lambda a, b: u[a].diff(axes[b]))
    strain = gradient + gradient.T
    hoop = (2 * u[1] / y).expand() if is_round else Rational(0)
    square = (sum(entry**2 for entry in strain) + hoop**2) / 2
    assert (strain.trace() + hoop).expand() == 0

    def divergence(flux: list[Expr]) -> Expr:
        return (
            sum(f.diff(axis) for f, axis in zip(flux, axes, strict=True))
            + int(is_round) * flux[1] / y
        )

    def carried(field: Expr) -> Expr:
        return sum(speed * field.diff(axis) for speed, axis in zip(u, axes, strict=True))

    def exact(coefficient: Expr) -> Expr:
        return coefficient.subs({SHEAR_RATE**2: square.expand(), TEMPERATURE: t})

    viscosity = (2 + x) * exp(-TEMPERATURE / 2) * (1 + SHEAR_RATE**2 / 8) ** Rational(-1, 4) / 10
    drag, diffusivity = 1 + x * y, (2 + TEMPERATURE**2 + y**2) / 10
    heating = SHEAR_RATE**2 / 100
    nu, kappa = exact(viscosity), exact(diffusivity)
    force = [
        carried(u[a]) + drag * u[a] + p.diff(axes[a]) - divergence(list(nu * strain[a, :]))
        for a in range(dim)
    ]
    force[1] += nu * hoop / y
    force = [factor_terms(component) for component in force]
    force[0] += 2 * (TEMPERATURE - t)
    source = (carried(t) - divergence([kappa * t.diff(axis) for axis in axes])).expand()
    outflow = [nu * gradient[a, 0] - (p if a == 0 else 0) for a in range(dim)]
    return f"""# Written by tests/make_manufactured.py
mesh {{ -box {",".join("1" * dim)} }}
flow {{
  -axisymmetric {str(is_round).lower()}  -supg 0.3
  -viscosity {spell(viscosity)}
  -drag {spell(drag)}
  -force {spell(*force)}
  -exact_velocity {spell(*u)}
  -exact_pressure {spell(p)}
}}
heat {{
  -diffusivity {spell(diffusivity)}
  -source {spell(heating + (source - exact(heating)).expand())}
  -exact_temperature {spell(t)}
}}
boundary_right {{ -outflow {spell(*outflow)}  -heat_flux {spell(kappa * t.diff(x))} }}
boundary_default {{ -velocity {spell(*u)}  -temperature {spell(t)} }}
"""


def main() -> None:
    plane = x**2 * y**3 / 2 + x**4 * y / 4 + y + x * y
    stokes = y**2 * (1 + x + x**3 * y**2 / 2 + x**4 / 4) / 2
    turned = [(stokes.diff(y) / y).expand(), (-stokes.diff(x) / y).expand()]
    solid = [1 + x + y**3 * z, -2 * y + z**3 * x, z + x**3 * y]
    cases = {
        "plane": ([x, y], [plane.diff(y), -plane.diff(x)], x**2 * y - y**3, x**3 * y - y**4 / 2),
        "round": ([x, y], turned, x**3 - x * y**2, x**2 * y**2 - y**4 / 2 + x**3),
        "solid": ([x, y, z], solid, x**2 * y - z**3, x**3 * y - z**4 / 2),
    }
    for name, solution in cases.items():
        path = Path(__file__).parent / "data" / "cases" / f"manufactured-{name}.case"
        path.write_text(case(*solution, is_round=name == "round"))


if __name__ == "__main__":
    main()

"""Checks the pages of `saddlery compare` and `saddlery solve` in headless Chromium.

    python tests/check_page.py BINARY [FOLDER_FOR_SCREENSHOTS]

It needs `chromium` on the PATH, or its path in $CHROMIUM. A page runs no script, so a frame
around it measures what the browser has laid out.
"""

import html
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

# The name of a spec that is markup, if it is not escaped.
MARKUP = "<img src=x>&amp;\"'.spec"

FRAME = """<!DOCTYPE html><meta charset="utf-8"><pre id="facts"></pre>
<iframe src="PAGE" width="1200" height="800" onload="measure(this)"></iframe>
<script>
function measure(frame) {
  const page = frame.contentDocument, all = (what, root = page) => [...root.querySelectorAll(what)];
  const inside = (part, whole) => {
    const a = part.getBoundingClientRect(), b = whole.getBoundingClientRect();
    return a.left >= b.left && a.right <= b.right && a.top >= b.top && a.bottom <= b.bottom;
  };
  document.getElementById("facts").textContent = JSON.stringify({
    foreign: all("script, img, link, iframe, [src], [href]").length,
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    summary: all("tr", all("table")[0]).slice(1).map(row => ({
      cells: all("td", row).map(cell => cell.textContent),
      marked: frame.contentWindow.getComputedStyle(row).backgroundColor != "rgba(0, 0, 0, 0)",
    })),
    heading: all("h1")[0].textContent,
    pictures: all(".picture image").map(image =>
      [image.getBoundingClientRect().width, image.href.baseVal.slice(0, 14)]),
    charts: all(".charts svg").map(svg => ({
      title: svg.querySelector("title").textContent,
      width: svg.getBoundingClientRect().width,
      clipped: all("text, polyline", svg).filter(part => !inside(part, svg)).length,
      lines: all("polyline", svg).map(line =>
        [line.parentNode.querySelector("title").textContent, line.points.length]),
    })),
    trees: all("details").map(tree => all("summary, pre", tree).map(part => part.textContent)),
  });
}
</script>"""


def browse(page: Path, *flags: str) -> str:
    browser = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if browser is None:
        sys.exit("chromium is not on the PATH, and $CHROMIUM is not set")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = [browser, "--headless", "--no-first-run", *(f"--disable-{it}" for it in quiet)]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command += [f"--user-data-dir={profile}", *flags, page.as_uri()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    if done.returncode != 0:
        sys.exit(f"chromium failed:\n{done.stderr}")
    return done.stdout


def check(facts: dict[str, Any], runs: list[dict[str, Any]]) -> None:
    names = [run["name"] for run in runs]
    assert facts["foreign"] == 0, "the page refers to another file, or a name became markup"
    assert not facts["overflows"], "the page is wider than its window"

    summary = facts["summary"]
    assert [row["cells"][1] for row in summary] == names, summary
    assert [row["marked"] for row in summary] == [run["winner"] for run in runs], summary
    assert sum(row["marked"] for row in summary) == 1, summary
    assert "DIVERGED_ITS" in summary[-1]["cells"][-1], summary

    titles = [chart["title"] for chart in facts["charts"]]
    assert titles == ["Iterations", "Time", *["Residual history at Re 300"] * 2], titles
    for index, chart in enumerate(facts["charts"]):
        assert chart["width"] > 400 and chart["clipped"] == 0, chart
        for run in runs[:-1]:
            points = run["steps"] if index < 2 else run["steps"][-1]["residuals"]
            assert [run["name"], len(points)] in chart["lines"], chart

    assert [title for title, _ in facts["trees"]] == names, facts["trees"]
    assert "pc patch" in facts["trees"][0][1] and "pc pcd" in facts["trees"][1][1]


def measure(page: Path, screenshots: list[str]) -> dict[str, Any]:
    frame = page.with_name("frame.html")
    frame.write_text(FRAME.replace("PAGE", page.name))
    dump = browse(frame, "--allow-file-access-from-files", "--dump-dom")
    facts = re.search(r'<pre id="facts">(.+?)</pre>', dump, re.DOTALL)
    assert facts, f"the page did not load:\n{dump}"
    for folder in screenshots:
        picture = Path(folder, f"{page.parent.name}.png").resolve()
        browse(page, f"--screenshot={picture}", "--window-size=1200,2000")
    return json.loads(html.unescape(facts[1]))


def check_comparison(binary: str, folder: Path, screenshots: list[str]) -> None:
    (folder / MARKUP).write_text("-ksp_max_it 1")
    specs = ["al-2d", "pcd-exact", "lu", f"al-2d+{MARKUP}"]
    command = [binary, "compare", "cavity2d", "--quiet", "--re", "300", "--output", "out"]
    command += [*(f"--spec={spec}" for spec in specs), "-mesh_cells", "8"]
    subprocess.run(command, cwd=folder, check=True)
    runs = json.loads((folder / "out/compare.json").read_text())["runs"]
    check(measure(folder / "out/compare.html", screenshots), runs)


def check_results(binary: str, folder: Path, screenshots: list[str]) -> None:
    case = MARKUP.replace(".spec", ".case")
    for dim, line in [(2, "1,0,1,2"), (3, "1,0,1,1,2,1")]:
        (folder / case).write_text(f"include cavity{dim}d -boundary_bottom_shear -line_mid {line}")
        command = [binary, "solve", case, "--quiet", "--re", "100", "--output", f"results{dim}d"]
        subprocess.run([*command, "-mesh_cells", str(14 - 4 * dim)], cwd=folder, check=True)
        facts = measure(folder / f"results{dim}d/results.html", screenshots)
        assert facts["heading"] == f"{case} at Re 100" and facts["foreign"] == 0, facts["heading"]
        assert not facts["overflows"], "the page is wider than its window"
        # The speed, the pressure, and in 3D the shear on the wall.
        pictures = [(width > 400, source) for width, source in facts["pictures"]]
        assert pictures == [(True, "data:image/png")] * dim, facts["pictures"]
        charts = {chart["title"]: chart for chart in facts["charts"]}
        assert all(chart["width"] > 400 and chart["clipped"] == 0 for chart in charts.values())
        assert ["u", 101] in charts["Velocity along mid"]["lines"], charts
        assert charts["Shear on bottom"]["lines"][0][1] > 2, charts
        assert ["kinetic_energy", 2] in charts["kinetic_energy"]["lines"], charts


def check_time(binary: str, folder: Path, screenshots: list[str]) -> None:
    flow = ["cavity2d", "--quiet", "--re", "10", "-mesh_cells", "2", "-ts_max_time", "6"]
    flow += ["-flow_force", "10*y*sin(2*pi*t), 0"]
    solve = ["solve", *flow, "-ts_output_interval", "6", "--output", "pulse"]
    compare = ["compare", *flow, "--vary", "ts_rtol=1e-2;1e-3", "--output", "steps"]
    for command, page, title in [
        (solve, "pulse/results.html", "Step size"),
        (compare, "steps/compare.html", "Error against seconds"),
    ]:
        subprocess.run([binary, *command], cwd=folder, check=True)
        facts = measure(folder / page, screenshots)
        charts = {chart["title"]: chart for chart in facts["charts"]}
        assert not facts["overflows"], "the page is wider than its window"
        assert all(chart["width"] > 400 and chart["clipped"] == 0 for chart in charts.values())
        assert charts[title]["lines"][0][1] >= 2, charts
        assert charts["kinetic_energy"]["lines"][0][1] > 20, charts


def check_stability(binary: str, folder: Path, screenshots: list[str]) -> None:
    mesh = Path(__file__).resolve().parent / "data/meshes/cylinder.msh"
    (folder / "wake.case").write_text(f"""
        -mesh_file "{mesh}" -mesh_refine 1 -flow_element p2b-p1d -flow_viscosity 1/re
        -boundary_stream_velocity 1,0 -boundary_outlet_outflow -boundary_cylinder_velocity 0
        -flow_supg 0.3 -continuation_values 40,45,55
    """)
    command = [binary, "solve", "wake.case", "--quiet", "--stability", "--output", "wake"]
    subprocess.run(command, cwd=folder, check=True)
    facts = measure(folder / "wake/results.html", screenshots)
    assert facts["foreign"] == 0 and not facts["overflows"], facts
    # The speed and the pressure, both again near the cylinder, and the mode.
    assert [width > 400 for width, _ in facts["pictures"]] == [True] * 5, facts["pictures"]
    assert facts["summary"][0]["cells"][0] == "Hopf bifurcation", facts["summary"]
    charts = {chart["title"]: chart for chart in facts["charts"]}
    assert all(chart["width"] > 400 and chart["clipped"] == 0 for chart in charts.values())
    assert ["growing", 1] in charts["Eigenvalues at Re 55"]["lines"], charts
    for line in (["leading mode", 3], ["Hopf bifurcation", 1]):
        assert line in charts["Growth rate against Re"]["lines"], charts


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    binary = os.path.abspath(shutil.which(sys.argv[1]) or sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        check_comparison(binary, Path(scratch), sys.argv[2:])
        check_results(binary, Path(scratch), sys.argv[2:])
        check_time(binary, Path(scratch), sys.argv[2:])
        check_stability(binary, Path(scratch), sys.argv[2:])
    print("the pages are right in Chromium")


if __name__ == "__main__":
    main()

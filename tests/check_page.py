"""Checks the page of `saddlery compare` in headless Chromium.

    python tests/check_page.py BINARY [SCREENSHOT.png]

It needs `chromium` on the PATH, or its path in $CHROMIUM. The page runs no script, so a frame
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
<iframe src="out/compare.html" width="1200" height="800" onload="measure(this)"></iframe>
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
    charts: all("svg").map(svg => ({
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


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    binary = os.path.abspath(shutil.which(sys.argv[1]) or sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / MARKUP).write_text("-ksp_max_it 1")
        specs = ["al-2d", "pcd-exact", "lu", f"al-2d+{MARKUP}"]
        command = [binary, "compare", "cavity2d", "--quiet", "--re", "300", "--output", "out"]
        command += [*(f"--spec={spec}" for spec in specs), "-mesh_cells", "8"]
        subprocess.run(command, cwd=folder, check=True)

        (folder / "frame.html").write_text(FRAME)
        dump = browse(folder / "frame.html", "--allow-file-access-from-files", "--dump-dom")
        facts = re.search(r'<pre id="facts">(.+?)</pre>', dump, re.DOTALL)
        assert facts, f"the page did not load:\n{dump}"
        runs = json.loads((folder / "out/compare.json").read_text())["runs"]
        check(json.loads(html.unescape(facts[1])), runs)
        for picture in sys.argv[2:]:
            flags = [f"--screenshot={os.path.abspath(picture)}", "--window-size=1200,2000"]
            browse(folder / "out/compare.html", *flags)
    print("the page is right in Chromium")


if __name__ == "__main__":
    main()

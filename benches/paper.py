"""Put the tables and plots of `saddlery reproduce --full` into docs/benchmarks/.

    python benches/paper.py DIR --write

It runs the rows that the folder DIR does not hold yet, which for all of them takes over an hour. The pages
choose their tables: the marker `paper-mms-2` stands for the second table of the experiment `mms`.
"""

import csv
import json
import re
import shutil
import subprocess
from pathlib import Path

import program
import tables

# In reproduce.md each table has its caption above it and its plot below it.
TABLE = re.compile(
    r"^(?P<caption>.+)\n\n(?P<table>(?:\|.*\n)+)\n"
    r"!\[(?P<title>.*)\]\(reproduce-(?P<name>.+)\.svg\)",
    re.MULTILINE,
)
# The end of a row that does not fit. How much memory was available is no property of the row.
NEED = re.compile(r"needs about (?P<size>\S+) (?P<unit>[GT]B) of memory[^|]*")
COUNTS = ("Krylov iterations per Newton step", "Krylov iterations at each Reynolds number")


def is_shown(row: list[str]) -> bool:
    """A row "X, to Re 100" is a part of the row "X". Those for more ranks than there are say nothing."""
    return ", to Re " not in row[0] and "there is room for" not in row[-1]


def in_megabytes(need: re.Match[str]) -> str:
    size = float(need["size"]) * {"GB": 1e9, "TB": 1e12}[need["unit"]]
    return f"needs about {tables.megabytes(size)} MB of memory "


def copy_tables(folder: Path, write: bool) -> None:
    for match in TABLE.finditer((folder / "reproduce.md").read_text()):
        name = match["name"]
        if tables.find(f"paper-{name}") is None:
            continue
        rows = filter(is_shown, tables.cells(match["table"]))
        table = NEED.sub(in_megabytes, "\n".join(f"| {' | '.join(it)} |" for it in rows))
        plot = f"plots/{name}.svg"
        paragraphs = [match["caption"], table, f"![{match['title']}]({plot})"]
        tables.publish(f"paper-{name}", paragraphs, write)
        if write:
            shutil.copyfile(folder / f"reproduce-{name}.svg", tables.PAGES / plot)


def is_close(cell: dict[str, str]) -> bool:
    """Whether a count is within 30% or two iterations of the paper's, or both solvers fail."""
    if not (cell["ours"] and cell["paper"]):
        return cell["ours"] == cell["paper"]
    ours, paper = float(cell["ours"]), float(cell["paper"])
    return abs(ours - paper) <= max(0.3 * paper, 2 * (cell["table"] in COUNTS))


def summary(folder: Path) -> list[str]:
    """The cells at the paper's size and the cost of each experiment. Times are not compared."""
    with (folder / "reproduce.csv").open(encoding="utf-8-sig") as file:
        cells = [
            it
            for it in csv.DictReader(file)
            if it["dofs"] and ", to Re " not in it["row"] and "size differs" not in it["diagnostic"]
        ]
    rows, totals = [], [0.0, 0.0, 0.0, 0.0]
    for experiment in json.loads((folder / "reproduce.json").read_text())["experiments"]:
        name = experiment["name"]
        compared = [it["caption"] for it in experiment["tables"] if "seconds" not in it["measure"]]
        own = [it for it in cells if it["experiment"] == name and it["table"] in compared]
        reports = [row["outcome"]["report"] for row in experiment["rows"] if "outcome" in row]
        minutes = sum(it["seconds"] for it in reports) / 60
        peak = max(it["peak_memory_bytes"] or 0 for it in reports)
        figures = [len(own), sum(map(is_close, own)), minutes, peak]
        rows.append((f"`{name}`", figures))
        totals = [*(a + b for a, b in zip(totals[:3], figures, strict=False)), max(totals[3], peak)]
    lines = [
        [name, f"{count:.0f}", f"{close:.0f}", f"{minutes:.1f}", tables.megabytes(peak)]
        for name, (count, close, minutes, peak) in [*rows, ("All", totals)]
    ]
    headings = ["Experiment", "Cells at the paper's size", "Close to the paper's", "Minutes", "MB"]
    return [tables.markdown(headings, lines), tables.caption("saddlery reproduce --full")]


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("folder", type=Path, help="where `saddlery reproduce` keeps its results")
    args = cli.parse_args()
    reproduce = program.command(args.binary, "reproduce --full --resume --output")
    subprocess.run([*reproduce, args.folder], check=True)
    copy_tables(args.folder, args.write)
    tables.publish("paper-summary", summary(args.folder), args.write)


if __name__ == "__main__":
    main()

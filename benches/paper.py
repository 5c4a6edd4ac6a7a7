"""Put the tables and plots of `saddlery reproduce` into docs/benchmarks/paper.md.

    python benches/paper.py --write               # run the small rows
    python benches/paper.py --from DIR --write    # take those of `saddlery reproduce --output DIR`

The page chooses its tables: the marker `paper-mms-2` stands for the second table of the experiment
`mms`. A row that the page holds and this run has not computed is kept, and marked "separate run",
because the large rows take hours. To drop such a row, delete its line.
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import program
import tables

KEPT = "separate run"
# In reproduce.md each table has its caption above it and its plot below it.
TABLE = re.compile(
    r"^(?P<caption>.+)\n\n(?P<table>(?:\|.*\n)+)\n"
    r"!\[(?P<title>.*)\]\(reproduce-(?P<name>.+)\.svg\)",
    re.MULTILINE,
)

Row = list[str]


def parse(text: str) -> list[Row]:
    """The cells of the table in a text, with its two header lines first."""
    lines = [line for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]


def merge(new: list[Row], old: list[Row]) -> list[Row]:
    """The rows that were computed, and the old rows that were not, in the experiment's order."""
    kept = {row[0]: [*row[:-1], KEPT] for row in old if len(row) == len(new[0])}
    rows = []
    for row in new:
        earlier = kept.pop(row[0], None)
        if "not run" not in row[-1]:
            rows.append(row)
        elif earlier:
            rows.append(earlier)
    rows += kept.values()
    # "X, to Re 100" is the small part of the row "X", and says nothing new beside it.
    labels = {row[0] for row in rows}
    return [row for row in rows if row[0].rpartition(", to Re ")[0] not in labels]


def copy_tables(folder: Path, write: bool) -> None:
    found = list(TABLE.finditer((folder / "reproduce.md").read_text()))
    if not found:
        raise SystemExit(f"{folder / 'reproduce.md'} holds no table")
    for match in found:
        name = match["name"]
        place = tables.find(f"paper-{name}")
        if place is None:
            continue
        headings, rule, *new = parse(match["table"])
        # `reproduce` leaves out the column of remarks when there are none.
        if headings[-1]:
            headings, rule, new = [*headings, ""], [*rule, "---"], [[*row, ""] for row in new]
        rows = merge(new, parse(place[1][1])[2:])
        table = "\n".join(f"| {' | '.join(row)} |" for row in [headings, rule, *rows])
        full = "" if any("--full" in row[-1] for row in new) else " --full"
        caption = tables.caption(f"saddlery reproduce {name.rpartition('-')[0]}{full}")
        plot = f"plots/{name}.svg"
        paragraphs = [match["caption"], table, caption, f"![{match['title']}]({plot})"]
        tables.publish(f"paper-{name}", paragraphs, write)
        if write:
            shutil.copyfile(folder / f"reproduce-{name}.svg", tables.PAGES / plot)


def experiments_on_page() -> list[str]:
    names = re.findall(r"<!-- table: paper-(.+)-\d+ -->", (tables.PAGES / "paper.md").read_text())
    return list(dict.fromkeys(names))


def main() -> None:
    cli = program.parser(__doc__)
    cli.add_argument("experiments", nargs="*", help="those to run (default: all on the page)")
    cli.add_argument("--from", dest="folder", type=Path, help="run nothing, and read this folder")
    args = cli.parse_args()
    if args.folder:
        copy_tables(args.folder, args.write)
        return
    with tempfile.TemporaryDirectory() as scratch:
        names = args.experiments or experiments_on_page()
        reproduce = program.command(args.binary, "reproduce --quiet")
        subprocess.run([*reproduce, *names, "--output", scratch], check=True)
        copy_tables(Path(scratch), args.write)


if __name__ == "__main__":
    main()

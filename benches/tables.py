"""Print a measured table, or put it in its place in docs/benchmarks/.

A table's place is between the lines `<!-- table: NAME -->` and `<!-- end -->` of any page there.
"""

import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

PAGES = Path(__file__).resolve().parent.parent / "docs/benchmarks"

# A virtual machine may call any of these just "AMD EPYC". Each key is a CPU family and a model.
ZEN_GENERATIONS = {
    ("23", "1"): "Zen",
    ("23", "49"): "Zen 2",
    ("25", "1"): "Zen 3",
    ("25", "17"): "Zen 4",
    ("26", "2"): "Zen 5",
}


def processor() -> str:
    """The name of this machine's processor."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    fields = {key.strip(): value.strip() for key, _, value in (it.partition(":") for it in lines)}
    name = fields.get("model name") or platform.processor() or platform.machine()
    generation = ZEN_GENERATIONS.get((fields.get("cpu family", ""), fields.get("model", "")))
    return f"{name} ({generation})" if generation and "AMD" in name else name


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """A table whose first `labels` columns hold words, and whose others hold numbers."""
    rule = ["---"] * labels + ["--:"] * (len(headings) - labels)
    lines = [headings, rule, *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def megabytes(size: float) -> str:
    """A size in bytes, in the one unit of memory that the tables use."""
    return f"{size / 1e6:,.0f}"


def cells(text: str) -> list[list[str]]:
    """The cells of the table in a text, with its two header lines first."""
    lines = [line for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]


def caption(command: str, detail: str = "") -> str:
    """The line that says how and where a table was measured."""
    return f"Measured by `{command}` on {processor()}. {detail}".rstrip()


def find(name: str) -> tuple[Path, re.Match[str]] | None:
    """The page that holds a table, and a match whose group 1 is the text between its markers."""
    pattern = re.compile(rf"<!-- table: {re.escape(name)} -->\n(.*?)<!-- end -->", re.DOTALL)
    for page in sorted(PAGES.glob("*.md")):
        if match := pattern.search(page.read_text()):
            return page, match
    return None


def publish(name: str, paragraphs: Sequence[str], write: bool) -> None:
    """Prints a table with its caption. With `write`, it also replaces the one in the manual."""
    text = "\n" + "\n\n".join(paragraphs) + "\n\n"
    print(text, end="", flush=True)
    if not write:
        return
    place = find(name)
    if place is None:
        raise SystemExit(f"no page in {PAGES} has the marker <!-- table: {name} -->")
    page, match = place
    page.write_text(match.string[: match.start(1)] + text + match.string[match.end(1) :])

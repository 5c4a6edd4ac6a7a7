"""List the names of PETSc's solver options, from its source.

Usage: python tests/list_petsc_options.py PETSC_DIR > src/engine/options/petsc_compat/catalogue.txt
"""

import re
import sys
from pathlib import Path

NAME = re.compile(r'"-((?:ksp|pc|snes|mat)_\w*[A-Za-z0-9])"')


def main(root: Path) -> None:
    names: set[str] = set()
    for path in (root / "src").rglob("*"):
        is_library = not {"tests", "tutorials", "benchmarks"} & set(path.parts)
        if path.suffix in {".c", ".cxx", ".cu", ".h", ".hpp"} and is_library:
            names.update(name.lower() for name in NAME.findall(path.read_text(errors="replace")))
    print("\n".join(sorted(names)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

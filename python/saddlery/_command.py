"""The `saddlery` command."""

import sys

from . import _native


def main() -> int:
    """Run the command with this process's arguments, and return its exit status."""
    return _native.command(["saddlery", *sys.argv[1:]], [sys.executable, "-m", "saddlery"])

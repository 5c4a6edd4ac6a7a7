"""From a spec in any of its forms to the sources of options that the compiled module reads."""

import importlib
import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _native, _preconditioner, _ranks
from ._errors import InputError
from ._problem import count

Spec: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Sequence[Spec] | None"

# The classes of these packages are run by the nodes that do their jobs.
_STOOD_IN_FOR = ("firedrake", "alfi")


class Sources:
    """Specs in order, and the user's objects that they name."""

    def __init__(
        self, spec: Spec, threads: int | None = None, strict: bool = False, lenient: bool = False
    ) -> None:
        self.layers: list[tuple[bool, str]] = []
        ranks = _ranks.current()
        self.threads = ranks.threads(None if threads is None else count(threads, "threads"))
        self.is_collective = ranks.comm is not None
        self.strict, self.lenient = bool(strict), bool(lenient)
        if strict and lenient:
            raise InputError("strict and lenient exclude each other")
        self.show: Callable[[str], None] = print
        self.find = _Finder()
        self._add(spec)
        if self.is_collective:
            # This reads the spec, which may fail on one rank alone, before any communicates.
            _native.initial_time(self)

    @classmethod
    def with_keywords(cls, spec: Spec, keywords: Mapping[str, Any]) -> "Sources":
        return cls(
            spec,
            **{key: keywords[key] for key in ("threads", "strict", "lenient") if key in keywords},
        )

    def _add(self, spec: Spec) -> None:
        if isinstance(spec, os.PathLike):
            self.layers.append((True, os.fspath(spec)))
        elif isinstance(spec, str):
            is_word = len(spec.split()) == 1 and not spec.strip().startswith(("-", "{", "#"))
            self.layers.append((is_word or os.path.isfile(spec), spec))
        elif isinstance(spec, Mapping):
            self.layers.append((False, json.dumps(self._plain(spec), indent=1, ensure_ascii=False)))
        elif isinstance(spec, list | tuple):
            for part in spec:
                self._add(part)
        elif spec is not None:
            kinds = "a string, a dictionary, a path or a list of those"
            raise InputError(f"a spec is {kinds}, not a {type(spec).__name__}")

    def _plain(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """A dictionary that JSON can hold. A preconditioner in it gets a name."""
        plain: dict[str, Any] = {}
        for given, value in options.items():
            key = str(given).removeprefix("-")
            if isinstance(value, Mapping):
                plain[key] = self._plain(value)
            elif key.endswith(("pc_type", "pc_python_type")) and _preconditioner.is_one(value):
                start = key.removesuffix("pc_type").removesuffix("pc_python_type")
                plain[f"{start}pc_type"] = "python"
                plain[f"{start}pc_python_type"] = self.find.name(value)
            else:
                plain[key] = _value(key, value)
        return plain


def _value(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_value(key, item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"the option {key!r} has a {type(value).__name__} for its value")


class _Finder:
    """Finds what `-pc_python_type` names."""

    def __init__(self) -> None:
        self._given: dict[str, Any] = {}

    def name(self, preconditioner: Any) -> str:
        title = getattr(preconditioner, "__name__", type(preconditioner).__name__).strip("<>")
        name = f"{title}-{len(self._given) + 1}"
        self._given[name] = preconditioner
        return name

    def __call__(self, path: str) -> tuple[list[str], Any] | str | None:
        """The plan of a class, or why it has none, or None for one of Firedrake's."""
        if path in self._given:
            return _preconditioner.plan(self._given[path])
        module, _, name = path.replace(":", ".").rpartition(".")
        if module.split(".")[0] in _STOOD_IN_FOR:
            return None
        if not module:
            found = getattr(sys.modules.get("__main__"), name, None)
            return None if found is None else _preconditioner.plan(found)
        try:
            found = getattr(importlib.import_module(module), name, None)
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            return f"there is no module `{module}` on Python's path"
        if found is None:
            return f"the module `{module}` has no class `{name}`"
        return _preconditioner.plan(found)

"""Digests of the parts of an evaluator that its study only names: files, code and environment."""

import contextlib
import functools
import inspect
import json
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from evaluators.config import EvaluatorConfig, Step
from evaluators.files import digest, file_digest
from evaluators.readers import Misfit, Reader, Sources
from orchestrator.study import files

# A new token or licence server changes no result, and a digest of a password can be guessed at.
_SECRET = re.compile(r"token|secret|passw|credential|licen[cs]e|(?:^|_)(?:key|pwd?)$", re.I)
_STUDY_DIR = re.compile(r"^\{\{\s*ctd\.study_dir\s*\}\}/")


def file_digests(home: Path, names: Iterable[str]) -> dict[str, str]:
    """The digest of each file or folder that exists, by its name."""
    found = {name: file_digest(files.resolved(home, name)) for name in sorted(set(names))}
    return {name: value for name, value in found.items() if value}


def scripts_in_place(steps: Iterable[Step], suffixes: tuple[str, ...]) -> list[str]:
    """The scripts that are run where they lie, and so are not among the copied files."""
    words = (word for step in steps for word in step.command if word.endswith(suffixes))
    return [
        os.path.expanduser(_STUDY_DIR.sub("", word))  # noqa: PTH111
        for word in words
        if files.is_elsewhere(word)
    ]


def of_config(config: EvaluatorConfig) -> dict[str, str]:
    """The parts of a version that a config holds: its files and its environment."""
    parts = {f"file {name}": value for name, value in config.digests.items()}
    public = {name: text for name, text in config.env.items() if not _SECRET.search(name)}
    return parts | ({"env": _of(public)} if public else {})


def of_measurements(reader: Reader) -> dict[str, str]:
    """The parts of a version that are measured curves."""
    places = reader.places if isinstance(reader, Sources) else {}
    curves = {name: place.measured for name, place in places.items() if isinstance(place, Misfit)}
    return {f"measured {name}": _of(curve) for name, curve in curves.items()}


def of_callable(function: Callable[..., Any]) -> str:
    """Its source, with the functions and plain values that it names in its own module."""
    return _of(_described(function, set()))


def _described(value: Any, seen: set[int]) -> Any:
    if isinstance(value, str | int | float):
        return value
    if id(value) in seen:
        return None
    seen.add(id(value))
    if isinstance(value, functools.partial):
        given = [value.func, *value.args, *value.keywords.values()]
        return [_described(item, seen) for item in given]
    if isinstance(value, tuple):  # lists and dicts are left out: they are often counters or caches
        return [_described(item, seen) for item in value]
    if isinstance(value, FunctionType):
        named = [value.__globals__.get(name) for name in sorted(_names(value.__code__))]
        with contextlib.suppress(ValueError):  # a cell that is not filled yet
            named += [cell.cell_contents for cell in value.__closure__ or ()]
        own = [v for v in named if getattr(v, "__module__", value.__module__) == value.__module__]
        return [_source(value), *(_described(item, seen) for item in own)]
    if not callable(value):
        return None
    owner = getattr(value, "__self__", value)
    return _source(owner if inspect.isclass(owner) else type(owner))


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _source(value: Any) -> str:
    try:
        return inspect.getsource(value)
    except (OSError, TypeError, SyntaxError):  # typed at a prompt, or compiled
        code = getattr(value, "__code__", None)
        constants = [c for c in code.co_consts if isinstance(c, str | int | float)] if code else []
        return f"{value.__qualname__} {constants}"


def _of(value: Any) -> str:
    return digest(json.dumps(value, sort_keys=True).encode())

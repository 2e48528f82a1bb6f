"""Digests of the parts of an evaluator that its study only names: files, code and environment."""

import contextlib
import functools
import inspect
import itertools
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from evaluators.config import EvaluatorConfig, Step
from evaluators.files import digest, file_digest, files_in
from evaluators.readers import Misfit, Reader, Sources
from orchestrator.study import files

# A new token or licence server changes no result, and a digest of a password can be guessed at.
_SECRET = re.compile(r"token|secret|passw|credential|licen[cs]e|(?:^|_)(?:key|pwd?)$", re.I)
_SECRET_LINE = re.compile(
    r"\s*(export\s+)?\w*(token|secret|passw|credential|licen[cs]e|_key)\w*=", re.I
)
_MOST_NAMED = 200  # files of one folder
_DEEPEST = 12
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


def of_config(config: EvaluatorConfig, source: Path) -> dict[str, str]:
    """The parts of a version that a config holds: its files and its environment."""
    parts = {f"file {name}": value for name, value in config.digests.items()}
    for name in config.digests:  # so that a change in a folder can be named
        if (folder := config.locate(source, name)).is_dir():
            inside = [*itertools.islice(files_in(folder), _MOST_NAMED + 1)]
            for file in inside if len(inside) <= _MOST_NAMED else ():
                parts[f"file ./{name}/{file.relative_to(folder)}"] = file_digest(file) or ""
    lines = [line for line in config.setup if not _SECRET_LINE.match(line)]
    stated = {"setup": lines, "python": config.python, "delimiters": config.delimiters}
    parts |= {key: _of(value) for key, value in stated.items() if value}
    public = {name: text for name, text in config.env.items() if not _SECRET.search(name)}
    return parts | ({"env": _of(public)} if public else {})


def of_measurements(reader: Reader) -> dict[str, str]:
    """The parts of a version that are measured curves."""
    places = reader.places if isinstance(reader, Sources) else {}
    return {
        f"measured {name}": _of((place.measured, place.errors) if place.errors else place.measured)
        for name, place in places.items()
        if isinstance(place, Misfit)
    }


def of_keys(document: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each top-level key of a study file, with what may be secret left out."""
    keys = {key: it for key, it in document.items() if key != "tracking"}
    if isinstance(evaluator := keys.get("evaluator"), Mapping):
        keys["evaluator"] = {k: it for k, it in evaluator.items() if k not in ("env", "setup")}
    return {key: digest(repr(it).encode()) for key, it in keys.items()}


def of_callable(function: Callable[..., Any]) -> str:
    """Its source, with the functions and plain values that it names in its own module."""
    return _of(_described(function, set()))


def of_values(code: Any) -> str:
    """The data that a function or an object carries along: its closure, defaults and attributes."""
    return _of(_data(code, getattr(code, "__module__", None), ()))


def _data(value: Any, module: str | None, above: tuple[int, ...]) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if id(value) in above or len(above) > _DEEPEST or inspect.ismodule(value):
        return None

    def inner(items: Iterable[Any]) -> list[Any]:
        return [_data(item, module, (*above, id(value))) for item in items]

    if isinstance(value, Mapping):
        return sorted(inner(value.items()), key=repr)
    if isinstance(value, set | frozenset):
        return sorted(inner(value), key=repr)
    if isinstance(value, list | tuple):
        return inner(value)
    if isinstance(value, functools.partial):
        module = getattr(value.func, "__module__", None)
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, FunctionType):
        if value.__module__ != module:
            return None
        held = [value.__globals__.get(name) for name in sorted(_names(value.__code__))]
        with contextlib.suppress(ValueError):  # a cell that is not filled yet
            held += [cell.cell_contents for cell in value.__closure__ or ()]
        return inner([*held, value.__defaults__, value.__kwdefaults__])
    if inspect.ismethod(value):
        return inner([value.__self__, value.__func__])
    for method in ("to_csv", "tolist"):  # a data frame, an array
        if not inspect.isclass(value) and hasattr(type(value), method):
            with contextlib.suppress(Exception):
                return digest(repr(getattr(value, method)()).encode())
    is_own = type(value).__module__ in (module, "types") and not inspect.isclass(value)
    return inner([getattr(value, "__dict__", None)]) if is_own else None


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

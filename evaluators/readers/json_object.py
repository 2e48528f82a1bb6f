"""Outputs that are keys: of the last JSON object in a file or a log, or of a file of arrays."""

import contextlib
import json
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from evaluators.outcome import Failure, Value
from evaluators.readers.formats import binary_hint, format_of
from evaluators.readers.loose_json import last_object
from evaluators.readers.places import (
    ExaminedPlace,
    Finding,
    Locate,
    Pick,
    is_stream,
    located,
    title,
)
from evaluators.readers.section import search
from evaluators.readers.selection import Hit, Selection, counted
from evaluators.readers.text import WINDOW, unpacked, windows
from evaluators.readers.values import Wanted, flatten

MAX_JSON_FILE = 32 << 20
KEYS_EXPLAINED = 20


@dataclass(frozen=True)
class JsonFile:
    """Every output is a key of the last JSON object in one file."""

    file: str = "stdout"

    @property
    def files(self) -> set[str]:
        return {self.file}

    def read(self, locate: Locate, wanted: Wanted) -> dict[str, Value]:
        found = _last_object(locate(self.file), self.file, wanted.objectives)
        where = "the last JSON object printed" if is_stream(self.file) else self.file
        return wanted.select(found, where)

    def values(self, locate: Locate) -> dict[str, Any]:
        """Whatever the object holds, by dotted names."""
        return dict(flatten(_last_object(locate(self.file), self.file, ())))

    def explain(self, locate: Locate) -> dict[str, str]:
        try:
            names = [name for name, _ in flatten(_last_object(locate(self.file), self.file, ()))]
        except Failure:
            return {}
        path = locate(self.file)
        return {name: _mentions(path, self.file, name) for name in names[:KEYS_EXPLAINED]}


@dataclass(frozen=True)
class JsonKey(ExaminedPlace):
    """The place of an output that has a key, in JSON or in a file of arrays.

    Attributes:
        key: Dots lead into objects and lists. Items count from 0, and `*` takes all.
        file: The file or stream.
        selection: How a list becomes one value.
        pick: Which file is read, if a wildcard matches several.
        is_growing: Whether the file is still being written, so that its end may be unfinished.
    """

    key: str
    file: str = "stdout"
    selection: Selection | None = None
    pick: Pick | None = None
    is_growing: bool = False

    def so_far(self) -> "JsonKey":
        """The place for a look at a file that is still being written."""
        return replace(self, selection=self.selection and self.selection.so_far, is_growing=True)

    def examine(self, locate: Locate, *, in_full: bool = False) -> Finding:
        """Look the key up. Raises `Failure` if it is not there."""
        path, where = located(locate, self.file, self.pick)
        if kind := format_of(path):
            from evaluators.readers.arrays import read_array

            return read_array(path, kind, self.key, self.selection, where)
        document = _whole(path, self.file, b"[") if re.match(r"(\d+|\*)(\.|$)", self.key) else None
        if document is None:
            name = re.split(r"\.(?:-?\d+|\*)(?:\.|$)", self.key)[0]
            document = _last_object(path, self.file, (name,), self.is_growing)
        try:
            value = _follow(document, self.key.split("."))
        except LookupError:
            raise Failure("output", f"{where} has no key {self.key!r}") from None
        if self.selection is not None:
            items = _items(value if isinstance(value, list) else [value])
            value = self.selection.value(items, f"{self.key!r} in {where}", "item")
        elif isinstance(value, list) and len(value) == 1:
            value = value[0]
        return Finding(value, _mentions(path, self.file, self.key) if in_full else "")


def _follow(value: Any, parts: list[str]) -> Any:
    """What the parts of a key lead to. A name may itself hold dots. Raises LookupError."""
    if not parts:
        return value
    if isinstance(value, dict):
        for length in range(len(parts), 0, -1):
            if (name := ".".join(parts[:length])) in value:
                with contextlib.suppress(LookupError):
                    return _follow(value[name], parts[length:])
    if parts[0] == "*" and isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        found = [_follow(item, parts[1:]) for item in items]
        return [each for item in found for each in (item if isinstance(item, list) else [item])]
    if isinstance(value, list) and re.fullmatch(r"-?\d{1,9}", parts[0]):
        return _follow(value[int(parts[0])], parts[1:])
    raise LookupError(parts[0])


def _items(values: Iterable[Any]) -> Iterator[Hit]:
    for value in values:
        is_number = isinstance(value, int | float) and abs(value) < math.inf
        yield Hit(float(value) if is_number else repr(value), 0)


def _mentions(path: Path, file: str, name: str) -> str:
    keys = {
        re.escape(json.dumps(key, ensure_ascii=escaped))
        for key in (name, name.rpartition(".")[2])
        for escaped in (True, False)
    }
    found = deque(enumerate(search(path, re.compile(rf"(?:{'|'.join(keys)})\s*:")), 1), maxlen=1)
    if not found:
        return f"{title(file, path)}: a key of the last JSON object"
    count, last = found[0]
    matches = f"{counted(count, 'match')} of the key"
    role = f"{matches}; the last JSON object counts" if count > 1 else matches
    return f"{title(file, path)}, line {last.line}: {role}"


def _whole(path: Path, file: str, opening: bytes) -> Any:
    """The file as one JSON value with that opening, or None. It may be a log, say."""
    if not is_stream(file):
        with unpacked(path) as opened, contextlib.suppress(ValueError, RecursionError):
            if opened.read(200).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(opening):
                opened.seek(0)
                return json.loads(opened.read(MAX_JSON_FILE))
    return None


def _last_object(
    path: Path, file: str, names: tuple[str, ...], is_growing: bool = False
) -> dict[str, Any]:
    may_be_long = path.stat().st_size > WINDOW or path.suffix == ".gz"
    if may_be_long and (whole := _whole(path, file, b"{")) is not None:
        return dict(whole)
    for text in windows(path):
        if (found := last_object(text, names, is_growing=is_growing)) is not None:
            return found
    expected = ", ".join(f"{json.dumps(name, ensure_ascii=False)}: ..." for name in names)
    with binary_hint(path, title(file, path)):
        raise Failure("output", f"{title(file, path)} holds no JSON object such as {{{expected}}}")

"""A study file as plain data that remembers its lines, within limits on size and nesting.

The data is built from the parser's events, so a limit is enforced before the work that it
guards is done, and no tag can construct an object. What a word means follows from YAML 1.2 and
from the type of its key: `1e-6` is a number, `no` is text, and the choice `0012` keeps its zeros.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from evaluators.readers.encoding import composed, decode, is_undecoded
from orchestrator.study.blocks.forms import Form, Scalar, form_of, scalar_at
from orchestrator.study.blocks.study import StudyBlock
from orchestrator.study.errors import StudyError, Where

MAX_BYTES = 256_000
MAX_DEPTH = 20
MAX_VALUES = 20_000  # counted with every alias expanded

_PASTED_SPACE = re.compile(r"^[ \xa0]+|(?<=[:,-])\xa0|\xa0(?=[:#]|$)", re.MULTILINE)
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")
_BACKTICK_ITEM = re.compile(r"(\s*-\s+)(`(?:[^`]*`)(?:`[^`]*`|[^`])*?)(\s+#.*|\s*)")
# What stands for a byte that is not UTF-8 while the parser runs: a private-use character.
_BAD_BYTE = "\U0010fffd"
_ADVICE = {
    "'\\t'": "indent with spaces, not tabs",
    "escape": "put a pattern or a Windows path in 'single quotes'",
    "'`'": "put the whole condition in quotes",
    "mapping values are not allowed": "check the indentation, and quote text that holds ': '",
    "<block end>": "check the indentation, and put text that starts with {{ or \" in 'quotes'",
    "expected ':'": "a key needs a colon and a space after it",
    "expected ',' or": "check the brackets, and quote text that holds [ ] { } or a comma",
}


_DECIMAL = r"[-+]?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?"
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_PADDED = re.compile(r"0[0-9]+")
_TWO_NUMBERS = re.compile(rf"{_DECIMAL}\s*(?:,|\.\.\.?|-|–|to|\s)\s*{_DECIMAL}")
_WORDS = {"true": True, "false": False, ".inf": float("inf"), "-.inf": float("-inf")}
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(frozen=True)
class Document:
    """A study file: its path, its keys as plain data, and the line of each entry."""

    path: Path
    data: dict[str, Any]
    lines: dict[Where, int] = field(repr=False)

    def line(self, where: Where) -> int | None:
        """The line of the entry, or of the nearest one that holds it."""
        prefixes = (where[:length] for length in range(len(where), 0, -1))
        return next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)


def read_document(path: Path) -> Document:
    """Read a study file. Raises `StudyError` if it cannot be read, or is no YAML."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise StudyError(f"{path}: cannot read the study file: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise StudyError(f"{path}: a study file may have at most {MAX_BYTES:,} bytes")
    return parse_document(decode(content), path)


def parse_document(text: str, path: Path) -> Document:
    """Parse the text of the study file at `path`. Raises `StudyError` with the line."""
    text = _PASTED_SPACE.sub(lambda match: match[0].replace("\xa0", " "), composed(text))
    text = (
        "".join(_BAD_BYTE if is_undecoded(c) else c for c in text) if is_undecoded(text) else text
    )
    if bad := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, bad.start()) + 1
        raise StudyError(f"{path}:{line}: the file holds the control character {bad[0]!r}")
    try:
        return _Builder(text, path).document()
    except YAMLError as error:
        problem = str(getattr(error, "problem", None) or "this is not YAML")
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else 1
        if "'`'" in problem and (quoted := _quote_conditions(text, line)) != text:
            return parse_document(quoted, path)
        context = getattr(error, "context_mark", None)
        if context and re.search("flow|quoted|simple key", getattr(error, "context", None) or ""):
            line = context.line + 1  # where the unclosed bracket, quote or key began
        advice = next((f"; {tip}" for sign, tip in _ADVICE.items() if sign in problem), "")
        raise StudyError(f"{path}:{line}: not valid YAML: {problem}{advice}") from None
    except (AssertionError, ValueError, OverflowError) as error:  # a bad %YAML line or \U escape
        if isinstance(error, StudyError):
            raise
        raise StudyError(f"{path}: not valid YAML: {error}") from None


def _quote_conditions(text: str, first: int) -> str:
    """YAML reserves a leading backtick, but a condition may well begin with a quoted name."""
    lines = text.split("\n")
    for at in range(first - 1, len(lines)):
        if item := _BACKTICK_ITEM.fullmatch(lines[at]):
            lines[at] = "{}'{}'".format(item[1], item[2].replace("'", "''"))
    return "\n".join(lines)


@dataclass(frozen=True)
class _Word:
    """A scalar as it was typed. An alias or `<<` may yet carry it to a key of another type."""

    text: str
    is_quoted: bool
    line: int

    def meaning(self, rule: Scalar) -> Any:
        """Its value. Raises ValueError if it would silently mean something that was not meant."""
        text = self.text
        if rule is Scalar.KEYWORD:
            return text.lower()
        if self.is_quoted and rule is not Scalar.NUMBER:
            return text
        if text.startswith(("\u201c", "\u2018", "\u201e")):
            raise ValueError(f"{text} has typographic quotes; type plain ones")
        if text in _NULLS and not (text and rule is Scalar.ARGUMENT):
            return None
        if rule is Scalar.POSITION:
            return int(text) if _INTEGER.fullmatch(text) else text
        is_value = rule is Scalar.VALUE
        if rule in (Scalar.TEXT, Scalar.ARGUMENT) or (is_value and _PADDED.fullmatch(text)):
            return text
        number = text.replace("−", "-")
        if _INTEGER.fullmatch(number):
            return int(number)
        if len(number) < 400 and re.fullmatch(_DECIMAL, number):
            return float(number)
        if is_value and len(text) < 60 and _TWO_NUMBERS.fullmatch(number):
            raise ValueError(
                f"{text} is not a number: write a range as {{low: 0.5, high: 4}}, a number with a "
                "decimal point, and text in quotes"
            )
        return _WORDS.get(text.lower(), text)


def _is_null(value: Any) -> bool:
    return isinstance(value, _Word) and not value.is_quoted and value.text in _NULLS


class _Builder:
    def __init__(self, text: str, path: Path) -> None:
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self._path = path
        self._lines: dict[Where, int] = {}
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, its count, its height
        self._count = self._deepest = 0

    def document(self) -> Document:
        data = None
        for event in self._events:
            if isinstance(event, events.NodeEvent):
                if not _is_null(value := self._value(event, ())) and data is not None:
                    raise self._error(event, "a study file holds one document; remove the ---")
                data = data if _is_null(value) else value
        if data is None:
            raise StudyError(f"{self._path}: the study file is empty; `ctd init` writes one")
        if not isinstance(data, dict):
            raise StudyError(f"{self._path}:1: expected keys such as 'variables:' and 'evaluator:'")
        return Document(self._path, self._resolved(data, (), form_of(StudyBlock)), self._lines)

    def _resolved(self, value: Any, where: Where, form: Form) -> Any:
        if isinstance(value, dict):
            return {key: self._resolved(it, (*where, key), form) for key, it in value.items()}
        if isinstance(value, list):
            return [self._resolved(it, (*where, at), form) for at, it in enumerate(value)]
        try:
            return value.meaning(scalar_at(form, where))
        except ValueError as error:
            raise StudyError(f"{self._path}:{value.line}: {error}") from None

    def _value(self, event: Any, where: Where) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event, f"*{event.anchor} names no anchor; if it is text, quote it"
                )
            value, count, height = self._anchors[event.anchor]
            self._spend(event, count, len(where) + height)
            return value
        if event.tag and (str(event.tag) != "tag:yaml.org,2002:str" or not hasattr(event, "value")):
            raise self._error(
                event, f"the tag {event.tag} is not supported; if it is text, quote it"
            )
        before, outer = self._count, self._deepest
        self._deepest = 0
        self._spend(event, 1, len(where))
        if isinstance(event, events.ScalarEvent):
            is_quoted = bool(event.style or event.tag)
            value = _Word(self._text(event), is_quoted, event.start_mark.line + 1)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(where)
        else:
            value = self._mapping(where)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before, self._deepest - len(where))
        self._deepest = max(self._deepest, outer)
        return value

    def _text(self, event: Any) -> str:
        if _BAD_BYTE in event.value or re.search("[\ud800-\udfff]", event.value):
            raise self._error(event, "this line is not UTF-8; save the file as UTF-8")
        return str(event.value)

    def _sequence(self, where: Where) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            self._lines[(*where, len(items))] = event.start_mark.line + 1
            items.append(self._value(event, (*where, len(items))))
        return items

    def _mapping(self, where: Where) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, 'a key must be text; put "{{ name }}" in quotes')
            key = self._text(event)
            if key in entries:
                first = self._lines[(*where, key)]
                raise self._error(event, f"{key!r} is already given on line {first}")
            self._lines[(*where, key)] = event.start_mark.line + 1
            value = self._value(next(self._events), (*where, key))
            if key == "<<" and not event.style:
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise self._error(event, "<< merges mappings only")
                    merged = other | merged
            elif _is_null(value) and key.isdigit() and entries:
                raise self._error(event, "write numbers with a decimal point, and with no commas")
            else:
                entries[key] = value
        return merged | entries

    def _spend(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, f"a study file may nest at most {MAX_DEPTH} levels deep")
        if self._count > MAX_VALUES:
            raise self._error(
                event, f"a study file may hold at most {MAX_VALUES:,} values, with aliases expanded"
            )

    def _error(self, event: Any, message: str) -> StudyError:
        return StudyError(f"{self._path}:{event.start_mark.line + 1}: {message}")

"""The keys that say where a command's results are found."""

import math
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from evaluators.readers.selection import Reduction
from evaluators.readers.values import parse_number, quote
from orchestrator.study.blocks.block import Invalid, Key
from orchestrator.study.blocks.forms import Scalar, ShortFor, WrittenAs
from orchestrator.study.blocks.values import (
    OwnFile,
    PositiveCount,
    Regex,
    Text,
    TextTableKeys,
    Word,
    own_file,
)

_SECTION, _SELECTION = {"after", "before", "section"}, {"match", "reduce", "last", "count"}
_TABLE = {"column", "encoding", "decimal", *_SECTION}
# For the key that marks a format, the format's name and the keys that go with it.
_FORMATS = {
    "against": ("a curve's misfit", {"x", *_TABLE}),
    "formula": ("a formula", _TABLE - {"column"} | _SELECTION),
    "column": ("a column", _TABLE | _SELECTION),
    "pattern": ("a pattern", _SECTION | _SELECTION),
    "reader": ("a reader", _SELECTION),
    "key": ("a JSON key", _SELECTION),
}


def _is_position(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= 1


def _match(value: Any) -> int | None:
    if value in ("first", "last"):
        return 1 if value == "first" else None
    if not _is_position(value):
        raise ValueError(f"expected first, last or a number from 1, got {quote(value)}")
    return value


def _section(value: Any) -> int | str:
    if not (value in ("first", "last", "all") or _is_position(value)):
        raise ValueError(f"expected first, last, all or a number from 1, got {quote(value)}")
    return 1 if value == "first" else value


def _column(value: Any) -> int | str:
    if not (_is_position(value) or (isinstance(value, str) and value.strip())):
        raise ValueError(f"expected a column's title, or its number from 1, got {quote(value)}")
    return value


def _error(value: Any) -> float | str:
    number = parse_number(str(value))
    if isinstance(value, str) and value.strip() and number is None:
        return value
    if number is None or not 0 < number < math.inf:
        raise ValueError(f"expected a column's title, or a number above 0, got {quote(value)}")
    return number


_Column = Annotated[Any, AfterValidator(_column), WrittenAs(Word), Scalar.POSITION]


class ColumnKeys(TextTableKeys):
    """Where a table lies in a file, and which of its columns are read."""

    column: Annotated[_Column, Key("The title of a table's column, or its number from 1.")] = None
    x: Annotated[_Column, Key("For a curve, the column along which it runs.")] = None
    after: Annotated[
        Word | None, Key("Read only what follows the first match of this text or pattern.")
    ] = None
    before: Annotated[
        Word | None, Key("Stop reading at the next match of this text or pattern.")
    ] = None

    section: Annotated[
        Any,
        AfterValidator(_section),
        WrittenAs(Literal["first", "last", "all"] | int),
        Scalar.POSITION,
        Key("Which of the sections under `after` is read; by default the first."),
    ] = None


class MeasuredBlock(ColumnKeys):
    """A measured curve, which a solver's curve is compared with."""

    file: Annotated[Text, Key("The measured table.")]
    error: Annotated[
        Any,
        AfterValidator(_error),
        WrittenAs(Word | float),
        Key("The standard error that divides each residual: a column's title, or one number."),
    ] = None


class OutputBlock(ColumnKeys):
    """The place of one output."""

    file: Annotated[OwnFile, Key("A file in the evaluation's folder, or stdout or stderr.")] = (
        "stdout"
    )
    pick: Annotated[
        Literal["first", "last"] | None, Key("Which file is read, if a wildcard matches several.")
    ] = None
    reader: Annotated[
        Any, WrittenAs(Text), Key("A function that reads the file: its name, or readers.py:gain.")
    ] = None
    step: Annotated[Word | None, Key("The step whose stdout or stderr is read.")] = None
    pattern: Annotated[
        Regex | None, Key("A regular expression with one group around the number.")
    ] = None
    key: Annotated[
        Word | None,
        Key("A key in JSON, or the name of an array. Dots lead into objects and lists."),
    ] = None
    match: Annotated[
        int | None,
        BeforeValidator(_match),
        WrittenAs(Literal["first", "last"] | int),
        Scalar.POSITION,
        Key("Which value counts; by default the last."),
    ] = None
    reduce: Annotated[Reduction | None, Key("How the values are combined into one.")] = None
    last: Annotated[
        PositiveCount | None, Key("With `reduce`, combine only this many values from the end.")
    ] = None
    count: Annotated[
        PositiveCount | None, Key("How many values there must be; any other number fails.")
    ] = None
    formula: Annotated[
        Text | None,
        Key("In place of `column`, a formula of each row's columns: titles, or c3 for the third."),
    ] = None
    against: Annotated[
        MeasuredBlock | None,
        ShortFor("file", str),
        Key("A measured curve. The output is the misfit to it."),
    ] = None

    @property
    def selects(self) -> bool:
        """Whether it says which of several values counts."""
        return bool(_SELECTION & self.model_fields_set)

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        """An idle key would leave the user believing in a number that it did not shape."""
        given = {key for key in self.model_fields_set if key == "match" or getattr(self, key)}
        if {"pattern", "key"} <= given:
            raise ValueError("give a pattern or a JSON key, not both")
        if given & {"against", "x"} and (absent := sorted({"against", "x", "column"} - given)):
            raise ValueError(
                f"a misfit needs `column`, `x` and `against`; {absent[0]!r} is missing"
            )
        mark = next((mark for mark in _FORMATS if mark in given), "key")
        name, companions = _FORMATS[mark]
        if extra := sorted(given - companions - {mark, "file", "step", "pick"}):
            hint = "; add a `pattern` or a `column`" if mark == "key" else ""
            raise Invalid((extra[0],), f"{name} takes no {extra[0]!r}{hint}")
        if self.section and not self.after:
            raise Invalid(("section",), "`section` needs `after`, the heading of each section")
        if self.pick and not set(self.file) & set("*?["):
            raise Invalid(("pick",), "`pick` chooses among the files that a wildcard matches")
        if {"match", "reduce"} <= given:
            raise ValueError(
                "give `match` to choose one value or `reduce` to combine them, not both"
            )
        if self.last and not self.reduce:
            raise Invalid(("last",), "`last` needs a `reduce`, such as mean")
        if self.count and self.count < (self.match or 0):
            raise Invalid(("match",), f"{self.count} values have no number {self.match}")
        groups = re.compile(self.pattern).groups if self.pattern else 1
        if groups != 1 and self.reduce != "count":
            raise Invalid(
                ("pattern",),
                f"expected one group around the number, as in 'MASS = (\\S+)', found {groups}"
                + ("; write the others as (?:...)" if groups else ""),
            )
        return self


_Places = dict[Any, Annotated[OutputBlock, ShortFor("pattern", str, only=str)]]


def _outputs(form: Any) -> str | dict[str, OutputBlock]:
    if isinstance(form, str | os.PathLike):
        return own_file(str(form))
    if not isinstance(form, Mapping):
        raise ValueError(f"expected a JSON file, or a place for each output: {quote(form)}")
    return TypeAdapter(_Places).validate_python(form)


Outputs = Annotated[
    str | dict[str, OutputBlock], PlainValidator(_outputs), WrittenAs(str | _Places), Scalar.TEXT
]

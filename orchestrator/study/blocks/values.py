"""The types of single values: text, counts, durations and sizes, as people write them."""

import codecs
import datetime
import math
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from evaluators.readers.values import quote
from orchestrator.study.blocks.block import Block, Key
from orchestrator.study.blocks.forms import OneOrMore, Scalar, WrittenAs
from orchestrator.study.files import is_elsewhere

T = TypeVar("T")

_PART = r"([0-9]{1,12}(?:\.[0-9]+)?|\.[0-9]+)\s*([a-z]+)\s*"
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_BYTES = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}


def seconds(value: Any) -> float:
    """A duration such as 90, `30m` or `01:30:00`, in seconds."""
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    # Slurm's form. With one colon it could be minutes or hours, and is refused.
    if clock := re.fullmatch(r"([0-9]{1,6}):([0-5][0-9]):([0-5][0-9])", str(value).strip()):
        value = f"{clock[1]}h {clock[2]}m {clock[3]}s"
    if not (total := _amount(value, _SECONDS)) > 0:
        raise ValueError(f"expected a time such as 90 (seconds), 30m, 2h or 1d, got {quote(value)}")
    return total


def size(value: Any) -> int:
    """A size such as `50MB`, in bytes."""
    if not (total := _amount(value, _BYTES)) >= 0:
        raise ValueError(f"expected a size such as 500kB, 50MB or 1GB, got {quote(value)}")
    return int(total)


def shell_line(line: str) -> str:
    """Check a line for bash. A value in it would be code, so none is ever put there."""
    if re.search(r"\{\{.*\}\}", line):
        raise ValueError("nothing is filled into `setup`; put the value under `env`, and use $NAME")
    return line


def own_file(name: str) -> str:
    """Check that a file lies in the evaluation's folder, where no other evaluation writes."""
    if is_elsewhere(name) or ".." in Path(name).parts or not name.strip() or "\0" in name:
        raise ValueError(f"expected a plain name inside the evaluation's folder, got {name!r}")
    return name


def _amount(value: Any, units: dict[str, int]) -> float:
    """A plain number, or the sum of parts such as `1h 30m`; NaN for anything else."""
    text = str(value).strip().lower()
    if re.fullmatch(f"(?:{_PART})+", text):
        return sum(float(n) * units.get(unit, math.nan) for n, unit in re.findall(_PART, text))
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {str(value).lower()}")
    return value


def _text(value: Any) -> Any:
    """A study built in Python may give a path or a number where a file gives text."""
    value = str(value) if isinstance(value, os.PathLike | int | float) else value
    if isinstance(value, str) and "\0" in value:
        raise ValueError("the text holds a NUL character")
    return value


def _encoding(name: str) -> str:
    try:
        b"".decode(name) + "a".encode(name).decode(name)
        return codecs.lookup(name).name
    except (LookupError, UnicodeError):
        raise ValueError(f"unknown encoding {name!r}; try utf-8, cp1252 or gbk") from None


def _regex(text: str) -> str:
    try:
        re.compile(text)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return text


_OR_NUMBER = WrittenAs(str | float)  # an editor reads `90` or `1.10` as a number
OrEmpty = BeforeValidator(lambda value: {} if value is None else value)

AnyText = Annotated[str, BeforeValidator(_text), Scalar.TEXT]  # it may be empty
Text = Annotated[AnyText, Field(min_length=1)]
Word = Annotated[Text, _OR_NUMBER]  # text that may look like a number
Several = Annotated[tuple[T, ...], OneOrMore()]
OwnFile = Annotated[Word, AfterValidator(own_file)]
Regex = Annotated[Text, AfterValidator(_regex)]
Count = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_not_a_flag)]
PositiveCount = Annotated[int, Field(ge=1, lt=2**63), BeforeValidator(_not_a_flag)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_not_a_flag)]
PositiveAmount = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Duration = Annotated[float, BeforeValidator(seconds), _OR_NUMBER]
Size = Annotated[int, BeforeValidator(size), _OR_NUMBER]


class TextTableKeys(Block):
    """How a table in a text file is decoded, whether it is a solver's or the user's."""

    encoding: Annotated[
        Annotated[Text, AfterValidator(_encoding)] | None,
        Key("The file's encoding, if it is a legacy code page such as cp1252."),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, Key("The decimal mark, if the table does not settle it.")
    ] = None

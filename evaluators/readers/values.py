"""Numbers as simulators print them, and the check that every objective is one."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ctd._names.residuals import WithResiduals
from ctd._names.spelling import nearest
from evaluators.outcome import Failure, NotFinite, Value

# Extra outputs go into every line of the journal and every row of the tables.
MAX_EXTRAS = 500
MAX_TEXT = 1000
# Any float can be written out in fewer characters. A longer number may have been read in part.
LONGEST_NUMBER = 2000

# Fortran writes D or Q for E, and drops the letter to make room for a three-digit exponent.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?|([+-]?\d*\.\d+)([+-]\d{3})",
    re.IGNORECASE | re.ASCII,
)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)


def parse_number(text: str) -> float | None:
    """The value of the text, which may be NaN or infinite; None if it is no number."""
    text = text.strip().replace("−", "-")
    if len(text) > LONGEST_NUMBER:
        return None
    if match := _NUMBER.fullmatch(text):
        return float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
    return float(text) if _NOT_FINITE.fullmatch(text) else None


def quote(value: object, limit: int = 80) -> str:
    """The value as a message shows it, in at most `limit` characters."""
    text = repr(value)
    return text if len(text) <= limit else f"{text[: limit - 3]}..."


@dataclass(frozen=True)
class Wanted:
    """The outputs that must be finite numbers.

    Attributes:
        objectives: Those that must be there.
        constrained: Those that may be absent here. Whether that is a misspelt constraint or a
            failed design is for the run to judge, which has seen the other evaluations.
        displayed: Those that only a formula for display uses. A NaN there becomes empty text.
        curves: Those that are lists of residuals. They too may be absent, and the run checks them.
    """

    objectives: tuple[str, ...] = ()
    constrained: tuple[str, ...] = ()
    displayed: tuple[str, ...] = ()
    curves: tuple[str, ...] = ()

    def __contains__(self, name: str) -> bool:
        return name in self.objectives or name in self.constrained or name in self.curves

    def select(self, found: Mapping[str, Any], where: str) -> dict[str, Value]:
        """The wanted outputs as floats, and the extra ones that fit in a table's cell."""
        flat = dict(flatten(found))
        if missing := [name for name in self.objectives if name not in flat]:
            raise Failure("output", _missing(missing, [n for n in flat if n not in self], where))
        outputs: dict[str, Any] = {
            name: it if name in self.curves and isinstance(it, list) else finite_output(name, it)
            for name, it in flat.items()
            if name in self
        }
        extras = ((name, _extra(value)) for name, value in flat.items() if name not in self)
        usable = [(_storable(name), value) for name, value in extras if value is not None]
        shown = {name: _number_or_blank(flat[name]) for name in self.displayed if name in flat}
        return outputs | dict(usable[:MAX_EXTRAS]) | shown


def flatten(found: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its dotted name. A list of one number, as R prints, is that number."""
    for name, value in found.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{name}.")
        elif isinstance(value, list) and len(value) == 1 and isinstance(value[0], int | float):
            yield f"{prefix}{name}", value[0]
        else:
            yield f"{prefix}{name}", value


def _missing(missing: list[str], others: list[str], where: str) -> str:
    names = ", ".join(map(repr, missing))
    subject = f"output {names} is" if len(missing) == 1 else f"outputs {names} are"
    near = [n for n in others if n.rpartition(".")[2].casefold() == missing[0].casefold()]
    near = near or list(filter(None, [nearest(missing[0], others[:MAX_EXTRAS])]))
    has = near[:1] or others[:8]
    hint = f", which has {', '.join(map(quote, has))}" if has else ""
    return f"{subject} missing from {where}{hint}"


def finite_output(name: str, value: Any, origin: str = "") -> float:
    """The value of the output `name` as a float. Raises `Failure` if it is no finite number."""
    number = parse_number(value) if isinstance(value, str) else value
    # The comparison is false for NaN, and safe for an integer too large for a float.
    if isinstance(number, int | float) and abs(number) <= 1.7976931348623157e308:
        return number if isinstance(number, WithResiduals) else float(number)
    shown = value[0] if isinstance(value, list) and len(value) == 1 else value
    message = f"output {name!r} is {quote(shown)}, not a finite number"
    raise NotFinite(f"{message} ({origin})" if origin else message, shown)


def _number_or_blank(value: Any) -> Value:
    try:
        return finite_output("", value)
    except Failure:
        return ""


def _extra(value: Any) -> Value | None:
    if isinstance(value, str):
        return _storable(value) if math.isfinite(parse_number(value) or 0) else None
    if isinstance(value, int):
        return value if abs(value) < 2**63 else None
    return value if isinstance(value, float) and math.isfinite(value) else None


def _storable(text: str) -> str:
    return text[:MAX_TEXT].encode(errors="replace").decode()

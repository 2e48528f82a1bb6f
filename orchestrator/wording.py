"""Values, durations and users' text, as people read them."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Protocol

# Control codes drive a terminal, direction overrides reorder what it shows, and lone
# surrogates cannot be encoded.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return `text` on one line, with every control code spelled out as in Python."""
    return _UNPRINTABLE.sub(lambda code: repr(code[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """Like `printable`, but keeping line breaks and indentation."""
    return "\n".join(printable(line.expandtabs()) for line in text.splitlines())


def print_lines(lines: Iterable[str]) -> None:
    """Print to standard output, whatever characters its encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def shorten(text: str, width: int) -> str:
    """Return at most `width` characters, marking a cut with dots."""
    return text if len(text) <= width else text[: width - 3] + "..."


def headline(error: str, width: int = 160) -> str:
    """Return the first line of an error."""
    return shorten(printable(error.strip().partition("\n")[0].strip()), width)


def show(value: object, digits: int = 6) -> str:
    """Return a value for display: a float rounded, nothing for None, anything else as text."""
    if value is None:
        return ""
    return f"{value:.{digits}g}" if isinstance(value, float) else printable(str(value))


def estimate(mean: float, sd: float) -> str:
    """Return "mean ± sd", with the mean to about the second digit of its uncertainty."""
    ratio = abs(mean) / sd if sd > 0 else 0.0
    digits = math.floor(math.log10(min(max(ratio, 10), 1e12))) + 2
    return f"{show(float(show(mean, digits)), max(digits, 6))} ± {show(float(show(sd, 2)))}"


def count(number: int, noun: str) -> str:
    """Return "1 design" or "2 designs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class Numbered(Protocol):
    """A trial, or a line about one."""

    @property
    def id(self) -> int: ...

    @property
    def design(self) -> int | None: ...

    @property
    def case(self) -> str | None: ...


def named(trial: Numbered, *, capital: bool = False) -> str:
    """Return "design 7", or with cases "simulation 7 (design 3 in case hot)"."""
    name = f"design {trial.id}"
    if trial.case is not None:
        name = f"simulation {trial.id} (design {trial.design} in case {printable(trial.case)})"
    return name[0].upper() + name[1:] if capital else name


def listed(items: Sequence[object], most: int = 6) -> str:
    """Return the first items with commas between them, and the number of the others."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def of_budget(spent: int, budget: int | None, words: str) -> str:
    """Return "12 of 16 evaluations". A run that was once given a larger budget may have more."""
    if budget and spent > budget:
        return f"{spent} {words}, more than the budget of {budget}"
    return f"{spent} of {budget} {words}" if budget else f"{spent} {words}"


def duration(seconds: float, *, as_in_study: bool = False) -> str:
    """Return a span of time in its two largest units, or as a study file has it: `48h`."""
    if as_in_study:
        units = {"d": 86400, "h": 3600, "m": 60}
        unit = next((name for name in units if seconds and seconds % units[name] == 0), "s")
        return f"{seconds / units.get(unit, 1):g}{unit}"
    if 0 < seconds < 0.05:
        return f"{1000 * seconds:.3g} ms"
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    if days:
        return f"{days} d {hour} h"
    if hours:
        return f"{hour} h {minute} min"
    return f"{minute} min {second} s" if minutes else f"{second} s"

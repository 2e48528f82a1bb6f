"""Spells a number for a solver that reads only so many characters of it."""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

# CalculiX, and many another solver, cuts a longer number short, and so loses its exponent.
LONGEST_NUMBER = 20


def field(value: Any, width: Any) -> str:
    """The most precise spelling in `width` characters, padded on the left to fill them.

    A real number always has a decimal point: without one, Fortran's formats imply their own.
    """
    if not isinstance(width, int) or isinstance(width, bool) or width < 1:
        raise ValueError(f"field needs a width in characters, as in field(8), not {width!r}")
    text = spelling(value, width) if isinstance(value, float) else str(value)
    if len(text) > width:
        raise ValueError(f"{value!r} does not fit in a field of {width} characters")
    return text.rjust(width)


def spelling(value: float, width: int) -> str:
    """The nearest spelling that fits, or the shortest if none does. Of equals, the plainest."""
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number")
    spellings = list(_spellings(float(value)))
    fitting = [text for text in spellings if len(text) <= width and math.isfinite(float(text))]
    if not fitting:
        return min(spellings, key=len)
    return min(fitting, key=lambda text: abs(Fraction(float(text)) - Fraction(value)))


def _spellings(value: float) -> Iterator[str]:
    if "." in repr(value):
        yield repr(value)
    sign = "-" if value < 0 else ""
    exact = Decimal(repr(abs(value))).normalize()
    for count in range(len(exact.as_tuple().digits), 0, -1):
        rounded = Decimal(f"{abs(value):.{count - 1}e}").normalize()
        rounded = exact if count == len(exact.as_tuple().digits) else rounded
        digits, power = "".join(map(str, rounded.as_tuple().digits)), rounded.adjusted()
        whole, _, part = f"{rounded:f}".partition(".")
        yield f"{sign}{whole}.{part}"
        yield f"{sign}{digits[0]}.{digits[1:]}e{power}"
        if whole == "0" and part:
            yield f"{sign}.{part}"
        # Moving the point can shorten the exponent, as from 1.23e-10 to .123e-9.
        for shift in range(len(digits) + 1):
            yield f"{sign}{digits[:shift]}.{digits[shift:]}e{power + 1 - shift}"


def as_read(value: Any, width: int) -> Any:
    """The value that a solver reads from what `field` writes."""
    return float(spelling(value, width)) if isinstance(value, float) else value

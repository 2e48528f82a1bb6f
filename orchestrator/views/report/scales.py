"""Linear or logarithmic axes: which suits some values, and what the page needs to switch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_LEAST_RATIO = 50  # of the largest value to the smallest; below it, the two scales look alike
_STRETCHES = 20

Values = ArrayLike | Sequence[float | None]  # None is a missing one
Span = tuple[float, float]


def calls_for_log(values: ArrayLike) -> bool:
    """Return whether the values span decades, and fill more of a logarithmic axis than a linear.

    The second test keeps an axis linear where one value merely comes very close to zero.
    """
    finite = _finite(values)
    if not len(finite) or finite.min() <= 0 or finite.max() < _LEAST_RATIO * finite.min():
        return False
    linear, log = (np.histogram(each, _STRETCHES)[0] for each in (finite, np.log(finite)))
    return bool(np.count_nonzero(log) > np.count_nonzero(linear))


@dataclass(frozen=True)
class Axis:
    """The stretch that an axis shows on either scale.

    Attributes:
        linear: Its ends on a linear scale.
        log: The decimal logarithms of its ends; None if a value that it must show is not positive.
        is_log: Whether it is logarithmic until the reader says otherwise.
        digits: How many significant digits tell its values apart.
    """

    linear: Span
    log: Span | None
    is_log: bool
    digits: int = 6

    @classmethod
    def around(cls, focus: Values, others: ArrayLike = (), *, log: bool = False) -> "Axis":
        """Return an axis that shows all of `focus`, and those of the `others` that lie near it."""
        focus, others = _finite(focus), _finite(others)
        focus = focus if len(focus) else others if len(others) else np.zeros(1)
        everything = np.r_[focus, others]
        low, high = _window(focus, everything)
        needed = math.ceil(math.log10(max(-low, high) / ((high - low) or abs(high)))) + 3
        digits = min(max(needed, cls.digits), 15)
        if focus.min() <= 0:
            return cls((low, high), None, False, digits)
        logs = _window(np.log10(focus), np.log10(everything[everything > 0]))
        return cls((low, high), logs, log, digits)

    @property
    def ends(self) -> Span:
        """The ends in the values' own units, on the scale that the axis starts with."""
        return (10 ** self.log[0], 10 ** self.log[1]) if self.log and self.is_log else self.linear

    @property
    def layout(self) -> dict[str, Any]:
        """Plotly's settings for the scale that the axis starts with."""
        return self.switch["log" if self.is_log else "linear"]

    @cached_property
    def switch(self) -> dict[str, Any]:
        """Plotly's settings for each position of the page's switch."""
        plain = {"tickformat": f".{self.digits}~g"}
        linear = plain | {"type": "linear", "range": list(self.linear), "dtick": None}
        if self.log is None:
            return {"linear": linear, "log": linear, "auto": linear}
        decades = self.log[1] - self.log[0]
        step = math.ceil(decades / 6) if decades > 2.5 else "D2" if decades > 1 else None
        log = plain | {"type": "log", "range": list(self.log), "dtick": step}
        return {"linear": linear, "log": log, "auto": log if self.is_log else linear}


def _window(focus: np.ndarray, everything: np.ndarray) -> Span:
    """Early designs can be worse by orders of magnitude, and would squeeze the rest together."""
    low, high = float(focus.min()), float(focus.max())
    span = (high - low) or float(np.median(np.abs(everything - low))) or abs(low) or 1.0
    near = everything[(everything >= low - 1.5 * span) & (everything <= high + 1.5 * span)]
    low, high = float(near.min(initial=low)), float(near.max(initial=high))
    margin = 0.05 * ((high - low) or span)
    return low - margin, high + margin


def _finite(values: Values) -> np.ndarray:
    flat = np.asarray(values, float).ravel()
    return flat[np.isfinite(flat)]

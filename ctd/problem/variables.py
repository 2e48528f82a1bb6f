"""The kinds of variable, each with its own map to and from columns of the unit cube."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ctd._names.spelling import suggestion
from ctd.arrays import Array
from ctd.problem.checks import finite

Value = float | int | str | bool

_ZERO = 1e-12  # of the range: nearer to zero than this is zero, which conditions so often test


class Variable(Protocol):
    """One variable's map to the unit cube. A `block` is its columns for q designs: (q, width)."""

    @property
    def name(self) -> str: ...

    @property
    def width(self) -> int: ...

    @property
    def size(self) -> float:
        """How many values the search may choose from."""

    def spread(self, uniform: Array) -> Array:
        """A valid block from uniform numbers (q,)."""

    def values(self, block: Array) -> NDArray[Any]:
        """The nearest valid values (q,)."""

    def relaxed(self, block: Array) -> NDArray[Any]:
        """Like `values`, but smooth between steps and beyond the bounds."""

    def encode(self, value: Any) -> list[float] | None:
        """The value's columns, outside [0, 1] if it is out of bounds; None if it has no place."""

    def contains(self, value: Any) -> bool: ...

    def coerce(self, value: Any) -> Value:
        """The variable's own form of a number or text from a table, in bounds or not."""


@dataclass(frozen=True)
class Continuous:
    """Any number from `low` to `high`."""

    name: str
    low: float
    high: float
    log: bool = False
    width = 1
    size = math.inf

    def spread(self, uniform: Array) -> Array:
        return uniform[:, None]

    def values(self, block: Array) -> Array:
        return self.relaxed(block).clip(self.low, self.high)

    def relaxed(self, block: Array) -> Array:
        u = block[:, 0]
        if self.log:
            inner = np.exp((1 - u) * math.log(self.low) + u * math.log(self.high))
        else:
            inner = self.low + u * (self.high - self.low)
            inner[np.abs(inner) < _ZERO * (self.high - self.low)] = 0
        # The bounds come out exactly, whatever the rounding above did.
        return np.where(u == 0, self.low, np.where(u == 1, self.high, inner))

    def position(self, value: Any) -> Any:
        if self.log:
            start = math.log(self.low)
            return (np.log(value) - start) / (math.log(self.high) - start)
        return (value - self.low) / (self.high - self.low)

    def encode(self, value: Any) -> list[float] | None:
        value = finite(value)
        return None if value is None or (self.log and value <= 0) else [float(self.position(value))]

    def contains(self, value: Any) -> bool:
        return finite(value) is not None and self.low <= value <= self.high

    def coerce(self, value: Any) -> float:
        if (result := _read_number(value)) is None:
            raise ValueError(f"{self.name} must be a finite number, got {value!r}")
        return result


@dataclass(frozen=True)
class Stepped:
    """The numbers low, low + step, ... of `scale`: integers, or sizes from a catalogue."""

    name: str
    scale: Continuous
    step: float
    integer: bool
    width = 1

    @property
    def size(self) -> int:
        return round((self.scale.high - self.scale.low) / self.step) + 1

    @cached_property
    def _decimals(self) -> int:
        exponents = (Decimal(repr(v)).as_tuple().exponent for v in (self.step, self.scale.low))
        return -min(int(exponent) for exponent in exponents)

    def level(self, index: NDArray[Any]) -> NDArray[Any]:
        exact = self.scale.low + index.clip(0, self.size - 1) * self.step
        # Rounding makes 0.1 + 2 * 0.1 reach the simulator as 0.3.
        return exact.round().astype(np.int64) if self.integer else exact.round(self._decimals)

    def index(self, block: Array) -> Array:
        return np.round((self.scale.values(block) - self.scale.low) / self.step)

    def block(self, index: NDArray[Any]) -> Array:
        return np.asarray(self.scale.position(self.level(index)))[:, None]

    def spread(self, uniform: Array) -> Array:
        if self.scale.log:
            return self.block(self.index(uniform[:, None]))
        return self.block(np.floor(uniform * self.size))

    def values(self, block: Array) -> NDArray[Any]:
        return self.level(self.index(block))

    def relaxed(self, block: Array) -> Array:
        smooth, level = self.scale.relaxed(block), self.values(block)
        return np.where(np.abs(smooth - level) < 1e-9 * self.step, level, smooth)

    def position(self, value: Any) -> Any:
        return self.scale.position(value)

    def encode(self, value: Any) -> list[float] | None:
        return self.scale.encode(value)

    def contains(self, value: Any) -> bool:
        if finite(value) is None:
            return False
        index = (value - self.scale.low) / self.step
        return abs(index - round(index)) < 1e-6 and 0 <= round(index) < self.size

    def coerce(self, value: Any) -> float | int:
        result = self.scale.coerce(value)
        if self.integer and not result.is_integer():
            raise ValueError(f"{self.name} must be a whole number, got {value!r}")
        return int(result) if self.integer else result


@dataclass(frozen=True)
class Choice:
    """Unordered values, a column each. One value makes a constant, which needs no column."""

    name: str
    choices: tuple[Value, ...]

    @property
    def width(self) -> int:
        return self.size if self.size > 1 else 0

    @property
    def size(self) -> int:
        return len(self.choices)

    def spread(self, uniform: Array) -> Array:
        return self.block((uniform * self.size).astype(int))

    def block(self, index: NDArray[Any]) -> Array:
        return np.eye(self.size, self.width)[index]

    def values(self, block: Array) -> NDArray[Any]:
        has_text = any(isinstance(choice, str) for choice in self.choices)
        return np.array(self.choices, object if has_text else float)[self.index(block)]

    def relaxed(self, block: Array) -> NDArray[Any]:
        return self.values(block)

    def index(self, block: Array) -> NDArray[Any]:
        return block.argmax(1) if self.width else np.zeros(len(block), int)

    def encode(self, value: Any) -> list[float] | None:
        if not self.contains(value):
            return None
        return list(self.block(np.array([self.choices.index(value)]))[0])

    def contains(self, value: Any) -> bool:
        return value in self.choices

    def coerce(self, value: Any) -> Value:
        text = str(value).strip()
        number = _read_number(value)
        readings = (
            [c for c in self.choices if c == value],
            [c for c in self.choices if str(c).strip() == text],
            [c for c in self.choices if str(c).strip().lower() == text.lower()],
            # A spreadsheet saves the text 01 as 1.
            [c for c in self.choices if number is not None and _read_number(c) == number],
        )
        for matches in readings:
            if len(matches) == 1:
                return matches[0]
        hint = suggestion(value, map(str, self.choices))
        raise ValueError(f"{self.name} cannot be {value!r}; {hint}")


@dataclass(frozen=True)
class Ordered(Choice):
    """Values of which neighbours in the list are alike, along one column.

    The steps are even. With `by_value` they are as the numbers have them, since a tolerance needs
    the model to know the slope at each.
    """

    by_value: bool = False

    @property
    def width(self) -> int:
        return 1

    @property
    def is_numeric(self) -> bool:
        return all(finite(choice) is not None for choice in self.choices)

    def block(self, index: NDArray[Any]) -> Array:
        return self._places[index.clip(0, self.size - 1).astype(int), None]

    def index(self, block: Array) -> NDArray[Any]:
        return np.searchsorted((self._places[1:] + self._places[:-1]) / 2, block[:, 0])

    @cached_property
    def _places(self) -> Array:
        steps = (
            np.diff(np.array(self.choices, float)) if self.by_value and self.is_numeric else None
        )
        ends = np.arange(self.size) if steps is None else np.r_[0, np.abs(steps).cumsum()]
        return np.asarray(ends / ends[-1])

    def relaxed(self, block: Array) -> NDArray[Any]:
        return np.interp(block[:, 0], *self._curve) if self.is_numeric else self.values(block)

    def position(self, value: Any) -> Any:
        """For numbers that rise, or fall, throughout the list."""
        positions, values = self._curve
        return np.interp(value, np.sort(values), positions[np.argsort(values)])

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """Positions and their values, with the first and the last step carried on a long way."""
        curve = np.array([self.block(np.arange(self.size))[:, 0], self.choices], float)
        before, after = (curve[:, end] + 100 * (curve[:, end] - curve[:, next_to])
                         for end, next_to in ((0, 1), (-1, -2)))  # fmt: skip
        positions, values = np.c_[before, curve, after]
        return positions, values


@dataclass(frozen=True)
class Fidelity:
    """How closely a run is computed. The search looks at the target, the last level, at 1."""

    name: str
    levels: tuple[Value, ...]
    costs: tuple[float, ...]
    width = 1
    size = 1

    @property
    def positions(self) -> Array:
        return np.linspace(0, 1, len(self.levels))

    def spread(self, uniform: Array) -> Array:
        return np.ones((len(uniform), 1))

    def index(self, block: Array) -> NDArray[Any]:
        return np.abs(block - self.positions).argmin(1)

    def values(self, block: Array) -> NDArray[Any]:
        return np.array(self.levels)[self.index(block)]

    def relaxed(self, block: Array) -> NDArray[Any]:
        return self.values(block)

    def encode(self, value: Any) -> list[float] | None:
        return [self.positions[self.levels.index(value)]] if self.contains(value) else None

    def contains(self, value: Any) -> bool:
        return value in self.levels

    def coerce(self, value: Any) -> Value:
        return Choice(self.name, self.levels).coerce(value)


def _read_number(value: Any) -> float | None:
    try:
        return finite(float(value) if isinstance(value, str) else value)
    except ValueError:
        return None

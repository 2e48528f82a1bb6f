"""An output that is the misfit of a simulated curve against a measured one."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ctd._names.residuals import WithResiduals
from evaluators.outcome import Failure
from evaluators.readers.column import TableFile
from evaluators.readers.places import ExaminedPlace, Finding, Locate
from evaluators.readers.selection import Hit, counted, finite
from evaluators.readers.tables.layout import Key

if TYPE_CHECKING:
    from numpy import ndarray

# A solver that prints six digits may end at 0.999999 where the measurement ends at 1.
END_TOLERANCE = 1e-5

Curve = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Misfit(ExaminedPlace):
    """The place of a misfit: the RMS of (simulated(x) - y) / error over the measured (x, y).

    Attributes:
        errors: The standard error of each measured point; none for a misfit without weights.
        keeps_residuals: Whether its value has them, in the order of the measured points.
    """

    x: Key
    y: Key
    measured: Curve = field(repr=False)
    table: TableFile = field(default_factory=TableFile)
    errors: tuple[float, ...] = field(default=(), repr=False)
    keeps_residuals: bool = True

    @property
    def file(self) -> str:
        """The file or stream that is read."""
        return self.table.name

    def examine(self, locate: Locate, *, in_full: bool = False) -> Finding:
        """Read the simulated curve, and interpolate it linearly."""
        sink = partial(_Residuals, self.measured, self.errors)
        found = self.table.read(locate, [self.x, self.y], sink)
        return found if self.keeps_residuals else replace(found, value=float(found.value))


def read_curve(
    path: Path, table: TableFile, x: Key, y: Key, *more: Key
) -> tuple[tuple[float, ...], ...]:
    """A measured curve's points, with any `more` columns. Raises `Failure` if it has none."""
    return tuple(table.read(lambda _: path, [x, y, *more], _Points).value)


class _Points:
    """A `Sink` that keeps the rows which have an x and a y."""

    def __init__(self, where: str) -> None:
        self._where = where
        self._points: list[tuple[float, ...]] = []

    def add(self, line: int, values: list[float | str]) -> None:
        if "" not in values[:2]:
            self._take(line, *(finite(Hit(cell, line), self._where).value for cell in values))

    def add_block(self, line: int, values: "ndarray") -> None:
        for at, row in enumerate(values.tolist(), line):
            self._take(at, *row)

    def result(self) -> Finding:
        if not self._points:
            raise Failure("output", f"{self._where} has no row with both values")
        return Finding(self._points)

    def _take(self, line: int, x: float, y: float, *more: float) -> None:
        self._points.append((x, y, *more))


class _Residuals(_Points):
    """A `Sink` that walks along both curves at once, so the simulated one is never held whole."""

    def __init__(self, measured: Curve, errors: tuple[float, ...], where: str) -> None:
        super().__init__(where)
        self._measured, self._errors = measured, errors or (1.0,) * len(measured)
        self._sign = self._slack = 0.0  # until the first step shows the direction
        self._ahead: list[tuple[float, int]] = []  # the x and the number of each measured point
        self._simulated: dict[int, float] = {}  # at each that has been passed
        self._count = self._first_line = self._last_line = 0

    def result(self) -> Finding:
        if not self._sign:
            raise Failure("output", f"{self._where} has no curve: it needs rows at two values of x")
        (x, y), ahead, size = self._points[0], self._ahead, len(self._measured)
        if ahead and ahead[0][0] > self._sign * x + self._slack:
            raise _uncovered(self._where, "ends", x, self._sign * ahead[0][0])
        points = enumerate(zip(self._measured, self._errors, strict=True))
        residuals = [(self._simulated.get(at, y) - it[1]) / error for at, (it, error) in points]
        return Finding(
            WithResiduals(math.hypot(*residuals) / math.sqrt(size), residuals),
            f"{self._where}, lines {self._first_line} to {self._last_line}: "
            f"{counted(self._count, 'row')}, against {counted(size, 'measured point')}",
        )

    def _take(self, line: int, x: float, y: float, *more: float) -> None:
        self._count, self._first_line, self._last_line = (
            self._count + 1,
            self._first_line or line,
            line,
        )
        ((before, y0),), self._points = self._points or [(x, y)], [(x, y)]
        if not self._sign and x != before:
            self._start(before, math.copysign(1, x - before))
        x0, x1, ahead = self._sign * before, self._sign * x, self._ahead
        if x1 < x0:
            raise Failure("output", f"{self._where}, line {line}: x turns back, to {x:g}")
        while ahead and ahead[-1][0] <= x1 and x1 > x0:
            at, number = ahead.pop()
            self._simulated[number] = y0 + (y - y0) * max(at - x0, 0) / (x1 - x0)

    def _start(self, x: float, sign: float) -> None:
        self._sign = sign
        numbered = ((sign * point[0], number) for number, point in enumerate(self._measured))
        self._ahead = ahead = sorted(numbered, reverse=True)
        slack = END_TOLERANCE * max(abs(ahead[0][0]), abs(ahead[-1][0]))
        self._slack = min(slack, 1e-3 * (ahead[0][0] - ahead[-1][0]) or slack)
        if ahead[-1][0] < sign * x - self._slack:
            raise _uncovered(self._where, "starts", x, sign * ahead[-1][0])


def _uncovered(name: str, verb: str, simulated: float, measured: float) -> Failure:
    return Failure(
        "output",
        f"the curve in {name} {verb} at x = {simulated:g}, and the measured one at {measured:g}",
    )

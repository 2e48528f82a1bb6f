"""An output that is the misfit of a simulated curve against a measured one."""

import math
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from evaluators.outcome import Failure
from evaluators.readers.column import TableFile
from evaluators.readers.places import ExaminedPlace, Finding, Locate
from evaluators.readers.selection import Hit, counted, finite
from evaluators.readers.tables.layout import Key

if TYPE_CHECKING:
    from numpy import ndarray

# A solver that prints six digits may end at 0.999999 where the measurement ends at 1.
END_TOLERANCE = 1e-5

Curve = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Misfit(ExaminedPlace):
    """The place of a misfit: the RMS of simulated(x) - y over the measured (x, y)."""

    x: Key
    y: Key
    measured: Curve = field(repr=False)
    table: TableFile = field(default_factory=TableFile)

    @property
    def file(self) -> str:
        """The file or stream that is read."""
        return self.table.name

    def examine(self, locate: Locate, *, in_full: bool = False) -> Finding:
        """Read the simulated curve, and interpolate it linearly."""
        return self.table.read(locate, [self.x, self.y], partial(_Residuals, self.measured))


def read_curve(path: Path, table: TableFile, x: Key, y: Key) -> Curve:
    """A measured curve. Raises `Failure` if it has no point."""
    return tuple(table.read(lambda _: path, [x, y], _Points).value)


class _Points:
    """A `Sink` that keeps the rows which have both values."""

    def __init__(self, where: str) -> None:
        self._where = where
        self._points: list[tuple[float, float]] = []

    def add(self, line: int, values: list[float | str]) -> None:
        if "" not in values:
            self._take(line, *(finite(Hit(cell, line), self._where).value for cell in values))

    def add_block(self, line: int, values: "ndarray") -> None:
        for at, (x, y) in enumerate(values.tolist(), line):
            self._take(at, x, y)

    def result(self) -> Finding:
        if not self._points:
            raise Failure("output", f"{self._where} has no row with both values")
        return Finding(self._points)

    def _take(self, line: int, x: float, y: float) -> None:
        self._points.append((x, y))


class _Residuals(_Points):
    """A `Sink` that walks along both curves at once, so the simulated one is never held whole."""

    def __init__(self, measured: Curve, where: str) -> None:
        super().__init__(where)
        self._measured = measured
        self._sign = self._slack = 0.0  # until the first step shows the direction
        self._ahead: list[tuple[float, float]] = []
        self._residuals: list[float] = []
        self._count = self._first_line = self._last_line = 0

    def result(self) -> Finding:
        if not self._sign:
            raise Failure("output", f"{self._where} has no curve: it needs rows at two values of x")
        (x, y), ahead, size = self._points[0], self._ahead, len(self._measured)
        if ahead and ahead[0][0] > self._sign * x + self._slack:
            raise _uncovered(self._where, "ends", x, self._sign * ahead[0][0])
        misfit = math.hypot(*self._residuals, *(y - value for _, value in ahead)) / math.sqrt(size)
        return Finding(
            misfit,
            f"{self._where}, lines {self._first_line} to {self._last_line}: "
            f"{counted(self._count, 'row')}, against {counted(size, 'measured point')}",
        )

    def _take(self, line: int, x: float, y: float) -> None:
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
            at, value = ahead.pop()
            self._residuals.append(y0 + (y - y0) * max(at - x0, 0) / (x1 - x0) - value)

    def _start(self, x: float, sign: float) -> None:
        self._sign = sign
        self._ahead = ahead = sorted(((sign * at, y) for at, y in self._measured), reverse=True)
        slack = END_TOLERANCE * max(abs(ahead[0][0]), abs(ahead[-1][0]))
        self._slack = min(slack, 1e-3 * (ahead[0][0] - ahead[-1][0]) or slack)
        if ahead[-1][0] < sign * x - self._slack:
            raise _uncovered(self._where, "starts", x, sign * ahead[-1][0])


def _uncovered(name: str, verb: str, simulated: float, measured: float) -> Failure:
    return Failure(
        "output",
        f"the curve in {name} {verb} at x = {simulated:g}, and the measured one at {measured:g}",
    )

"""Estimates of the cases that have not run. They steer the search, and are never shown.

A quantity differs between two cases by much the same at like designs. So a design's value in a case
is a known one, moved by what lies between those two cases at the nearest designs. Of its known
cases, the one that gives the surest estimate counts most.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ctd.arrays import Array, Mask
from ctd.cases.designs import Design, badness
from ctd.cases.statement import CaseProblem, Summary
from ctd.problem.expressions.arithmetic import value
from ctd.problem.penalties import tamed

_NEAREST = 1e-3  # a distance in the unit cube, within which all designs are as near
_UNKNOWN = 1e9  # the error of a difference between cases that no design has run both of
_FAR_OFF = 0.5  # of a difference between cases: its error, taken from a design far away


class Guesses:
    """The summaries of n designs in K cases, each of which has every quantity in some case.

    Attributes:
        x: The designs (n, d).
        known: For each summary, its quantity (n, K); NaN where it has not run.
        means: The same with estimates in the gaps.
        errors: Their standard errors.
    """

    def __init__(self, problem: CaseProblem, designs: Sequence[Design], x: Array) -> None:
        self._problem, self._spec, self.x = problem, problem.design, x
        self._points = [design.point for design in designs]
        self._as_run = [design.first.as_run for design in designs]
        nearness = nearness_of(x)
        self.known, self.means, self.errors = {}, {}, {}
        for key, summary in problem.summaries.items():
            rows = [design.values(summary.quantity) for design in designs]
            known = np.array([[row.get(case, np.nan) for case in problem.cases] for row in rows])
            self.known[key] = known = known.reshape(len(designs), len(problem.cases))
            self.means[key], self.errors[key] = filled(known, nearness)

    def summaries(self, shift: float = 0.0) -> dict[str, Array]:
        """Each summary (n,), with the estimates made worse by `shift` of their errors."""
        columns = {case: at for at, case in enumerate(self._problem.cases)}
        return {
            key: over_cases(summary, self.shifted(key, shift), columns.get(summary.case, 0))
            for key, summary in self._problem.summaries.items()
        }

    def softened(self, share: float) -> dict[str, Array]:
        """Each summary (n,), made better by a share of its quantity's spread over the cases."""
        found = {}
        for key, summary in self._problem.summaries.items():
            expected, room = self.expected[key], share * np.ptp(self.means[key], axis=1)
            towards = np.clip(summary.target - expected, -room, room)
            changes: dict[str, Any] = {"max": -room, "min": room, "farthest": towards}
            found[key] = expected + changes.get(summary.how, 0.0)
        return found

    def shifted(self, key: str, shift: float) -> Array:
        """A summary's quantity (n, K), worse by `shift` errors where worse has a meaning."""
        summary, means = self._problem.summaries[key], self.means[key]
        sides: dict[str, Any] = {
            "max": 1.0,
            "min": -1.0,
            "farthest": np.sign(means - summary.target),
        }
        return np.asarray(means + shift * sides.get(summary.how, 0.0) * self.errors[key])

    @cached_property
    def expected(self) -> dict[str, Array]:
        """The summaries by the estimates themselves."""
        return self.summaries()

    def losses(self, summaries: dict[str, Array]) -> Array:
        """The objectives (n, m), minimised."""
        spec, values = self._spec, self._variables | summaries
        found = (value(it.loss_of(spec.formula(it.name)), values) for it in spec.objectives)
        return np.nan_to_num(self._columns(found), nan=np.inf)

    def excesses(self, summaries: dict[str, Array]) -> Array:
        """The limits' excesses (n, c)."""
        values = self._variables | summaries
        return self._columns(limit.excess(values) for limit in self._spec.limits)

    def are_feasible(self, summaries: dict[str, Array]) -> Mask:
        """Which designs would count with these summaries."""
        sound = np.isfinite(self.losses(summaries)).all(1)
        return np.asarray(self._allowed & sound & (self.excesses(summaries) <= 0).all(1))

    @cached_property
    def _allowed(self) -> Mask:
        return np.array([*map(self._spec.allows, self._points, self._as_run)], bool)

    @cached_property
    def _variables(self) -> dict[str, Any]:
        return self._spec.space.relaxed(self.x)

    def _columns(self, columns: Any) -> Array:
        found = [np.broadcast_to(column, len(self.x)) for column in columns]
        return np.array(found, float).reshape(len(found), len(self.x)).T


def over_cases(summary: Summary, values: Array, column: int) -> Array:
    """A summary (n,) of values (n, K). `column` is that of its case, if it names one."""
    if summary.how == "mean":
        return np.asarray(values.mean(1))
    if summary.how == "at":
        return values[:, column]
    return np.asarray(values[np.arange(len(values)), badness(summary, values).argmax(1)])


def nearness_of(x: Array) -> Array:
    """How much each of the designs (n, d) counts in an estimate at each: (n, n)."""
    squares = (x * x).sum(1)
    return np.asarray(np.maximum(squares[:, None] + squares - 2 * x @ x.T, _NEAREST**2) ** -2)


def _has_one_sign(known: Array) -> bool:
    return len(set(np.sign(known[~np.isnan(known)]))) <= 1


def filled(known: Array, nearness: Array) -> tuple[Array, Array]:
    """The values (n, K) with estimates in the gaps, and their errors."""
    present = ~np.isnan(known)
    if present.all():
        return known, np.zeros(known.shape)
    ordinary = tamed(known.reshape(-1, 1)).reshape(known.shape)
    # On this scale, values of one sign differ by a ratio. Others, such as margins, by a difference.
    sizes, has_one_sign = np.abs(ordinary[present]), _has_one_sign(ordinary)
    unit = (sizes.min() / 10 if has_one_sign else 10 * sizes.max()) or sizes.max() or 1.0
    scaled = np.arcsinh(ordinary / unit)
    sums, weights = np.zeros((2, *known.shape))
    errors = np.full(known.shape, np.inf)
    for anchor in range(known.shape[1]):
        donors = present[:, anchor]
        own, steps = donors & ~present.all(1), scaled[donors] - scaled[donors][:, [anchor]]
        has, steps, near = 1.0 * ~np.isnan(steps), np.nan_to_num(steps), nearness[own][:, donors]
        total = np.maximum(near @ has, 1e-300)
        step = near @ steps / total
        scatter = np.maximum(near @ steps**2 / total - step**2, 0)
        reach = np.minimum(total**-0.25, 1.0)  # about the distance to the nearest that has both
        size = np.abs(step) + np.abs(step).max(1, keepdims=True) / 4
        error = np.where(
            total > 1e-299, np.sqrt(scatter + (_FAR_OFF * reach * size) ** 2), _UNKNOWN
        )
        weight = np.maximum(error, 1e-30) ** -4
        sums[own] += weight * (scaled[own][:, [anchor]] + step)
        weights[own] += weight
        errors[own] = np.minimum(errors[own], error)
    means = np.clip(sums / np.maximum(weights, 1e-300), -600, 600)
    errors = np.where(errors < _UNKNOWN, errors, 0.0)
    guessed = np.where(present, known, unit * np.sinh(means))
    return guessed, np.where(present, 0.0, unit * np.cosh(means) * errors)

"""Results that lack some outputs: what each teaches, and which the search keeps away from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ctd.arrays import Array, Index, Mask
from ctd.data.trial import Trial
from ctd.problem.checks import measured
from ctd.problem.expressions import Condition
from ctd.problem.spec import Spec

_SIDES = {"lower": 1.0, "upper": -1.0}
_FAR = 1e6  # sizes of a bound: a limit that is still broken this far beyond it is broken for good
_ALIKE_NEIGHBOURS = 2  # that lack the same outputs, for a gap to be put down to the design


def exact_outputs(spec: Spec, trial: Trial) -> dict[str, Any]:
    """A trial's final values: without its bounds, and without what is derived from those."""
    if not trial.bounds:
        return dict(trial.outputs or {})
    given = {name: it for name, it in (trial.outputs or {}).items() if name not in trial.bounds}
    return spec.extended(trial.point, given)


def surely_breaks(limit: Condition, values: Mapping[str, Any], sides: Mapping[str, float]) -> bool:
    """Whether a `Part`'s values break a limit, whatever lies beyond those that are bounds."""
    far = {n: values[n] + side * _FAR * (abs(values[n]) + 1) for n, side in sides.items()}
    is_known = set(limit.names) <= values.keys()
    return is_known and not (limit.holds(values) or limit.holds({**values, **far}))


@dataclass(frozen=True)
class Part:
    """What a partial result knows.

    Attributes:
        values: The outputs that are exact or a bound, and the design's variables.
        sides: For each bound, 1 if the truth is at least its value, and -1 if at most.
        breaks_limit: Whether it breaks one of today's limits, whatever the missing outputs are.
        meets_stop: Whether today's `stop_if` holds for it; None if there is no such condition.
    """

    values: Mapping[str, Any]
    sides: Mapping[str, float]
    breaks_limit: bool
    meets_stop: bool | None

    @classmethod
    def of(cls, trial: Trial, spec: Spec) -> "Part":
        design, told = spec.space.canonical(trial.point), _numbers(trial.outputs or {})
        kinds = trial.bounds or {}
        sides = {n: _SIDES[kind] for n, kind in kinds.items() if kind in _SIDES and n in told}
        values = _numbers(exact_outputs(spec, trial)) | {n: told[n] for n in sides} | design
        breaks_limit = any(surely_breaks(limit, values, sides) for limit in spec.limits)
        meets_stop = spec.stop_if(design, told) if spec.stop_if else None
        return cls(values, sides, breaks_limit, meets_stop)

    def cells(self, spec: Spec) -> tuple[Array, Array]:
        """The structure's columns (k,), NaN where it says nothing of one, and their sides."""
        columns = spec.structure.columns
        y, sides = np.full(len(columns), np.nan), np.zeros(len(columns))
        for j, column in enumerate(columns):
            if column.output in self.sides:
                sides[j] = self.sides[column.output] * np.sign(column.factor)
            elif not set(column.needs) <= self.values.keys() - self.sides.keys():
                continue
            y[j] = column.read(self.values)
        return y, sides


class PartialRows(NamedTuple):
    """The g partial results of a search, in the structure's k columns."""

    x: Array  # (g, d)
    measured: Array  # (g, k): NaN where a result lacks the column
    sides: Array  # (g, k): as in `Observations`
    errors: Array  # (g, k): NaN where unknown
    breaks_limit: Mask  # (g,)
    avoided: Mask  # (g,): stopped for a reason that no limit tells the search of
    ids: Index  # (g,)

    def rows(self, chosen: Index | Mask) -> "PartialRows":
        return PartialRows._make(part[chosen] for part in self)


def are_avoided(
    trials: Sequence[Trial], parts: Sequence[Part], x: Array, missing: Mask, whole: Array
) -> Mask:
    """Which partial results (g,) the search must keep away from, or it would ask for more.

    One that breaks a limit needs no such help, since the limit's model knows of it. Of the others,
    `stop_if` decides. Where there is none, a trial must have been blamed when it was told: a stop
    that a limit explained then stays harmless once that limit is loosened. It must also have been
    cut short, as its bounds show, or lie among results that lack the same outputs. A lone gap says
    nothing about its design.

    Args:
        trials: The partial results.
        parts: What each of them knows.
        x: Their designs (g, d).
        missing: The columns (g, k) that they lack.
        whole: The designs (n, d) of the whole results.
    """

    def is_avoided(at: int, trial: Trial, part: Part) -> bool:
        if part.breaks_limit or trial.status != "stopped":
            return False
        if part.meets_stop is not None:
            return part.meets_stop
        return trial.blamed and (bool(trial.bounds) or is_among_its_like(at))

    def is_among_its_like(at: int) -> bool:
        distances = ((np.vstack([x, whole]) - x[at]) ** 2).sum(1)
        nearest = np.argsort(distances, kind="stable")[: 1 + _ALIKE_NEIGHBOURS]
        are_partial = len(nearest) > _ALIKE_NEIGHBOURS and (nearest < len(x)).all()
        return bool(are_partial and missing[at].any() and (missing[nearest] == missing[at]).all())

    pairs = enumerate(zip(trials, parts, strict=True))
    return np.array([is_avoided(at, *pair) for at, pair in pairs], bool)


def _numbers(outputs: Mapping[str, Any]) -> dict[str, float]:
    return {name: number for name, it in outputs.items() if (number := measured(it)) is not None}

"""The map between designs in the user's units and points of the unit cube."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctd.arrays import Array, Mask
from ctd.problem.expressions import Condition
from ctd.problem.variables import Choice, Continuous, Fidelity, Ordered, Stepped, Value, Variable

_STEP = 1e-6
_WIDEST = 30.0  # log(high / low), beyond which a range's low end is as good as zero


@dataclass(frozen=True)
class Conditional:
    """A variable that takes part only `when` a condition holds, and else has its `default`."""

    name: str
    when: Condition
    default: Value
    block: Array  # (width,): where the model sees it meanwhile


@dataclass(frozen=True)
class Space:
    """The variables, the rules on them, and the conditions under which each takes part."""

    variables: tuple[Variable, ...]
    rules: tuple[Condition, ...] = ()
    conditionals: tuple[Conditional, ...] = ()  # each after those that its condition names

    @cached_property
    def blocks(self) -> tuple[tuple[Variable, slice], ...]:
        ends = accumulate(variable.width for variable in self.variables)
        return tuple(
            (v, slice(end - v.width, end)) for v, end in zip(self.variables, ends, strict=True)
        )

    @cached_property
    def width(self) -> int:
        """d, the number of columns."""
        return sum(variable.width for variable in self.variables)

    @cached_property
    def dimension(self) -> int:
        """The number of variables that the search chooses."""
        return sum(variable.size > 1 for variable in self.variables)

    @cached_property
    def size(self) -> float:
        return math.prod(float(variable.size) for variable in self.variables)

    @cached_property
    def continuous(self) -> Mask:
        return self._columns(Continuous)

    @cached_property
    def ordered(self) -> Mask:
        """The columns along which a gradient means something."""
        return self._columns(Continuous) | self._columns(Stepped) | self._columns(Ordered)

    @cached_property
    def has_steps(self) -> bool:
        """Whether any ordered column takes only some values."""
        return bool((self.ordered != self.continuous).any())

    @cached_property
    def log_ratios(self) -> Array | None:
        """log(high / low) of each positive linear range's column, else 0; None if all are 0."""
        found = np.zeros(self.width)
        for variable, at in self.blocks:
            scale = variable.scale if isinstance(variable, Stepped) else variable
            if isinstance(scale, Continuous) and scale.low > 0 and not scale.log:
                found[at] = min(math.log(scale.high) - math.log(scale.low), _WIDEST)
        return found if found.any() else None

    @cached_property
    def is_box(self) -> bool:
        """Whether every point of the cube is a valid design of its own."""
        return bool(self.continuous.all()) and not self.rules and not self.conditionals

    @cached_property
    def columns(self) -> dict[str, slice]:
        return {variable.name: at for variable, at in self.blocks}

    @cached_property
    def fidelity(self) -> tuple[Fidelity, int] | None:
        """The fidelity variable and its column."""
        return next(((v, at.start) for v, at in self.blocks if isinstance(v, Fidelity)), None)

    def _columns(self, kind: type) -> Mask:
        return np.array([isinstance(v, kind) for v in self.variables for _ in range(v.width)])

    def spread(self, uniform: Array) -> Array:
        """Points (q, d) of valid values from uniform numbers (q, dimension)."""
        return self._settled(self._drawn(uniform))

    def _drawn(self, uniform: Array) -> Array:
        if self.continuous.all():
            return uniform
        draws, unused = iter(uniform.T), np.zeros(len(uniform))
        return np.hstack([v.spread(next(draws) if v.size > 1 else unused) for v in self.variables])

    def varied(self, points: Array, changed: Mask, uniform: Array) -> Array:
        """The points (q, d), with the `changed` variables (q, dimension) drawn anew."""
        return self._settled(np.where(self.by_column(changed), self._drawn(uniform), points))

    def by_column(self, flags: Mask) -> Mask:
        """A flag for each variable (q, dimension), repeated for its columns (q, d)."""
        padded = np.zeros((len(flags), len(self.variables)), bool)
        padded[:, [variable.size > 1 for variable in self.variables]] = flags
        return padded.repeat([variable.width for variable in self.variables], 1)

    def snap(self, points: Array) -> Array:
        """The nearest points (q, d) of valid values, at the target fidelity."""
        points = points.clip(0, 1)
        for variable, at in self.blocks:
            if isinstance(variable, Stepped | Choice):
                points[:, at] = variable.block(variable.index(points[:, at]))
            elif isinstance(variable, Fidelity):
                points[:, at] = 1.0
        return self._settled(points)

    def inactive(self, points: Array) -> Mask:
        """The columns (q, d) of the conditional variables that take no part in each design."""
        found = np.zeros(points.shape, bool)
        if self.conditionals:
            values = self.values(points)
            for each in self.conditionals:
                active = np.reshape(each.when.holds(values), (-1, 1))
                found[:, self.columns[each.name]] = ~active
        return found

    def _settled(self, points: Array) -> Array:
        """The points with inactive variables at rest, so that each design is one point."""
        if not self.conditionals:
            return points
        resting = np.zeros(self.width)
        for each in self.conditionals:
            resting[self.columns[each.name]] = each.block
        return np.where(self.inactive(points), resting, points)

    def at_target(self, points: Array) -> Array:
        """The same designs (q, d) at the target fidelity."""
        if self.fidelity is None:
            return points
        return np.where(np.arange(self.width) == self.fidelity[1], 1.0, points)

    def levels(self, variable: Variable) -> Array:
        """Every block (size, width) of a variable that is not continuous."""
        if isinstance(variable, Stepped):
            return variable.block(np.arange(variable.size))
        return variable.spread((np.arange(variable.size) + 0.5) / variable.size)

    def neighbours(self, point: Array) -> Iterator[Array]:
        """The points that differ from `point` in one discrete variable, by one step or many."""
        for variable, at in self.blocks:
            if isinstance(variable, Stepped | Ordered):
                strides = 4 ** np.arange(math.ceil(math.log(variable.size, 4)))
                others = variable.block(variable.index(point[None, at]) + np.r_[strides, -strides])
            elif isinstance(variable, Choice) and variable.width:
                others = self.levels(variable)
            else:
                continue
            changed = np.tile(point, (len(others), 1))
            changed[:, at] = others
            yield from self._settled(changed)

    def values(self, points: Array) -> dict[str, NDArray[Any]]:
        """Each variable's nearest valid values (q,)."""
        return self._with_defaults({v.name: v.values(points[:, at]) for v, at in self.blocks})

    def relaxed(self, points: Array) -> dict[str, NDArray[Any]]:
        """Like `values`, but smooth between steps and beyond the bounds."""
        return self._with_defaults({v.name: v.relaxed(points[:, at]) for v, at in self.blocks})

    def by_point(self, points: Array, by_variables: Mapping[str, Array]) -> Array:
        """The gradient by the points (q, d), from those by their `relaxed` values."""
        gradient = np.zeros(points.shape)
        for variable, at in self.blocks:
            if variable.name in by_variables and self.ordered[at].any():
                block = points[:, at]
                rise = variable.relaxed(block + _STEP) - variable.relaxed(block - _STEP)
                gradient[:, at.start] = by_variables[variable.name] * rise / (2 * _STEP)
        return gradient * ~self.inactive(points)

    def _with_defaults(self, values: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        for each in self.conditionals:
            default = np.array(each.default, object if isinstance(each.default, str) else None)
            values[each.name] = np.where(each.when.holds(values), values[each.name], default)
        return values

    def obeys(self, points: Array) -> Mask:
        """Which of the points (q, d) meet every rule, once decoded."""
        result = np.ones(len(points), bool)
        if self.rules:
            values = self.values(points)
            for rule in self.rules:
                result &= rule.holds(values)
        return result

    def differences(self, points: Array) -> Array:
        """Each rule's left side less its right (q, rules), with steps relaxed to real numbers."""
        values = self.relaxed(points)
        columns = [np.broadcast_to(rule.difference(values), len(points)) for rule in self.rules]
        return np.stack(columns, 1)

    def decode(self, point: Array) -> dict[str, Value]:
        design: dict[str, Value] = {}
        for variable, at in self.blocks:
            block = point[None, at]
            if isinstance(variable, Choice):
                design[variable.name] = variable.choices[variable.index(block)[0]]
            elif isinstance(variable, Fidelity):
                design[variable.name] = variable.levels[variable.index(block)[0]]
            else:
                design[variable.name] = variable.values(block).item()
        return self.canonical(design)

    def canonical(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """The design with its inactive variables at their defaults. It may lack those."""
        return {**design, **self._idle(design)}

    def encode(self, design: Mapping[str, Any]) -> Array | None:
        """The design's point (d,), or None if it has no place in this space, in bounds or out."""
        columns: list[float] = []
        idle = self._idle(design)
        resting = {each.name: list(each.block) for each in self.conditionals if each.name in idle}
        for variable in self.variables:
            name = variable.name
            block = resting[name] if name in idle else variable.encode(design.get(name))
            if block is None:
                return None
            columns += block
        return np.array(columns)

    def outside(self, design: Mapping[str, Any], as_run: bool | None = None) -> list[str]:
        """The active variables whose values are none that the search may choose.

        A design `as_run` has shown that its values exist, so they may lie between steps.
        """
        idle = self._idle(design)
        active = (variable for variable in self.variables if variable.name not in idle)
        ranges = (v.scale if as_run and isinstance(v, Stepped) else v for v in active)
        return [v.name for v in ranges if not v.contains(design.get(v.name))]

    def contains(self, design: Mapping[str, Any], as_run: bool | None = None) -> bool:
        values = self.canonical(design)
        return not self.outside(design, as_run) and all(rule.holds(values) for rule in self.rules)

    def _idle(self, design: Mapping[str, Any]) -> dict[str, Value]:
        idle: dict[str, Value] = {}
        for each in self.conditionals:
            values = {**design, **idle}
            # A design that the condition cannot judge has some other value that has no place.
            with suppress(KeyError, TypeError, ValueError):
                if not each.when.holds(values):
                    idle[each.name] = each.default
        return idle

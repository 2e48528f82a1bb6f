"""A problem, and how it judges a result. Signs and units change in `Spec` and nowhere else."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ctd._names.spelling import did_you_mean
from ctd.arrays import Array
from ctd.problem import checks
from ctd.problem.definition import Definition
from ctd.problem.objectives import REFERENCE_MARGIN, Objective
from ctd.problem.penalties import penalties

__all__ = ["Objective", "Spec"]


class Spec(Definition):
    """A problem's variables, objectives and constraints, checked. It holds no results and no model.

    Args:
        variables: As for `Optimizer`.
        objectives: As for `Optimizer`.
        constraints: As for `Optimizer`.
        fidelity: As for `Optimizer`.
        derived: As for `Optimizer`.
        errors: As for `Optimizer`.
        robust: As for `Optimizer`.
        stop_if: As for `Optimizer`.

    Attributes:
        variable_names: The variables, in order.
        objectives: The objectives, in order.
        space: The map to the unit cube, with the rules: the constraints on variables alone.
        limits: The constraints that need outputs, and the rules that a tolerance may break.
        errors: For each output that has one, the name of its standard error.
        robustness: The tolerances and what is asked of them, or None.
        stop_if: The condition on which a simulation is stopped early, or None.
        curves: For each `rms(NAME)` in a formula or a constraint, the output NAME.
        misfits: For those of them that are a derived value by themselves, the first such.

    Raises:
        SpecError: If an argument has a mistake.
    """

    def with_misfits(self, outputs: Mapping[str, Any]) -> dict[str, Any]:
        """Let a result without curves state a misfit by its derived name.

        Args:
            outputs: What the simulator gave.

        Returns:
            A copy, in which each such misfit also stands under `rms(NAME)`.
        """
        if not self.misfits or any(str(name).startswith("rms(") for name in outputs):
            return dict(outputs)
        stated = {str(own): outputs[key] for own, key in self.misfits.items() if key in outputs}
        return {**outputs, **stated}

    def extended(
        self, point: Mapping[str, Any], outputs: Mapping[str, Any], kept: Collection[str] = ()
    ) -> dict[str, Any]:
        """Add the derived values, and the variables that are objectives, to a result.

        Args:
            point: A design, with a value for each variable.
            outputs: What the simulator gave.
            kept: The derived values to take from `outputs`. The others are computed anew.

        Returns:
            The extended outputs, which the methods that judge a result take.
        """
        design, outputs = self.space.canonical(point), self.with_misfits(outputs)
        own = {each.name: design[each.name] for each in self.objectives if each.name in design}
        stale = self.scope.formulas.keys()
        given = {key: item for key, item in outputs.items() if key not in stale}
        return given | self.scope.evaluated({**outputs, **design}, kept) | own

    def minimised(self, outputs: Mapping[str, Any]) -> Array:
        """Turn a result's objectives into losses, of which less is better.

        Args:
            outputs: A result's `extended` outputs.

        Returns:
            A loss for each objective: (m,).
        """
        return np.array([each.loss(float(outputs[each.name])) for each in self.objectives])

    def losses(self, outputs: Mapping[str, Any], robust: Mapping[str, float] | None) -> Array:
        """Find the losses that place a design on the front.

        Args:
            outputs: A result's `extended` outputs.
            robust: Its robust values by objective, which count in their place; or None.

        Returns:
            A loss for each objective: (m,).
        """
        if not robust:
            return self.minimised(outputs)
        return np.array([each.sign * robust[each.name] for each in self.objectives])

    def excesses(self, point: Mapping[str, Any], outputs: Mapping[str, Any]) -> Array:
        """Measure how far a result is from meeting each of the `limits`.

        Args:
            point: A design, with a value for each variable.
            outputs: A result's `extended` outputs.

        Returns:
            A number for each limit, which is negative where it holds.
        """
        values = {**outputs, **self.space.canonical(point)}
        return np.array([float(limit.excess(values)) for limit in self.limits])

    def standard_errors(self, outputs: Mapping[str, Any]) -> dict[str, float]:
        """Find the standard errors that a result gives.

        Args:
            outputs: A result's `extended` outputs.

        Returns:
            Those that are numbers from 0, by the name of their output.
        """
        found = {key: checks.finite(outputs.get(error)) for key, error in self.errors.items()}
        return {key: error for key, error in found.items() if error is not None and error >= 0}

    def counts(
        self, point: Mapping[str, Any], outputs: Mapping[str, Any], as_run: bool | None = None
    ) -> bool:
        """Say whether a result may be on the front.

        Args:
            point: A design, with a value for each variable.
            outputs: A result's `extended` outputs.
            as_run: The `as_run` of the design's trial.
        """
        is_allowed = self.allows(point, as_run)
        return is_allowed and self.is_usable(outputs) and self.meets_limits(point, outputs)

    def meets_limits(self, point: Mapping[str, Any], outputs: Mapping[str, Any]) -> bool:
        """Say whether a result meets the constraints on outputs.

        Args:
            point: A design, with a value for each variable.
            outputs: A result's `extended` outputs.
        """
        values = {**outputs, **self.space.canonical(point)}
        return all(limit.holds(values) for limit in self.limits)

    def is_usable(self, outputs: Mapping[str, Any]) -> bool:
        """Say whether a result has a number for all that the search needs.

        Args:
            outputs: A result's `extended` outputs.
        """
        return not (self.missing(outputs) or _lacking(self.searched, outputs))

    def missing(self, outputs: Mapping[str, Any]) -> list[str]:
        """Find the required outputs that are absent, or no finite number.

        Args:
            outputs: What the simulator gave.

        Returns:
            Their names.
        """
        outputs = self.with_misfits(outputs) if self.misfits else outputs
        blank = [n for n in self.displayed_outputs if n in outputs and is_no_number(outputs[n])]
        return [name for name in _lacking(self.required_outputs, outputs) if name not in blank]

    def fault(self, outputs: Mapping[str, Any]) -> str | None:
        """Say why the search cannot use a simulator's outputs.

        Args:
            outputs: What the simulator gave.

        Returns:
            The reason in plain words, or None if it can.
        """
        unusable, outputs = self.missing(outputs), self.with_misfits(outputs)
        if absent := [name for name in unusable if name not in outputs]:
            others = [str(name) for name in outputs if name not in self.required_outputs]
            if user := self.user_of(absent[0]):
                others += [*self._variables, *self.scope.formulas]
            absent = [self.curves.get(name, name) for name in absent]
            hint = did_you_mean(absent[0], others)
            need = f" (the derived value {user!r} names {absent[0]!r})" if user else ""
            return f"the outputs lack {', '.join(map(repr, absent))}{need}{hint}"
        if unusable:
            return f"the output {unusable[0]!r} is {outputs[unusable[0]]!r}, not a finite number"
        return None

    def derived_fault(self, point: Mapping[str, Any], outputs: Mapping[str, Any]) -> str | None:
        """Say why the search cannot use what is derived from a result.

        Args:
            point: A design, with a value for each variable.
            outputs: What the simulator gave, with no `fault`.

        Returns:
            The reason in plain words, or None if it can.
        """
        values = self.extended(point, outputs)
        if lacking := _lacking(self.searched, values):
            return self.scope.why_undefined(lacking[0], {**values, **self.space.canonical(point)})
        for key in self.errors.values():
            error = values.get(key)
            if not checks.is_blank(error) and (
                (number := checks.finite(error)) is None or number < 0
            ):
                return f"the standard error {key!r} is {error!r}, not a number from 0"
        return None

    def reporting_reference(
        self, first_results: Iterable[Mapping[str, Any]], given: Sequence[float] | None = None
    ) -> Array:
        """Fix the reference point of the reported hypervolume.

        Each objective takes its threshold, else the given value, else the worst of the first
        results plus 10% of their range.

        Args:
            first_results: The `extended` outputs of the run's first results.
            given: A value for each objective, in the user's signs.

        Returns:
            The point as losses (m,), with NaN where there is none of the three.
        """
        reference = self.thresholds
        rows = np.array([self.minimised(outputs) for outputs in first_results])
        for j in np.flatnonzero(np.isnan(reference)).tolist():
            if given is not None:
                reference[j] = self.objectives[j].sign * given[j]
            elif len(rows):
                column = rows[~penalties(rows)[:, j], j]
                # A constant objective still needs some room, or every volume would be 0.
                span = np.ptp(column) or abs(column[0]) or 1.0
                reference[j] = column.max() + REFERENCE_MARGIN * span
        return reference


def _lacking(names: Iterable[str], outputs: Mapping[str, Any]) -> list[str]:
    return [name for name in names if checks.measured(outputs.get(name)) is None]


def is_no_number(value: Any) -> bool:
    """Whether it is NaN or infinite, or the blank that JSON or a reader makes of those."""
    return value is None or value == "" or (isinstance(value, float) and not math.isfinite(value))

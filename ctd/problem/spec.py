"""A problem as the user states it. Signs and units change here and nowhere else."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ctd._names.spelling import did_you_mean, suggestion
from ctd.arrays import Array
from ctd.errors import SpecError, Where
from ctd.problem import checks
from ctd.problem.conditionals import parse_conditionals, parse_defaults
from ctd.problem.constraints import domain_rules, parse_constraints, with_equalities
from ctd.problem.expressions import Condition, Node, tree
from ctd.problem.expressions.conditions import EarlyCondition
from ctd.problem.expressions.tree import Rms
from ctd.problem.forms import parse_variables
from ctd.problem.objectives import REFERENCE_MARGIN, Objective, parse_errors, parse_objectives
from ctd.problem.penalties import penalties
from ctd.problem.robustness import parse_robustness
from ctd.problem.scope import Scope
from ctd.problem.space import Space
from ctd.problem.structure import Structure, structure_of
from ctd.problem.variables import Choice, Value

__all__ = ["Objective", "Spec"]


class Spec:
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

    def __init__(
        self,
        variables: Mapping[str, Any],
        objectives: Mapping[str, Any],
        constraints: Sequence[str] = (),
        fidelity: Mapping[str, Any] | None = None,
        *,
        derived: Mapping[str, Any] | None = None,
        errors: Mapping[str, str] | None = None,
        robust: str | Mapping[str, Any] | None = None,
        stop_if: str | None = None,
    ) -> None:
        self._variables = {v.name: v for v in parse_variables(variables, fidelity)}
        self.variable_names = tuple(self._variables)
        self.objectives = parse_objectives(objectives)
        self.errors = parse_errors(errors, self.objectives)
        self.scope = scope = Scope(self._variables, derived, objectives, self.errors)
        self.warnings = dict(scope.stray_formulas(variables))  # by variable
        defaults = parse_defaults(variables, scope)
        for key, formula in scope.formulas.items():
            scope.check_literals(formula, ("derived", key), defaults)
        space = Space(
            tuple(self._variables.values()), (), parse_conditionals(variables, scope, defaults)
        )
        self.robustness = parse_robustness(robust, variables, space)
        parts = parse_constraints(constraints, scope, defaults)
        rules = tuple(part for part in parts if not scope.outputs_behind(part.names))
        space = with_equalities(replace(space, rules=rules))
        domains = domain_rules(space, scope)
        self.ruling_out = tuple(domains)  # derived names that have no value for some designs
        self.space = replace(space, rules=space.rules + sum(map(tuple, domains.values()), ()))
        self.limits = tuple(part for part in parts if part not in rules)
        self.limits += tuple(filter(self._is_at_risk, space.rules))
        self._losses = [
            each.loss_of(self.formula(each.name, ("objectives", each.name)))
            for each in self.objectives
        ]
        self.curves = self._curves(parts)
        self.misfits: dict[str, str] = {
            node.leaf: key
            for key, node in reversed(scope.formulas.items())
            if isinstance(node.leaf, Rms)
        }
        self._check_errors()
        self.stop_if = None if stop_if is None else self.early_condition(stop_if, ("stop_if",))

    @cached_property
    def searched(self) -> tuple[str, ...]:
        """The objectives, then the other outputs that they and the constraints need."""
        trees = [*self._losses, *(limit.tree for limit in self.limits)]
        needed = [n for each in trees for n in each.names]
        others = (self.misfits.get(key, key) for key in needed if key not in self._variables)
        return tuple(dict.fromkeys([*(each.name for each in self.objectives), *others]))

    @cached_property
    def required_outputs(self) -> tuple[str, ...]:
        """The outputs that the simulator must give."""
        shown = (key for key in self.scope.formulas if key not in self.errors.values())
        return self.scope.outputs_behind([*self.searched, *shown])

    @cached_property
    def displayed_outputs(self) -> tuple[str, ...]:
        """Those of them that only formulas for display use, and that may therefore be NaN."""
        needed = self.scope.outputs_behind(self.searched)
        return tuple(name for name in self.required_outputs if name not in needed)

    def early_condition(self, text: str, path: Where) -> EarlyCondition:
        """Parse a condition on a design and some of its outputs. Raises `SpecError`."""
        defaults = {each.name: each.default for each in self.space.conditionals}
        condition = self.scope.condition(text, path, defaults)
        return EarlyCondition(
            condition, tuple(n for n in condition.names if n not in self._variables)
        )

    @cached_property
    def optional_outputs(self) -> tuple[str, ...]:
        """The outputs that only standard errors need."""
        behind = self.scope.outputs_behind(self.errors.values())
        return tuple(key for key in behind if key not in self.required_outputs)

    @cached_property
    def structure(self) -> Structure:
        """What is modelled, and how the objectives and the limits follow from it."""
        in_units = self.robustness is not None
        return structure_of(self.space, self._losses, self.limits, in_units=in_units)

    def formula(self, key: str, path: Where = ()) -> Node:
        """What a name stands for, in terms of the variables and of what is modelled."""
        return self.scope.resolved(tree.name(key), path)

    def _is_at_risk(self, rule: Condition) -> bool:
        """Whether a design that meets the rule may break it as built. An equality always would."""
        tolerances = self.robustness.tolerances if self.robustness else {}
        return rule.is_smooth_inequality and any(key in tolerances for key in rule.names)

    def _curves(self, constraints: Sequence[Condition]) -> dict[str, str]:
        formulas = [(("derived", key), it) for key, it in self.scope.formulas.items()]
        found: dict[str, str] = {}
        for path, node in [*formulas, *((("constraints",), it.tree) for it in constraints)]:
            for key in (key for key in node.names if isinstance(key, Rms)):
                if key.curve in self._variables or key.curve in self.scope.formulas:
                    raise SpecError(path, f"in {key}, {key.curve!r} must be an output, and a list")
                found[str(key)] = key.curve
        return found

    def with_misfits(self, outputs: Mapping[str, Any]) -> dict[str, Any]:
        """The outputs, in which a result without curves may state a misfit by its derived name."""
        if not self.misfits or any(str(name).startswith("rms(") for name in outputs):
            return dict(outputs)
        stated = {str(own): outputs[key] for own, key in self.misfits.items() if key in outputs}
        return {**outputs, **stated}

    def _check_errors(self) -> None:
        objectives = {each.name for each in self.objectives if each.error}
        for key in self.errors:
            path = ("objectives", key, "error") if key in objectives else ("errors", key)
            if not self.scope.outputs_behind([key]):
                raise SpecError(path, f"{key!r} follows from the variables, so it has no error")
            if key not in (*self.searched, *self.required_outputs, *self.scope.formulas):
                hint = suggestion(key, self.required_outputs)
                raise SpecError(path, f"nothing in the study uses {key!r}; {hint}")

    @property
    def initial_size(self) -> int:
        """How many results fix the reported reference point: 2(d + 1), as in the paper."""
        return 2 * (self.space.dimension + 1)

    @property
    def thresholds(self) -> Array:
        """The objectives' thresholds as losses (m,); NaN where there is none."""
        return np.array(
            [math.nan if o.threshold is None else o.sign * o.threshold for o in self.objectives]
        )

    def computed(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The derived values that follow from the variables alone."""
        return self.scope.evaluated(self.space.canonical(point))

    def extended(
        self, point: Mapping[str, Any], outputs: Mapping[str, Any], kept: Collection[str] = ()
    ) -> dict[str, Any]:
        """The outputs, with the derived values and the variables that are objectives.

        These are computed anew, but for those that are `kept`.
        """
        design, outputs = self.space.canonical(point), self.with_misfits(outputs)
        own = {each.name: design[each.name] for each in self.objectives if each.name in design}
        stale = self.scope.formulas.keys()
        given = {key: item for key, item in outputs.items() if key not in stale}
        return given | self.scope.evaluated({**outputs, **design}, kept) | own

    def minimised(self, outputs: Mapping[str, Any]) -> Array:
        """The losses (m,) of `extended` outputs."""
        return np.array([each.loss(float(outputs[each.name])) for each in self.objectives])

    def losses(self, outputs: Mapping[str, Any], robust: Mapping[str, float] | None) -> Array:
        """What places a design on the front: its robust values, if it has any."""
        if not robust:
            return self.minimised(outputs)
        return np.array([each.sign * robust[each.name] for each in self.objectives])

    def excesses(self, point: Mapping[str, Any], outputs: Mapping[str, Any]) -> Array:
        """How far each constraint on outputs is from holding; negative where it holds."""
        values = {**outputs, **self.space.canonical(point)}
        return np.array([float(limit.excess(values)) for limit in self.limits])

    def standard_errors(self, outputs: Mapping[str, Any]) -> dict[str, float]:
        """The standard errors that the `extended` outputs give, by the name of their output."""
        found = {key: checks.finite(outputs.get(error)) for key, error in self.errors.items()}
        return {key: error for key, error in found.items() if error is not None and error >= 0}

    def admits(self, point: Mapping[str, Any]) -> bool:
        """Whether the design is within today's bounds and rules."""
        return self.space.contains(point)

    def allows(self, point: Mapping[str, Any], as_run: bool | None = None) -> bool:
        """Whether the design is admitted, and at the target fidelity. `as_run` is its trial's."""
        ladder = self.space.fidelity and self.space.fidelity[0]
        if ladder and point.get(ladder.name) != ladder.levels[-1]:
            return False
        return self.space.contains(point, as_run)

    def counts(
        self, point: Mapping[str, Any], outputs: Mapping[str, Any], as_run: bool | None = None
    ) -> bool:
        """Whether a result, with its `extended` outputs, may be on the front."""
        is_allowed = self.allows(point, as_run)
        return is_allowed and self.is_usable(outputs) and self.meets_limits(point, outputs)

    def meets_limits(self, point: Mapping[str, Any], outputs: Mapping[str, Any]) -> bool:
        """Whether a result, with its `extended` outputs, meets the constraints on outputs."""
        values = {**outputs, **self.space.canonical(point)}
        return all(limit.holds(values) for limit in self.limits)

    def is_usable(self, outputs: Mapping[str, Any]) -> bool:
        """Whether the `extended` outputs have a number for all that the search needs."""
        return not (self.missing(outputs) or _lacking(self.searched, outputs))

    def missing(self, outputs: Mapping[str, Any]) -> list[str]:
        """The required outputs that are absent, or no finite number."""
        outputs = self.with_misfits(outputs) if self.misfits else outputs
        blank = [n for n in self.displayed_outputs if n in outputs and is_no_number(outputs[n])]
        return [name for name in _lacking(self.required_outputs, outputs) if name not in blank]

    def fault(self, outputs: Mapping[str, Any]) -> str | None:
        """Why the search cannot use these outputs, if it cannot."""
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
        """Why the search cannot use what follows from outputs that have no `fault`."""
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

    def user_of(self, output: str) -> str | None:
        """The first derived name whose formula names the output."""
        own = {output, f"rms({output})"}
        return next((k for k, node in self.scope.formulas.items() if own & {*node.names}), None)

    def cost(self, point: Mapping[str, Any]) -> float:
        """The cost of the design's fidelity; 1 in a study without fidelities."""
        if self.space.fidelity is None:
            return 1.0
        ladder = self.space.fidelity[0]
        costs = dict(zip(ladder.levels, ladder.costs, strict=True))
        return costs.get(point.get(ladder.name, ""), ladder.costs[-1])

    def coerce(self, name: str, value: Any) -> Value:
        """The variable's own form of a value, which may also be its default while inactive."""
        try:
            return self._variables[name].coerce(value)
        except ValueError:
            for each in self.space.conditionals:
                if each.name == name:
                    with suppress(ValueError):
                        return Choice(name, (each.default,)).coerce(value)
            raise

    def completed(self, point: Mapping[str, Any]) -> dict[str, Value]:
        """A design that a user wrote, in the variables' own forms and with the constants added."""
        for name in point:
            if name not in self._variables:
                raise ValueError(f"{name!r} is no variable; {suggestion(name, self._variables)}")
        design, conditional = {}, {each.name for each in self.space.conditionals}
        for name, variable in self._variables.items():
            if name in conditional and checks.is_blank(point.get(name)) and variable.size > 1:
                continue
            if name in point:
                design[name] = self.coerce(name, point[name])
            elif variable.size == 1:
                design[name] = Space((variable,)).decode(np.ones(variable.width))[name]
        design = self.space.canonical(design)
        if absent := [name for name in self._variables if name not in design]:
            raise ValueError(f"the design {dict(point)!r} lacks {absent[0]!r}")
        return {name: design[name] for name in self._variables}

    def baseline(self, form: Mapping[str, Any] | None) -> dict[str, Value] | None:
        """The `baseline` argument as a design. Raises `SpecError`."""
        if form is None:
            return None
        try:
            design = self.completed(checks.named(form, ("baseline",)))
        except SpecError:
            raise
        except ValueError as error:
            raise SpecError(("baseline",), str(error)) from None
        if self.space.encode(design) is None:
            raise SpecError(("baseline",), "a variable on a log scale must be above zero")
        return design

    def reporting_reference(
        self, first_results: Iterable[Mapping[str, Any]], given: Sequence[float] | None = None
    ) -> Array:
        """The fixed reference point (m,) of the reported hypervolume, minimised.

        Per objective: its threshold, else the `given` one (in the user's signs), else the worst of
        the first results plus 10% of their range. NaN where there is none of the three.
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

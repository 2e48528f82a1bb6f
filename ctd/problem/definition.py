"""A problem as the user states it: its parts, checked, and its designs."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ctd._names.spelling import suggestion
from ctd.arrays import Array
from ctd.errors import SpecError, Where
from ctd.problem import checks
from ctd.problem.conditionals import parse_conditionals, parse_defaults
from ctd.problem.constraints import domain_rules, parse_constraints, with_equalities
from ctd.problem.expressions import Condition, Node, tree
from ctd.problem.expressions.conditions import EarlyCondition
from ctd.problem.expressions.tree import Rms
from ctd.problem.forms import parse_variables
from ctd.problem.objectives import parse_errors, parse_objectives
from ctd.problem.robustness import parse_robustness
from ctd.problem.scope import Scope
from ctd.problem.space import Space
from ctd.problem.structure import Structure, structure_of
from ctd.problem.variables import Choice, Value


class Definition:
    """The part of a `Spec` that knows nothing of results. `Spec` describes its arguments."""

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
        """Parse a condition on a design and some of its outputs.

        Args:
            text: The condition, such as `"peak > 900"`.
            path: Its place in the study, for an error.

        Returns:
            A test that takes a design and its outputs so far.

        Raises:
            SpecError: If it has a mistake.
        """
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
        """Find what a name stands for.

        Args:
            key: The name of a variable, an output or a derived value.
            path: Where the study uses it, for an error.

        Returns:
            Its expression, in terms of the variables and of what is modelled.
        """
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
        """Compute the derived values that follow from the variables alone.

        Args:
            point: A design, with a value for each variable.

        Returns:
            The values by name.
        """
        return self.scope.evaluated(self.space.canonical(point))

    def admits(self, point: Mapping[str, Any]) -> bool:
        """Say whether a design is within today's bounds and rules.

        Args:
            point: A design, with a value for each variable.
        """
        return self.space.contains(point)

    def allows(self, point: Mapping[str, Any], as_run: bool | None = None) -> bool:
        """Say whether a design is admitted, and at the target fidelity.

        Args:
            point: A design, with a value for each variable.
            as_run: The `as_run` of the design's trial.
        """
        ladder = self.space.fidelity and self.space.fidelity[0]
        if ladder and point.get(ladder.name) != ladder.levels[-1]:
            return False
        return self.space.contains(point, as_run)

    def user_of(self, output: str) -> str | None:
        """Find the first derived value whose formula names an output.

        Args:
            output: The output's name.

        Returns:
            The derived name, or None.
        """
        own = {output, f"rms({output})"}
        return next((k for k, node in self.scope.formulas.items() if own & {*node.names}), None)

    def cost(self, point: Mapping[str, Any]) -> float:
        """Find what a design's simulation costs.

        Args:
            point: A design, with a value for each variable.

        Returns:
            The cost of its fidelity; 1 in a study without fidelities.
        """
        if self.space.fidelity is None:
            return 1.0
        ladder = self.space.fidelity[0]
        costs = dict(zip(ladder.levels, ladder.costs, strict=True))
        return costs.get(point.get(ladder.name, ""), ladder.costs[-1])

    def coerce(self, name: str, value: Any) -> Value:
        """Turn a value into a variable's own form of it.

        Args:
            name: The variable.
            value: A number or a text. It may be the variable's default while it is inactive.

        Raises:
            ValueError: If the variable has no such value.
        """
        try:
            return self._variables[name].coerce(value)
        except ValueError:
            for each in self.space.conditionals:
                if each.name == name:
                    with suppress(ValueError):
                        return Choice(name, (each.default,)).coerce(value)
            raise

    def completed(self, point: Mapping[str, Any]) -> dict[str, Value]:
        """Complete a design that a user wrote.

        Args:
            point: Its values. Constants and inactive variables may be left out.

        Returns:
            A value for each variable, in the variable's own form.

        Raises:
            ValueError: If a variable is missing or unknown, or a value is of the wrong kind.
        """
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
        """Check the `baseline` argument.

        Args:
            form: As for `completed`, or None.

        Returns:
            The complete design, or None.

        Raises:
            SpecError: If it is no design of this problem.
        """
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

"""`when` and `default`: variables that only some designs have."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctd._names.spelling import suggestion
from ctd.arrays import Array
from ctd.errors import SpecError
from ctd.problem import checks
from ctd.problem.forms import plain_value
from ctd.problem.scope import Scope, in_order
from ctd.problem.space import Conditional, Space
from ctd.problem.variables import Choice, Fidelity, Value, Variable


def parse_defaults(forms: Mapping[str, Any], scope: Scope) -> dict[str, Value]:
    """The value of each conditional variable while it is inactive. It may be out of bounds."""
    defaults = {}
    for name, form in forms.items():
        variable, path = scope.variables[name], ("variables", name, "default")
        if not isinstance(form, Mapping) or not form.keys() & {"when", "default"}:
            continue
        if "when" not in form:
            raise SpecError(path, "'default' goes with 'when': it is the value while inactive")
        if isinstance(variable, Fidelity):
            raise SpecError((*path[:2], "when"), "every design has a fidelity")
        defaults[name] = Space((variable,)).decode(variable.spread(np.zeros(1))[0])[name]
        if "default" in form:
            defaults[name] = _default(variable, form["default"], defaults[name])
    return defaults


def parse_conditionals(
    forms: Mapping[str, Any], scope: Scope, defaults: Mapping[str, Value]
) -> tuple[Conditional, ...]:
    conditions = {}
    for name in defaults:
        path = ("variables", name, "when")
        conditions[name] = scope.condition(forms[name]["when"], path, defaults)
        for other in conditions[name].names:
            if other not in scope.variables:
                hint = suggestion(other, scope.variables)
                raise SpecError(path, f"{other!r} is no variable, and text needs quotes; {hint}")
            if isinstance(scope.variables[other], Fidelity):
                raise SpecError(path, f"a design is the same at each level of {other!r}")
    order = in_order({name: when.names for name, when in conditions.items()}, "variables", "when")
    return tuple(
        Conditional(name, conditions[name], defaults[name], _block(scope.variables[name], defaults))
        for name in order
    )


def _default(variable: Variable, given: Any, first: Value) -> Value:
    path = ("variables", variable.name, "default")
    if isinstance(variable, Choice):
        given = plain_value(given, path)
        if isinstance(given, str) and not any(isinstance(it, str) for it in variable.choices):
            raise SpecError(path, f"expected a number, like the choices, got {given!r}")
        return variable.coerce(given) if variable.contains(given) else given
    return checks.whole(given, path) if isinstance(first, int) else checks.number(given, path)


def _block(variable: Variable, defaults: Mapping[str, Value]) -> Array:
    default = defaults[variable.name]
    if variable.contains(default):
        return np.array(variable.encode(default)).clip(0, 1)
    return variable.spread(np.zeros(1))[0]

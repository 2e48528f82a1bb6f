"""Variables from the forms that users write."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ctd.errors import SpecError, Where
from ctd.problem import checks
from ctd.problem.keys import FidelityKeys, VariableKeys
from ctd.problem.variables import Choice, Continuous, Fidelity, Ordered, Stepped, Value, Variable

_KEYS_BESIDE = {"choices": ("choices", "ordered"), "value": ("value",)}
_SHARED_KEYS = ("when", "default", "tolerance")  # `Spec` reads these, with the other variables
_MAX_LEVELS = 2**52  # beyond this a float no longer tells neighbouring levels apart


def parse_variables(forms: object, fidelity: object = None) -> tuple[Variable, ...]:
    variables = {
        name: _variable(name, form, ("variables", name))
        for name, form in checks.named(forms, ("variables",)).items()
    }
    if fidelity is not None:
        ladder = _fidelity(fidelity, variables)
        variables[ladder.name] = ladder
    if all(variable.size == 1 for variable in variables.values()):
        raise SpecError(("variables",), "every variable is fixed, so there is nothing to search")
    return tuple(variables.values())


def _variable(name: str, form: Any, path: Where) -> Variable:
    if isinstance(form, list | tuple | np.ndarray):
        if len(form) != 2 or any(checks.finite(bound) is None for bound in form):
            raise SpecError(path, f"expected [low, high] or {{choices: [...]}}, got {form!r}")
        form = {"low": form[0], "high": form[1]}
    if not isinstance(form, Mapping):
        return Choice(name, (plain_value(form, path),))
    checks.only_keys(form, VariableKeys.__annotations__, path)
    for key, beside in _KEYS_BESIDE.items():
        if key in form and (others := [it for it in form if it not in (*beside, *_SHARED_KEYS)]):
            raise SpecError((*path, others[0]), f"{others[0]!r} cannot be combined with {key!r}")
    if "value" in form:
        return Choice(name, (plain_value(form["value"], (*path, "value")),))
    if "choices" in form:
        choices = _choices(form["choices"], (*path, "choices"))
        ordered = checks.flag(form.get("ordered", False), (*path, "ordered"))
        if ordered and len(choices) > 1:
            return Ordered(name, choices, by_value="tolerance" in form)
        return Choice(name, choices)
    if "ordered" in form:
        raise SpecError((*path, "ordered"), "'ordered' goes with 'choices'; a range is in order")
    return _range(name, form, path)


def _range(name: str, form: Mapping[str, Any], path: Where) -> Variable:
    for key in ("low", "high"):
        if key not in form:
            raise SpecError(path, f"{key!r} is missing; give low and high, or choices, or value")
    integer = checks.one_of(form.get("type", "float"), ("float", "int"), (*path, "type")) == "int"
    read = checks.whole if integer else checks.number
    low, high = (read(form[key], (*path, key)) for key in ("low", "high"))
    log = checks.flag(form.get("log", False), (*path, "log"))
    if low > high:
        raise SpecError((*path, "low"), f"low ({form['low']}) is above high ({form['high']})")
    if log and low <= 0:
        raise SpecError((*path, "low"), f"a log scale needs low above 0, got {form['low']}")
    if not math.isfinite(float(high) - low):
        raise SpecError(path, "the range is wider than a floating-point number can hold")
    if low == high:
        return Choice(name, (low,))
    if not integer and "step" not in form:
        return Continuous(name, low, high, log)
    step = read(checks.positive(form.get("step", 1), (*path, "step")), (*path, "step"))
    steps = math.floor(min((high - low) / step + 1e-9, _MAX_LEVELS))
    if not 1 <= steps < _MAX_LEVELS:
        size = "larger than" if steps < 1 else "too small for"
        raise SpecError((*path, "step"), f"the step {step} is {size} the range {low} to {high}")
    top = float(Decimal(repr(low)) + steps * Decimal(repr(step)))
    return Stepped(name, Continuous(name, low, min(top, high), log), step, integer)


def plain_value(value: Any, path: Where) -> Value:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | bool) and checks.finite(value) is None:
        raise SpecError(path, f"expected a number, text, true or false, got {value!r}")
    return value


def _choices(listed: Any, path: Where) -> tuple[Value, ...]:
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not listed:
        raise SpecError(path, f"expected a list with at least one value, got {listed!r}")
    choices = tuple(plain_value(choice, (*path, at)) for at, choice in enumerate(listed))
    for at, choice in enumerate(choices):
        if choice in choices[:at]:
            raise SpecError((*path, at), f"{choice!r} is listed twice")
    return choices


def _fidelity(form: Any, variables: Mapping[str, Variable]) -> Fidelity:
    keys = tuple(FidelityKeys.__annotations__)
    checks.only_keys(checks.named(form, ("fidelity",)), keys, ("fidelity",))
    for key in keys:
        if key not in form:
            raise SpecError(("fidelity",), f"{key!r} is missing")
    variable = variables[checks.one_of(form["variable"], variables, ("fidelity", "variable"))]

    def level(value: Any, path: Where) -> Value:
        # Coerced, because JSON turns the keys of `costs` into text.
        try:
            result = variable.coerce(value)
        except ValueError as error:
            raise SpecError(path, str(error)) from None
        if not variable.contains(result):
            raise SpecError(path, f"{value!r} is not a value of {variable.name}")
        return result

    path = ("fidelity", "costs")
    if not isinstance(form["costs"], Mapping):
        raise SpecError(path, f"expected a cost for each level, got {form['costs']!r}")
    costs = {
        level(key, (*path, key)): checks.positive(cost, (*path, key))
        for key, cost in form["costs"].items()
    }
    target = level(form["target"], ("fidelity", "target"))
    if target not in costs or len(costs) < 2:
        raise SpecError(path, f"give the cost of the target, {target!r}, and of a cheaper level")
    for other, cost in costs.items():
        if other != target and cost >= costs[target]:
            raise SpecError(path, f"level {other!r} must cost less than the target, {target!r}")
    levels = tuple(sorted(costs, key=costs.__getitem__))
    return Fidelity(variable.name, levels, tuple(costs[key] for key in levels))

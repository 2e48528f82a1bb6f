"""The value of a formula, and its slopes. Names stand for numbers, text, or arrays of either.

Users write decimals, and floats are binary: 0.1 + 0.2 - 0.3 is 6e-17. So `value` carries a bound
on the rounding error through the formula, and whatever lies within that bound of zero, or of a
whole number where that matters, is taken to be exactly there. Every spelling of a condition then
agrees with exact arithmetic.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ctd.problem.expressions.tree import COMPARISONS, JUMPS, LOGIC, Node

_ROUNDING = 2.0**-51  # relative: four roundings of a float
_EQUALITY_SLACK = 1e-9  # relative: no search puts a continuous variable exactly on a curve

Values = Mapping[Any, Any]
Pull = Callable[[Any, dict[Any, Any]], None]
"""Given the gradient by a formula's value, adds the gradient by each of its names to a dict."""


class _Operation(NamedTuple):
    value: Callable[..., Any]
    slopes: Callable[..., Any]  # of the value and the terms: the derivative by each term


def _extreme(pick: Callable[[Any, Any], Any]) -> _Operation:
    def slopes(result: Any, *terms: Any) -> list[Any]:
        ties = sum(1.0 * (term == result) for term in terms)
        return [(term == result) / ties for term in terms]

    return _Operation(lambda *terms: reduce(pick, terms), slopes)


FUNCTIONS = {
    "abs": _Operation(np.abs, lambda _, a: [np.sign(a)]),
    "sqrt": _Operation(np.sqrt, lambda root, _: [0.5 / root]),
    "exp": _Operation(np.exp, lambda power, _: [power]),
    "log": _Operation(np.log, lambda _, a: [1 / a]),
    "log10": _Operation(np.log10, lambda _, a: [1 / (a * math.log(10))]),
    "sin": _Operation(np.sin, lambda _, a: [np.cos(a)]),
    "cos": _Operation(np.cos, lambda _, a: [-np.sin(a)]),
    "tan": _Operation(np.tan, lambda tangent, _: [1 + tangent * tangent]),
    "floor": _Operation(np.floor, lambda *_: [0.0]),
    "ceil": _Operation(np.ceil, lambda *_: [0.0]),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
}
_OPERATIONS = FUNCTIONS | {
    "+": _Operation(np.add, lambda *_: [1.0, 1.0]),
    "-": _Operation(np.subtract, lambda *_: [1.0, -1.0]),
    "*": _Operation(np.multiply, lambda _, a, b: [b, a]),
    "/": _Operation(np.divide, lambda ratio, _, b: [1 / b, -ratio / b]),
    "%": _Operation(np.mod, lambda _, a, b: [1.0, -np.floor(a / b)]),
    "**": _Operation(
        np.power, lambda power, a, b: [b * a ** (b - 1), power * np.log(np.abs(a) + (a == 0))]
    ),
    "negative": _Operation(np.negative, lambda *_: [-1.0]),
}
_SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip


def value(node: Node, values: Values) -> Any:
    """The formula's value; NaN where it has none. A condition is 1 where it holds, else 0."""
    with np.errstate(all="ignore"):
        return _bounded(node, values, 0.0)[0]


def with_slopes(node: Node, values: Values) -> tuple[Any, Callable[[Any], dict[Any, Any]]]:
    """The value in plain floating point, and a map of a gradient by it to those by its names."""
    with np.errstate(all="ignore"):
        result, pull = _traced(node, values)

    def by_name(by_value: Any) -> dict[Any, Any]:
        total: dict[Any, Any] = {}
        with np.errstate(all="ignore"):
            pull(by_value, total)
        return {key: np.where(np.isfinite(slope), slope, 0.0) for key, slope in total.items()}

    return result, by_name


def is_text(item: Any) -> bool:
    return isinstance(item, str) or (isinstance(item, np.ndarray) and item.dtype.kind in "OU")


def _traced(node: Node, values: Values) -> tuple[Any, Pull]:
    if not node.terms:

        def gather(by_value: Any, total: dict[Any, Any]) -> None:
            for key in node.names:
                total[key] = total.get(key, 0.0) + by_value

        return _numbers(_leaf(node, values)), gather
    if node.op in JUMPS and node.op != "%":
        return _bounded(node, values, 0.0)[0], lambda *_: None
    terms, pulls = zip(*[_traced(term, values) for term in node.terms], strict=True)
    operation = _OPERATIONS[node.op]
    result = operation.value(*terms)

    def pull(by_value: Any, total: dict[Any, Any]) -> None:
        slopes = operation.slopes(result, *terms)
        for term, onward, slope in zip(node.terms, pulls, slopes, strict=True):
            if term.names:
                onward(by_value * slope, total)

    return result, pull


def _bounded(node: Node, values: Values, slack: float) -> tuple[Any, Any]:
    """The value, and a bound on its error."""
    if not node.terms:
        number = _numbers(_leaf(node, values))
        loose = slack * np.minimum(abs(number), node.span) if slack and node.names else 0.0
        return number, _ROUNDING * abs(number) + loose
    if node.op in COMPARISONS:
        return _compared(node, values), 0.0
    terms, errors = zip(*[_bounded(term, values, slack) for term in node.terms], strict=True)
    if node.op in LOGIC:
        return reduce(np.minimum if node.op == "and" else np.fmax, terms), 0.0
    if node.op in ("floor", "ceil"):
        return _OPERATIONS[node.op].value(_whole_if_near(terms[0], errors[0])), 0.0
    return _applied(node.op, terms, errors)


def _applied(op: str, terms: tuple[Any, ...], errors: tuple[Any, ...]) -> tuple[Any, Any]:
    result = _OPERATIONS[op].value(*terms)
    slopes = _OPERATIONS[op].slopes(result, *terms)
    error = sum(abs(slope) * each for slope, each in zip(slopes, errors, strict=True))
    error = np.where(error < np.inf, error + _ROUNDING * abs(result), 0.0)
    zero = abs(result) < error
    if op == "%":
        zero |= abs(result - terms[1]) < error
    return np.where(zero, 0.0, result), np.where(result == 0, 0.0, error * ~zero)


def _whole_if_near(number: Any, error: Any) -> Any:
    return np.where(abs(number - np.round(number)) <= error, np.round(number), number)


def _compared(node: Node, values: Values) -> Any:
    equality = node.op in ("==", "!=")
    if equality and any(not side.terms and is_text(_leaf(side, values)) for side in node.terms):
        left, right = (
            np.asarray(value(side, values) if side.terms else _leaf(side, values), object)
            for side in node.terms
        )
        return np.where(_SIGNS[node.op](left, right), 1.0, 0.0)
    sides = [_bounded(side, values, equality * _EQUALITY_SLACK) for side in node.terms]
    (left, left_error), (right, right_error) = sides
    gap = left - right
    gap = np.where(abs(gap) < left_error + right_error, 0.0, gap)
    return np.where(np.isnan(gap), np.nan, _SIGNS[node.op](gap, 0.0))


def _leaf(node: Node, values: Values) -> Any:
    return values[node.leaf] if node.op == "name" else node.leaf


def _numbers(item: Any) -> Any:
    if is_text(item):
        example = next((v for v in np.ravel(item).tolist() if isinstance(v, str)), "")
        raise ValueError(f"{example!r} is text, which only == and != can compare")
    return np.asarray(item, float)[()]

"""Constraints: rules, which the variables settle, and limits, which need outputs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ctd.arrays import Array
from ctd.errors import SpecError
from ctd.problem.expressions import Condition, Node
from ctd.problem.expressions.arithmetic import value
from ctd.problem.expressions.tree import apply, constant, name
from ctd.problem.scope import Scope
from ctd.problem.space import Space
from ctd.problem.variables import Value

_PROBES = 1024
_DOMAINS = {"sqrt": (0, ">="), "log": (0, ">"), "log10": (0, ">"), "/": (1, "!="), "%": (1, "!=")}


def parse_constraints(
    texts: object, scope: Scope, defaults: Mapping[str, Value]
) -> list[Condition]:
    """The constraints, split into parts that must all hold."""
    if isinstance(texts, str) or not isinstance(texts, Sequence):
        raise SpecError(("constraints",), f"expected a list of conditions, got {texts!r}")
    parts: list[Condition] = []
    for at, text in enumerate(texts):
        condition = scope.condition(text, ("constraints", at), defaults)
        try:
            parts += (own := condition.parts())
        except ValueError as error:
            raise SpecError(("constraints", at), str(error)) from None
        for part in (part for part in own if part.is_equality):
            if outputs := scope.outputs_behind(part.names):
                raise SpecError(
                    ("constraints", at),
                    f"{outputs[0]!r} is no variable, so it is an output, and no search can make an "
                    "output exactly equal a value: give a range, or put a choice in quotes",
                )
    return parts


def with_equalities(space: Space) -> Space:
    """Two inequalities that leave no room between them become the equality that they are."""
    closed = [rule for rule in space.rules if rule.is_smooth_inequality and "=" in rule.tree.op]
    if len(closed) < 2:
        return space
    with np.errstate(all="ignore"):
        gaps = replace(space, rules=tuple(closed)).differences(_probes(space)[:64])
        gaps = gaps / np.linalg.norm(gaps, axis=0)
    rules = {rule: rule for rule in space.rules}
    for at, rule in enumerate(closed):
        opposite = np.flatnonzero(np.abs(gaps[:, at:] + gaps[:, [at]]).max(0) < 1e-13)
        if len(opposite) and rule in rules:
            rules[rule] = Condition(rule.text, apply("==", *rule.tree.terms))
            rules.pop(closed[at + opposite[0]], None)
    return replace(space, rules=tuple(rules.values()))


def domain_rules(space: Space, scope: Scope) -> dict[str, list[Condition]]:
    """For each formula of variables that has no value at some designs, rules that avoid those."""
    found = {}
    computed = [key for key in scope.order if not scope.sources[key]]
    values = space.values(_probes(space)) if computed else {}
    for key in computed:
        formula = scope.resolved(name(key), ("derived", key))
        if not np.isfinite(value(formula, values)).any():
            raise SpecError(("derived", key), f"{scope.texts[key]!r} has no value for any design")
        own = (scope.resolved(each, ("derived", key)) for each in _domain(scope.formulas[key]))
        rules = [Condition(scope.texts[key], node) for node in own]
        if broken := [rule for rule in rules if not np.all(rule.holds(values))]:
            found[key] = broken
    return found


def _domain(formula: Node) -> Iterator[Node]:
    for node in formula.walk():
        if node.op in _DOMAINS:
            at, op = _DOMAINS[node.op]
            yield apply(op, node.terms[at], constant(0))
        elif node.op == "**" and not node.terms[1].names:
            exponent = float(value(node.terms[1], {}))
            if not exponent.is_integer():
                yield apply(">=" if exponent > 0 else ">", node.terms[0], constant(0))
            elif exponent < 0:
                yield apply("!=", node.terms[0], constant(0))


def _probes(space: Space) -> Array:
    """Designs from everywhere, many of them on the bounds or in the very middle."""
    rng, shape = np.random.default_rng(0), (_PROBES, space.dimension)
    special = rng.choice([0, 0.5, np.nextafter(1, 0)], shape)
    uniform = np.where(rng.random(shape) < rng.random((_PROBES, 1)), special, rng.random(shape))
    return space.spread(uniform).round(14)

"""Comparisons joined by `and` and `or`."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ctd.problem.expressions.arithmetic import Values, is_text, value, with_slopes
from ctd.problem.expressions.parsing import parse_formula
from ctd.problem.expressions.tree import LOGIC, ORDERS, Node, apply, constant

_MIRRORED = {">": "<", ">=": "<="}


@dataclass(frozen=True, eq=False)
class Condition:
    text: str
    tree: Node

    @property
    def names(self) -> tuple[str, ...]:
        return self.tree.names

    @property
    def is_equality(self) -> bool:
        return self.tree.op == "=="

    @property
    def is_smooth_inequality(self) -> bool:
        return self.tree.op in ORDERS and not any(side.jumps for side in self.tree.terms)

    def holds(self, values: Values) -> Any:
        result = value(self.tree, values) == 1
        return result if np.ndim(result) else bool(result)

    def excess(self, values: Values) -> Any:
        """How far the condition is from holding: negative inside, positive outside."""
        return with_slopes(self._excess, values)[0]

    def difference(self, values: Values) -> Any:
        """Like `excess`, but signed for a comparison by == or !=, so that it has a slope."""
        if self.tree.op not in ("==", "!=") or any(
            is_text(values[side.leaf] if side.names else side.leaf)
            for side in self.tree.terms
            if not side.terms
        ):
            return self.excess(values)
        gap = with_slopes(apply("-", *self.tree.terms), values)[0]
        return gap if self.is_equality else -abs(gap)

    def parts(self) -> tuple["Condition", ...]:
        """The conditions that must all hold. Each is smooth where their conjunction has corners."""
        return tuple(Condition(self.text, part) for part in _conjuncts(_opened(self.tree)))

    def equated(self) -> list[tuple[str, object]]:
        """Each name that is tested for (in)equality with a literal, and that literal."""
        return [
            (name.leaf, literal.leaf)
            for node in self.tree.walk()
            if node.op in ("==", "!=")
            for name, literal in (node.terms, node.terms[::-1])
            if (name.op, literal.op) == ("name", "constant")
        ]

    @cached_property
    def _excess(self) -> Node:
        return excess_of(self.tree)


@dataclass(frozen=True)
class EarlyCondition:
    """A condition that is tested while some of its `outputs` are still missing."""

    condition: Condition
    outputs: tuple[str, ...]

    def __call__(self, point: Values, outputs: Values) -> bool:
        """Whether it holds, whatever the missing outputs may be."""
        return bool(
            self.condition.holds({**dict.fromkeys(self.outputs, np.nan), **outputs, **point})
        )


def parse_condition(text: str, known: Collection[str] = ()) -> Condition:
    return Condition(text, parse_formula(text, known, logical=True))


def comparisons(tree: Node) -> list[Node]:
    """What `and` and `or` join, at any depth."""
    if tree.op not in LOGIC:
        return [tree]
    return [each for term in tree.terms for each in comparisons(term)]


def branches(tree: Node) -> Iterator[tuple[Node, Node, Node]]:
    """For each branch of each `or`: the condition with that branch taken, it, and its rivals."""
    for term in tree.terms if tree.op in LOGIC else ():
        others = [other for other in tree.terms if other is not term]
        if tree.op == "or":
            yield term, term, apply("or", *others)
        for taken, branch, rivals in branches(term):
            yield taken if tree.op == "or" else apply("and", taken, *others), branch, rivals


def excess_of(tree: Node) -> Node:
    if tree.op in LOGIC:
        return apply("max" if tree.op == "and" else "min", *map(excess_of, tree.terms))
    if tree.op in ORDERS:
        return apply("-", *(tree.terms[::-1] if tree.op in _MIRRORED else tree.terms))
    return apply("-", constant(1), apply("*", constant(2), tree))


def _conjuncts(tree: Node) -> list[Node]:
    if tree.op != "and":
        return [tree]
    return [each for term in tree.terms for each in _conjuncts(term)]


def _opened(tree: Node) -> Node:
    """The same condition, with an abs, min or max that is a whole side made `and` or `or`."""
    if tree.op in LOGIC:
        return apply(tree.op, *map(_opened, tree.terms))
    if tree.op not in ORDERS:
        return tree
    op, sides = _MIRRORED.get(tree.op, tree.op), tree.terms[:: -1 if tree.op in _MIRRORED else 1]
    for at, side in enumerate(sides):
        if side.op in ("abs", "min", "max"):
            cases = (
                (apply("negative", *side.terms), *side.terms) if side.op == "abs" else side.terms
            )
            pairs = [(sides[0], case) if at else (case, sides[1]) for case in cases]
            joint = "and" if (side.op == "min") == bool(at) else "or"
            return apply(joint, *[_opened(apply(op, *pair)) for pair in pairs])
    return tree

"""What is modelled, and how the objectives and the limits follow from it.

An output gets a model of its own, and formulas are computed from the models. So a band around a
value has no kink to learn, and what the variables settle is never learnt at all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ctd.arrays import Array
from ctd.problem.expressions import Condition, Node
from ctd.problem.expressions.arithmetic import value
from ctd.problem.expressions.conditions import excess_of
from ctd.problem.expressions.tree import LOGIC, ORDERS, apply, constant, name
from ctd.problem.space import Space
from ctd.problem.variables import Choice


class Column(NamedTuple):
    """One modelled quantity: factor times an output, or a formula, plus offset."""

    output: Any
    factor: float = 1.0
    offset: float = 0.0

    @property
    def name(self) -> str:
        """What tells it from every other column, in whatever order the problem lists them."""
        is_plain = (self.factor, self.offset) == (1, 0)
        return str(self.output) if is_plain else f"{self.factor} * {self.output} + {self.offset}"

    @property
    def needs(self) -> tuple[str, ...]:
        """The outputs and variables that it is read from."""
        return self.output.names if isinstance(self.output, Node) else (self.output,)

    def read(self, values: Mapping[str, Any]) -> float:
        """Its value in a result, given the outputs and the variables."""
        is_formula = isinstance(self.output, Node)
        reported = value(self.output, values) if is_formula else values[self.output]
        return self.factor * reported + self.offset


@dataclass(frozen=True)
class Structure:
    """The modelled columns, and the objectives and limits as formulas of them.

    In the formulas, a name that is text is a variable, and a number counts the columns.
    """

    outputs: tuple[Column, ...]  # modelled in their own units
    excesses: tuple[Column, ...]  # of which only the sign matters; counted after the outputs
    objectives: tuple[Node, ...]  # minimised
    comparisons: tuple[Node, ...]  # the excess of each one that the limits hold
    limits: tuple[Node, ...]  # the least or greatest of comparisons, which numbers count here

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.outputs + self.excesses

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names."""
        return (*(it.name for it in self.outputs), *(f"{it.name} <= 0" for it in self.excesses))

    def measured(self, values: Mapping[str, Any]) -> Array:
        """The columns of one result, from its outputs and its variables."""
        return np.array([column.read(values) for column in self.columns])

    def errors(self, errors: Mapping[str, float]) -> Array:
        return np.array([abs(c.factor) * errors.get(c.output, np.nan) for c in self.columns])


def structure_of(
    space: Space, losses: Sequence[Node], limits: Sequence[Condition], *, in_units: bool
) -> Structure:
    """Decide what is modelled. With `in_units`, an excess's size matters, not only its sign."""
    variables = space.columns.keys()
    fixed = {
        v.name: constant(v.choices[0])
        for v in space.variables
        if isinstance(v, Choice) and v.size == 1
        if all(v.name != each.name for each in space.conditionals)
    }
    comparisons: list[Node] = []
    equalities: list[Node] = []

    def joined(tree: Node) -> Node:
        if tree.op in LOGIC:
            return apply("max" if tree.op == "and" else "min", *map(joined, tree.terms))
        comparisons.append(excess_of(tree).replacing(fixed))
        if tree.op not in ORDERS:
            equalities.append(comparisons[-1])
        return name(len(comparisons) - 1)

    def direct(formula: Node) -> Column | None:
        return None if set(formula.names) & variables else as_column(formula)

    trees = tuple(joined(limit.tree) for limit in limits)
    losses = [loss.replacing(fixed) for loss in losses]
    own = {loss: column for loss in losses if (column := direct(loss))}
    signed = {node: column for node in comparisons if not in_units and (column := direct(node))}
    # No model of a flag or an error code ever equals a value, so whether it does is modelled.
    signed |= {node: Column(node) for node in equalities if set(node.names) - variables}
    outputs = list(own.values())
    for formula in (each for each in (*losses, *comparisons) if each not in own | signed):
        known = {column.output for column in outputs} | variables
        outputs += [Column(output) for output in formula.names if output not in known]
    undone = {column.output: _undone(at, column) for at, column in reversed([*enumerate(outputs)])}
    outputs = outputs or [Column(constant(0))]  # so that there is always a model
    places = {node: name(at) for at, node in (*enumerate(own), *enumerate(signed, len(outputs)))}
    return Structure(
        tuple(outputs),
        tuple(signed.values()),
        tuple(places.get(loss) or loss.replacing(undone) for loss in losses),
        tuple(places.get(node) or node.replacing(undone) for node in comparisons),
        trees,
    )


def as_column(formula: Node) -> Column | None:
    """The formula as a multiple of its one name plus a constant, if it is that."""
    if len(formula.names) != 1 or (line := _line(formula)) is None:
        return None
    return Column(formula.names[0], *line) if line[0] and np.isfinite(line).all() else None


def _line(node: Node) -> tuple[float, float] | None:
    """Its slope and its value at zero."""
    if not node.names:
        return 0.0, float(value(node, {}))
    if node.op == "name":
        return 1.0, 0.0
    if node.op not in ("+", "-", "*", "/", "negative"):
        return None
    match node.op, [_line(term) for term in node.terms]:
        case "negative", [(a, b)]:
            return -a, -b
        case "+", [(a, b), (c, d)]:
            return a + c, b + d
        case "-", [(a, b), (c, d)]:
            return a - c, b - d
        case "*", [(a, b), (c, d)] if not (a and c):
            return a * d + c * b, b * d
        case "/", [(a, b), (0, d)] if d:
            return a / d, b / d
    return None


def _undone(at: int, column: Column) -> Node:
    """The output, from its column."""
    if (column.factor, column.offset) == (1, 0):
        return name(at)
    return apply("/", apply("-", name(at), constant(column.offset)), constant(column.factor))

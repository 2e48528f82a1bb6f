"""The tree of a formula."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

ORDERS = ("<", "<=", ">", ">=")
COMPARISONS = (*ORDERS, "==", "!=")
LOGIC = ("and", "or")
JUMPS = (*COMPARISONS, *LOGIC, "floor", "ceil", "%")

MAX_DEPTH = 250  # a sum of n terms is n deep; this stays well inside Python's recursion limit
MAX_NODES = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """An operation on `terms`; or a "name" or a "constant", which `leaf` holds."""

    op: str
    terms: tuple["Node", ...] = ()
    leaf: Any = None
    span: float = math.inf  # of a name: the range that it may move in freely; 0 if it has steps
    names: tuple[Any, ...] = field(init=False)
    depth: int = field(init=False)
    size: int = field(init=False)

    def __post_init__(self) -> None:
        names = [self.leaf] if self.op == "name" else [n for t in self.terms for n in t.names]
        object.__setattr__(self, "names", tuple(dict.fromkeys(names)))
        object.__setattr__(self, "depth", 1 + max((term.depth for term in self.terms), default=0))
        object.__setattr__(self, "size", 1 + sum(term.size for term in self.terms))
        if self.depth > MAX_DEPTH:
            raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
        if self.size > MAX_NODES:
            raise ValueError(f"written out, it has more than {MAX_NODES} terms")

    def __str__(self) -> str:
        return f"{self.op}({', '.join(map(str, self.terms))})" if self.terms else repr(self.leaf)

    def walk(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.terms)

    def replacing(self, names: Mapping[Any, "Node"]) -> "Node":
        if self.op == "name":
            return names.get(self.leaf, self)
        if not any(each in names for each in self.names):
            return self
        return apply(self.op, *[term.replacing(names) for term in self.terms])

    @property
    def jumps(self) -> bool:
        """Whether its value can change by a step."""
        return any(node.op in JUMPS for node in self.walk())


class Rms(str):
    """The name `rms(CURVE)`, which stands for an output that is read from a list of residuals."""

    @property
    def curve(self) -> str:
        """The output that is the list."""
        return self[len("rms(") : -1]


def name(key: Any, span: float = math.inf) -> Node:
    return Node("name", leaf=key, span=span)


def constant(value: float | str) -> Node:
    return Node("constant", leaf=value)


def apply(op: str, *terms: Node) -> Node:
    return Node(op, terms)

"""What the names in a problem's expressions stand for: variables, derived values, or outputs."""

import graphlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ctd._names.spelling import suggestion
from ctd.errors import SpecError, Where
from ctd.problem import checks
from ctd.problem.expressions import Condition, Node, parse_formula
from ctd.problem.expressions.arithmetic import value
from ctd.problem.expressions.tree import COMPARISONS, LOGIC, constant, name
from ctd.problem.variables import Choice, Continuous, Variable

_KEEP_WHOLE = ("+", "-", "*", "%", "negative", "abs", "min", "max")
_MAKE_WHOLE = ("floor", "ceil", *COMPARISONS, *LOGIC)


class Scope:
    """The names that expressions may use, with the formulas of the derived ones.

    `measured` names have a standard error, so they count as outputs even if they are derived.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        derived: object,
        outputs: Collection[str],
        measured: Collection[str],
    ) -> None:
        forms = {} if derived is None or derived == {} else checks.named(derived, ("derived",))
        self.variables, self.known = variables, [*variables, *forms, *outputs]
        self._flags = [
            key
            for key, v in variables.items()
            if isinstance(v, Choice) and all(isinstance(choice, bool) for choice in v.choices)
        ]
        self.texts = {key: str(form) for key, form in forms.items()}
        self.formulas = {key: self._formula(key, form) for key, form in forms.items()}
        self.order = in_order({key: node.names for key, node in self.formulas.items()}, "derived")
        self._meanings = {
            key: name(key, v.high - v.low if isinstance(v, Continuous) else 0.0)
            for key, v in variables.items()
        }
        self.formulas = {key: node.replacing(self._meanings) for key, node in self.formulas.items()}
        self.sources: dict[str, tuple[str, ...]] = {}  # the outputs behind each derived name
        for key in self.order:
            meaning = self.resolved(self.formulas[key], ("derived", key))
            self.sources[key] = self.outputs_behind(self.formulas[key].names)
            if key not in measured:
                self._meanings[key] = meaning

    def outputs_behind(self, names: Collection[str]) -> tuple[str, ...]:
        """The simulator's outputs on which these names depend."""
        others = (each for each in names if each not in self.variables)
        return tuple(dict.fromkeys(n for each in others for n in self.sources.get(each, [each])))

    def resolved(self, node: Node, path: Where) -> Node:
        """The formula in terms of variables and outputs alone. A trial run finds sums of text."""
        example = {
            key: variable.values(variable.spread(np.zeros(1)))
            for key, variable in self.variables.items()
        }
        try:
            node = node.replacing(self._meanings)
            value(node, {key: example.get(key, 1.0) for key in node.names})
        except ValueError as error:
            raise SpecError(path, str(error)) from None
        return node

    def condition(self, text: object, path: Where, defaults: Mapping[str, Any]) -> Condition:
        """Parse and check a condition. `defaults` are values that inactive variables may have."""
        if not isinstance(text, str):
            raise SpecError(path, f"expected a condition such as 'a + b <= 4', got {text!r}")
        try:
            condition = Condition(
                text, parse_formula(text, self.known, flags=self._flags, logical=True)
            )
        except ValueError as error:
            raise SpecError(path, str(error)) from None
        if not condition.names:
            raise SpecError(path, f"{text!r} names no variable and no output")
        self.check_literals(condition.tree, path, defaults)
        return Condition(text, self.resolved(condition.tree, path))

    def check_literals(self, node: Node, path: Where, defaults: Mapping[str, Any]) -> None:
        for key, literal in Condition("", node).equated():
            variable = self.variables.get(key)
            if isinstance(variable, Choice) and variable.size > 1:
                if not variable.contains(literal) and literal != defaults.get(key):
                    hint = suggestion(literal, map(str, variable.choices))
                    raise SpecError(path, f"{literal!r} is not a choice of {key}; {hint}")
            elif variable is None and isinstance(literal, str):
                hint = suggestion(key, self.variables)
                raise SpecError(path, f"only a variable can be text, and {key!r} is none; {hint}")

    def evaluated(self, values: Mapping[str, Any], kept: Collection[str] = ()) -> dict[str, Any]:
        """Each derived value that follows from `values`; None where it has none.

        Those that are `kept` are taken as they stand there.
        """
        known = {key: it for key, it in values.items() if key in kept or key not in self.formulas}
        for key in (key for key in self.order if key not in known):
            if all(each in known for each in self.formulas[key].names):
                known[key] = _number(self.formulas[key], known)
        return {key: known[key] for key in self.formulas if key in known}

    def stray_formulas(self, forms: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
        """Each variable that is bare text which reads as arithmetic on others, and a warning."""
        for key, text in ((key, form) for key, form in forms.items() if isinstance(form, str)):
            with suppress(ValueError):
                node = parse_formula(text, self.known)
                if node.terms and any(each in self.known and each != key for each in node.names):
                    yield (
                        key,
                        (
                            f"The variable {key} is the constant text {text!r}, not a formula. "
                            "A formula goes under `derived`; to keep the text, write {value: ...}."
                        ),
                    )

    def why_undefined(self, key: str, values: Mapping[str, Any]) -> str:
        """Names the first formula on the way to `key` that has no value, and what it was given."""
        names = self.formulas[key].names if key in self.formulas else ()
        for other in names:
            if other in self.formulas and values.get(other) is None:
                return self.why_undefined(other, values)
        given = ", ".join(f"{other} = {values.get(other)!r}" for other in names)
        return f"the derived value {key!r} ({self.texts.get(key)}) has no value for {given}"

    def _formula(self, key: str, form: object) -> Node:
        path = ("derived", key)
        if key in self.variables:
            raise SpecError(path, f"{key!r} is also the name of a variable")
        return self.parsed(form, path)

    def parsed(self, form: object, path: Where) -> Node:
        """A formula or a number as a tree. Raises `SpecError`."""
        if (number := checks.finite(form)) is not None:
            return constant(form if isinstance(form, int) else number)
        if not isinstance(form, str):
            raise SpecError(path, f"expected a formula such as 'width * height', got {form!r}")
        try:
            return parse_formula(form, self.known, flags=self._flags)
        except ValueError as error:
            raise SpecError(path, str(error)) from None


def in_order(needs: Mapping[str, Collection[str]], block: str, *below: str) -> list[str]:
    """The names, each after those that it needs."""
    try:
        return [key for key in graphlib.TopologicalSorter(needs).static_order() if key in needs]
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise SpecError(
            (block, cycle[0], *below), f"{cycle[0]!r} depends on itself: {' -> '.join(cycle)}"
        ) from None


def _number(node: Node, values: Mapping[str, Any]) -> float | None:
    try:
        result = checks.finite(float(value(node, values)))
    except (TypeError, ValueError):  # an output that is text, or a list
        return None
    # A solver that wants a count refuses 8.0.
    whole = result is not None and abs(result) < 2**53 and _is_whole(node, values)
    return int(result or 0) if whole else result


def _is_whole(node: Node, values: Mapping[str, Any]) -> bool:
    if not node.terms:
        return isinstance(values[node.leaf] if node.names else node.leaf, int)
    raised = node.op == "**" and node.terms[1].op == "constant"  # which is never negative
    if node.op not in _KEEP_WHOLE and not raised:
        return node.op in _MAKE_WHOLE
    return all([_is_whole(term, values) for term in node.terms])  # noqa: C419

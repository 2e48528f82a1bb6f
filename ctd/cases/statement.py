"""A problem with cases as two ordinary problems: that of a simulation, and that of a design.

Whatever a design is judged by is a `Summary` of one quantity over its simulations. The design's
problem has the summaries as its outputs.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ctd._names.spelling import suggestion
from ctd.data.trial import Trial
from ctd.errors import SpecError, Where
from ctd.problem import checks
from ctd.problem.cases import parse_cases
from ctd.problem.expressions import Condition, Node, parse_formula
from ctd.problem.expressions.conditions import excess_of
from ctd.problem.expressions.parsing import OVER_CASES, written
from ctd.problem.expressions.tree import ORDERS, Rms, apply, constant, name
from ctd.problem.forms import parse_variables
from ctd.problem.objectives import parse_objectives
from ctd.problem.scope import in_order
from ctd.problem.spec import Spec
from ctd.problem.variables import Choice

CASE = "ctd.case"  # among a simulation's inputs, the name of its case
_NAME = r"(?:`([^`]+)`|(\w+))"
_AT = re.compile(rf"""'[^']*'|"[^"]*"|{_NAME}\s*@\s*{_NAME}|`[^`]+`""")
_MOST_CURVES = 16  # cases, up to which each one's curve has a model of its own

How = Literal["max", "min", "mean", "farthest", "at"]


@dataclass(frozen=True)
class Summary:
    """A design's value of a simulation's `quantity`: over all cases, or `at` one `case`."""

    quantity: str
    how: How
    case: str = ""
    target: float = 0.0  # that the `farthest` value is farthest from


class CaseProblem:
    """A problem with cases, checked. The arguments are as for `Optimizer`.

    Attributes:
        cases: The values of each case that the problem asks about, by its name.
        summaries: The outputs of a design, by their names.
        simulation: The problem of one simulation, whose variables include the case's values.
        design: The problem of a design.
        simulation_arguments: The arguments of `simulation`.
        design_arguments: The arguments of `design`.
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        objectives: Mapping[str, Any],
        constraints: Sequence[str] = (),
        *,
        cases: object,
        derived: Mapping[str, Any] | None = None,
        robust: str | Mapping[str, Any] | None = None,
        stop_if: str | None = None,
    ) -> None:
        own = parse_variables(variables, None)
        self._variables = [variable.name for variable in own]
        self.cases = parse_cases(cases, self._variables)
        if len({tuple(sorted(map(str, it.items()))) for it in self.cases.values()}) < len(
            self.cases
        ):
            self.cases = {case: values | {CASE: case} for case, values in self.cases.items()}
        self._inputs = list(next(iter(self.cases.values())))
        forms = checks.named(derived, ("derived",)) if derived else {}
        self._known = [*self._variables, *self._inputs, *forms, *objectives]
        self._flags = [
            it.name for it in own if isinstance(it, Choice) and isinstance(it.choices[0], bool)
        ]
        self._formulas = {key: self._parsed(it, ("derived", key)) for key, it in forms.items()}
        in_order({key: node.names for key, node in self._formulas.items()}, "derived")
        self.summaries: dict[str, Summary] = {}
        self._per_simulation = {k: it for k, it in forms.items() if not self._has_summary(name(k))}
        self._per_design: dict[str, Any] = {}
        self._rules: list[str] = []
        self._lower(objectives, constraints, forms)
        self.design_arguments |= {"variables": variables, "robust": robust}
        self.design = Spec(**self.design_arguments)
        if not self.summaries:
            raise SpecError(("cases",), "no objective or constraint depends on the case")
        if all(summary.how == "at" for summary in self.summaries.values()):
            asked = {summary.case for summary in self.summaries.values()}
            self.cases = {case: it for case, it in self.cases.items() if case in asked}
        self.simulation_arguments = self._of_a_simulation(variables, stop_if)
        self.simulation = Spec(**self.simulation_arguments)

    def case_of(self, point: Mapping[str, Any]) -> str | None:
        """The case whose values a simulation's inputs have, if it is one of today's."""
        given = [point.get(key) for key in self._inputs]
        cases = self.cases.items()
        return next(
            (case for case, it in cases if given == [it[key] for key in self._inputs]), None
        )

    def counts(self, trial: Trial) -> bool:
        """Whether a simulation's case is one of today's, by its name and by its values."""
        return trial.case in self.cases and self.cases[trial.case].items() <= trial.point.items()

    def design_of(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """A simulation's inputs, without those of its case."""
        return {key: point[key] for key in self._variables if key in point}

    def _lower(
        self, objectives: Mapping[str, Any], constraints: Sequence[str], forms: Mapping[str, Any]
    ) -> None:
        for each in parse_objectives(objectives):
            how: How = "max" if each.sign > 0 else "min"
            if not self._varies(name(each.name)):
                continue
            if self._has_summary(name(each.name)):
                raise _mixed(("derived", each.name))
            if each.target is None and self._is_misfit(name(each.name)):
                self._per_design[each.name] = written(self._over(name(each.name), how, ()))
            else:
                how = how if each.target is None else "farthest"
                self.summaries[each.name] = Summary(each.name, how, target=each.target or 0.0)
        for key, formula in self._formulas.items():
            if not self._varies(formula):
                lowered = self._summarised(formula, ("derived", key))
                self._per_design[key] = (
                    written(lowered) if self._has_summary(formula) else forms[key]
                )
            elif self._has_summary(formula):
                raise _mixed(("derived", key))
        if isinstance(constraints, str) or not isinstance(constraints, Sequence):
            raise SpecError(("constraints",), f"expected a list of conditions, got {constraints!r}")
        self.design_arguments: dict[str, Any] = {
            "objectives": objectives,
            "constraints": [self._in_every_case(it, at) for at, it in enumerate(constraints)],
            "derived": self._per_design,
        }

    def _in_every_case(self, text: str, at: int) -> str:
        """A constraint in terms of summaries. Its text stays if that already says it."""
        tree = self._parsed(text, path := ("constraints", at), logical=True)
        parts = [part.tree for part in Condition(text, tree).parts()]
        if not self._has_summary(tree) and (self._outputs(tree) or not self._varies(tree)):
            # There an output is an objective, which may not stand bare as a flag does.
            self._rules.append(written(tree) if self._outputs(tree) else text)
        lowered = [self._worst(part, path) for part in parts]
        if [*map(written, lowered)] == [*map(written, parts)]:
            return text if "@" not in text else written(tree)
        return " and ".join(map(written, lowered))

    def _worst(self, condition: Node, path: Where) -> Node:
        varying = [self._varies(side) for side in condition.terms]
        if not any(varying):
            return self._summarised(condition, path)
        if condition.op not in ORDERS or all(varying):
            worst = self._over(excess_of(condition), "max", path, as_worst=True)
            return apply("<" if condition.op in ("<", ">") else "<=", worst, constant(0))
        how: How = "max" if varying[0] == condition.op.startswith("<") else "min"
        sides = [
            self._over(side, how, path, as_worst=True) if varies else self._summarised(side, path)
            for side, varies in zip(condition.terms, varying, strict=True)
        ]
        return apply(condition.op, *sides)

    def _summarised(self, node: Node, path: Where) -> Node:
        """A formula that does not vary by case, with the name of a summary for each in it."""
        if node.op in OVER_CASES:
            return self._over(node.terms[0], OVER_CASES[node.op], path)  # type: ignore[arg-type]
        if node.op == "name" and self._is_at(node.leaf):
            quantity, _, case = node.leaf.partition("@")
            if case not in self.cases:
                raise SpecError(path, f"{case!r} is no case; {suggestion(case, self.cases)}")
            if self._has_summary(name(quantity)):
                raise SpecError(path, f"{quantity!r} is already of all the cases")
            self.summaries[node.leaf] = Summary(quantity, "at", case)
        if not node.terms:
            return node
        return apply(node.op, *[self._summarised(term, path) for term in node.terms])

    def _over(self, node: Node, how: How, path: Where, *, as_worst: bool = False) -> Node:
        """The summary of a formula. A name `as_worst` stands for that, unless it is taken."""
        if self._has_summary(node):
            raise _mixed(path)
        is_plain = node.op == "name" and not isinstance(node.leaf, Rms)
        quantity = node.leaf if is_plain else f"[{written(node).replace('`', '')}]"
        if not is_plain:
            self._per_simulation[quantity] = written(node)
        if self._is_misfit(node):
            each = [self._summarised(name(f"{quantity}@{case}"), path) for case in self.cases]
            if how != "mean":
                return apply(how, *each) if each[1:] else each[0]
            total = parse_formula(" + ".join(map(written, each)))
            return apply("/", total, constant(len(each)))
        summary = Summary(quantity, how)
        is_free = as_worst and self.summaries.get(quantity, summary) == summary
        self.summaries[key := quantity if is_free and is_plain else f"{how}({quantity})"] = summary
        return name(key)

    def _of_a_simulation(self, variables: Mapping[str, Any], stop_if: str | None) -> dict[str, Any]:
        inputs = {}
        for key in self._inputs:
            values = list(dict.fromkeys(case[key] for case in self.cases.values()))
            if len(values) > 1 and all(checks.finite(it) is not None for it in values):
                inputs[key] = {"choices": sorted(values), "ordered": True}
            else:
                inputs[key] = {"choices": values}
        exact = {
            key: {k: it for k, it in form.items() if k != "tolerance"}
            if isinstance(form, Mapping)
            else form
            for key, form in variables.items()
        }
        needed = dict.fromkeys((it.quantity for it in self.summaries.values()), "minimize")
        stated = {"variables": exact | inputs, "objectives": needed, "constraints": self._rules}
        return stated | {"derived": self._per_simulation, "stop_if": stop_if}

    def _parsed(self, text: object, path: Where, *, logical: bool = False) -> Node:
        if not isinstance(text, str):
            if logical:
                raise SpecError(path, f"expected a condition such as 'a + b <= 4', got {text!r}")
            return constant(checks.number(text, path))

        try:
            keys: dict[str, Any] = {"flags": self._flags, "logical": logical, "over_cases": True}
            return parse_formula(with_cases_quoted(text), self._known, **keys)
        except ValueError as error:
            raise SpecError(path, str(error)) from None

    def _is_at(self, key: str) -> bool:
        return "@" in key and key not in self._known

    def _leaves(self, node: Node) -> list[Node]:
        """The names and the summaries in a formula, looking through derived values."""
        if node.op == "name" and node.leaf in self._formulas:
            return self._leaves(self._formulas[node.leaf])
        if node.op == "name" or node.op in OVER_CASES:
            return [node]
        return [leaf for term in node.terms for leaf in self._leaves(term)]

    def _is_summary(self, leaf: Node) -> bool:
        return leaf.op in OVER_CASES or self._is_at(leaf.leaf)

    def _has_summary(self, node: Node) -> bool:
        return any(map(self._is_summary, self._leaves(node)))

    def _outputs(self, node: Node) -> list[Node]:
        own = (it for it in self._leaves(node) if not self._is_summary(it))
        return [it for it in own if it.leaf not in (*self._variables, *self._inputs)]

    def _varies(self, node: Node) -> bool:
        """Whether a formula has a value of its own in each case."""
        return bool(self._outputs(node)) or any(
            it.leaf in self._inputs for it in self._leaves(node)
        )

    def _is_misfit(self, node: Node) -> bool:
        node = self._formulas.get(node.leaf, node)
        return isinstance(node.leaf, Rms) and len(self.cases) <= _MOST_CURVES


def with_cases_quoted(text: str) -> str:
    """A formula in which each `NAME@CASE` is one name."""

    def quoted(found: re.Match[str]) -> str:
        names = [it for it in found.groups() if it]
        return f"`{'@'.join(names)}`" if names else found[0]

    return _AT.sub(quoted, text)


def _mixed(path: Where) -> SpecError:
    return SpecError(
        path,
        "it mixes a value of each case with one of all the cases; "
        "put max(), min() or mean() round the first, or name a case with @",
    )

"""Filters designs by conditions, written like a study's constraints."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ctd.cases.statement import with_cases_quoted
from ctd.problem.checks import suggestion
from ctd.problem.expressions import Condition, Node, parse_formula
from ctd.problem.expressions.arithmetic import value
from ctd.problem.expressions.parsing import OVER_CASES, written
from ctd.problem.expressions.tree import apply, constant
from orchestrator.views.front import ReportedDesign, as_built_names
from orchestrator.views.scoreboard import Scoreboard


def meeting(
    board: Scoreboard, designs: Sequence[ReportedDesign], conditions: Sequence[str]
) -> list[ReportedDesign]:
    """Return the designs that meet every condition. A bad one raises ValueError."""
    known = list(dict.fromkeys([*board.spec.variable_names, *board.output_names, "id", "stage"]))
    known += as_built_names(designs)
    cases, per_case = {}, []
    if board.problem:
        cases = board.problem.cases
        per_case = [*board.simulation_spec.variable_names, *board.simulation_outputs]
        known += [f"{name}@{case}" for name in per_case for case in cases]
        conditions = [with_cases_quoted(text) for text in conditions]
    trees = [
        parse_formula(text, [*known, *per_case], logical=True, over_cases=bool(cases))
        for text in conditions
    ]
    for tree in trees:
        _check_names(tree, known, per_case)

    def meets(design: ReportedDesign) -> bool:
        own = board.designs[design.id].simulations if cases else {}
        by_case = {case: {**(it.outputs or {}), **it.point} for case, it in own.items()}
        values = {
            "id": design.id,
            "stage": design.row.trial.stage,
            **{f"{name}@{case}": it for case in by_case for name, it in by_case[case].items()},
            **design.as_built,
            **design.outputs,
            **design.point,
        }
        settled = (_summarised(tree, values, [*by_case.values()]) for tree in trees)
        return all(_has(values, it) and Condition("", it).holds(values) for it in settled)

    return [design for design in designs if meets(design)]


def _check_names(node: Node, known: Sequence[str], per_case: Sequence[str]) -> None:
    for term in node.terms:
        _check_names(term, *((per_case, ()) if node.op in OVER_CASES else (known, per_case)))
    if node.op != "name" or (name := node.leaf) in known:
        return
    if name in per_case:
        forms = f"max({name}), min({name}), mean({name}) or {name}@CASE"
        raise ValueError(f"{name!r} has a value in each case; write {forms}")
    raise ValueError(
        f"this run has no variable or output {name!r}; {suggestion(name, known)}\n"
        "Text goes in quotes, and a name with spaces or signs in backticks."
    )


def _summarised(node: Node, shown: Mapping[str, Any], cases: Sequence[Mapping[str, Any]]) -> Node:
    """The formula with a number for each value over the cases: the front's own, if it shows one."""
    if node.op not in OVER_CASES:
        terms = [_summarised(term, shown, cases) for term in node.terms]
        return apply(node.op, *terms) if terms else node
    if (own := shown.get(written(node).replace("`", ""))) is not None:
        return constant(own)
    (term,) = node.terms
    each = [value(term, case) if _has(case, term) else math.nan for case in cases]
    return constant(float(getattr(np, OVER_CASES[node.op])(each)))


def _has(values: Mapping[str, Any], node: Node) -> bool:
    """An extra output may be missing from some designs, which then do not meet the condition."""
    return all(values.get(name) is not None for name in node.names)

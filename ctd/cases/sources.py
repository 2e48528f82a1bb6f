"""Earlier studies and estimates of single simulations, as those of designs over their cases."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ctd.cases.guesses import filled, nearness_of, over_cases
from ctd.cases.statement import CaseProblem
from ctd.data.earlier import Row
from ctd.data.sources import placed
from ctd.problem.expressions import Node
from ctd.problem.expressions.tree import apply, constant

_MOST_DESIGNS = 2000  # the latest, as each is compared with all the others


def earlier_designs(problem: CaseProblem, rows: Sequence[Row]) -> list[Row]:
    """A row for each of a study's designs, with its values over that study's own cases.

    Those may have other values than today's. A case that a design did not run in is estimated.
    """
    designs: dict[tuple[Any, ...], dict[Any, dict[str, Any]]] = {}
    nominal = next(iter(problem.cases.values()))
    for row in rows:
        inputs = {name: it for name, it in row["point"].items() if name in nominal}
        case = row.get("case") or problem.case_of(inputs) or tuple(inputs.values())
        point = problem.cases.get(row.get("case", ""), nominal) | row["point"]
        own = designs.setdefault(tuple(problem.design_of(point).items()), {})
        own.setdefault(case, problem.simulation.extended(point, row["outputs"]))
    points = [dict(key) for key in designs][-_MOST_DESIGNS:]
    places = placed(problem.design.space, points)
    found = [
        Row(point=it, outputs={}) for it, x in zip(points, places, strict=True) if x is not None
    ]
    if not found:
        return found
    results = [designs[tuple(row["point"].items())] for row in found]
    cases = list(dict.fromkeys(case for own in results for case in own))
    nearness = nearness_of(np.array([x for x in places if x is not None]))
    for key, summary in problem.summaries.items():
        cells = [[own.get(case, {}).get(summary.quantity) for case in cases] for own in results]
        known = np.array(cells, float)
        have = np.flatnonzero(~np.isnan(known).all(1))
        if not len(have) or (summary.how == "at" and summary.case not in cases and cases[1:]):
            continue
        values = filled(known[have], nearness[have][:, have])[0]
        column = cases.index(summary.case) if summary.case in cases else 0
        for at, value in zip(have, over_cases(summary, values, column).tolist(), strict=True):
            found[at]["outputs"][key] = value
    return found


def design_estimates(problem: CaseProblem, estimates: Mapping[str, Node]) -> dict[str, Node]:
    """A formula for each value over the cases that follows from the estimates and the variables."""
    spec, found = problem.simulation, {}
    for key, summary in problem.summaries.items():
        formula = spec.formula(summary.quantity).replacing(estimates)
        if not set(formula.names) <= set(spec.variable_names):
            continue
        cases = [problem.cases[summary.case]] if summary.case else problem.cases.values()
        each = [formula.replacing({n: constant(it) for n, it in case.items()}) for case in cases]
        if summary.how in ("max", "min"):
            found[key] = apply(summary.how, *each)
        else:  # the farthest from a target jumps, and is as well guessed by the mean
            found[key] = apply("/", _sum(each), constant(len(each)))
    return found


def _sum(terms: Sequence[Node]) -> Node:
    """Added in halves, which keeps the tree shallow."""
    half = len(terms) // 2
    return apply("+", _sum(terms[:half]), _sum(terms[half:])) if half else terms[0]

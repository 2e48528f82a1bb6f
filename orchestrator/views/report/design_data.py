"""Every design as plain data, for the page's table, filters and marks."""

from typing import Any

import numpy as np

from ctd.analysis.front import gains
from ctd.data.pareto import meets_thresholds, tied
from ctd.problem.variables import Choice
from orchestrator.views.front import (
    ReportedDesign,
    as_built_names,
    beating_baseline,
    nearest_miss,
)
from orchestrator.views.margins import Constraints, at_bounds, plain
from orchestrator.views.report.analysis import Analysis
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import Titles, compared

_SIGNS = {"lower": "≥ ", "upper": "≤ "}  # before a value that is not final


def constants(board: Scoreboard) -> dict[str, Any]:
    """Return the variables that have one value, both in the study and in every design."""
    return {
        it.name: board.rows[0].trial.point[it.name]
        for it in board.spec.space.variables
        if isinstance(it, Choice) and it.size == 1 and board.rows
        if all(it.contains(row.trial.point.get(it.name)) for row in board.rows)
    }


def design_data(analysis: Analysis) -> dict[str, Any]:
    """Return the designs, the names of their values, and what the marks are worked out from."""
    board, front, baseline = analysis.board, analysis.front, analysis.baseline
    spec, constraints, titles = board.spec, Constraints(board), Titles(board)
    built, m = as_built_names(front), len(spec.objectives)
    outputs = [*board.output_names[:m], *built, *board.output_names[m:]]
    nominal = {name: f"nominal {name}" for name in board.objective_names if built}
    fixed = constants(board)
    variables = [name for name in spec.variable_names if name not in fixed]
    on_front, counted = {design.id for design in front}, set(board.counted()[0])
    marks = dict.fromkeys(beating_baseline(board, front), "beats baseline")
    marks |= {miss.id: "nearest miss"} if (miss := nearest_miss(board)) else {}
    marks |= {baseline.id: "baseline"} if baseline else {}

    def as_data(design: ReportedDesign) -> dict[str, Any]:
        trial, values = design.row.trial, {**design.outputs, **design.as_built}
        is_whole, bounds = board.is_whole(trial), at_bounds(spec, design.point)
        standing = "dominated" if design.index in counted else "ruled out"
        standing = "front" if design.id in on_front else standing
        # What was observed is not compared with the baseline's robust value, or the model's mean.
        is_like = design.id in on_front or design is baseline
        is_like |= not (spec.robustness or board.record.noisy)
        gain = (
            gains(spec, baseline.trial, design.trial) if baseline and is_whole and is_like else {}
        )
        margins = constraints.margins(design.point, design.outputs if is_whole else {})
        broken = constraints.broken_by(design.trial)
        return {
            "id": design.id,
            "stage": trial.stage,
            "standing": standing if trial.status == "ok" else trial.status,
            "mark": marks.get(design.id),
            "outputs": [values.get(name) for name in outputs],
            "sd": [design.uncertainty.get(name) for name in outputs],
            "signs": [_SIGNS.get((trial.bounds or {}).get(name, ""), "") for name in outputs],
            "gains": [gain.get(name) for name in board.objective_names if baseline],
            "margins": list(margins.values()),
            "broken": [text in broken for text in margins],
            "point": [design.point.get(name) for name in variables],
            "bounds": [bounds.get(name) for name in variables],
            "cases": [(trial.governing or {}).get(name) for name in board.governed_names],
        }

    losses = tied(np.array([spec.losses(it.outputs, it.robust) for it in front]).reshape(-1, m))
    ranked = zip(front, losses.tolist(), meets_thresholds(losses, spec.thresholds), strict=True)
    return {
        "designs": [as_data(design) for design in analysis.designs.values()],
        "front": [{"id": it.id, "losses": own, "wanted": bool(meets)} for it, own, meets in ranked],
        "first": next((design.id for design in analysis.marked), None),
        "baseline": baseline and baseline.id,
        "objectives": board.objective_names,
        "descending": spec.objectives[0].sign < 0,
        "outputs": outputs,
        "titles": [nominal.get(name, titles[name]) for name in outputs],
        "searched": [name in spec.searched or name in built for name in outputs],
        "gains": [compared(it, robust=bool(built)) for it in spec.objectives if baseline],
        "governed": [titles[name] for name in board.governed_names],
        "variables": variables,
        "constraints": [plain(text) for text in constraints.conditions],
    }

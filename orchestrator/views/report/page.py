"""Fills in the report's page. Everything it needs is inside it, Plotly included."""

import json
import time
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from ctd.analysis.front import gains
from ctd.problem.variables import Choice, Variable
from orchestrator import wording
from orchestrator.views.front import (
    ReportedDesign,
    as_built_names,
    beating_baseline,
    pick,
    robust_legend,
    why_empty,
)
from orchestrator.views.margins import Constraints, at_bounds, ranges
from orchestrator.views.outlook import outlook
from orchestrator.views.report.analysis import Analysis
from orchestrator.views.report.failures import causes
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.status import status_of

_VIEW_NAMES = {"front_3d": "3D", "front_parallel": "Parallel", "front_pairs": "Pairs"}


def render(analysis: Analysis, folder: Path) -> str:
    board, figures = analysis.board, analysis.figures
    assets = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        name: getattr(wording, name)
        for name in ("count", "duration", "headline", "printable_lines", "show")
    }
    parallel = len(board.spec.objectives) > 3 and bool(analysis.front)
    views = {"front": "Parallel" if parallel else "Pairs", **_VIEW_NAMES}
    model = analysis.model
    drawn = {name: it.to_dict() for name, it in figures.items()} | analysis.panels
    data = {"figures": drawn, **_designs(analysis)}
    return environment.from_string((assets / "page.html.j2").read_text("utf-8")).render(
        board=board,
        status=status_of(board),
        front=analysis.front,
        robust_legend=robust_legend(board) if as_built_names(analysis.front) else None,
        why_empty=why_empty(board),
        outside=analysis.cloud.outside() if "front" in figures and not parallel else 0,
        penalised=analysis.cloud.penalised,
        outlook=outlook(board),
        analysis=analysis,
        figures=drawn,
        constants={
            it.name: board.rows[0].trial.point[it.name]
            for it in board.spec.space.variables
            if _is_constant(board, it)
        },
        ranges=ranges(board.spec),
        views={name: title for name, title in views.items() if name in figures},
        fits=[] if isinstance(model, str) else model[0],
        no_model=model if isinstance(model, str) else None,
        fallbacks=[row.trial for row in board.rows if row.trial.fallback],
        causes=causes(board.history, folder),
        study=json.dumps(board.study, indent=2, ensure_ascii=False),
        written=time.strftime("%Y-%m-%d %H:%M %Z"),
        css=(assets / "page.css").read_text("utf-8"),
        script=(assets / "page.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
        # Inside a script element only "<" can end the data early.
        data=to_json_plotly(data, engine="json").replace("<", "\\u003c"),
    )


def _is_constant(board: Scoreboard, variable: Variable) -> bool:
    """Return whether every design has the one value that the study gives it."""
    if not isinstance(variable, Choice) or variable.size > 1:
        return False
    return bool(board.rows) and all(
        variable.contains(row.trial.point.get(variable.name)) for row in board.rows
    )


def _designs(analysis: Analysis) -> dict[str, Any]:
    """Every design, for the table and for the panel beside the front."""
    board = analysis.board
    picks = pick(board, analysis.front)
    front = {design.index: design for design in analysis.front}
    counted = set(board.counted()[0])
    built, m = as_built_names(analysis.front), len(board.spec.objectives)

    def beside(outputs: list[Any], more: list[Any]) -> list[Any]:
        """Robust values follow the objectives."""
        return [*outputs[:m], *more, *outputs[m:]]

    variables = [it.name for it in board.spec.space.variables if not _is_constant(board, it)]
    constraints, better = Constraints(board), beating_baseline(board, analysis.front)
    baseline = analysis.baseline
    shown = {baseline.index: baseline} | front if baseline else front
    designs = []
    for at, row in ((at, board.rows[at]) for at in sorted(board.latest.values())):
        design = shown.get(at) or ReportedDesign(at, row, row.trial.outputs or {}, {})
        standing = "front" if at in front else "dominated" if at in counted else "ruled out"
        is_whole = board.is_whole(row.trial)
        # A nominal value is not compared with the baseline's robust one.
        is_like = baseline and is_whole and (at in shown or not board.spec.robustness)
        gain = gains(board.spec, baseline.trial, design.trial) if baseline and is_like else {}
        margins = constraints.margins(design.point, design.outputs if is_whole else {})
        marks = ["baseline"] * bool(baseline and design.id == baseline.id)
        marks += ["beats baseline"] * (design.id in better)
        governing = (row.trial.governing or {}) if is_whole else {}
        designs.append(
            {
                "id": design.id,
                "stage": row.trial.stage,
                "standing": standing if row.trial.status == "ok" else row.trial.status,
                "marks": picks.labels(design) + marks,
                "gains": [gain.get(name) for name in board.objective_names if baseline],
                "margins": list(margins.values()),
                "bounds": [at_bounds(board.spec, design.point).get(name) for name in variables],
                "outputs": beside(
                    [design.outputs.get(name) for name in board.output_names],
                    [design.as_built.get(name) for name in built],
                ),
                "sd": beside(
                    [design.uncertainty.get(name) for name in board.output_names],
                    [None] * len(built),
                ),
                "point": [design.point.get(name) for name in variables],
                "cases": [governing.get(name) for name in board.governed_names],
            }
        )
    return {
        "designs": designs,
        "outputs": beside(board.output_names, built),
        "variables": variables,
        "governed": board.governed_names,
        "gains": board.objective_names if baseline else [],
        "constraints": list(constraints.conditions),
        "baseline": baseline and baseline.id,
        "signs": [objective.sign for objective in board.spec.objectives],
        "compromise": picks.compromise,
    }

"""Fills in the report's page. Everything it needs is inside it, Plotly included."""

import json
import time
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from orchestrator import wording
from orchestrator.views.front import ReportedDesign, as_built_names, pick, robust_legend, why_empty
from orchestrator.views.outlook import outlook
from orchestrator.views.report.analysis import Analysis
from orchestrator.views.report.failures import causes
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
    data = {"figures": {name: it.to_dict() for name, it in figures.items()}, **_designs(analysis)}
    return environment.from_string((assets / "page.html.j2").read_text("utf-8")).render(
        board=board,
        status=status_of(board),
        front=analysis.front,
        robust_legend=robust_legend(board.spec) if as_built_names(analysis.front) else None,
        why_empty=why_empty(board),
        outside=analysis.cloud.outside() if "front" in figures and not parallel else 0,
        penalised=analysis.cloud.penalised,
        outlook=outlook(board),
        figures=figures,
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

    designs = []
    for at, row in enumerate(board.rows):
        design = front.get(at) or ReportedDesign(at, row, row.trial.outputs or {}, {})
        standing = "front" if at in front else "dominated" if at in counted else "ruled out"
        designs.append(
            {
                "id": design.id,
                "stage": row.trial.stage,
                "standing": standing if row.trial.status == "ok" else row.trial.status,
                "marks": picks.labels(design),
                "outputs": beside(
                    [design.outputs.get(name) for name in board.output_names],
                    [design.as_built.get(name) for name in built],
                ),
                "sd": beside(
                    [design.uncertainty.get(name) for name in board.output_names],
                    [None] * len(built),
                ),
                "point": [design.point.get(name) for name in board.spec.variable_names],
            }
        )
    return {
        "designs": designs,
        "outputs": beside(board.output_names, built),
        "variables": board.spec.variable_names,
        "signs": [objective.sign for objective in board.spec.objectives],
        "compromise": picks.compromise,
    }

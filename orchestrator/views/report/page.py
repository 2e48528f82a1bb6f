"""Fills in the report's page. Everything it needs is inside it, Plotly included."""

import base64
import json
import time
import zlib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from orchestrator import wording
from orchestrator.views.front import as_built_names, robust_legend
from orchestrator.views.margins import plain, ranges
from orchestrator.views.outlook import outlook
from orchestrator.views.report.analysis import Analysis
from orchestrator.views.report.design_data import constants, design_data
from orchestrator.views.report.failures import causes
from orchestrator.views.report.style import Figure
from orchestrator.views.status import status_of

_VIEW_NAMES = {"front_3d": "3D", "front_parallel": "Parallel", "front_pairs": "Pairs"}
_SCRIPTS = ("choice.js", "plots.js", "tables.js", "page.js")


def render(analysis: Analysis, folder: Path) -> str:
    board, figures, model = analysis.board, analysis.figures, analysis.model
    assets = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        name: getattr(wording, name)
        for name in ("count", "duration", "headline", "printable_lines", "show")
    } | {"plain": plain, "prose": _prose}
    parallel = len(board.spec.objectives) > 3 and bool(analysis.front)
    views = {"front": "Parallel" if parallel else "Pairs", **_VIEW_NAMES}
    data = design_data(analysis) | {
        "figures": {name: _without_hovers(figure) for name, figure in figures.items()},
        "hovers": dict(zip(analysis.cloud.ids.tolist(), analysis.cloud.hovers, strict=True)),
        "own": {number: _packed(own) for number, own in analysis.own_figures()},
        "written": (now := time.time()),
    }
    return environment.from_string((assets / "page.html.j2").read_text("utf-8")).render(
        board=board,
        status=status_of(board),
        front=analysis.front,
        robust_legend=robust_legend(board) if as_built_names(analysis.front) else None,
        outside=analysis.cloud.outside() if "front" in figures and not parallel else 0,
        outlook=outlook(board),
        analysis=analysis,
        figures=figures,
        constants=constants(board),
        ranges=ranges(board.spec),
        views={name: title for name, title in views.items() if name in figures},
        model=None if isinstance(model, str) else model,
        fallbacks=[row.trial for row in board.rows if row.trial.fallback],
        causes=causes(board.history, folder),
        study=json.dumps(board.study, indent=2, ensure_ascii=False),
        written=time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(now)),
        css=(assets / "page.css").read_text("utf-8"),
        script="\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS),
        plotly=get_plotlyjs(),
        # Inside a script element only "<" can end the data early.
        data=to_json_plotly(data, engine="json").replace("<", "\\u003c"),
    )


def _prose(text: str) -> Markup:
    """A message, with what it has between backticks set as code."""
    parts = enumerate(wording.printable(text).split("`"))
    return Markup().join(Markup("<code>{}</code>").format(it) if at % 2 else it for at, it in parts)


def _without_hovers(figure: go.Figure | Figure) -> go.Figure | Figure:
    """The page holds each design's tooltip once, and finds it by the id that a point carries."""
    if isinstance(figure, go.Figure):
        return figure
    traces = (it | {"hovertext": None} if "customdata" in it else it for it in figure["data"])
    return figure | {"data": list(traces)}


def _packed(figures: Mapping[str, Any]) -> str:
    """One design's figures, which the page unpacks when that design is chosen."""
    text = to_json_plotly(figures, engine="json")
    return base64.b64encode(zlib.compress(text.encode())).decode()

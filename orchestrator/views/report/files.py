"""Writes the report and the picture of the front."""

from pathlib import Path

from orchestrator.file_systems import replace_file
from orchestrator.views.report.analysis import Analysis
from orchestrator.views.report.page import render
from orchestrator.views.report.picture import draw_front
from orchestrator.views.scoreboard import Scoreboard

REPORT = "report.html"
PICTURE = "front.png"


def write_report(board: Scoreboard, folder: Path, to: Path | None = None) -> Path:
    """Write both files into the run folder, or only the report `to` a path. Return its path."""
    analysis = Analysis(board)
    path = to or folder / REPORT
    replace_file(path, render(analysis, folder))
    if to is None:
        replace_file(folder / PICTURE, draw_front(board, analysis.cloud))
    return path

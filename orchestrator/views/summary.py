"""What `ctd run` prints when it ends."""

import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from orchestrator.journal import read_history
from orchestrator.journal.versions import version_warning
from orchestrator.views.front import (
    Picks,
    ReportedDesign,
    baseline_words,
    best_first,
    pick,
    reported_front,
    why_empty,
)
from orchestrator.views.front_text import front_lines
from orchestrator.views.mlflow.bookmark import Bookmark
from orchestrator.views.outlook import outlook
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.status import status_of
from orchestrator.views.trust import trust_lines
from orchestrator.wording import count, duration, headline, print_lines, printable, show

_DESIGNS_SHOWN = 15
_WIDTH_OF_A_LOG = 120


def print_summary(folder: str | os.PathLike[str]) -> None:
    """Print the front, where the files are, and how to open the run in MLflow."""
    board = Scoreboard(read_history(folder))
    print_lines(
        [*_outcome(board, folder), "", *_front(board), "", *_next_steps(board, Path(folder))]
    )


def _outcome(board: Scoreboard, folder: str | os.PathLike[str]) -> list[str]:
    status = status_of(board)
    causes = ", ".join(f"{group.count} {group.cause}" for group in status.failures)
    lines = [
        f"{printable(status.name)} {status.state}: {count(status.evaluations, 'evaluation')} in "
        + duration(status.elapsed_seconds)
        + (f" (failed: {printable(causes)})." if causes else ".")
    ]
    if status.reason:
        lines.append(headline(status.reason, 400))
    if status.reference_point and status.hypervolume is not None:
        pairs = zip(board.spec.objectives, status.reference_point.values(), strict=True)
        reference = ", ".join(
            f"{printable(it.name)} = {show(value)}{'' if it.target is None else ' from its target'}"
            for it, value in pairs
        )
        lines.append(f"Hypervolume {show(status.hypervolume)}, measured from {reference}.")
    lines += [f"The source {printable(line)}" for line in trust_lines(status.sources)]
    if warning := version_warning(board.history, shlex.quote(str(folder))):
        lines.append(f"Warning: {printable(warning)}")
    return lines


def _front(board: Scoreboard) -> list[str]:
    front = best_first(board, reported_front(board))
    if not front:
        return [
            printable(it)
            for it in (f"The front is empty. {why_empty(board)}", *baseline_words(board, front))
        ]
    picks = pick(board, front)
    shown = _spread(front, picks)
    part = f", {len(shown)} of them shown" if len(shown) < len(front) else ""
    width = shutil.get_terminal_size((_WIDTH_OF_A_LOG, 24)).columns
    lines = [f"The front has {count(len(front), 'design')}{part}:"]
    lines += front_lines(board, shown, picks, width)
    lines += ["", printable(" ".join(words))] if (words := baseline_words(board, front)) else []
    if board.history.state == "finished":
        lines += ["", outlook(board).verdict]
    return lines


def _spread(front: Sequence[ReportedDesign], picks: Picks) -> list[ReportedDesign]:
    """The marked designs, and others evenly spaced along the front."""
    if len(front) <= _DESIGNS_SHOWN:
        return list(front)
    steps = _DESIGNS_SHOWN - 1
    spaced = {round(step * (len(front) - 1) / steps) for step in range(steps + 1)}
    return [design for at, design in enumerate(front) if at in spaced or picks.labels(design)]


def _next_steps(board: Scoreboard, folder: Path) -> list[str]:
    if folder.is_absolute() and folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())
    where = printable(shlex.quote(str(folder)))
    # `make run` and scripts call the command by its path, from an environment that is not active.
    beside = Path(sys.executable).with_name("ctd")
    ctd = "ctd" if shutil.which("ctd") or not beside.exists() else shlex.quote(_nearby(beside))
    bookmark = Bookmark.read(folder)
    if bookmark and (bookmark.tracking_uri or "").startswith("http"):
        mlflow = bookmark.charts(bookmark.tracking_uri or "")
    else:
        mlflow = f"{ctd} ui {where}"
    if bookmark is None or bookmark.steps < len(board.rows):
        mlflow += "   (behind the journal; the same `ctd run` brings it level)"
    steps = {
        "Tables": printable(f"{folder / 'front.csv'}, {folder / 'evaluations.csv'}"),
        "Report": printable(str(folder / "report.html")),
        "Choose": f"{ctd} front {where}",
        "MLflow": mlflow,
    }
    if not (folder / "report.html").exists():
        steps["Report"] = f"{ctd} report {where}"
    return [f"{label}  {text}" for label, text in steps.items()]


def _nearby(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)

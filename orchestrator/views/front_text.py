"""The front as a table for a terminal."""

from collections.abc import Sequence

from rich.cells import cell_len

from ctd.problem.checks import suggestion
from orchestrator.views.front import (
    Picks,
    ReportedDesign,
    beating_baseline,
    gains,
    reported_baseline,
    robust_legend,
)
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import Titles
from orchestrator.wording import count, estimate, printable, shorten, show

Column = list[str]  # its heading, and then its cells

_FEWEST_VARIABLES = 3  # that are shown however narrow the terminal is


def front_lines(
    board: Scoreboard,
    front: Sequence[ReportedDesign],
    picks: Picks,
    width: int | None = None,
    names: Sequence[str] = (),
) -> list[str]:
    """Return the designs as an aligned table, less its last columns if it is wider than `width`.

    Its columns are the objectives, the variables and the constrained outputs, or those of the
    `names`, which may hold several between commas. An unknown name raises ValueError.
    """
    every = _columns(board, front)
    if names:
        wanted = [part for it in names for part in ([it] if it in every else it.split(","))]
        wanted = [name if name in every else name.strip() for name in wanted]
        for name in (name for name in wanted if name not in every):
            raise ValueError(f"the front has no column {name!r}; {suggestion(name, every)}")
        essential = len(wanted)
        columns = [[printable(name), *every[name][1:]] for name in wanted if name != "id"]
    else:
        first = _with_companions(board.objective_names, every) + _present(["chance"], every)
        wanted = [*first, *board.spec.variable_names, *_with_companions(board.spec.searched, every)]
        essential = len(first) + _FEWEST_VARIABLES
        columns = [every[name] for name in dict.fromkeys(wanted)]
    columns.insert(0, ["id", *(str(design.id) for design in front)])
    marks = ["", *_marks(board, front, picks)]

    widths = [max(map(cell_len, column)) for column in columns]
    room = width - max(map(cell_len, marks)) if width else float("inf")
    shown = len(columns)
    while shown > 1 + essential and sum(widths[:shown]) + 2 * shown > room:
        shown -= 1
    aligned = [
        [" " * (size - cell_len(cell)) + cell for cell in column]
        for column, size in zip(columns[:shown], widths, strict=False)
    ]
    lines = ["  ".join(cells).rstrip() for cells in zip(*aligned, marks, strict=True)]
    if shown < len(columns):
        more = count(len(columns) - shown, "more column")
        lines.append(f"({more} in front.csv; `ctd front --columns` chooses among them)")
    if any(design.uncertainty for design in front):
        lines.append("Values are the model's means ± one standard deviation.")
    if any(design.robust for design in front):
        lines.append(robust_legend(board))
    return lines


def _columns(board: Scoreboard, front: Sequence[ReportedDesign]) -> dict[str, Column]:
    """Every column that can be shown, by its name in front.csv."""
    titles, gained = Titles(board), gains(board, front)
    found = {"id": [""], "stage": ["stage", *(printable(it.row.trial.stage) for it in front)]}
    for name in board.spec.variable_names:
        cells = [name, *(design.point.get(name) for design in front)]
        found[name] = [shorten(show(cell), 40) for cell in cells]
    senses = {it.name: f" ({it.aim})" for it in board.spec.objectives}
    for name in dict.fromkeys([*board.spec.searched, *board.output_names]):
        heading = shorten(printable(titles[name]), 40) + senses.get(name, "")
        found[name] = [heading, *(_output(design, name) for design in front)]
    for name in board.governed_names:
        cases = ((design.row.trial.governing or {}).get(name, "") for design in front)
        found[f"case/{name}"] = ["in case", *(shorten(printable(case), 40) for case in cases)]
    is_robust = any(design.robust for design in front)
    for objective in board.spec.objectives:
        name = objective.name
        if is_robust:
            heading = "robust" if objective.target is None else "robust distance"
            found[f"robust/{name}"] = [heading, *(show((it.robust or {})[name]) for it in front)]
        if any(gain.get(name) is not None for gain in gained):
            heading = "robust gain" if is_robust else "gain"
            found[f"gain/{name}"] = [heading, *(f"{gain[name]:+.1%}" for gain in gained)]
    if any(design.chance is not None for design in front):
        found["chance"] = ["chance", *(f"{design.chance:.1%}" for design in front)]
    return found


def _with_companions(names: Sequence[str], every: dict[str, Column]) -> list[str]:
    """Each name, followed by those of its governing case, its robust value and its gain."""
    kinds = ("", "case/", "robust/", "gain/")
    return _present([kind + name for name in names for kind in kinds], every)


def _present(names: Sequence[str], every: dict[str, Column]) -> list[str]:
    return [name for name in names if name in every]


def _marks(board: Scoreboard, front: Sequence[ReportedDesign], picks: Picks) -> list[str]:
    standings = dict.fromkeys(beating_baseline(board, front), "beats baseline")
    if baseline := reported_baseline(board):
        standings[baseline.id] = "baseline"
    marks = ([*picks.labels(design), standings.get(design.id)] for design in front)
    return [printable(", ".join(filter(None, each))) for each in marks]


def _output(design: ReportedDesign, name: str) -> str:
    if name in design.uncertainty:
        return estimate(design.outputs[name], design.uncertainty[name])
    return show(design.outputs.get(name))

"""evaluations.csv and front.csv."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orchestrator.file_systems import replace_file
from orchestrator.journal import Row
from orchestrator.journal.stop_note import stop_note
from orchestrator.views.front import ReportedDesign, as_built_names, gains, reported_front
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.spreadsheet import to_csv

if TYPE_CHECKING:
    import pandas as pd

EVALUATIONS = "evaluations.csv"
FRONT = "front.csv"

_OWN_COLUMNS = ("id", "status", "stage", "attempts", "log_ei", "hypervolume", "error")


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[list[Any]]

    def write(self, path: Path) -> None:
        replace_file(path, to_csv(self.columns, self.rows))

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(self.rows, columns=self.columns)
        gained = [
            name for name in self.columns if name.startswith("gain/") and frame[name].isna().all()
        ]
        return frame.astype(dict.fromkeys(["log_ei", "hypervolume", *gained], float))


def write_tables(board: Scoreboard, folder: Path) -> None:
    evaluations_table(board).write(folder / EVALUATIONS)
    front_table(board, reported_front(board)).write(folder / FRONT)


def evaluations_table(board: Scoreboard) -> Table:
    """Return a row for each simulation, in the order they finished."""
    names = (board.simulation_spec.variable_names, _apart(board, board.simulation_outputs))
    rows = [
        _cells(board, at, row, row.trial.outputs or {}, *names)
        for at, row in enumerate(board.simulations)
    ]
    return Table(_columns(board, *names), rows)


def front_table(board: Scoreboard, front: Sequence[ReportedDesign]) -> Table:
    """Return the front's rows. Each of the model's means is followed by its sd and observation."""
    modelled = [name for name in board.output_names if any(name in it.uncertainty for it in front)]
    variables, outputs = board.spec.variable_names, _apart(board, board.output_names)
    rows = [
        _cells(board, design.index, design.row, design.outputs, variables, outputs)
        + [design.uncertainty.get(name) for name in modelled]
        + [(design.row.trial.outputs or {}).get(name) for name in modelled]
        + [*design.as_built.values(), *gain.values()]
        + [(design.row.trial.governing or {}).get(name) for name in board.governed_names]
        for design, gain in zip(front, gains(board, front), strict=True)
    ]
    more = [f"{kind}/{name}" for kind in ("sd", "observed") for name in modelled]
    more += as_built_names(front)
    more += [f"gain/{name}" for name in board.objective_names if board.baseline_design]
    more += [f"case/{name}" for name in board.governed_names]
    return Table(_columns(board, variables, outputs + more), rows)


def _cells(
    board: Scoreboard,
    index: int,
    row: Row,
    outputs: Mapping[str, Any],
    variable_names: Sequence[str],
    output_names: Sequence[str],
) -> list[Any]:
    trial = row.trial
    own = (trial.id, trial.status, trial.stage, len(row.attempts), trial.log_ei)
    return [
        *own,
        board.hypervolumes[index],
        stop_note(trial.bounds) if trial.status == "stopped" else row.error,
        *((trial.design, trial.case) if board.problem else ()),
        *(trial.point.get(name) for name in variable_names),
        *(outputs.get(name) for name in output_names),
    ]


def _apart(board: Scoreboard, outputs: Sequence[str]) -> list[str]:
    """A variable that is an objective has one column."""
    variables = set(board.objective_names) & set(board.spec.variable_names)
    return [name for name in outputs if name not in variables]


def _columns(board: Scoreboard, variables: Sequence[str], outputs: Sequence[str]) -> list[str]:
    wanted = [*(("x", name) for name in variables), *(("y", name) for name in outputs)]
    spelled = {name for _, name in wanted}
    columns = dict.fromkeys(_OWN_COLUMNS + (("design", "case") if board.problem else ()))
    for prefix, name in wanted:
        column = name
        while column in columns or (column != name and column in spelled):
            column = f"{prefix}/{column}"
        columns[column] = None
    return list(columns)

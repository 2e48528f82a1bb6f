"""What MLflow gets beside the metrics of each step: watched outputs, the front and the model."""

import contextlib
import json
import tempfile
from pathlib import Path

from mlflow.entities import Metric
from mlflow.tracking import MlflowClient

from evaluators.command import SO_FAR
from orchestrator.journal.file import plain
from orchestrator.views.front import beating_baseline, reported_front
from orchestrator.views.logs import progress_of
from orchestrator.views.mlflow.keys import Keys
from orchestrator.views.mlflow.model import save_model
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import front_table

FRONT_TABLE = "front.json"
MODEL = "model"

_MOST_CURVES = 4  # outputs of one design, those that `stop_if` names first
_LOGGED_TABLES = "mlflow.loggedArtifacts"  # the tag by which MLflow's UI finds tables


class Curves:
    """The outputs so far of each watched design, as `so_far/NAME/ID` against its milliseconds."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sent: dict[int, int] = {}  # each design's latest step
        self._rows = 0

    def new(self, board: Scoreboard, known: set[str]) -> list[Metric]:
        """Return the points that have not been given yet. `known` are the run's metrics."""
        evaluator, found = board.record.evaluator, []
        if not (evaluator.stop_if or evaluator.watch):
            return []
        for row in board.simulations[self._rows :]:
            is_sent = row.trial.id not in self._sent and any(
                key.startswith("so_far/") and key.endswith(f"/{row.trial.id}") for key in known
            )
            for attempt in (it for it in row.attempts[-1:] if it.logs and not is_sent):
                with contextlib.suppress(OSError, ValueError):
                    looks = json.loads((self._folder / str(attempt.logs) / SO_FAR).read_bytes())
                    found += self._points(board, row.trial.id, attempt.started, looks)
        self._rows = len(board.rows)
        for design in board.history.running:
            if running := design.running:
                progress = progress_of(self._folder, board.history, design.trial.id, running)
                looks = [(progress.get("seconds", 0), progress.get("values", {}))]
                found += self._points(board, design.trial.id, running.started, looks)
        return found

    def _points(self, board: Scoreboard, design: int, started: float, looks: list) -> list[Metric]:
        text, found = board.record.evaluator.stop_if or "", []
        for seconds, values in looks:
            if values and (step := int(seconds * 1000)) > self._sent.get(design, -1):
                self._sent[design] = step
                names = sorted(values, key=lambda name: name not in text)[:_MOST_CURVES]
                keys, at = Keys("so_far", sorted(values)), int((started + seconds) * 1000)
                found += [
                    Metric(f"{keys.key(n)[:230]}/{design}", values[n], at, step) for n in names
                ]
        return found


def log_results(client: MlflowClient, run_id: str, board: Scoreboard) -> None:
    """Log a finished run's front, as a table for MLflow's UI, and its model."""
    if not board.model_warning:  # the default model's front would pass for the run's own
        front = reported_front(board)
        table, better = front_table(board, front), beating_baseline(board, front)
        columns, rows = table.columns, table.rows
        if board.baseline_design:
            columns = [*columns, "beats baseline"]
            rows = [[*row, design.id in better] for row, design in zip(rows, front, strict=True)]
        # Not `log_table`, which appends to what is there, and rounds.
        client.log_text(run_id, json.dumps(plain({"columns": columns, "data": rows})), FRONT_TABLE)
        client.set_tag(run_id, _LOGGED_TABLES, json.dumps([{"path": FRONT_TABLE, "type": "table"}]))
    if not board.model_warning and sum(row.trial.status == "ok" for row in board.rows) > 1:
        with tempfile.TemporaryDirectory() as scratch:
            save_model(board, Path(scratch, MODEL), check=False)
            client.log_artifacts(run_id, str(Path(scratch, MODEL)), MODEL)

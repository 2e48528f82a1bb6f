"""Checks MLflow against the journal, for tests and benchmarks."""

import os
from collections import Counter

from orchestrator.journal import read_history
from orchestrator.offline import keep_mlflow_offline
from orchestrator.views.mlflow import payload
from orchestrator.views.mlflow.destination import Destination
from orchestrator.views.scoreboard import Scoreboard


def differences(folder: str | os.PathLike[str], tracking_uri: str | None = None) -> list[str]:
    """Return every way in which MLflow departs from the journal; nothing if they are level."""
    keep_mlflow_offline()
    from mlflow.tracking import MlflowClient

    from orchestrator.views.mlflow.store import find_runs, folds_names, stored_metrics

    destination = Destination.of(folder, tracking_uri)
    if destination.database and not destination.database.exists():
        return [f"{destination.database} does not exist"]
    board = Scoreboard(read_history(folder))
    client = MlflowClient(destination.uri)
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    runs = find_runs(client, experiments, board.history.run_id)
    if len(runs) != 1:
        return [f"MLflow has {len(runs)} runs for this journal"]
    (run,) = runs

    found = []
    if run.info.status != (status := payload.run_status(board.history.state)):
        found.append(f"the status is {run.info.status}, not {status}")
    for key, text in payload.tags(board).items():
        if run.data.tags.get(key) != text:
            found.append(f"the tag {key} is {run.data.tags.get(key)!r}, not {text!r}")
    fold = payload.has_look_alikes(board) and folds_names(client, run.info.experiment_id)
    expected = payload.metrics(board, fold=fold)
    seen: Counter[tuple[str, int]] = Counter()
    for key in (key for key in run.data.metrics if not key.startswith("so_far/")):
        for step, value in stored_metrics(client, run, key):
            seen[key, step] += 1
            if (key, step) not in expected:
                found.append(f"{key} at step {step} is not in the journal")
            elif not payload.agree(value, expected[key, step]):
                found.append(f"{key} at step {step} is {value!r}, not {expected[key, step]!r}")
    found += [f"{key} at step {step} is doubled" for (key, step), n in seen.items() if n > 1]
    found += [
        f"{key} at step {step} is missing" for key, step in expected if (key, step) not in seen
    ]
    return found

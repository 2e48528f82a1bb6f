"""Brings one MLflow run level with a journal, from whatever state it is in.

Nothing is queued. The mirror reads what the store holds and sends the difference, so an outage,
a kill, a lost answer and a deleted run all have the same cure.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from mlflow.entities import Metric, Param, Run, RunTag
from mlflow.exceptions import MlflowException
from mlflow.tracking import MlflowClient

from orchestrator.views.mlflow import database, payload, store
from orchestrator.views.mlflow.attachments import MODEL, Curves, log_results
from orchestrator.views.mlflow.bookmark import Bookmark
from orchestrator.views.mlflow.destination import Destination
from orchestrator.views.scoreboard import Scoreboard

T = TypeVar("T")

FILES = ("evaluations.csv", "front.csv", "report.html", "front.png")

_METRICS_PER_BATCH = 1000
_TEXTS_PER_BATCH = 100


class Mirror:
    """After any exception, make a new one: what this one remembers may no longer be true."""

    def __init__(
        self,
        client: MlflowClient,
        destination: Destination,
        experiment: str | None = None,
        pulse: Callable[[], None] = lambda: None,
        alias: str | None = None,
    ) -> None:
        self._client = client
        self._destination = destination
        self._experiment = experiment
        self._pulse = pulse  # called between requests, to show that a long catch-up is alive
        self._alias = alias  # marks the run in place of the journal's own id
        self._run_id: str | None = None
        self.artifact_store = ""  # where the run's files go, once `sync` has found the run
        self._scoring: object = None
        self._steps = 0
        self._folds: bool | None = None  # asked of the store once, and only if it matters
        self._uploaded: dict[str, object] = {}
        self._curves = Curves(destination.folder)

    def sync(self, board: Scoreboard, state: str) -> Bookmark:
        """Send what the run lacks, and give it the status of `state`."""
        baseline = payload.observed_baseline(board)
        scoring = (board.study, board.reference_point, board.history.revision, baseline)
        run = self._known_run() if scoring == self._scoring else None
        if run:
            fold = self._fold(board, run.info.experiment_id)
            missing = payload.metrics(board, after=self._steps, fold=fold)
        else:
            run, missing = self._reconcile(board)
            if run.info.run_id != self._run_id:
                self._uploaded, self._curves = {}, Curves(self._destination.folder)
        self._run_id, self._scoring, self._steps = run.info.run_id, scoring, len(board.rows)
        self.artifact_store = run.info.artifact_uri

        self._send_metrics(run, board, missing)
        self._send_texts(run, board)
        status = payload.run_status(state)
        ended = _milliseconds(board.history.session.ended or board.history.updated)
        if status == "RUNNING":
            if run.info.status != status:
                self._client.update_run(run.info.run_id, status)
        elif (run.info.status, run.info.end_time) != (status, ended):
            self._client.set_terminated(run.info.run_id, status, ended)
        return Bookmark(
            tracking_uri=None if self._destination.is_own else self._destination.public,
            experiment=self._experiment or board.name,
            experiment_id=run.info.experiment_id,
            run_id=run.info.run_id,
            steps=len(board.rows),
        )

    def upload(self, board: Scoreboard) -> None:
        """Send the files that changed since they were last sent. Call `sync` first."""
        assert self._run_id
        documents = {"study.json": board.study, "versions.json": board.history.session.versions}
        for name, document in documents.items():
            if self._uploaded.get(name) != document:
                self._client.log_text(self._run_id, json.dumps(document, indent=2), name)
                self._uploaded[name] = document
        for name in FILES:
            path = self._destination.folder / name
            if path.exists() and self._uploaded.get(name) != (stamp := path.stat().st_mtime_ns):
                self._client.log_artifact(self._run_id, str(path))
                self._uploaded[name] = stamp
                self._pulse()
        results = (len(board.rows), board.history.revision, len(board.history.sessions))
        if board.history.state == "finished" and self._uploaded.get(MODEL) != results:
            self._uploaded[MODEL] = results
            log_results(self._client, self._run_id, board)

    def _fold(self, board: Scoreboard, experiment_id: str) -> bool:
        if self._folds is None and payload.has_look_alikes(board):
            self._folds = store.folds_names(self._client, experiment_id)
        return bool(self._folds)

    def _known_run(self) -> Run | None:
        """The run as we left it; None if someone deleted it or put back an older store."""
        assert self._run_id
        try:
            run = self._client.get_run(self._run_id)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
        as_left = run.data.tags.get(payload.STEPS_TAG) == str(self._steps)
        return run if as_left and run.info.lifecycle_stage == "active" else None

    def _reconcile(self, board: Scoreboard) -> tuple[Run, payload.Metrics]:
        """Find or create the run, and return it with the metrics that it lacks."""
        name = self._experiment or board.name
        experiment_id = store.ensure_experiment(self._client, self._destination, name)
        expected = payload.metrics(board, fold=self._fold(board, experiment_id))
        mark = self._alias or board.history.run_id
        runs, kept = store.find_runs(self._client, [experiment_id], mark), None
        for run in runs:
            if (held := self._held_metrics(run, board, expected)) is not None:
                kept = run, {at: value for at, value in expected.items() if at not in held}
                break
        if kept is None and runs and (emptied := self._emptied(runs[0])):
            kept = emptied, expected
        # Through MLflow a value can be neither changed nor removed, so only a new run is right.
        for run in (run for run in runs if kept is None or run.info.run_id != kept[0].info.run_id):
            self._client.set_tag(run.info.run_id, "ctd.superseded", "true")
            self._client.update_run(run.info.run_id, name=f"SUPERSEDED: {payload.run_name(board)}")
            self._client.delete_run(run.info.run_id)
        if kept:
            return kept
        started = _milliseconds(board.history.sessions[0].started)
        tags = {
            payload.RUN_TAG: mark,
            "mlflow.source.name": "ctd run",
            "mlflow.runColor": payload.run_colour(board),
        }
        run = self._client.create_run(experiment_id, started, tags, payload.run_name(board))
        return run, expected

    def _emptied(self, run: Run) -> Run | None:
        """The run without our values, if the store is a file. A page that is open on it goes on."""
        if (path := self._destination.database) is None:
            return None
        database.erase(path, run.info.run_id, payload.is_ours)
        return self._client.get_run(run.info.run_id)

    def _held_metrics(
        self, run: Run, board: Scoreboard, expected: payload.Metrics
    ) -> set[tuple[str, int]] | None:
        """The metrics that the run holds; None if it contradicts the journal.

        That happens when an edit of the study scores old rows anew, or the journal lost its end.
        """
        for key, text in payload.params(board, fold=bool(self._folds)).items():
            stored = run.data.params.get(key)
            if (
                key.startswith("reference/")
                and stored
                and not payload.agree(float(stored), float(text))
            ):
                return None
        held = set()
        ours = {key for key, _ in expected} | {"stage"}  # users may log metrics of their own
        ours |= {key for key in run.data.metrics if key.startswith(("gain/", "at_a_glance/"))}
        if board.history.revision:  # an output may be gone from every row
            ours |= {"hypervolume", *(key for key in run.data.metrics if key.startswith("y/"))}
        for key in ours & run.data.metrics.keys():
            for step, value in store.stored_metrics(self._client, run, key):
                if (key, step) not in expected or not payload.agree(value, expected[key, step]):
                    return None
                held.add((key, step))
            self._pulse()
        return held

    def _send_metrics(self, run: Run, board: Scoreboard, missing: payload.Metrics) -> None:
        # With the journal's own times, a batch that is sent twice is stored once.
        metrics = [
            Metric(key, value, _milliseconds(board.rows[step - 1].finished), step)
            for (key, step), value in missing.items()
        ]
        metrics += self._curves.new(board, set(run.data.metrics))
        for batch in _batches(metrics, _METRICS_PER_BATCH):
            self._client.log_batch(run.info.run_id, metrics=batch, synchronous=True)
            self._pulse()

    def _send_texts(self, run: Run, board: Scoreboard) -> None:
        tags = {**payload.tags(board), payload.STEPS_TAG: str(len(board.rows))}
        new_params = []
        for key, value in payload.params(board, fold=bool(self._folds)).items():
            if key not in run.data.params:
                new_params.append(Param(key, value))
            elif run.data.params[key] != value or f"now/{key}" in run.data.tags:
                tags[f"now/{key}"] = value
        new_tags = [RunTag(key, it) for key, it in tags.items() if run.data.tags.get(key) != it]
        for params in _batches(new_params, _TEXTS_PER_BATCH):
            self._client.log_batch(run.info.run_id, params=params, synchronous=True)
        for batch in _batches(new_tags, _TEXTS_PER_BATCH):
            self._client.log_batch(run.info.run_id, tags=batch, synchronous=True)


def _batches(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def _milliseconds(seconds: float) -> int:
    return int(seconds * 1000)

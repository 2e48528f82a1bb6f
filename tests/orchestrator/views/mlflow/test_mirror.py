"""The mirror against a real SQLite store."""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path
from unittest import mock

import pytest
from mlflow.tracking import MlflowClient
from sample_runs import cut, failure, hostile_run, long_run, replay, run

from evaluators import Outcome
from evaluators.command import SO_FAR
from orchestrator.views.mlflow import payload
from orchestrator.views.mlflow.compare import differences
from orchestrator.views.mlflow.destination import Destination
from orchestrator.views.mlflow.mirror import Mirror
from orchestrator.views.mlflow.store import open_store


def mirror_of(folder, warn=pytest.fail):
    destination = Destination.of(folder)
    return Mirror(open_store(destination, warn), destination)


def sync(folder, board, mirror=None):
    return (mirror or mirror_of(folder)).sync(board, board.history.state)


def client_of(folder):
    return MlflowClient(Destination.of(folder).uri)


def series(folder, bookmark, key):
    history = client_of(folder).get_metric_history(bookmark.run_id, key)
    return sorted((metric.step, metric.value) for metric in history)


def test_every_step_holds_its_point_stage_log_ei_and_hypervolume(folder):
    board = run(folder, method={"name": "ctd", "kappa": 0.01}, budget=16)
    bookmark = sync(folder, board)
    trials = [row.trial for row in board.rows]
    switch = [trial.stage for trial in trials].index("diversify") + 1

    def logged(key):
        return series(folder, bookmark, key)

    assert logged("x/y") == [(n, it.point["y"]) for n, it in enumerate(trials, 1)]
    assert logged("y/f2") == [(n, it.outputs["f2"]) for n, it in enumerate(trials, 1)]
    assert [code for _, code in logged("stage")] == [0] * 6 + [1] * (switch - 7) + [2] * (
        17 - switch
    )
    assert logged("log_ei") == [(n, it.log_ei) for n, it in enumerate(trials, 1) if n > 6]
    assert logged("hypervolume") == list(enumerate(board.hypervolumes, 1))
    assert logged("converge_log_ei")[-1] == (switch, trials[switch - 1].converge_log_ei)
    for key in ("attempts", "decision_seconds", "evaluation_seconds"):
        assert [step for step, _ in logged(key)] == list(range(1, 17))

    stored = client_of(folder).get_run(bookmark.run_id)
    assert stored.info.status == "FINISHED"
    assert stored.data.tags["switch_step"] == str(switch)
    assert stored.data.tags["switch_reason"] == trials[switch - 1].switch_reason
    assert float(stored.data.params["reference/f1"]) == board.reference_point["f1"]


def test_odd_names_choices_and_text_outputs_lose_no_batch(folder):
    board = hostile_run(folder)
    bookmark = sync(folder, board)
    choices = board.study["variables"]["kind"]["choices"]
    positions = [choices.index(row.trial.point["kind"]) for row in board.rows]
    assert [value for _, value in series(folder, bookmark, "x/kind")] == positions
    assert len(series(folder, bookmark, "x/_x")) == 12
    assert len(series(folder, bookmark, "y/-f")) == 11
    assert differences(folder) == []


def test_a_growing_run_is_one_run_with_its_early_hypervolumes_filled_in(folder, tmp_path):
    run(tmp_path / "whole", budget=9)
    mirror = mirror_of(folder)
    first = sync(folder, cut(tmp_path / "whole", folder, 0), mirror)
    for results in (3, 6, 9):
        assert sync(folder, cut(tmp_path / "whole", folder, results), mirror).run_id == first.run_id
        assert len(series(folder, first, "hypervolume")) == (results if results >= 6 else 0)
    assert differences(folder) == []


def test_an_extended_run_is_reopened_and_ends_anew(folder):
    first = sync(folder, run(folder))
    board = run(folder, budget=12)
    mirror_of(folder).sync(board, "running")
    assert client_of(folder).get_run(first.run_id).info.status == "RUNNING"
    assert sync(folder, board).run_id == first.run_id
    stored = client_of(folder).get_run(first.run_id)
    assert stored.info.end_time == int(board.history.session.ended * 1000)
    assert stored.data.tags["budget"] == "12"
    assert differences(folder) == []


@pytest.mark.parametrize("method", ["create_run", "log_batch", "set_terminated"])
@pytest.mark.parametrize("arrived", [False, True])
def test_a_request_or_its_answer_may_be_lost_with_nothing_missing_or_doubled(
    folder, method, arrived
):
    board = long_run(folder, 120)  # more than one batch
    real = getattr(MlflowClient, method)

    def lose(*arguments, **options):
        if arrived:
            real(*arguments, **options)
        raise ConnectionError

    with mock.patch.object(MlflowClient, method, lose), pytest.raises(ConnectionError):
        sync(folder, board)
    sync(folder, board)
    assert differences(folder) == []


@pytest.mark.parametrize("what", ["run", "experiment"])
def test_what_a_user_deletes_stays_deleted_and_the_run_is_written_afresh(folder, what):
    mirror = mirror_of(folder)
    board = run(folder)
    old = sync(folder, board, mirror)
    client = client_of(folder)
    getattr(client, f"delete_{what}")(getattr(old, f"{what}_id"))
    new = sync(folder, board, mirror)
    assert client.get_run(old.run_id).info.lifecycle_stage == "deleted"
    assert client.get_experiment(new.experiment_id).name == {"run": "study"}.get(what, "study (2)")
    assert differences(folder) == []


def test_an_edit_that_scores_old_rows_anew_corrects_the_run_at_its_address(folder):
    old = sync(folder, run(folder, constraints=["f1 <= 0.5"]))
    client_of(folder).log_metric(old.run_id, "mine", 7.0)
    strict = {name: {"direction": "minimize", "threshold": 0.9} for name in ("f1", "f2")}
    board = run(folder, objectives=strict, budget=9)
    assert sync(folder, board).run_id == old.run_id
    assert differences(folder) == ["mine at step 0 is not in the journal"]
    stored = client_of(folder).get_run(old.run_id).data
    assert stored.metrics["hypervolume"] == board.hypervolume
    assert stored.params["reference/f1"] == "0.9" and "constraints" not in stored.tags


def test_every_key_of_a_run_with_cases_and_a_baseline_is_known_as_ours(tmp_path):
    keys = {"cases": {"load": [1, 2]}, "baseline": {"x": 1, "y": 1}, "all_cases": True}
    board = run(tmp_path, constraints=["f1 <= 5"], budget=14, **keys)
    metrics = payload.metrics(board)
    names = sorted({key for key, _ in metrics if "/" in key})
    assert names[:2] == ["at_a_glance/hypervolume", "at_a_glance/stage"]
    assert [metrics["simulations_saved", step] for step in (1, 2, 3, 4)] == [1, 0, 1, 0]
    every = {key for key, _ in metrics} | {*payload.params(board), *payload.tags(board)}
    assert {key for key in every if not payload.is_ours(key)} == set()


def test_a_journal_that_lost_its_end_corrects_the_run(folder, tmp_path):
    sync(folder, run(folder))
    (tmp_path / "whole").mkdir()
    shutil.copy(folder / "journal.jsonl", tmp_path / "whole")
    sync(folder, cut(tmp_path / "whole", folder, 7))
    assert differences(folder) == []


def test_a_store_put_back_from_a_backup_is_brought_level(folder, tmp_path):
    mirror = mirror_of(folder)
    run(tmp_path / "whole", budget=12)
    sync(folder, cut(tmp_path / "whole", folder, 7), mirror)
    backup = (folder / "mlflow.db").read_bytes()
    sync(folder, cut(tmp_path / "whole", folder, 10), mirror)
    (folder / "mlflow.db").write_bytes(backup)
    sync(folder, cut(tmp_path / "whole", folder, 12), mirror)
    assert differences(folder) == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"no database",
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-200_000] + b"\xff" * 200_000,
    ],
    ids=["garbage", "empty", "cut", "overwritten"],
)
def test_a_damaged_database_is_set_aside_and_rebuilt(folder, empty_database, damage):
    board = run(folder)
    sync(folder, board)
    damaged = damage((folder / "mlflow.db").read_bytes())
    (folder / "mlflow.db").write_bytes(damaged)
    warnings = []
    with mock.patch(
        "orchestrator.views.mlflow.database.create", lambda to: shutil.copy(empty_database, to)
    ):
        sync(folder, board, mirror_of(folder, warnings.append))
    assert (folder / "mlflow.db.damaged-1").read_bytes() == damaged
    assert len(warnings) == 1
    assert differences(folder) == []


def test_a_database_that_is_not_the_folders_own_is_never_set_aside(folder, tmp_path):
    (tmp_path / "team.db").write_text("no database")
    with pytest.raises(Exception, match="not a database"):
        open_store(Destination.of(folder, f"sqlite:///{tmp_path}/team.db"), pytest.fail)
    assert (tmp_path / "team.db").read_text() == "no database"


def test_artifacts_follow_a_folder_that_was_moved(folder, tmp_path):
    board = run(folder)
    sync(folder, board)
    moved = folder.rename(tmp_path / "moved")
    (moved / "front.csv").write_text("id\n")
    mirror = mirror_of(moved)
    bookmark = sync(moved, board, mirror)
    mirror.upload(board)
    held = Path(moved, "mlflow-artifacts", bookmark.run_id, "artifacts")
    expected = {"front.csv", "front.json", "model", "study.json", "versions.json"}
    assert {path.name for path in held.iterdir()} == expected
    assert json.loads((held / "study.json").read_text()) == board.study
    assert not folder.exists()


def test_the_comparison_notices_a_missing_a_doubled_and_a_wrong_step(folder):
    bookmark = sync(folder, replay(folder, [(1, 3), failure(), (3, 1)]))
    client_of(folder).log_metric(bookmark.run_id, "y/f1", 7.0, step=1)
    with contextlib.closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        database.execute("DELETE FROM metrics WHERE key = 'stage' AND step = 2")
    assert sorted(differences(folder)) == [
        "stage at step 2 is missing",
        "y/f1 at step 1 is 7.0, not 1.0",
        "y/f1 at step 1 is doubled",
    ]


def ignore_case_in_keys(database):
    """Give the keys the collation that MySQL has by default, as far as SQLite can."""
    with contextlib.closing(sqlite3.connect(database)) as db:
        for table in ("experiment_tags", "metrics", "latest_metrics", "params"):
            (sql,) = db.execute("SELECT sql FROM sqlite_master WHERE name = ?", [table]).fetchone()
            changed = sql.replace('"key" VARCHAR(250)', '"key" VARCHAR(250) COLLATE NOCASE')
            assert changed != sql
            db.executescript(f"DROP TABLE {table}; {changed}")


@pytest.mark.parametrize(("ignores_case", "key"), [(False, "d"), (True, "d_2")])
def test_names_that_look_alike_change_only_in_a_store_that_confuses_them(folder, ignores_case, key):
    board = replay(folder, [(n, -n) for n in range(4)], variables={"D": [0, 1], "d": [2, 3]})
    mirror = mirror_of(folder)
    if ignores_case:
        ignore_case_in_keys(folder / "mlflow.db")
    bookmark = sync(folder, board, mirror)
    for name, stored in (("D", "D"), ("d", key)):
        values = [row.trial.point[name] for row in board.rows]
        assert series(folder, bookmark, f"x/{stored}") == list(enumerate(values, 1))
        assert f"variables/{stored}" in client_of(folder).get_run(bookmark.run_id).data.params
    assert differences(folder) == []


def test_a_store_without_the_progress_charts_gains_them_in_the_same_run(folder):
    board = run(folder, method="ctd", budget=8)
    with mock.patch("orchestrator.views.mlflow.payload._SHOWN_FIRST", ()):
        before = sync(folder, board)
    assert series(folder, before, "progress/stage") == []
    assert sync(folder, board).run_id == before.run_id
    for name in ("hypervolume", "log_ei", "stage"):
        assert series(folder, before, f"progress/{name}") == series(folder, before, name) != []


def test_gains_watched_outputs_and_the_front_as_a_table_are_there(folder):
    def answer(point, call):
        looks = json.dumps([[0.5, {"f1": 1.0}], [1.5, {"f1": 2.0}]]).encode()
        return Outcome(outputs={"f1": 1 / call, "f2": call}, files={SO_FAR: looks})

    evaluator = {"command": "true", "stop_if": "f1 > 9"}
    board = run(folder, answer, budget=3, baseline={"x": 0, "y": 0}, evaluator=evaluator)
    bookmark = sync(folder, board, mirror := mirror_of(folder))
    mirror.upload(board)
    assert series(folder, bookmark, "gain/f2") == [(1, 0), (2, -1), (3, -2)]
    assert series(folder, bookmark, "so_far/f1/2") == [(500, 1), (1500, 2)]
    held = folder / "mlflow-artifacts" / bookmark.run_id / "artifacts"
    table = json.loads((held / "front.json").read_text())
    assert [row[table["columns"].index("f2")] for row in table["data"]] == [1, 2, 3]
    assert differences(folder) == []

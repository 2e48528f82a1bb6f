"""Whole runs with the real writer process, against a real store and a real server."""

import base64
import contextlib
import logging
import os
import shutil
import signal
import sqlite3

import psutil
import pytest
from gateway import Gateway
from live_run import LiveRun, wait_until, wait_until_gone
from mlflow.tracking import MlflowClient
from sample_runs import run
from steering import ctd

from orchestrator.views import follow
from orchestrator.views.mlflow.bookmark import Bookmark
from orchestrator.views.mlflow.compare import differences
from orchestrator.views.mlflow.destination import Destination
from orchestrator.views.mlflow.mirror import Mirror
from orchestrator.views.mlflow.server import free_port, serve

ARTIFACTS = {
    "evaluations.csv",
    "front.csv",
    "front.json",
    "front.png",
    "model",
    "report.html",
    "study.json",
    "versions.json",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory, empty_database):
    home = tmp_path_factory.mktemp("server")
    shutil.copy(empty_database, home / "mlflow.db")
    with serve(Destination.of(home), free_port(0)) as server:
        server.wait_until_up()
        MlflowClient(server.address).search_experiments()  # its first answer is slow
        yield server


@pytest.fixture
def gateway(server):
    with Gateway(int(server.address.rpartition(":")[2])) as gateway:
        yield gateway


def warnings(caplog):
    ours = (record for record in caplog.records if record.name.startswith("orchestrator"))
    return [record.getMessage() for record in ours if record.levelno >= logging.WARNING]


def wait_for_steps(folder, steps):
    return wait_until(lambda: (it := Bookmark.read(folder)) and it.steps == steps and it, "MLflow")


def sidecars(pid, module=""):
    found = []
    for child in psutil.Process(pid).children():
        with contextlib.suppress(psutil.NoSuchProcess):
            if any(word.startswith(f"orchestrator.{module}") for word in child.cmdline()):
                found.append(child)
    return found


def test_a_locked_database_delays_no_evaluation_and_the_end_brings_it_level(folder, caplog):
    database = sqlite3.connect(folder / "mlflow.db", timeout=120)

    def answer(point, call):
        if call == 3:
            wait_for_steps(folder, 2)
            database.execute("BEGIN EXCLUSIVE")

    with follow(folder, progress=False), contextlib.closing(database):
        assert len(run(folder, answer, budget=18).rows) == 18  # all of them under the lock
        wait_until(lambda: warnings(caplog), "the warning")
    (warning,) = warnings(caplog)
    assert "locked" in warning
    assert differences(folder) == []
    held = folder / "mlflow-artifacts" / Bookmark.read(folder).run_id / "artifacts"
    assert {path.name for path in held.iterdir()} == ARTIFACTS
    for name in ("evaluations.csv", "report.html"):
        assert (held / name).read_bytes() == (folder / name).read_bytes()


def test_a_database_damaged_just_before_the_end_is_rebuilt_with_one_warning(folder, caplog):
    def answer(point, call):
        if call == 8:
            wait_for_steps(folder, 7)
            (folder / "garbage").write_text("no database" * 1000)
            (folder / "garbage").replace(folder / "mlflow.db")

    with follow(folder, progress=False):
        run(folder, answer)
    (warning,) = warnings(caplog)
    assert "mlflow.db.damaged-1" in warning
    assert differences(folder) == []


def test_a_server_that_goes_and_comes_back_gets_every_step_and_no_password_is_kept(
    tmp_path, gateway, server, caplog, capfd
):
    uri = f"http://ann:hunter%402@{gateway.host}"

    def answer(point, call):
        if call == 3:
            wait_for_steps(tmp_path, 2)
            for child in sidecars(os.getpid()):
                assert "hunter" not in " ".join(child.cmdline())
            gateway.mode = "closed"
        if call == 6:
            wait_until(lambda: warnings(caplog), "the warning")
            gateway.mode = "open"
            wait_for_steps(tmp_path, 5)

    with follow(tmp_path, tracking_uri=uri, experiment="brackets"):
        assert run(tmp_path, answer, tracking={"uri": uri}).history.state == "finished"
    assert len(warnings(caplog)) == 1
    assert differences(tmp_path, server.address) == []
    assert not (tmp_path / "mlflow.db").exists()
    assert base64.b64encode(b"ann:hunter@2") in gateway.received

    client = MlflowClient(server.address)
    stored = client.get_run(Bookmark.read(tmp_path).run_id)
    assert client.get_experiment(stored.info.experiment_id).name == "brackets"
    assert "hunter" not in f"{stored}{capfd.readouterr()}{caplog.text}"
    assert b"hunter" not in gateway.received
    assert not any(b"hunter" in it.read_bytes() for it in tmp_path.rglob("*") if it.is_file())


def test_a_server_that_never_answers_is_left_behind_and_a_later_run_brings_it_level(
    tmp_path, gateway, server, caplog
):
    gateway.mode = "silent"
    with follow(tmp_path, tracking_uri=gateway.uri, progress=False):
        run(tmp_path)
    (warning,) = warnings(caplog)
    assert "no answer" in warning
    assert Bookmark.read(tmp_path) is None
    assert (tmp_path / "report.html").exists()

    gateway.mode = "open"
    with follow(tmp_path, tracking_uri=gateway.uri, progress=False):
        run(tmp_path)
    assert differences(tmp_path, server.address) == []


def test_runs_share_a_server_and_one_that_is_scored_anew_replaces_only_itself(tmp_path, server):
    client = MlflowClient(server.address)

    def mirrored(seed, **keys):
        board = run(folder := tmp_path / str(seed), seed=seed, **keys)
        bookmark = Mirror(client, Destination.of(folder, server.address), "team").sync(
            board, "finished"
        )
        bookmark.write(folder)
        return bookmark

    old, other = mirrored(0), mirrored(1)
    new = mirrored(0, constraints=["f1 <= 0.4"], budget=9)
    shown = {it.info.run_id: it.info.run_name for it in client.search_runs([new.experiment_id])}
    assert shown == {new.run_id: "study sobol seed 0", other.run_id: "study sobol seed 1"}
    assert client.get_run(old.run_id).info.run_name.startswith("SUPERSEDED")
    assert [differences(tmp_path / seed, server.address) for seed in "01"] == [[], []]
    assert ctd("ui", tmp_path / "0", "--no-browser").stdout.strip() == new.charts(server.address)


def test_files_are_uploaded_during_a_run_and_whole_at_its_end_though_their_writers_die(
    folder, caplog, monkeypatch
):
    monkeypatch.setattr("orchestrator.views.report.reporter._SHORTEST_PAUSE_SECONDS", 0.1)

    def uploaded():
        return {path.name: path for path in folder.glob("mlflow-artifacts/*/artifacts/*")}

    def writers():
        return {*sidecars(os.getpid(), "views.mlflow"), *sidecars(os.getpid(), "views.report")}

    of_other_tests = writers()

    def answer(point, call):
        if call == 3:
            live = ARTIFACTS - {"front.json", "model"}  # those come at the end
            wait_until(lambda: uploaded().keys() == live, "the artifacts")
            victims = list(writers() - of_other_tests)
            assert len(victims) == 2
            for victim in victims:
                victim.kill()
            wait_until_gone(victims)

    with follow(folder, progress=False):
        assert run(folder, answer).history.state == "finished"
    assert (warnings(caplog), differences(folder)) == ([], [])
    assert uploaded().keys() == ARTIFACTS
    assert 'class="badge finished"' in uploaded()["report.html"].read_text()


def test_the_status_is_true_after_ctrl_c_sigterm_and_a_kill(tmp_path):
    live = LiveRun(tmp_path, budget=50)
    run_ids = set()

    def status():
        bookmark = Bookmark.read(live.folder)
        run_ids.add(bookmark.run_id)
        return MlflowClient(Destination.of(live.folder).uri).get_run(bookmark.run_id).info.status

    with contextlib.closing(live):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
            starts = len(live.starts)
            live.allow(starts + 1)
            history = live.start(views=True).wait_for_starts(starts + 2)
            wait_for_steps(live.folder, len(history.rows))
            wait_until(lambda: status() == "RUNNING", "the run to be reopened")
            beside = sidecars(live.process.pid, "views")
            live.signal_group(number)
            if number == signal.SIGINT:
                live.wait_for(lambda run: run.session.stopping)
                live.allow(starts + 2)
            live.finish()
            wait_until_gone(beside)
            assert (status(), differences(live.folder)) == ("KILLED", [])
    assert len(run_ids) == 1

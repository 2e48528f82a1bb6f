"""Stores that answer, and yet will not take all of a run."""

import contextlib
import http.server
import json
import logging
import shutil
import threading
from unittest import mock

import pytest
from mlflow.exceptions import MlflowException
from mlflow.protos.databricks_pb2 import PERMISSION_DENIED, TEMPORARILY_UNAVAILABLE
from mlflow.tracking import MlflowClient
from sample_runs import cut, run

from orchestrator.views import follow
from orchestrator.views.mlflow.bookmark import Bookmark
from orchestrator.views.mlflow.compare import differences
from orchestrator.views.mlflow.destination import Destination, sqlite_uri
from orchestrator.views.mlflow.mirror import Mirror
from orchestrator.views.mlflow.process import MlflowWriter


class Workspace(http.server.BaseHTTPRequestHandler):
    """Answers as Databricks does to an experiment's name that is no path."""

    def do_GET(self):
        message = "An experiment name must be an absolute path within the workspace"
        body = json.dumps({"error_code": "INVALID_PARAMETER_VALUE", "message": message}).encode()
        self.send_response(400)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def workspace():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Workspace) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def shared(tmp_path, empty_database):
    return sqlite_uri(shutil.copy(empty_database, tmp_path / "team.db"))


class Writing(contextlib.AbstractContextManager):
    """The writer's own logic in this process, one round at a time."""

    def __init__(self, folder, uri):
        settings = {"folder": folder, "uri": uri, "experiment": "team", "old_rows": 0}
        self._lifeline = mock.Mock(settings=settings, orphaned=threading.Event())
        self._writer = MlflowWriter(self._lifeline)
        self._environment = mock.patch.dict("os.environ")
        self._environment.start()

    def round(self):
        return self._writer._attempt(last=False)

    def said(self, kind):
        return [it for call in self._lifeline.say.mock_calls if (it := call.kwargs.get(kind))]

    def __exit__(self, *_):
        self._environment.stop()


def test_a_file_store_is_named_as_a_lasting_refusal_and_the_folders_own_is_used(
    folder, tmp_path, caplog
):
    with follow(folder, tracking_uri=(tmp_path / "mlruns").as_uri(), progress=False):
        run(folder)
    (warning,) = (it.getMessage() for it in caplog.records if it.levelno >= logging.WARNING)
    assert "waiting will not change that" in warning
    assert (differences(folder), Bookmark.read(folder).tracking_uri) == ([], None)


def test_a_servers_reason_to_refuse_an_experiment_is_passed_on(folder, workspace):
    run(folder)
    with Writing(folder, workspace) as writing:
        assert writing.round()
    (warning,) = writing.said("warning")
    assert "absolute path" in warning
    assert (writing.said("trouble"), differences(folder)) == ([], [])


@pytest.mark.parametrize(
    ("code", "lasting"), [(PERMISSION_DENIED, True), (TEMPORARILY_UNAVAILABLE, False)]
)
def test_no_right_to_delete_a_run_is_lasting_and_an_outage_is_not(
    folder, shared, tmp_path, code, lasting
):
    run(tmp_path / "whole")
    cut(tmp_path / "whole", folder, 8)
    with Writing(folder, shared) as writing:
        assert writing.round()
    cut(tmp_path / "whole", folder, 3)  # which on a server only a new run can mirror
    refusal = mock.patch.object(MlflowClient, "delete_run", side_effect=MlflowException("no", code))
    as_a_server = mock.patch.object(Mirror, "_emptied", return_value=None)
    with Writing(folder, shared) as writing, refusal, as_a_server:
        assert writing.round() == lasting
    assert (len(writing.said("warning")), len(writing.said("trouble"))) == (lasting, not lasting)
    assert (Bookmark.read(folder).tracking_uri is None) == lasting


def test_metrics_go_on_when_the_artifact_store_cannot_be_written(folder, shared, tmp_path):
    (tmp_path / "bucket").touch()
    MlflowClient(shared).create_experiment("team", (tmp_path / "bucket").as_uri())
    run(tmp_path / "whole", budget=12)
    histories = mock.patch.object(MlflowClient, "get_metric_history", side_effect=AssertionError)
    with Writing(folder, shared) as writing, histories:
        for results in (10, 11, 12):
            cut(tmp_path / "whole", folder, results)
            writing._writer._next_upload = 0
            assert writing.round()
    (warning,) = writing.said("warning")
    assert "bucket" in warning
    assert (writing.said("trouble"), differences(folder, shared)) == ([], [])
    assert Bookmark.read(folder).tracking_uri == Destination.of(folder, shared).public

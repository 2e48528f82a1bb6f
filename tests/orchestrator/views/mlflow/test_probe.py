"""A gateway's lasting refusal is told from a server that is down."""

import http.server
import threading

import pytest

from orchestrator.views.mlflow.destination import Destination
from orchestrator.views.mlflow.probe import passing_obstacle
from orchestrator.views.mlflow.refusals import Refusal


class Gate(http.server.BaseHTTPRequestHandler):
    """Answers with the status that the path starts with, unless it is given the token."""

    def do_GET(self):
        is_known = self.headers.get("Authorization") == "Bearer sesame"
        self.send_response(200 if is_known else int(self.path.split("/")[1]))
        self.send_header("Location", "/sign-in")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def probe():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Gate) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        uri = f"http://127.0.0.1:{server.server_port}"
        yield lambda status: passing_obstacle(Destination.of(".", f"{uri}/{status}"), 30)
        server.shutdown()


@pytest.mark.parametrize(
    ("status", "variable"), [(401, "TOKEN"), (403, "TOKEN"), (302, "TOKEN"), (404, "URI")]
)
def test_a_lasting_refusal_names_the_variable_to_set(probe, status, variable):
    with pytest.raises(Refusal, match=f"MLFLOW_TRACKING_{variable}"):
        probe(status)


def test_an_outage_passes_and_a_token_opens_the_gate(probe, monkeypatch):
    assert probe(503) == "it answers 503"
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "sesame")
    assert probe(401) is None


def test_a_databricks_profile_is_not_taken_for_an_address():
    assert passing_obstacle(Destination.of(".", "databricks://scope:prefix"), 1) is None

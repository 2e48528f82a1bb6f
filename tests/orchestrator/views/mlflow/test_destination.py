import pytest

from orchestrator.views.mlflow.destination import Destination

pytestmark = pytest.mark.quick


def test_the_study_wins_over_the_environment_and_that_over_the_folder(tmp_path, monkeypatch):
    assert Destination.of(tmp_path).is_own
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://localhost:1")
    assert Destination.of(tmp_path).uri == "http://localhost:1"
    assert Destination.of(tmp_path, "http://localhost:2").uri == "http://localhost:2"


@pytest.mark.parametrize(
    ("uri", "public"),
    [
        ("https://ann:s3cret@localhost:5/ml", "https://localhost:5/ml"),
        ("https://s3cret@localhost", "https://localhost"),
        ("http://ann:a@b/c#s3cret@localhost", "http://localhost"),
        ("http://ann@example.org:s3cret@localhost", "http://localhost"),
        (
            "postgresql+psycopg://ann:s3cret%21@localhost/db",
            "postgresql+psycopg://ann@localhost/db",
        ),
        (
            "mysql://localhost/db?user=ann&password=s3cret",
            "mysql://localhost/db?user=ann&password=***",
        ),
        ("mysql://localhost/db?password=a@s3cret", "mysql://localhost/db?password=***"),
        ("ann:s3cret@localhost:5000", "ann@localhost:5000"),
    ],
)
def test_a_password_is_in_nothing_that_is_shown(tmp_path, uri, public):
    destination = Destination.of(tmp_path, uri)
    assert destination.public == public
    assert "s3cret" not in destination.scrub(f"cannot reach {uri}") + repr(destination)


def test_an_at_sign_in_a_path_is_no_password(tmp_path):
    uri = "sqlite:////home/ann@lab/mlflow.db"
    assert Destination.of(tmp_path, uri).public == uri


def test_a_message_that_quotes_only_the_decoded_password_is_scrubbed(tmp_path):
    destination = Destination.of(tmp_path, "postgresql://ann:p%40ss@localhost/db")
    assert destination.scrub("bad password p@ss") == "bad password ***"

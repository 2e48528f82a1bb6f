import shutil
from pathlib import Path

import pytest

from orchestrator.deploy.machines import find_head

SHIPPED = Path(__file__).parents[3] / "ray_cluster.yaml"


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("RAY_AUTH_TOKEN", raising=False)
    text = SHIPPED.read_text().replace("~/.ssh/ctd_cluster", str(tmp_path / "key"))
    for name, value in {"HEAD_ADDRESS": "one", "WORKER_ADDRESS": "two", "USER_NAME": "me"}.items():
        text = text.replace(name, value)
    (tmp_path / "cluster.yaml").write_text(text)
    return tmp_path / "cluster.yaml"


def test_the_head_is_reached_with_the_clusters_user_and_key(file, tmp_path):
    head = find_head(str(file))
    assert head.destination == "me@one"
    assert str(tmp_path / "key") in head.options


def test_the_shipped_file_asks_to_be_filled_in(cluster, far_home):
    result = cluster("prepare", SHIPPED)
    assert result.exit_code == 2
    assert "HEAD_ADDRESS and WORKER_ADDRESS and USER_NAME" in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [("a: [", "not valid YAML"), ("", "not a Ray cluster file"), ("budget: 3", "not a Ray")],
)
def test_another_kind_of_file_is_refused(file, cluster, far_home, text, message):
    file.write_text(text)
    result = cluster("fetch", file, "runs/a")
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="needs OpenSSH's client")
@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("echo rsync=yes python=3.11", None),
        ("echo python=3.11", "two lacks rsync"),
        ("echo rsync=yes", "two lacks Python 3.11 or later"),
        ("echo rsync=yes python=3.12", "one has 3.11, two has 3.12"),
    ],
)
def test_prepare_names_what_a_machine_lacks(file, cluster, program, answer, message):
    one = "echo rsync=yes python=3.11"
    program("ssh", f'echo ctd-output-follows; case "$*" in *me@one*) {one};; *) {answer};; esac')
    result = cluster("prepare", file)
    assert result.exit_code == (1 if message else 0)
    assert (message or "two is ready") in result.stderr


def test_prepare_makes_a_private_token_once_and_updates_the_file_of_0_3_0(file, cluster, tmp_path):
    today = file.read_text().replace("ssh_private_key", "# ssh_private_key")
    mount = "  ~/.ctd/source/ctd: ctd\n"
    file.write_text(today.replace(mount, f"{mount}  ~/.ctd/source/ctd_names: ctd_names\n"))
    assert "Removed ctd_names" in cluster("prepare", file).stderr
    assert file.read_text() == today
    token = tmp_path / ".ray/auth_token"
    first = token.read_text()
    assert len(first) == 64 and token.stat().st_mode & 0o077 == 0
    assert cluster("prepare", file).exit_code == 0 and token.read_text() == first

"""What `ctd run` and `ctd stop` answer without starting Ray."""

import contextlib
import socket
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from orchestrator import launcher, views
from orchestrator.cli.app import build_app
from orchestrator.executors.in_process import run_in_process
from orchestrator.journal.folder import Stop, hold, requested_stop
from orchestrator.runtime.stopping import INTERRUPTION, Ending
from orchestrator.study import load_study


def ctd(*arguments):
    return CliRunner().invoke(build_app(), arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(views, "follow", lambda *_, **__: contextlib.nullcontext())
    path = tmp_path / "study.yaml"
    path.write_text("name: a\nevaluator: {problem: truss}\nmethod: sobol\nbudget: 3\n")
    return path


@pytest.fixture
def no_ray(monkeypatch):
    monkeypatch.setattr(launcher, "run_on_ray", lambda *_: pytest.fail("Ray was started"))


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from orchestrator.cli.app import build_app;"
        "build_app()(['--help'], standalone_mode=False);"
        "sys.exit(str({'numpy', 'torch', 'ray', 'mlflow'} & set(sys.modules) or '') or 0)"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "stop" in result.stdout


def test_a_worker_imports_neither_the_optimiser_nor_the_views():
    program = "import sys, orchestrator.executors.ray.worker; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"torch", "scipy", "pandas", "mlflow"} & set(modules)
    assert not {"ctd.optimizer", "ctd.problem", "ctd.data", "ctd.surrogate"} & set(modules)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.yaml"], "missing.yaml"),
        (["--workers", "many"], "whole number or auto"),
        (["--workers", "0"], "workers"),
        (["--budget", "-1"], "budget"),
        (["--out", "study.yaml"], "Cannot use"),
        (["--address", "ray://head:10001"], "a node of the cluster"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(no_ray, arguments, words):
    result = ctd("run", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_mistake_in_the_study_is_shown_with_its_line_and_makes_no_folder(no_ray, study):
    study.write_text(study.read_text() + "wokers: 2\n")
    result = ctd("run", "study.yaml")
    assert result.exit_code == 2
    assert "study.yaml:5" in result.stderr
    assert list(study.parent.iterdir()) == [study]


def test_a_finished_run_prints_its_front_again_without_ray(no_ray, study):
    run_in_process(load_study(study), "runs/a")
    result = ctd("run")
    assert result.exit_code == 0
    assert "front" in result.stdout


@pytest.mark.parametrize(
    ("ending", "status"),
    [(INTERRUPTION, 130), (Ending("failed", "why"), 1), (Ending("failed", "why", True), 2)],
)
def test_each_ending_has_its_status(monkeypatch, ending, status):
    monkeypatch.setattr(launcher, "run_on_ray", lambda *_: ending)
    assert ctd("run").exit_code == status


def test_an_address_where_nothing_listens_is_said_at_once():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = ctd("run", "--address", f"127.0.0.1:{unused.getsockname()[1]}")
    assert result.exit_code == 2
    assert "No Ray cluster answers" in result.stderr


def test_stop_tells_apart_no_folder_no_run_and_a_live_run(study):
    folder = study.parent / "runs/a"
    assert ctd("stop", "runs/a").exit_code == 2
    run_in_process(load_study(study), folder)
    assert "No run is using" in ctd("stop", "runs/a").stderr
    with hold(folder):
        assert ctd("stop", "runs/a").exit_code == 0
        assert requested_stop(folder) is Stop.SOON

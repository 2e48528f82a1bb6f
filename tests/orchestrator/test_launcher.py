"""What `orchestrator.run` raises. tests/orchestrator/executors/ray/ has it on a real Ray."""

import contextlib
import threading

import pytest
from scripted import make_study

import orchestrator
from orchestrator import launcher, views
from orchestrator.journal import read_history
from orchestrator.runtime.stopping import Ending


@pytest.fixture(autouse=True)
def no_views(monkeypatch):
    monkeypatch.setattr(views, "follow", lambda *_, **__: contextlib.nullcontext())


@pytest.mark.parametrize(
    ("study_at_fault", "error"), [(False, orchestrator.RunFailed), (True, orchestrator.Refused)]
)
def test_a_failed_run_raises_with_the_journals_reason(monkeypatch, tmp_path, study_at_fault, error):
    monkeypatch.setattr(launcher, "run_on_ray", lambda *_: Ending("failed", "why", study_at_fault))
    with pytest.raises(error, match="why"):
        orchestrator.run(make_study(), out=tmp_path)
    assert read_history(tmp_path).session.reason == "why"


def test_a_model_that_cannot_reach_the_driver_is_refused_before_anything_starts(tmp_path):
    lock = threading.Lock()
    with pytest.raises(orchestrator.Refused, match=r"model cannot be sent to the driver: .*lock"):
        orchestrator.run(make_study(model=lambda X, Y: lock), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()

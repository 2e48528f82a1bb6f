"""Programs and saved states of the first release keep working."""

import json
import runpy
import sys
from importlib import import_module
from pathlib import Path

import pytest
from searching import drive, search

import ctd.methods
from ctd import Optimizer, compat

RELEASED = Path(__file__).with_name("released")


def test_a_program_written_from_its_docs_runs():
    runpy.run_path(str(RELEASED / "program.py"))


@pytest.mark.parametrize("path", compat.MODULES)
def test_a_moved_module_is_still_found(path):
    assert [name for name in vars(import_module(path)) if not name.startswith("_")]


def test_a_file_that_a_user_added_to_the_methods_is_still_a_method(tmp_path, monkeypatch):
    (tmp_path / "greedy_gain.py").write_text(
        "from ctd.stages.framework import OneStage\n"
        "from ctd.stages.scalarised import random_weights\n"
        "def build(*, candidates=2000): return OneStage(random_weights)\n"
    )
    monkeypatch.setattr(ctd.methods, "__path__", [*ctd.methods.__path__, str(tmp_path)])
    optimizer = search(budget=7, method={"name": "greedy-gain", "candidates": 200})
    del sys.modules["ctd.methods.greedy_gain"]
    assert optimizer.trials[-1].stage == "search"


def test_a_saved_state_opens_whole_and_goes_on():
    saved = json.loads((RELEASED / "state-1.json").read_text())
    optimizer = Optimizer.from_state(saved)
    for trial, was in zip(optimizer.trials, saved["trials"], strict=True):
        assert trial.to_dict().items() >= was.items()

    def simulate(x, n):
        return {"cost": x + 0.1 * n, "gain": (x * n) ** 0.5, "heat": x + 0.2 * n}

    optimizer.tell(10, simulate(**optimizer.trials[-1].point))
    trials = drive(optimizer, simulate, 6).trials
    assert "initial" not in [trial.stage for trial in trials[10:]]
    assert len({tuple(trial.point.values()) for trial in trials}) == 16
    assert not {"objectives", "limits", "crashes"} & optimizer.memory().keys()

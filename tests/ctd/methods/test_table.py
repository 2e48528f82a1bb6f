"""How a method is found, and what its author is offered."""

import doctest
import json
import subprocess
import sys

import pytest
from searching import BOTH, SQUARE, search

import ctd.methods
import ctd.methods.compared
import ctd.optimizer
from ctd import Optimizer, SpecError

GREEDY = """
from ctd.methods import OneStage, best_of, hypervolume_gain, sample

def build(*, candidates=500):
    def search(context, rng):
        points = sample(context.data.space, candidates, rng)
        gains = hypervolume_gain(context, rng)(context.posterior.mean(points))
        return best_of(context, points, gains, rng)
    return OneStage(search)
"""


@pytest.mark.parametrize("package", [ctd.methods, ctd.methods.compared], ids=["top", "compared"])
def test_a_file_with_build_is_a_method_and_a_helper_is_not(package, tmp_path, monkeypatch):
    (tmp_path / "greedy_gain.py").write_text(GREEDY)
    (tmp_path / "helper.py").write_text("def gain():\n    build = 1\n")
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    optimizer = search(budget=7, method={"name": "greedy-gain", "candidates": 200})
    del sys.modules[f"{package.__name__}.greedy_gain"]
    assert optimizer.trials[-1].stage == "search"
    with pytest.raises(SpecError, match="unknown value 'helper'"):
        Optimizer(SQUARE, BOTH, method="helper")


def test_an_installed_method_is_found_by_name_and_a_state_holds_that(tmp_path, monkeypatch):
    (tmp_path / "their_method.py").write_text(GREEDY)
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ctd.methods]\ntheirs = their_method:build\n")
    monkeypatch.syspath_prepend(tmp_path)
    optimizer = search(budget=7, method="theirs")
    assert Optimizer.from_state(optimizer.state()).ask() == optimizer.ask()
    with pytest.raises(SpecError, match="did you mean 'candidates'"):
        Optimizer(SQUARE, BOTH, method={"name": "theirs", "candidate": 1})


def test_a_file_is_found_by_reference_but_never_from_a_saved_state(tmp_path):
    (tmp_path / "mine.py").write_text(GREEDY)
    reference = f"{tmp_path / 'mine.py'}:build"
    state = json.loads(json.dumps(search(budget=7, method=reference).state()))
    assert Optimizer.from_state(state, method=reference).ask().stage == "search"
    state["arguments"]["method"] = reference
    with pytest.raises(ValueError, match="pass it as `method`"):
        Optimizer.from_state(state)


def test_an_author_can_run_the_contract_and_a_bad_method_fails_it(tmp_path):
    (tmp_path / "mine.py").write_text(GREEDY)
    (tmp_path / "test_mine.py").write_text("""
import pytest
from ctd.methods import OneStage, Proposal
from ctd.testing import MethodContract

class TestMine(MethodContract):
    @pytest.fixture(params=["mine.py:build", OneStage(lambda c, _: Proposal(c.data.x[0]))])
    def method(self, request):
        return request.param
""")
    command = [sys.executable, "-m", "pytest", "-q", "-k", "running", "-p", "no:cacheprovider"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "1 failed, 1 passed" in printed and "[method1]" in printed


def test_every_name_for_authors_is_there():
    assert all(getattr(ctd.methods, name) for name in ctd.methods.__all__)


def test_the_example_in_the_optimisers_docstring_holds():
    result = doctest.testmod(ctd.optimizer)
    assert result.attempted and not result.failed

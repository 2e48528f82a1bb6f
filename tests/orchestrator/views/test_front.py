import pytest
from sample_runs import failure, replay

from orchestrator.views.front import pick, reported_front, why_empty

pytestmark = pytest.mark.quick

KNEE = [(0, 10), (1, 6), (3, 3), (7, 1), (10, 0), (8, 8)]


@pytest.mark.parametrize(("scale", "direction"), [(1, "minimize"), (-1e9, "maximize")])
def test_the_compromise_and_the_extremes_ignore_units_and_signs(tmp_path, scale, direction):
    results = [(f1, scale * f2) for f1, f2 in KNEE]
    board = replay(tmp_path, results, objectives={"f1": "minimize", "f2": direction})
    picks = pick(board, reported_front(board))
    assert (picks.compromise, picks.extremes) == (3, {"f1": 1, "f2": 5})


def test_the_compromise_meets_the_thresholds_if_any_design_does(tmp_path):
    objectives = {"f1": "minimize", "f2": {"direction": "minimize", "threshold": 0.5}}
    board = replay(tmp_path, KNEE, objectives=objectives)
    assert pick(board, reported_front(board)).compromise == 5


def test_an_empty_front_is_explained(tmp_path):
    assert "failed" in why_empty(replay(tmp_path / "a", [failure()]))
    assert "constraint" in why_empty(replay(tmp_path / "b", [(1, 1)], constraints=["f1 <= 0"]))

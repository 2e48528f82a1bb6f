from dataclasses import replace

import numpy as np
import pytest
from pymoo.indicators.hv import HV
from sample_runs import cut, failure, replay, run

from orchestrator.views.scoreboard import Scoreboard

pytestmark = pytest.mark.quick

STAIRS = [(1, 3), (2, 2), (3, 1)]


def thresholds(value, direction="minimize"):
    return {name: {"direction": direction, "threshold": value} for name in ("f1", "f2")}


@pytest.mark.parametrize(("threshold", "curve"), [(4, [3, 5, 6]), (0, [0, 0, 0])])
def test_thresholds_are_the_reference_point(tmp_path, threshold, curve):
    board = replay(tmp_path, STAIRS, objectives=thresholds(threshold))
    assert board.hypervolumes == curve
    assert board.reference_point == {"f1": threshold, "f2": threshold}


def test_maximised_objectives_score_the_same_and_keep_their_signs(tmp_path):
    negated = [(-a, -b) for a, b in STAIRS]
    board = replay(tmp_path, negated, objectives=thresholds(-4, "maximize"))
    assert (board.hypervolume, board.reference_point) == (6, {"f1": -4, "f2": -4})


def test_the_first_results_fix_the_reference_and_earlier_steps_are_filled_in(tmp_path):
    results = [(0, 20), failure(), (10, 0), (5, 5), (6, 6), (7, 7), (8, 8), (90, 90), (1, 1)]
    board = replay(tmp_path / "whole", results)
    assert board.reference_point == {"f1": 11, "f2": 22}
    assert board.hypervolumes[:3] == [22, 22, 42]

    five_results = cut(tmp_path / "whole", tmp_path / "early", 6)
    assert five_results.hypervolumes == [None] * 6
    assert cut(tmp_path / "whole", tmp_path / "later", 7).hypervolumes == board.hypervolumes[:7]


def test_a_finished_run_that_is_too_short_for_the_rule_is_still_scored(tmp_path):
    assert replay(tmp_path, STAIRS).reference_point == {"f1": 3.2, "f2": 3.2}


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_the_curve_equals_pymoo_and_never_falls_however_it_was_built(tmp_path, count):
    values = np.random.default_rng(count).random((25, count))
    names = [f"f{at}" for at in range(count)]
    results = [dict(zip(names, row, strict=True)) for row in values.tolist()]
    board = replay(tmp_path, results, objectives=dict.fromkeys(names, "minimize"))

    volume = HV(ref_point=board.reference) if count > 1 else lambda y: board.reference[0] - y.min()
    assert board.hypervolumes == pytest.approx([volume(values[:n]) for n in range(1, 26)])
    assert board.hypervolumes == sorted(board.hypervolumes)
    assert Scoreboard(board.history).hypervolume == board.hypervolumes[-1]

    growing = None
    for steps in range(6, 26):
        growing = Scoreboard(replace(board.history, rows=board.rows[:steps]), growing)
        assert growing.hypervolumes == board.hypervolumes[:steps]


def test_only_feasible_designs_count(tmp_path):
    results = [{"f1": 0, "f2": 0, "stress": 9}, {"f1": 2, "f2": 2, "stress": 1}]
    board = replay(tmp_path, results, objectives=thresholds(4), constraints=["stress <= 5"])
    assert (board.observed_front, board.hypervolumes) == ([1], [0, 4])


def test_after_a_bound_is_changed_the_front_obeys_it(tmp_path):
    before = run(tmp_path, budget=16)
    narrower = {"x": {"low": 0, "high": 0.5}, "y": {"low": 0, "high": 1}}
    after = Scoreboard(run(tmp_path, budget=17, variables=narrower).history, before)
    assert max(before.rows[at].trial.point["x"] for at in before.observed_front) > 0.5
    assert max(after.rows[at].trial.point["x"] for at in after.observed_front) <= 0.5
    assert after.hypervolumes == sorted(after.hypervolumes)

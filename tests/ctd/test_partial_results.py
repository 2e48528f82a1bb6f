"""Results of simulations that were stopped early, and the baseline."""

import json

import numpy as np
import pytest
from searching import BOTH, SQUARE, bowls, volume

from ctd import Optimizer

pytestmark = pytest.mark.filterwarnings("ignore::ctd.PredictionWarning")


def stopping(optimizer, count):
    """The peak passes its limit where y > 0.4, and the run then stops just above that limit."""
    for _ in range(count):
        trial = optimizer.ask()
        if (peak := 500 + 1000 * trial.point["y"]) > 900:
            optimizer.tell(trial, {"peak": 901}, partial=True, bounds={"peak": "lower"})
        else:
            optimizer.tell(trial, bowls(**trial.point) | {"peak": peak})
    return optimizer


@pytest.mark.parametrize("options", [{}, {"method": "ehvi"}, {"model": "botorch"}], ids=str)
def test_the_search_learns_to_leave_the_region_that_is_stopped(options):
    optimizer = Optimizer(SQUARE, BOTH, constraints=["peak <= 900"], budget=18, **options)
    trials = stopping(optimizer, 18).trials
    assert [it.status for it in trials[:6]].count("stopped") >= 2
    assert [it.status for it in trials[10:]].count("stopped") <= 1
    assert not any(it.fallback or it.blamed for it in trials) and volume(optimizer) > 0.7
    assert all(it.status == "ok" for it in optimizer.front())


def test_a_running_maximum_does_not_make_its_region_look_better():
    optimizer = Optimizer({"x": (0, 1)}, {"peak": "minimize"})
    for x in np.linspace(0, 0.6, 7):
        optimizer.add({"x": x}, {"peak": 500 + 1000 * x})
    optimizer.add({"x": 0.8}, {"peak": 600}, partial=True, bounds={"peak": "lower"})
    assert optimizer.predict([{"x": 0.8}])["peak"].mean[0] > 1150


def test_an_exact_part_teaches_its_model_and_is_never_on_the_front():
    optimizer = Optimizer({"x": (0, 1)}, {"mass": "minimize", "sag": "minimize"})
    for x in (0.0, 0.1, 0.2, 0.3):
        optimizer.add({"x": x}, {"mass": 1 + x, "sag": 1 - x})
    part = optimizer.add({"x": 0.9}, {"mass": 0.1}, partial=True)
    optimizer = Optimizer.from_state(json.loads(json.dumps(optimizer.state())))
    assert optimizer.predict([{"x": 0.9}])["mass"].mean[0] == pytest.approx(0.1, abs=0.05)
    assert part.id not in [trial.id for trial in optimizer.front()]
    with pytest.raises(ValueError, match="sag"):
        optimizer.add({"x": 0.5}, {"mass": 1})


def test_a_baseline_outside_the_bounds_is_asked_for_first_and_stays_off_the_front():
    optimizer = Optimizer(SQUARE, BOTH, baseline={"x": -0.5, "y": 0})
    first, second = optimizer.ask(), optimizer.ask()
    assert (first.stage, first.point, second.stage) == ("baseline", {"x": -0.5, "y": 0}, "initial")
    optimizer.tell(first, {"f1": 0, "f2": 0})
    assert optimizer.front() == [] and optimizer.baseline_trial().id == first.id


def test_a_baseline_that_is_known_is_not_simulated_again():
    optimizer = Optimizer(SQUARE, BOTH, baseline={"x": 0.5, "y": 0.5})
    optimizer.add({"x": 0.5, "y": 0.5}, bowls(0.5, 0.5))
    assert optimizer.ask().stage == "initial"

from dataclasses import replace

import numpy as np
import pytest
from searching import BOTH, SQUARE, bowls, drive, volume

from ctd import Optimizer
from ctd.data.locality import neighbourhood
from ctd.data.pareto import nondominated
from ctd.methods.ctd_plus import assembled
from ctd.methods.ctd_plus.settings import Refinements
from ctd.problem import sizes

pytestmark = pytest.mark.quick

MOST = 48


def crowded(seed, count=300, **options):
    """Half of its results are on the front."""
    optimizer = Optimizer(SQUARE, BOTH, **options)
    designs = np.random.default_rng(seed).random((count, 2))
    designs[::2, 1] = 0
    for x, y in designs.tolist():
        optimizer.add({"x": x, "y": y}, bowls(x, y))
    return optimizer


def test_a_small_study_is_seen_whole():
    data = crowded(0, MOST)._training_data()
    assert neighbourhood(data, MOST, np.random.default_rng(0)) is data


@pytest.mark.parametrize("seed", range(20))
def test_no_omitted_result_of_the_front_lies_where_a_decision_may_add_volume(seed):
    data = crowded(seed)._training_data()

    near = neighbourhood(data, MOST, np.random.default_rng(seed))

    assert (len(near.x), near.omitted) == (MOST, 300 - MOST)
    inside = nondominated(data.y) & ~(data.y > near.thresholds).any(1)
    assert inside.any() and set(np.array(data.ids)[inside]) <= set(near.ids)
    assert (np.ptp(near.y, axis=0) == np.ptp(data.y, axis=0)).all()


def test_with_nothing_feasible_the_least_violating_design_is_kept():
    data = crowded(0, constraints=["f1 + f2 <= 0.1"])._training_data()
    near = neighbourhood(data, MOST, np.random.default_rng(0))
    assert near.excess.min() == data.excess.min()


def test_a_front_too_large_for_the_model_still_improves_and_resumes():
    method = assembled(replace(Refinements(), most_results=MOST))
    optimizer = crowded(0, budget=16, method=method)
    before = volume(optimizer)

    drive(optimizer, bowls, 15, workers=3)

    assert sum(trial.stage != "imported" for trial in optimizer.front()) >= 10
    assert volume(optimizer) > before
    assert Optimizer.from_state(optimizer.state(), method=method).ask() == optimizer.ask()


def test_a_study_too_large_for_one_model_is_predicted_from_a_sample(monkeypatch):
    monkeypatch.setattr(sizes, "MAX_MODELLED", MOST)
    optimizer = crowded(0, noisy=True)

    assert optimizer.predict([{"x": 0.3, "y": 0.4}])["f1"].mean == pytest.approx(0.25, abs=0.02)
    assert np.isfinite(optimizer.leave_one_out()["f1"].mean).sum() == MOST
    assert len(optimizer.front()) > MOST

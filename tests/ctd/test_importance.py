"""The ranges of the variables' shares, against shares that are known in closed form."""

import warnings

import numpy as np
import pytest
from searching import search

from ctd import PredictionWarning


def test_each_range_holds_the_true_share_though_the_results_crowd_in_a_corner():
    def outputs(a, b, c):
        return {"product": a * b + 0.5 * c, "sum": 2 * a + b}

    variables = dict.fromkeys("abc", (0, 1))
    optimizer = search(outputs, variables, {"product": "minimize", "sum": "minimize"}, budget=14)
    # The total effect of a in a b is Var(a) E(b²) = 1/36, and that of c is 1/48.
    true = {"product": [4 / 11, 4 / 11, 3 / 11], "sum": [0.8, 0.2, 0]}
    ranges = optimizer.importance_ranges()
    for output, shares in true.items():
        for share, (low, high) in zip(shares, ranges[output].values(), strict=True):
            assert low <= share <= high
    assert ranges["sum"]["a"][0] > ranges["sum"]["b"][1]


@pytest.mark.parametrize("cases", [None, {"load": [1, 2]}])
def test_a_warning_names_the_designs_that_it_is_about(cases):
    def outputs(x, y, load=1):
        return {"f1": x * load, "f2": y - x}

    optimizer = search(outputs, budget=12, method="sobol", **({"cases": cases} if cases else {}))
    with warnings.catch_warnings(record=True, action="always") as caught:
        optimizer.predict({"x": 2 if at in (1, 299) else 0.5, "y": 0.5} for at in range(300))
    (doubt,) = (it.message for it in caught if "outside" in str(it.message))
    assert isinstance(doubt, PredictionWarning) and doubt.rows == [1, 299]


def test_a_model_that_predicts_nothing_gives_no_share_a_range():
    draws = iter(np.random.default_rng(0).random(10))
    optimizer = search(lambda x, y: {"f1": x, "f2": next(draws)}, budget=10, method="sobol")
    ranges = optimizer.importance_ranges()
    assert ranges["f2"] == {"x": (0, 1), "y": (0, 1)} and ranges["f1"]["x"][0] > 0.9

"""Results with gaps, penalties, what the results cannot say, and the baseline."""

import json

import numpy as np
import pytest
from scipy.stats import truncnorm
from searching import BOTH, SQUARE, bowls, drive, searched_model, volume

from ctd import Optimizer
from ctd.methods.table import method_names
from ctd.surrogate.gaps import stand_ins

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
    assert searched_model(optimizer, [{"x": 0.8}])[0][0, 0] > 1150


@pytest.mark.parametrize("model", [None, "botorch"])
@pytest.mark.parametrize(("kind", "side"), [("lower", 1), ("upper", -1)])
@pytest.mark.parametrize(("aim", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_bound_that_refutes_the_model_moves_it_beyond_the_bound(model, kind, side, aim, sign):
    optimizer = Optimizer({"x": (0, 1)}, {"peak": aim}, model=model)
    for x in np.linspace(0, 0.6, 7):
        optimizer.add({"x": x}, {"peak": 500 + 10 * x})
    optimizer.add({"x": 0.9}, {"peak": 500 + side * 300}, partial=True, bounds={"peak": kind})
    searched = sign * searched_model(optimizer, [{"x": 0.9}])[0][0, 0]
    for mean in (searched, optimizer.predict([{"x": 0.9}])["peak"].mean[0]):
        assert side * (mean - 500) > 300


@pytest.mark.parametrize("z", [-2, -0.5, 0, 1])
def test_a_stand_in_moves_a_normal_to_its_truncated_mean_and_variance(z):
    value, error = stand_ins(np.array([3 + 2 * z]), np.ones(1), np.array([3.0]), np.array([2.0]))
    variance = 1 / (1 / 4 + 1 / error**2)
    found = [*variance * (3 / 4 + value / error**2), *variance]
    assert found == pytest.approx(truncnorm.stats(z, np.inf, 3, 2))


@pytest.mark.parametrize(
    ("method", "model"), [("ctd-plus", None), ("ctd", None), ("ctd-plus", "botorch")]
)
def test_a_row_that_lacks_an_output_leaves_that_model_as_it_was(method, model):
    optimizer = Optimizer({"x": (0, 1)}, {"mass": "minimize", "sag": "minimize"}, model=model)
    for x in (0.0, 0.1, 0.15, 0.2, 0.3):
        optimizer.add({"x": x}, {"mass": 1 + x, "sag": np.cos(9 * x)})
    far = [{"x": 0.9}]
    (mean, sd), shown = searched_model(optimizer, far, method), optimizer.predict(far)["sag"]
    optimizer.add(far[0], {"mass": 3.0, "sag": float("nan")}, partial=True)
    after, doubt = searched_model(optimizer, far, method)
    assert (after[0, 1], doubt[0, 1]) == pytest.approx((mean[0, 1], sd[0, 1]), rel=1e-3)
    assert after[0, 0] == pytest.approx(3, abs=0.1)
    now = optimizer.predict(far)["sag"]
    assert (*now.mean, *now.sd) == pytest.approx((*shown.mean, *shown.sd), rel=1e-3)


@pytest.mark.parametrize("name", sorted(set(method_names()) - {"psl", "jes"}))
def test_each_method_searches_on_results_with_gaps(name):
    optimizer = Optimizer(SQUARE, BOTH, constraints=["peak <= 900"], method=name, budget=8)
    for at, (x, y) in enumerate(np.random.default_rng(0).random((14, 2))):
        outputs = bowls(x, y) | {"peak": 500 + 500 * y}
        lacking = [None, "f1", None, "f2", "peak"][at % 5]
        outputs.pop(lacking, None)
        optimizer.add({"x": x, "y": y}, outputs, partial=bool(lacking))
    trial = optimizer.ask()
    assert not trial.fallback and (trial.stage != "initial" or name == "sobol")


def test_with_no_whole_result_the_bounds_lead_to_a_feasible_design_and_nothing_is_made_up():
    optimizer = Optimizer(SQUARE, BOTH, constraints=["peak <= 520"], budget=20)
    for x, y in np.random.default_rng(1).uniform(0.2, 1, (8, 2)):
        optimizer.add({"x": x, "y": y}, {"peak": 500 + 1000 * y}, partial=True)
    assert np.isnan(optimizer.predict([{"x": 0.5, "y": 0.5}])["f1"].mean[0])
    assert "Under 2 results have a value of f1, so it is not predicted." in optimizer.doubts()
    for _ in range(8):
        trial = optimizer.ask()
        if (peak := 500 + 1000 * trial.point["y"]) > 520:
            optimizer.tell(trial, {"peak": peak}, partial=True)
        else:
            optimizer.tell(trial, bowls(**trial.point) | {"peak": peak})
    assert optimizer.front() and not any(it.fallback for it in optimizer.trials)


def shifted(x, y):
    return bowls(x, y - 0.7) | {"peak": 500 + 1000 * y}


@pytest.mark.parametrize("stated", [False, True], ids=["told", "stop_if"])
def test_a_loosened_limit_opens_the_region_that_was_stopped(stated):
    def study(limit):
        stop_if = f"peak > {limit}" if stated else None
        return Optimizer(SQUARE, BOTH, constraints=[f"peak <= {limit}"], budget=26, stop_if=stop_if)

    before, after = study(900), study(1500)
    for _ in range(12):
        trial = before.ask()
        if (outputs := shifted(**trial.point))["peak"] > 900:
            before.tell(trial, {"peak": 901}, partial=True, bounds={"peak": "lower"})
        else:
            before.tell(trial, outputs)
    assert [it.status for it in before.trials].count("stopped") >= 3
    after.restore(before.trials, before.memory())
    assert volume(drive(after, shifted, 14), shifted) > 0.97


@pytest.mark.parametrize("how", ["stop_if", "bounds", "neither"])
def test_the_search_keeps_away_from_stops_that_no_limit_explains(how):
    stop_if = "heat > 0.6" if how == "stop_if" else None
    optimizer = Optimizer(SQUARE, BOTH, budget=26, stop_if=stop_if)
    for _ in range(26):
        trial = optimizer.ask()
        if (x := trial.point["x"]) > 0.6:
            bounds = {"heat": "lower"} if how == "bounds" else None
            optimizer.tell(trial, {"heat": x}, partial=True, bounds=bounds)
        else:
            optimizer.tell(trial, bowls(**trial.point))
    assert [it.status for it in optimizer.trials[14:]].count("stopped") <= 3
    assert volume(optimizer) > 0.85


def test_a_design_with_a_gap_may_be_run_once_more():
    optimizer = Optimizer({"n": {"low": 1, "high": 3, "type": "int"}}, BOTH)
    optimizer.add({"n": 2}, {"f1": 0.0}, partial=True)
    drive(optimizer, lambda n: {"f1": abs(n - 2), "f2": abs(n - 2)}, 5)
    assert [it.point["n"] for it in optimizer.front()] == [2] and len(optimizer.trials) == 4


@pytest.mark.parametrize("change", ["constraints", "objectives"])
def test_a_fit_stays_with_its_output_when_the_problem_is_listed_in_another_order(change):
    def simulate(x, y):
        return bowls(x, y) | {"wavy": np.sin(9 * x), "flat": y}

    keys = {"objectives": BOTH, "constraints": ["wavy <= 0.8", "flat <= 0.7"], "budget": 20}
    before = drive(Optimizer(SQUARE, **keys), simulate, 12)
    turned = dict(reversed(BOTH.items())) if change == "objectives" else keys[change][::-1]
    after = Optimizer(SQUARE, **keys | {change: turned})
    after.restore(before.trials, before.memory())
    before.ask(), after.ask()
    fits, others = (it.memory()["model_fits"]["outputs"] for it in (before, after))
    assert len(fits) == 4 and fits == others


def test_a_prediction_beside_a_stopped_design_is_doubted():
    optimizer = stopping(Optimizer(SQUARE, BOTH, constraints=["peak <= 900"], method="sobol"), 16)
    for trial in optimizer.trials:
        is_doubted = any("was stopped before" in it for it in optimizer.doubts(trial.point))
        assert is_doubted == (trial.status == "stopped")


@pytest.mark.parametrize(("limit", "stage"), [(900, "initial"), (1500, "baseline")])
def test_a_baseline_that_earlier_data_stopped_runs_only_if_it_would_now_finish(limit, stage):
    today, keys = {"x": 0.5, "y": 0.9}, {"constraints": [f"peak <= {limit}"]}
    optimizer = Optimizer(SQUARE, BOTH, baseline=today, stop_if=f"peak > {limit}", **keys)
    optimizer.add(today, {"peak": 901}, partial=True, bounds={"peak": "lower"})
    assert optimizer.ask().stage == stage


def test_a_penalty_is_off_the_front_and_is_no_baseline():
    optimizer = Optimizer({"x": (0, 1)}, BOTH, baseline={"x": 0})
    penalty = optimizer.add({"x": 0}, {"f1": 0, "f2": 1e30})
    others = [optimizer.add({"x": x}, {"f1": x, "f2": 2 - x}).id for x in (0.2, 0.5, 0.8)]
    assert [it.id for it in optimizer.front()] == others
    assert (optimizer.baseline_trial().id, optimizer.baseline_trial().status) == (
        penalty.id,
        "failed",
    )
    assert any("penalties" in note for note in optimizer.notes())


def test_a_tolerance_that_reaches_zero_on_a_log_scale_costs_what_it_should():
    wall = {"low": 0.1, "high": 10, "log": True, "tolerance": 0.05}
    optimizer = Optimizer({"wall": wall}, {"cost": "minimize"}, robust={"sigmas": 3})
    for size in np.geomspace(0.1, 10, 15):
        optimizer.add({"wall": size}, {"cost": 1 + size})
    (best,) = optimizer.front()
    assert best.robust["cost"] - best.outputs["cost"] == pytest.approx(0.15, rel=0.15)
    assert any("tolerance of wall" in note for note in optimizer.notes())


@pytest.mark.parametrize(
    ("form", "seen", "other"), [((0, 10), 2, 9), ({"choices": ["a", "b", "c"]}, "a", "c")]
)
def test_a_variable_that_never_varied_has_no_share_and_is_doubted(form, seen, other):
    optimizer = Optimizer({"x": (0, 1), "v": form}, {"y": "minimize"})
    for x in np.linspace(0, 1, 8):
        optimizer.add({"x": x, "v": seen}, {"y": 3 + x**2})
    assert optimizer.importance()["y"] == {"x": 1, "v": 0}
    optimizer.predict([{"x": 0.5, "v": seen}])
    with pytest.warns(UserWarning, match="value of v, so the model guesses"):
        optimizer.predict([{"x": 0.5, "v": other}])


def test_a_fidelity_that_never_ran_is_doubted():
    fidelity = {"variable": "mesh", "target": 64, "costs": {16: 1, 64: 4}}
    optimizer = Optimizer(
        {"x": (0, 1), "mesh": {"choices": [16, 64]}}, {"y": "min"}, fidelity=fidelity
    )
    for x in np.linspace(0, 1, 8):
        optimizer.add({"x": x, "mesh": 16}, {"y": x**2})
    assert optimizer.importance()["y"].get("mesh", 0) == 0
    assert "mesh" in optimizer.doubts({"x": 0.5, "mesh": 64})[0]


def test_an_exact_part_teaches_its_model_and_is_never_on_the_front():
    optimizer = Optimizer({"x": (0, 1)}, {"mass": "minimize", "sag": "minimize"})
    for x in (0.0, 0.1, 0.2, 0.3):
        optimizer.add({"x": x}, {"mass": 1 + x, "sag": 1 - x})
    part = optimizer.add({"x": 0.9}, {"mass": 0.1}, partial=True)
    optimizer = Optimizer.from_state(json.loads(json.dumps(optimizer.state())))
    assert optimizer.predict([{"x": 0.9}])["mass"].mean[0] == pytest.approx(0.1, abs=0.05)
    assert searched_model(optimizer, [{"x": 0.9}])[0][0, 0] == pytest.approx(0.1, abs=0.05)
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

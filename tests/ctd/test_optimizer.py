import json

import numpy as np
import pytest
from searching import BOTH, SQUARE, WHOLE_FRONT, bowls, drive, search, volume

from ctd import Optimizer, SpecError, Trial
from ctd.methods.protocol import Proposal
from ctd.surrogate.fast.posterior import FastPosterior

pytestmark = pytest.mark.quick


def points(optimizer):
    return [trial.point for trial in optimizer.trials]


def noisy_bowls(seed, sd=0.05):
    rng = np.random.default_rng(seed)
    return lambda x, y: {name: value + sd * rng.normal() for name, value in bowls(x, y).items()}


@pytest.mark.parametrize("method", ["ctd", "ctd-plus"])
def test_a_saved_state_continues_with_the_same_points_wherever_it_was_saved(method):
    whole = search(budget=18, method=method, seed=3)
    pieces = Optimizer(SQUARE, BOTH, budget=18, method=method, seed=3)
    for _ in range(18):
        trial = pieces.ask()
        pieces = Optimizer.from_state(json.loads(json.dumps(pieces.state(), allow_nan=False)))
        pieces.tell(trial.id, bowls(**trial.point))
    assert pieces.trials == whole.trials


def test_the_order_in_which_results_arrive_does_not_change_the_next_point():
    def after(order):
        optimizer = Optimizer(SQUARE, BOTH)
        for _ in range(3):
            for trial in order([optimizer.ask() for _ in range(4)]):
                optimizer.tell(trial, bowls(**trial.point))
        return optimizer.ask()

    assert after(list) == after(reversed)


def test_looking_at_the_model_does_not_change_the_search():
    watched = drive(Optimizer(SQUARE, BOTH, budget=12), bowls, 9)
    watched.predict([{"x": 0.5, "y": 0.5}]), watched.importance(), watched.notes()
    assert points(drive(watched, bowls, 3)) == points(search(budget=12))


def test_seeds_differ_and_methods_share_their_first_points():
    first = {
        (method, seed): Optimizer(SQUARE, BOTH, method=method, seed=seed).ask().point
        for method in ("ctd", "ctd-plus", "sobol")
        for seed in (0, 1)
    }
    assert first["ctd", 0] == first["ctd-plus", 0] == first["sobol", 0] != first["ctd", 1]


def test_ctd_converges_until_log_ei_falls_below_kappa_and_then_diversifies_for_good():
    trials = search(budget=30, method={"name": "ctd", "kappa": 1e-3}).trials
    (switch,) = [at for at, trial in enumerate(trials) if trial.switch_reason]
    stages = ["initial"] * 6 + ["converge"] * (switch - 6) + ["diversify"] * (30 - switch)
    assert [trial.stage for trial in trials] == stages
    assert all(t.log_ei == t.converge_log_ei >= np.log(1e-3) for t in trials[6:switch])
    assert trials[switch].converge_log_ei < np.log(1e-3) < trials[switch].log_ei
    assert all(trial.log_ei is None for trial in trials[:6])
    assert all(trial.converge_log_ei is None for trial in trials[switch + 1 :])


def test_running_points_do_not_trip_the_switch():
    optimizer = drive(Optimizer(SQUARE, BOTH, method={"name": "ctd", "kappa": 3e-3}), bowls, 6)
    trials = [optimizer.ask() for _ in range(24)]
    assert min(trial.log_ei for trial in trials) < np.log(3e-3)
    assert min(trial.converge_log_ei for trial in trials) > np.log(3e-3)
    assert {trial.stage for trial in trials} == {"converge"}


@pytest.mark.parametrize("workers", [1, 6])
def test_the_default_method_finds_nearly_the_whole_front(workers):
    assert volume(search(budget=40, workers=workers)) > 0.975 * WHOLE_FRONT


def test_a_free_worker_gets_a_point_before_any_result_exists():
    optimizer = Optimizer(SQUARE, BOTH)
    trials = [optimizer.ask() for _ in range(32)]
    assert len({tuple(trial.point.values()) for trial in trials}) == 32
    assert {trial.stage for trial in trials} == {"initial"}


def test_with_noise_the_front_holds_the_models_means_and_their_uncertainty():
    optimizer = search(noisy_bowls(0), budget=50, noisy=True)
    front, drawn = optimizer.front(), {trial.id: trial.outputs for trial in optimizer.trials}
    truth = np.array([bowls(**trial.point)["f1"] for trial in front])
    errors = np.array([trial.outputs["f1"] for trial in front]) - truth
    assert np.abs(errors).mean() < 0.6 * np.abs([drawn[t.id]["f1"] for t in front] - truth).mean()
    assert (np.abs(errors) < [4 * trial.uncertainty["f1"] for trial in front]).all()
    assert volume(optimizer) > 0.93 * WHOLE_FRONT


def test_a_model_that_cannot_be_fitted_gives_a_marked_fallback_point(monkeypatch):
    optimizer = drive(Optimizer(SQUARE, BOTH), bowls, 8)
    with monkeypatch.context() as patch:
        patch.setattr(FastPosterior, "given", lambda *_, **__: np.linalg.cholesky(-np.eye(2)))
        trial = optimizer.ask()
    assert "not positive definite" in trial.fallback
    assert trial.point not in points(optimizer)[:-1]
    assert optimizer.ask().fallback is None


def test_existing_results_shorten_the_initial_design_and_join_the_front():
    optimizer = Optimizer(SQUARE, BOTH, method="ctd")
    for x in (0.1, 0.5, 0.7, 0.9):
        optimizer.add({"x": x, "y": 0}, bowls(x, 0))
    stages = [trial.stage for trial in drive(optimizer, bowls, 3).trials]
    assert stages[:6] == ["imported"] * 4 + ["initial"] * 2
    assert stages[6] != "initial"
    assert {1, 2, 3, 4} <= {trial.id for trial in optimizer.front()}


def test_after_a_bound_changes_old_results_inform_the_model_but_stay_off_the_front():
    old = search(budget=20)
    new = Optimizer({"x": (0.5, 1), "y": (0, 1)}, BOTH, budget=26)
    new.restore(old.trials, old.memory())
    fresh = drive(new, bowls, 6).trials[20:]
    assert all(t.point["y"] < 0.05 for t in fresh)
    assert any(t.point["x"] < 0.5 for t in old.front())
    assert all(t.point["x"] >= 0.5 for t in fresh + new.front())


def test_predictions_are_in_the_users_units_and_importance_names_what_matters():
    optimizer = search(
        lambda a, b, c: {"gain": 100 * a + b, "loss": (b - 12) ** 2},
        {"a": (0, 1), "b": (10, 14), "c": (0, 1)},
        {"gain": "maximize", "loss": "minimize"},
    )
    estimates = optimizer.predict([{"a": 0.9, "b": 12.5, "c": 0.3}])
    assert estimates["gain"].mean == pytest.approx([102.5], abs=0.5)
    assert estimates["loss"].mean == pytest.approx([0.25], abs=0.1)
    shares = optimizer.importance()
    assert shares["gain"]["a"] > 0.95 < shares["loss"]["b"]
    observed = [trial.outputs["gain"] for trial in optimizer.trials]
    assert optimizer.leave_one_out()["gain"].mean == pytest.approx(observed, abs=3)


def test_an_output_that_spans_decades_is_predicted_to_a_few_percent_at_its_small_end():
    def sag(x, y):
        return 1 / (0.03 + x) ** 3 / (0.2 + y)

    optimizer = search(lambda x, y: {"f1": x + y, "f2": sag(x, y)}, budget=40, method="sobol")
    predicted = optimizer.predict([{"x": 0.8, "y": 0.6}])["f2"]
    assert predicted.mean == pytest.approx([sag(0.8, 0.6)], rel=0.03)
    observed = np.array([trial.outputs["f2"] for trial in optimizer.trials])
    left_out = optimizer.leave_one_out()["f2"]
    assert np.median(np.abs(left_out.mean / observed - 1)) < 0.03
    assert np.mean(np.abs(left_out.mean - observed) < 2 * left_out.sd) > 0.8


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"f1": 1, "F2": 2}, "lack 'f2'; did you mean 'F2'"),
        ({"f1": 1, "f2": float("nan")}, "'f2' is nan"),
        ({"f1": 1, "f2": "3"}, "'f2' is '3'"),
        ([1, 2], "expected a dict"),
    ],
)
def test_a_bad_result_is_refused_by_name_and_the_trial_can_still_be_told(outputs, message):
    optimizer = Optimizer(SQUARE, BOTH)
    trial = optimizer.ask()
    with pytest.raises(ValueError, match=message):
        optimizer.tell(trial, outputs)
    told = optimizer.tell(trial, {"f1": np.float32(1), "f2": np.array([2]), "note": "kept"})
    assert json.dumps(told.outputs) == '{"f1": 1.0, "f2": 2, "note": "kept"}'


def test_a_trial_is_told_once_and_only_to_its_own_optimiser():
    optimizer = drive(Optimizer(SQUARE, BOTH), bowls, 1)
    with pytest.raises(ValueError, match="already been told"):
        optimizer.fail(1)
    with pytest.raises(ValueError, match="not asked for"):
        optimizer.fail(Trial(7, {}, "initial"))


def test_changing_a_trials_point_does_not_change_the_record():
    optimizer = Optimizer(SQUARE, BOTH)
    trial = optimizer.ask()
    asked = trial.point.pop("x")
    assert optimizer.tell(trial, {"f1": 0, "f2": 0}).point["x"] == asked


def test_a_method_can_be_any_object_with_the_two_functions():
    class Corner:
        def initial_size(self, dimension, noisy):
            return 2

        def propose(self, data, state, rng):
            return Proposal(np.ones(2))

    optimizer = search(budget=3, method=Corner())
    assert optimizer.trials[-1].point == {"x": 1, "y": 1}
    assert Optimizer.from_state(optimizer.state(), method=Corner()).trials == optimizer.trials


@pytest.mark.parametrize(
    ("options", "path", "message"),
    [
        ({"method": "cdt"}, ("method",), "did you mean 'ctd'"),
        ({"method": {"name": "ctd", "kapa": 1}}, ("method", "kapa"), "did you mean 'kappa'"),
        ({"method": {"name": "ctd", "kappa": 0}}, ("method", "kappa"), "above 0"),
        ({"budget": 0}, ("budget",), "at least 1"),
        ({"budget": 20001}, ("budget",), "at most 20000"),
        ({"seed": -1}, ("seed",), "at least 0"),
        ({"constraints": ["x + y >= 3"]}, ("constraints",), "no design was found"),
        ({"objectives": {f"f{j}": "min" for j in range(11)}}, ("objectives",), "limit of 10"),
        ({"variables": {f"x{i}": (0, 1) for i in range(201)}}, ("variables",), "limit of 200"),
    ],
)
def test_a_mistake_in_the_arguments_says_where_and_why(options, path, message):
    with pytest.raises(SpecError, match=message) as caught:
        Optimizer(**{"variables": SQUARE, "objectives": BOTH, **options})
    assert caught.value.path == path

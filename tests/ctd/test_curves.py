"""Calibration: a misfit that is computed from a model of its curve."""

import json

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from searching import drive

from ctd import Optimizer, SpecError
from ctd.data.curve import MAX_POINTS, Curve
from ctd.methods import OneStage, ctd_plus
from ctd.surrogate.curves import CurveProcess, coordinates, curve_loss
from ctd.surrogate.fast.refit import descend
from ctd.surrogate.gp.curves import curve_posterior, fit_curve
from ctd.surrogate.isolation import isolated

T = np.linspace(0, 4, 60)
BOX = {"a": (0.5, 3), "k": (0.2, 2), "c": (-1, 1)}
SCATTER = 0.01 * np.random.default_rng(0).normal(size=len(T))
FLOOR = SCATTER.std()
MISFIT = {"objectives": {"misfit": "minimize"}, "derived": {"misfit": "rms(gap)"}}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


MEASURED = decay(T, 2.1, 0.8, 0.3) + SCATTER


def gap(a, k, c, **_):
    return {"gap": decay(T, a, k, c) - MEASURED}


def best(optimizer):
    return min(trial.outputs["misfit"] for trial in optimizer.front())


def explored(simulate, box, count, **keys):
    optimizer = Optimizer(box, **MISFIT | keys)
    for values in np.random.default_rng(0).uniform(
        *np.transpose([*box.values()]), (count, len(box))
    ):
        point = dict(zip(box, values, strict=True))
        optimizer.add(point, simulate(**point))
    return optimizer


@pytest.fixture(scope="module")
def calibrated():
    return drive(Optimizer(BOX, **MISFIT, budget=20), gap, 20)


def test_a_curve_is_fitted_in_a_few_simulations(calibrated):
    assert min(it.outputs["misfit"] for it in calibrated.trials[:13]) < 1.1 * FLOOR
    for trial in calibrated.trials:
        assert_allclose(list(trial.curves["gap"]), gap(**trial.point)["gap"], rtol=0, atol=0)
        assert trial.outputs["misfit"] == pytest.approx(
            np.mean(gap(**trial.point)["gap"] ** 2) ** 0.5
        )
    assert list(calibrated.predict([calibrated.trials[0].point])) == ["misfit"]


def test_the_errors_and_correlations_are_those_of_scipys_jacobian(calibrated):
    fit = calibrated.calibration()
    values, covariance = curve_fit(decay, T, MEASURED, [*fit.values.values()])
    errors = covariance.diagonal() ** 0.5
    assert (np.abs([*fit.values.values()] - values) < 0.3 * errors).all() and not fit.unsettled
    assert_allclose([*fit.errors.values()], errors, rtol=0.05)
    found = [[*row.values()] for row in fit.correlations.values()]
    assert_allclose(found, covariance / np.outer(errors, errors), atol=0.05)


def test_parameters_that_the_data_cannot_settle_are_named():
    box = BOX | {"b": (0.5, 2), "idle": (0, 1)}
    optimizer = drive(Optimizer(box, **MISFIT), lambda a, b, k, c, idle: gap(a * b, k, c), 26)
    assert set(optimizer.calibration().unsettled) == {"a", "b", "idle"}


def test_a_saved_state_goes_on_with_the_same_designs():
    first = drive(Optimizer(BOX, **MISFIT), gap, 6)
    second = Optimizer.from_state(json.loads(json.dumps(first.state())))
    assert drive(first, gap, 2).trials == drive(second, gap, 2).trials


def noisy_gap(**point):
    rng = np.random.default_rng(int(point["a"] * 1e9))
    return {"gap": gap(**point)["gap"] + 0.01 * rng.normal(size=len(T))}


def with_choice(a, k, c, shape, n):
    return {"gap": gap(a, k, c)["gap"] + 0.1 * (n - 4) * T + (shape != "flat") * np.sin(3 * T)}


@pytest.mark.parametrize(
    ("simulate", "keys", "budget", "workers"),
    [
        (gap, {}, 24, 8),
        (noisy_gap, {"noisy": True}, 16, 1),
        (lambda **it: None if it["k"] > 1.2 or it["a"] < 1 else gap(**it), {}, 20, 1),
        (lambda **it: gap(**it) | {"cost": it["a"]}, {"constraints": ["cost <= 2.2"]}, 16, 1),
        (gap, {"constraints": ["a + c <= 2.5"]}, 16, 1),
        (
            with_choice,
            {
                "variables": BOX
                | {
                    "shape": {"choices": ["wavy", "flat"]},
                    "n": {"low": 1, "high": 9, "type": "int"},
                }
            },
            26,
            1,
        ),
    ],
    ids=["workers", "noise", "crashes", "limit", "rule", "choices"],
)
def test_it_works_with_the_other_features(simulate, keys, budget, workers):
    optimizer = Optimizer(**{"variables": BOX} | MISFIT | keys, budget=budget)
    fit = drive(optimizer, simulate, budget, workers).front()[0].point
    truth = with_choice if "shape" in fit else gap
    assert np.mean(truth(**fit)["gap"] ** 2) ** 0.5 < 1.3 * FLOOR


def two_curves(a, k, c):
    return {"early": gap(a, k, c)["gap"][:30], "late": gap(a, k, c - 0.1)["gap"][30:]}


def test_several_curves_may_be_objectives_or_stand_in_one_formula_or_a_limit():
    derived = {"e": "rms(early)", "l": "rms(late)"}
    both = drive(
        Optimizer(BOX, {"e": "min", "l": "min"}, derived=derived, budget=24), two_curves, 24
    )
    assert all(min(it.outputs[name] for it in both.front()) < 2 * FLOOR for name in derived)

    least = min(it.outputs["e"] + it.outputs["l"] for it in both.front())
    summed = Optimizer(BOX, {"misfit": "min"}, derived={"misfit": "rms(early) + rms(late)"})
    assert best(drive(summed, two_curves, 16)) < 1.05 * least

    limited = Optimizer(BOX, {"a": "min"}, constraints=["rms(gap) <= 0.02"], budget=24)
    assert 1.95 < drive(limited, gap, 24).front()[0].point["a"] < 2.06


@pytest.mark.parametrize("weight", [0.1, 1, 10])
def test_the_error_of_a_fit_to_several_curves_is_the_scatter_of_that_fit(weight):
    def measure(rng):
        scatter = (rng.normal(size=size) for size in (2000, 500))
        return [1 + sd * it / it.std() for sd, it in zip((0.01, 0.1), scatter, strict=True)]

    def fit(force, angle):
        k = np.linspace(0.98, 1.02, 4001)
        misfits = [np.hypot(k - it.mean(), it.std()) for it in (force, angle)]
        return k[np.argmin(misfits[0] + weight * misfits[1])]

    rng = np.random.default_rng(0)
    force, angle = (it - it.mean() + 1 for it in measure(rng))
    derived = {"misfit": f"rms(force) + {weight} * rms(angle)"}
    optimizer = Optimizer({"k": (0, 2)}, {"misfit": "min"}, derived=derived, budget=10)
    drive(optimizer, lambda k: {"force": k - force, "angle": k - angle}, 10)
    scatter = np.std([fit(*measure(rng)) for _ in range(500)])
    assert optimizer.calibration().errors["k"] == pytest.approx(scatter, rel=0.15)


def test_a_compromise_between_two_curves_is_as_unsure_as_its_share_of_each():
    scatter = np.resize([1.0, -1.0], 100)
    derived = {"f": "rms(force)", "a": "rms(angle)"}
    optimizer = Optimizer({"k": (0, 2)}, {"f": "min", "a": "min"}, derived=derived, budget=14)
    for k in (0.5, 0.9, 1, 1.01, 1.02, 1.1, 1.5):
        optimizer.add({"k": k}, {"force": k - 1 + scatter / 10, "angle": k - 1.02 + scatter})
    found = optimizer.calibration(4)
    assert found.values == {"k": 1.01}
    assert found.errors["k"] == pytest.approx(np.hypot(0.01, 0.1) / 2, rel=0.1)


def test_earlier_results_that_have_only_the_misfit_count():
    optimizer = explored(lambda **it: {"misfit": np.mean(gap(**it)["gap"] ** 2) ** 0.5}, BOX, 20)
    assert len(optimizer.front()) == 1 and optimizer.calibration() is None
    assert best(drive(optimizer, gap, 12)) < 1.1 * FLOOR
    assert "initial" not in [trial.stage for trial in optimizer.trials]


def test_a_stored_misfit_does_not_pass_for_that_of_another_curve(calibrated):
    edited = Optimizer(BOX, {"misfit": "min"}, derived={"misfit": "rms(other)"})
    edited.restore(calibrated.trials)
    assert edited.front() == []


@pytest.mark.parametrize(("drift", "is_used"), [(0, True), (300, False)])
def test_the_model_of_the_misfit_is_used_where_it_predicts_better(drift, is_used):
    def stage(context, rng):
        assert bool(context.models.misfits) == is_used
        raise StopIteration

    def ringing(x, y):
        return {"gap": (0.2 + x**2 + y) * np.sin(40 * T + drift * x * y)}

    method = OneStage(stage, ctd_plus.build().modelling)
    with pytest.raises(StopIteration):
        explored(ringing, {"x": (0, 1), "y": (0, 1)}, 24, method=method).ask()


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ([1.0] * 59, "has 59 points, and that of design 1 has 60"),
        ([1.0] * 59 + [np.nan], "point 60 of the curve 'gap' is nan"),
        (np.ma.masked_greater(T, 3.99), "point 60 .* is None"),
        (["1"] * 60, "point 1 "),
        ([], "has 0 points"),
        (np.ones(MAX_POINTS + 1), f"1 to {MAX_POINTS}"),
    ],
    ids=["short", "NaN", "masked", "text", "empty", "long"],
)
def test_a_curve_that_cannot_be_right_is_refused_with_the_cause(curve, message):
    optimizer = explored(gap, BOX, 1)
    with pytest.raises(ValueError, match=message):
        optimizer.tell(trial := optimizer.ask(), {"gap": curve})
    with pytest.raises(ValueError, match="lack 'gap'"):
        optimizer.tell(trial, {"gaps": T})


@pytest.mark.parametrize("formula", ["rms(a)", "rms(2 * gap)", "rms(gap, gap)", "rms(misfit)"])
def test_rms_takes_only_the_name_of_an_output(formula):
    with pytest.raises(SpecError, match=r"derived\.misfit.*(output|list)"):
        Optimizer(BOX, {"misfit": "min"}, derived={"misfit": formula})


@pytest.mark.parametrize("count", [1, 2, 3, 4, 1000])
def test_a_curve_keeps_its_numbers(count):
    values = np.random.default_rng(count).normal(size=count)
    curve = Curve(Curve.of("gap", values).text)
    assert len(curve) == count and list(curve) == values.tolist() == np.asarray(curve).tolist()


class TestAgainstGPyTorch:
    X = np.random.default_rng(1).random((14, 3))
    ROWS = np.array([gap(1 + 2 * a, 0.3 + k, c)["gap"] + np.sin(5 * a * T) / 9 for a, k, c in X])
    CURVES = tuple(Curve.of("gap", row) for row in ROWS)

    @pytest.fixture(autouse=True)
    def as_in_a_decision(self):
        with isolated(0):
            yield

    def test_the_coordinates_keep_every_inner_product(self):
        y = coordinates(self.CURVES)
        assert_allclose(y @ y.T, self.ROWS @ self.ROWS.T / len(T), atol=1e-12)

    @pytest.mark.parametrize("noisy", [False, True])
    def test_both_fits_reach_the_same_model(self, noisy):
        y = coordinates(self.CURVES)
        loss = curve_loss(self.X, y / y.var(0).sum() ** 0.5, noisy)
        ours, theirs = (fit(loss, loss.starts()[0], 100) for fit in (descend, fit_curve))
        assert loss.with_price(theirs) == pytest.approx(loss.with_price(ours), abs=0.02)
        assert_allclose(theirs.parameters[:3], ours.parameters[:3], atol=0.1)

    def test_the_mean_curve_and_its_doubt_are_the_models(self):
        misfit, fit = CurveProcess().fit(self.X, self.CURVES, None, None, noisy=True, total=14)
        loss = curve_loss(self.X, misfit.y, True)
        own = type(loss)(self.X, misfit.y, loss.priors, None, loss.errors)
        model = curve_posterior(own, own.starts()[0]._replace(parameters=fit.parameters[0])).model
        stretch, z = len(self.X) ** 0.5, np.random.default_rng(2).random((5, 3))
        model.mean_module.raw_constant.data = torch.tensor(misfit.level * stretch)
        model.set_train_data(model.train_inputs[0].expand(14, -1, -1), strict=False)
        expected = model.eval()(torch.tensor(z))
        assert_allclose(
            misfit.residuals(z) / misfit.unit, expected.mean.detach().T / stretch, atol=1e-7
        )
        assert_allclose(
            misfit.process.predict(z)[1].ravel(), expected.stddev[0].detach(), rtol=1e-5
        )

    def test_the_misfits_quantiles_are_those_of_drawn_curves_and_its_gradient_is_right(self):
        misfit = CurveProcess().fit(self.X, self.CURVES, None, None, noisy=False, total=14)[0]
        z, rng = np.random.default_rng(2).random((5, 3)), np.random.default_rng(3)
        median, deviation, pull_back = misfit.predict(z)
        spread = misfit.process.predict(z)[1] * misfit.variances**0.5 * misfit.unit
        drawn = misfit.residuals(z)[:, None] + spread * rng.normal(size=(20_000, 14))
        low, middle = np.quantile(np.linalg.norm(drawn, axis=2), [0.1587, 0.5], axis=1)
        assert_allclose(median.ravel(), middle, rtol=0.01)
        assert_allclose(deviation.ravel(), middle - low, rtol=0.1)

        def both(points):
            return np.dot([1, 30], np.array(misfit.predict(points)[:2]).reshape(2, -1))

        slopes = [(both(z + step) - both(z - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
        gradient = pull_back(np.ones_like(median), np.full_like(median, 30))
        assert_allclose(gradient, np.transpose(slopes), rtol=1e-3, atol=1e-4)

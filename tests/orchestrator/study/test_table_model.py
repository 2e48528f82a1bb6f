import pickle

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from simulators import evaluate

from evaluators.problems import get_problem
from orchestrator.study.simulator.table_model import _loss, fit_table


def truss_rows(count, seed, noise=0.0):
    problem = get_problem("truss", noise=noise)
    X = np.random.default_rng(seed).uniform(*problem.ranges, (count, 4))
    points = [dict(zip(problem.variables, x, strict=True)) for x in X]
    return [(point, problem.outputs(point, at)) for at, point in enumerate(points)]


def unexplained(evaluator, rows, name):
    truth = np.array([outputs[name] for _, outputs in rows])
    guess = np.array([evaluate(evaluator, ".", point).outputs[name] for point, _ in rows])
    return np.mean((guess - truth) ** 2) / truth.var()


def test_the_model_predicts_designs_that_it_has_not_seen():
    evaluator = pickle.loads(pickle.dumps(fit_table(truss_rows(80, 0))))
    for name in ("f1", "f2"):
        assert unexplained(evaluator, truss_rows(100, 1), name) < 1e-3
        assert evaluator.explained[name] > 0.99


def test_noise_is_smoothed_away_and_lowers_the_reported_quality():
    evaluator = fit_table(truss_rows(150, 0, noise=0.1))
    assert unexplained(evaluator, truss_rows(100, 1), "f1") < 0.05
    assert 0.6 < evaluator.explained["f1"] < 0.9


def test_the_likelihood_and_its_gradient_equal_scikit_learns():
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    rng = np.random.default_rng(0)
    X, z = rng.random((30, 3)), rng.standard_normal(30)

    def theirs(logs):
        kernel = kernels.Matern(np.exp(logs[:-1]), nu=2.5) + kernels.WhiteKernel(np.exp(logs[-1]))
        variance = z @ np.linalg.solve(kernel(X), z) / len(z)
        model = GaussianProcessRegressor(variance * kernel, optimizer=None).fit(X, z)
        return -model.log_marginal_likelihood_value_ + (logs[:-1] ** 2).sum() / 8

    one, other = np.log([0.3, 1, 2, 0.1]), np.log([1, 0.2, 0.5, 0.5])
    assert _loss(one, X, z)[0] - _loss(other, X, z)[0] == pytest.approx(theirs(one) - theirs(other))
    np.testing.assert_allclose(_loss(one, X, z)[1], approx_fprime(one, theirs, 1e-6), atol=1e-3)


def test_text_log_scales_and_constant_columns_are_modelled():
    def row(size, metal):
        return {"size": size, "metal": metal, "n": 1}, {
            "y": np.sin(np.log10(size)) + (metal == "tin"),
            "flat": 0.1,
        }

    rows = [row(size, metal) for size in np.logspace(-9, -3, 15) for metal in ("tin", "zinc")]
    point, outputs = row(3e-8, "tin")
    assert evaluate(fit_table(rows, ["size"]), ".", point).outputs == pytest.approx(
        outputs, abs=0.01
    )


@pytest.mark.parametrize(
    ("rows", "message"), [(truss_rows(3, 0), "not 3"), (truss_rows(1, 0) * 9, "same design")]
)
def test_a_table_that_cannot_be_modelled_is_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        fit_table(rows)


@pytest.mark.parametrize(
    ("count", "noise", "expected"),
    [(80, 0.0, [2040.262893, 0.0293844601]), (150, 0.1, [1920.117315, 0.02570896698])],
)
def test_a_table_keeps_the_values_of_release_0_3_0_under_its_old_name(count, noise, expected):
    with pytest.warns(DeprecationWarning, match="table_model"):
        from evaluators.table import fit_table
    *rows, (point, _) = truss_rows(count + 1, 0, noise)
    outputs = evaluate(fit_table(rows), ".", point).outputs
    assert list(outputs.values()) == pytest.approx(expected, rel=1e-6)

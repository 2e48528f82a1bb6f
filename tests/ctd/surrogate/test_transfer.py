"""The closed form of a model with a source equals its definition in GPyTorch."""

from functools import cache

import numpy as np
import pytest
import torch

from ctd import Optimizer
from ctd.data.observations import Observations
from ctd.surrogate.isolation import isolated
from ctd.surrogate.transfer.model import TransferModel, fit_link
from ctd.surrogate.transfer.posterior import TransferPosterior
from ctd.surrogate.transfer.source import Link, SourceModel

VARIABLES = {"a": (1, 9), "b": (-2, 2), "c": {"low": 0.1, "high": 10, "log": True}}
FORMULAS = {"f": "a^3 / c * (3 + sin(b))", "g": "a - b^2 + log(c)"}


def outputs(a, b, c):
    return {"f": a**3 / c * (3 + np.sin(b)), "g": a - b**2 + np.log(c)}


@cache
def source_of(kind):
    objectives, rng = {"f": "minimize", "g": "maximize"}, np.random.default_rng(0)
    space = Optimizer(VARIABLES, objectives).spec.space
    rows = [
        {"point": it, "outputs": outputs(**it)} for it in map(space.decode, rng.random((40, 3)))
    ]
    for row in rows[::5]:
        del row["outputs"]["g"]
    keys = {"estimates": FORMULAS} if kind == "formula" else {"learn_from": [rows]}
    (source,) = Optimizer(VARIABLES, objectives, **keys)._guidance.sources
    with isolated(0):
        return SourceModel.of(source)


def results_at(source, x, stretch=1.1):
    designs = map(source.source.design.space.decode, x)
    found = [outputs(it["a"] * stretch, it["b"], it["c"]) for it in designs]
    return np.array([[1.4 * it["f"], -(0.7 * it["g"] + 1)] for it in found])


@pytest.fixture(params=["study", "formula"])
def fitted(request):
    source, rng = source_of(request.param), np.random.default_rng(1)
    x = rng.random((6, 3))
    own = np.array([[0.3, 0.2, -1.5, -2.0, -9.0], [-0.2, -0.4, -2.0, -1.0, -6.0]])
    y = results_at(source, x)
    results = Observations(x, y, errors=0.01 * np.abs(y))
    return source, Link(np.array([0.05, -0.1, 0.02]), own), results, rng.random((5, 3))


def test_the_posterior_equals_gpytorchs(fitted):
    source, link, results, z = fitted
    fast = TransferPosterior.given(source, link, results)
    with isolated(0), torch.no_grad():
        model = TransferModel(source, link, results.x, results.y.T, results.errors.T).eval()
        theirs = model(torch.tensor(z))
        mean, covariance = theirs.mean.numpy(), theirs.covariance_matrix.numpy()
    sd = np.einsum("kii->ki", covariance) ** 0.5
    median, low = (source.linked(link).restored(it)[0].T for it in (mean, mean - sd))
    ours, deviation, _ = fast.predict(z)
    np.testing.assert_allclose(ours[:, :, 0], median, rtol=1e-5)
    np.testing.assert_allclose(fast.mean(z), median, rtol=1e-5)
    np.testing.assert_allclose(deviation[:, :, 0], median - low, rtol=1e-4)
    joint = fast.covariance(z)[0]
    np.testing.assert_allclose(
        joint / joint[:, :1, :1], covariance / covariance[:, :1, :1], atol=1e-4
    )


@pytest.mark.parametrize("sign_only", [False, True])
def test_the_gradients_equal_differences(fitted, sign_only):
    source, link, results, z = fitted
    results = Observations(results.x, results.y, sign_only=sign_only)
    posterior = TransferPosterior.given(source, link, results).with_pending(z[:1] / 2)
    by_mean, by_sd = np.random.default_rng(2).normal(size=(2, len(z), 2, 1))

    def total(points):
        mean, sd, _ = posterior.predict(points)
        return (mean * by_mean + sd * by_sd).sum((1, 2))

    steps = [(total(z + it) - total(z - it)) / 2e-4 for it in 1e-4 * np.eye(3)]
    gradient = posterior.predict(z)[2](by_mean, by_sd)
    np.testing.assert_allclose(gradient, np.transpose(steps), rtol=2e-3, atol=1e-3)
    assert (np.sign(posterior.mean(results.x)) == np.sign(results.y)).all()


def test_a_left_out_result_is_predicted_as_if_it_were_not_there(fitted):
    source, link, results, _ = fitted
    mean, sd = TransferPosterior.given(source, link, results).left_out()
    without = TransferPosterior.given(source, link, results.rows(np.arange(1, 6)))
    np.testing.assert_allclose(mean[:1], without.mean(results.x[:1]), rtol=1e-5)
    assert (sd[0] >= 0.999 * without.predict(results.x[:1])[1][0, :, 0]).all()


@pytest.mark.parametrize("kind", ["study", "formula"])
def test_the_fit_finds_the_offset_the_scale_and_how_a_variable_acts(kind):
    source, (x, z) = source_of(kind), np.random.default_rng(3).uniform(0.1, 0.8, (2, 10, 3))
    y, link = results_at(source, x), None
    with isolated(0):
        for _ in range(4):
            link = fit_link(source, link, x, y.T, 0 * y.T, noisy=False)
    predicted = TransferPosterior.given(source, link, Observations(x, y)).mean(z)
    np.testing.assert_allclose(predicted, results_at(source, z), rtol=0.03, atol=0.05)

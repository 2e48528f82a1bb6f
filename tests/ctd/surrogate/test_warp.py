import numpy as np
import pytest
from scipy.stats import lognorm

from ctd.data.state import Fit
from ctd.surrogate.default import GaussianProcess
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.fast.warp import warped_posterior
from ctd.surrogate.forms import DETERMINISTIC
from ctd.surrogate.isolation import isolated
from ctd.surrogate.protocol import Observations
from ctd.surrogate.warps import STRAIGHT, LongTail

pytestmark = pytest.mark.quick


def decades(x):
    return np.exp(7 * x[:, 0] - 3 * x[:, 1] ** 2 + x[:, 2])


def results(seed, count=25):
    x = np.random.default_rng(seed).random((count, 3))
    return x, decades(x)


def fitted(warp, x, y, **options):
    surrogate = GaussianProcess(priors=DETERMINISTIC, warp=warp)
    with isolated(0):
        return surrogate.fit(Observations(x, y, **options), None, np.random.default_rng(0))


def test_at_the_logarithm_predictions_are_the_quantiles_of_a_lognormal():
    (x, y), z = results(2), results(3, 6)[0]
    parameters, strength = DETERMINISTIC.start(3)[None], np.log([np.ptp(y) / y.min()])
    warped = warped_posterior(LongTail(), Fit(parameters, strength), Observations(x, y[:, None]))
    median, deviation, _ = warped.predict(z)
    mean, sd, _ = FastPosterior.given(parameters, x, np.log(y)[:, None]).predict(z)
    truth = lognorm(sd, scale=np.exp(mean))
    np.testing.assert_allclose(median, truth.median(), rtol=1e-8)
    np.testing.assert_allclose(median - deviation, truth.ppf(0.158655254), rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_small_values_of_an_output_that_spans_decades_are_predicted_to_a_few_percent(seed):
    (x, y), (z, truth) = results(seed), results(seed + 10, 200)
    small = truth < np.median(truth)
    warped, plain = (
        np.median(np.abs(fitted(warp, x, y[:, None])[0].mean(z)[:, 0] / truth - 1)[small])
        for warp in (LongTail(), None)
    )
    assert warped < 0.05 < 0.25 < plain


def test_a_bowl_a_constant_and_an_output_with_a_floor_are_left_straight():
    x = results(6, 40)[0]
    y = np.c_[((x - 0.4) ** 2).sum(1), np.ones(len(x)), np.maximum(x.sum(1) - 1.1, 0)]
    assert fitted(LongTail(), x, y)[1].warps == (STRAIGHT,) * 3


def test_a_linear_excess_stays_linear_and_a_wild_one_is_tamed_with_its_sign_kept():
    x = results(7, 40)[0]
    excess = np.c_[x.sum(1) - 1.5, np.sinh(9 * (x[:, 0] - x[:, 1]))]
    posterior, fit = fitted(None, x, excess, sign_only=True)
    assert fit.warps[0] < -3 < 0 < fit.warps[1]
    assert (np.sign(posterior.mean(x)) == np.sign(excess)).all()

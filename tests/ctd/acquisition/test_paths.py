import numpy as np
import pytest
from gp_oracle import example

from ctd.acquisition.paths import draw_paths
from ctd.surrogate.isolation import isolated

pytestmark = pytest.mark.quick


@pytest.fixture(autouse=True)
def as_in_a_decision():
    with isolated(0):
        yield


def test_draws_have_the_posteriors_mean_and_deviation_at_pending_points_and_elsewhere():
    rng, count = np.random.default_rng(0), 100
    z = rng.random((5, 3))
    posterior = example(0, n=12, log_noise=-3.0)[2].with_pending(z[:2])
    mean, sd, _ = posterior.predict(z)
    draws = np.stack([path(z) for path in draw_paths(posterior, count, rng)], 2)
    scores = (draws - mean) / sd
    assert np.abs(scores.mean(2)).max() < 4 / count**0.5
    np.testing.assert_allclose(scores.std(2), 1, atol=0.25)


def test_a_draw_is_one_function_however_its_points_are_grouped():
    rng = np.random.default_rng(1)
    (path,), z = draw_paths(example(1)[2], 1, rng), rng.random((600, 3))
    np.testing.assert_allclose(np.vstack([path(z[:0]), path(z[:50]), path(z[50:])]), path(z))

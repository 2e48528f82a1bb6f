import numpy as np
import pytest

from ctd.acquisition.gain import Gain
from ctd.data.pareto import hypervolume

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_the_gain_is_the_difference_of_two_hypervolumes(m):
    rng = np.random.default_rng(m)
    unit = 10.0 ** rng.integers(-3, 4, m)
    front, values = rng.uniform(0.2, 1, (12, m)) * unit, rng.uniform(0, 1.2, (200, m)) * unit
    gains = Gain(front, 1.1 * unit, unit, rng)(values)
    joined = np.array([hypervolume([*front, row], 1.1 * unit) for row in values])
    added = (joined - hypervolume(front, 1.1 * unit)) / unit.prod()
    assert 0 < (gains > 0).sum() < len(values)
    np.testing.assert_allclose(np.maximum(gains, 0), added, atol=1e-12)


def test_values_that_add_nothing_are_ranked_by_their_distance_from_the_front():
    front, rng = np.array([[0.0, 1.0], [1.0, 0.0]]), np.random.default_rng(0)
    gain = Gain(front, np.full(2, 2.0), np.ones(2), rng)
    np.testing.assert_allclose(
        gain(np.array([[1.1, 1.3], [0.2, 1.5], [-1, 2.4]])), [-0.3, -0.2, -0.4]
    )

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from ctd.acquisition.boxes import MAX_BOXES, decompose
from ctd.acquisition.ehvi import LogEHVI
from ctd.acquisition.normal import log_h
from ctd.data.pareto import hypervolume

pytestmark = pytest.mark.quick

RNG = np.random.default_rng(0)


def shortfall(edge, mean, sd):
    z = (mpmath.mpf(edge) - mean) / sd
    return sd * (mpmath.npdf(z) + z * mpmath.ncdf(z))


def volume(boxes, corner):
    """Of the part of the boxes that `corner` dominates."""
    upper, lower = (np.take_along_axis(boxes.edges, at, 1) for at in (boxes.upper, boxes.lower))
    sides = np.maximum(upper - np.maximum(lower, corner[:, None]), 0)
    return sides.prod(0) @ np.exp(boxes.log_weights)


def sphere(n, m, seed):
    points = np.abs(np.random.default_rng(seed).normal(size=(n, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("z", [-1e8, -1e4, -100.01, -99.99, -40, -5, -1e-9, 0, 0.5, 8, 50, 1e6])
def test_log_h_and_its_ratios_equal_mpmaths(z):
    value, ratios = log_h(np.array([z], float))
    with mpmath.workdps(80):
        h = shortfall(z, 0, 1)
        expected = [float(v) for v in (mpmath.log(h), mpmath.ncdf(z) / h, mpmath.npdf(z) / h)]
    assert_allclose(np.ravel([value, *ratios()]), expected, rtol=1e-11, atol=1e-200)


@pytest.mark.parametrize("sd", [1.0, 1e-1, 1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("mean", [(2.5, 2.5), (9.0, 0.0), (40.0, 70.0), (0.5, 3.5)])
def test_log_ehvi_and_its_slope_equal_mpmaths_far_into_the_tails(mean, sd):
    front = np.array([[1.0, 3.0], [2.0, 2.0], [3.0, 1.0]])

    def exact(first, second=mean[1]):
        edges = [0, *(shortfall(edge, first, sd) for edge in (1, 2, 3, 4))]
        return mpmath.log(
            sum((edges[i + 1] - edges[i]) * shortfall(4 - i, second, sd) for i in range(4))
        )

    score = LogEHVI([front], np.array([4.0, 4.0]), RNG)
    value, slopes = score(np.reshape(mean, (1, 2, 1)), np.full((1, 2, 1), sd))

    with mpmath.workdps(80):
        assert_allclose(value[0], float(exact(mpmath.mpf(mean[0]))), rtol=1e-10, atol=1e-10)
        slope = float(mpmath.diff(exact, mpmath.mpf(mean[0])))
    assert_allclose(slopes()[0][0, 0, 0], slope, rtol=1e-6)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(1, 5).flatmap(
        lambda m: arrays(
            float, st.tuples(st.integers(1, 12), st.just(m)), elements=st.integers(0, 6)
        )
    )
)
def test_the_boxes_hold_exactly_the_hypervolume_that_a_new_point_adds_ties_or_not(values):
    reference, new, front = np.full(values.shape[1], 5.5), values[0] - 0.5, values[1:]
    gain = hypervolume(np.vstack([front, new]), reference) - hypervolume(front, reference)
    assert volume(decompose(front, reference, RNG), new) == pytest.approx(gain)


@pytest.mark.parametrize("m", [2, 3])
def test_no_volume_is_counted_below_the_floor(m):
    front, reference, floor = sphere(9, m, 0), np.full(m, 1.1), np.full(m, 0.3)
    boxes = decompose(front, reference, RNG, floor=floor)
    expected = 0.8**m - hypervolume(np.maximum(front, floor), reference)
    assert volume(boxes, np.full(m, -5.0)) == pytest.approx(expected)


def test_where_exact_boxes_explode_a_bounded_sample_estimates_the_gain_without_bias():
    front, reference, new = sphere(60, 6, 1), np.full(6, 1.1), np.full(6, 0.25)
    assert len(decompose(front, reference, RNG, limit=10**9).log_weights) > 1.5 * MAX_BOXES
    gain = hypervolume(np.vstack([front, new]), reference) - hypervolume(front, reference)

    samples = [decompose(front, reference, np.random.default_rng(seed)) for seed in range(10)]

    assert max(len(boxes.log_weights) for boxes in samples) < 1.1 * MAX_BOXES
    assert np.mean([volume(boxes, new) for boxes in samples]) == pytest.approx(gain, rel=0.08)

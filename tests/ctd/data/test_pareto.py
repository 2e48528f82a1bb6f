import numpy as np
import pytest
from pymoo.indicators.hv import HV

from ctd.data.pareto import hypervolume, hypervolume_curve, nondominated
from ctd.problem.penalties import penalties

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("m", [1, 2, 3, 5])
def test_the_curve_is_the_hypervolume_of_each_prefix_and_never_falls(m):
    values, reference = np.random.default_rng(m).random((30, m)), np.full(m, 0.9)
    values[4] = np.nan
    curve = hypervolume_curve(values, reference)
    assert curve == pytest.approx([hypervolume(values[: n + 1], reference) for n in range(30)])
    assert (np.diff(curve) >= 0).all()


def test_the_hypervolume_equals_pymoos():
    values = np.random.default_rng(0).random((40, 3))
    assert hypervolume(values, [0.9] * 3) == pytest.approx(HV(ref_point=[0.9] * 3)(values))


def test_equal_rows_are_both_on_the_front():
    assert nondominated([(1, 2), (1, 2), (1, 3), (0, 9)]).tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("column", "count"),
    [
        ([0.2, 0.5, 0.9, 1e50], 1),
        ([0.2, 1e30, 1e30, 1e30], 3),
        ([-3, -1, 1e6, 1e6, 1e6], 3),
        ([0.2, 0.5, 0.9, 1.7e308, 1e20], 2),
        ([1e-3, 1e-1, 1e1, 1e3, 1e5, 1e7], 0),  # many decades, no gap
        ([0, 0, 0, 2e6, 5e6], 0),  # a violation that is often zero
        ([0, 1e-17, 2e-17, 6e-17, 0.5, 0.9], 0),  # rounding error around zero
        ([1e-60, 1e-40, 1e-20, 0.5, 0.9], 0),  # a tail toward zero
        ([1e20, 3e20, 8e21], 0),  # large units
    ],
)
def test_penalties_are_told_from_honest_values(column, count):
    assert penalties(np.array(column, float)[:, None]).sum() == count

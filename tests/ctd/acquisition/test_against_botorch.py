import numpy as np
import pytest
import torch
from botorch.acquisition import qLogExpectedImprovement, qLogNoisyExpectedImprovement
from botorch.acquisition.analytic import LogProbabilityOfFeasibility
from botorch.acquisition.multi_objective import (
    ExpectedHypervolumeImprovement,
    qNoisyExpectedHypervolumeImprovement,
)
from botorch.acquisition.objective import GenericMCObjective
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective.box_decompositions import NondominatedPartitioning
from botorch.utils.multi_objective.scalarization import get_chebyshev_scalarization
from gp_oracle import central_differences, example, stock_model, value_and_gradient
from numpy.testing import assert_allclose

from ctd.acquisition.ehvi import LogEHVI
from ctd.acquisition.feasibility import log_feasibility
from ctd.acquisition.normal import quasi_normals
from ctd.acquisition.protocol import Scored
from ctd.acquisition.tchebycheff import LogEI, Tchebycheff
from ctd.surrogate.forms import DETERMINISTIC

pytestmark = [
    pytest.mark.quick,
    pytest.mark.filterwarnings("ignore:.*(not standardized|numerical issues|not p.d.)"),
]


def promising(acquisition, rng, count=4):
    """Points with enough improvement for a Monte Carlo estimate to see it."""
    points = rng.random((300, 3))
    return points[np.argsort(-acquisition.values(points))[:count]]


def scalarisations(y):
    weights = np.array([0.5, 0.5])
    stock = get_chebyshev_scalarization(torch.tensor(weights), torch.tensor(-y))
    return Tchebycheff(weights / np.ptp(y, axis=0), y.min(0)), stock


def scenarios(posterior, x, count, rng):
    normals = quasi_normals(count, 2 * len(x), rng).T.reshape(2, len(x), count)
    return posterior.scenarios(x, normals)


def sampler(count):
    return SobolQMCNormalSampler(torch.Size([count]), seed=0)


@pytest.mark.parametrize("m", [2, 3, 4])
def test_log_ehvi_and_its_gradient_equal_botorchs_analytic_ehvi(m):
    _, y, posterior = example(m, n=10, m=m)
    rng, reference = np.random.default_rng(m), y.max(0) + 0.2
    ours = Scored(posterior, LogEHVI([y], reference, rng))
    boxes = NondominatedPartitioning(torch.tensor(-reference), torch.tensor(-y))
    stock = ExpectedHypervolumeImprovement(stock_model(posterior, y, -1.0), list(-reference), boxes)
    stock.ref_point = torch.tensor(-reference)
    points = promising(ours, rng)

    expected = value_and_gradient(lambda z: stock(z).log(), points)

    assert_allclose(ours.with_gradient(points)[0], expected[0], atol=1e-5)
    assert_allclose(ours.with_gradient(points)[1], expected[1], rtol=1e-4, atol=1e-4)


def test_log_ei_and_its_gradient_equal_botorchs_within_sampling_error():
    _, y, posterior = example(0, n=10)
    rng, (scalarise, stock_scalarise) = np.random.default_rng(0), scalarisations(y)
    ours = Scored(posterior, LogEI(scalarise, [y], rng, draws=16384))
    stock = qLogExpectedImprovement(
        stock_model(posterior, y, -1.0), stock_scalarise(torch.tensor(-y)).max(),
        sampler(16384), GenericMCObjective(stock_scalarise),
    )  # fmt: skip
    points = promising(ours, rng)

    expected = value_and_gradient(stock, points)

    assert_allclose(ours.with_gradient(points)[0], expected[0], atol=0.02)
    assert_allclose(ours.with_gradient(points)[1], expected[1], rtol=0.05, atol=0.1)


def test_log_nei_equals_botorchs_within_sampling_error():
    x, y, posterior = example(0, n=10, log_noise=-2.0)
    rng, (scalarise, stock_scalarise) = np.random.default_rng(0), scalarisations(y)
    given, values = scenarios(posterior, x, 2048, rng)
    ours = Scored(given, LogEI(scalarise, values, rng, draws=16384))
    stock = qLogNoisyExpectedImprovement(
        stock_model(posterior, y, -1.0), torch.tensor(x), sampler(8192),
        GenericMCObjective(stock_scalarise), prune_baseline=False, cache_root=False,
    )  # fmt: skip
    points = promising(Scored(given, LogEI(scalarise, values, rng, draws=2048)), rng)
    assert_allclose(ours.values(points), value_and_gradient(stock, points)[0], atol=0.06)


def test_log_nehvi_equals_botorchs_within_sampling_error():
    x, y, posterior = example(1, n=10, log_noise=-2.0)
    rng, reference = np.random.default_rng(1), y.max(0)
    given, values = scenarios(posterior, x, 256, rng)
    ours = Scored(given, LogEHVI(values, reference, rng))
    stock = qNoisyExpectedHypervolumeImprovement(
        stock_model(posterior, y, -1.0), list(-reference), torch.tensor(x), sampler(2048),
        cache_root=False,
    )  # fmt: skip
    points = promising(ours, rng)
    assert_allclose(ours.values(points), np.log(value_and_gradient(stock, points)[0]), atol=0.05)


def test_the_log_probability_of_feasibility_equals_botorchs():
    _, y, posterior = example(2)
    points = np.random.default_rng(2).random((6, 3))
    stock = LogProbabilityOfFeasibility(stock_model(posterior, y), {0: (None, 0.0), 1: (None, 0.0)})
    for ours, expected in zip(
        Scored(posterior, log_feasibility).with_gradient(points),
        value_and_gradient(stock, points),
        strict=True,
    ):
        assert_allclose(ours, expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("kind", ["ehvi", "ehvi above a floor", "ei"])
def test_the_noisy_gradients_are_the_slopes_of_the_values(kind):
    x, y, posterior = example(3, priors=DETERMINISTIC, log_noise=-2.0)
    rng = np.random.default_rng(3)
    given, values = scenarios(posterior, x, 8, rng)
    floor = y.min(0) if "floor" in kind else None
    score = (
        LogEI(scalarisations(y)[0], values, rng)
        if kind == "ei"
        else LogEHVI(values, y.max(0), rng, floor)
    )
    acquisition = Scored(given, score)
    points = promising(acquisition, rng)
    slopes = central_differences(acquisition.values, points)
    assert_allclose(acquisition.with_gradient(points)[1], slopes, rtol=1e-3, atol=1e-3)

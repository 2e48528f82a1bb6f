"""Posteriors of formulas and of designs as built, against exact results and against BoTorch."""

import numpy as np
import pytest
import torch
from botorch.sampling import SobolQMCNormalSampler
from scipy import stats

from ctd import Optimizer
from ctd.acquisition.paths import draw_paths
from ctd.data.state import SearchState
from ctd.methods.modelling import Modelling
from ctd.problem.expressions import parse_formula, tree
from ctd.surrogate.composed.propagation import Inputs, Margin, Quantiles

VARIABLES = {
    "a": (0, 1),
    "b": {"low": 0.5, "high": 4, "log": True},
    "r": {"choices": [1, 2.2, 4.7], "ordered": True},
}
LOOSE = {name: dict(VARIABLES[name], tolerance=0.1) for name in "br"}
DERIVED = {"ratio": "u / v", "area": "a * b^2 + r", "mixed": "sqrt(v) * a - u * r"}
OBJECTIVES = {"ratio": "max", "area": "min", "u": {"target": 1}, "v": "max", "mixed": "min"}
CONSTRAINTS = ["(u - 1)^2 <= 0.04 * b", "v <= 3", "u * v >= 1 or a <= 0.2 or (v > 2 and u < 1)"]


def models_of(variables, **more):
    optimizer = Optimizer(
        variables, OBJECTIVES, derived=DERIVED, constraints=CONSTRAINTS, method="sobol", **more
    )
    for _ in range(12):
        trial = optimizer.ask()
        a, b, r = trial.point.values()
        optimizer.tell(trial, {"u": np.sin(3 * a) + b / 4, "v": 1 + a * b + r / 5})
    data = optimizer._training_data()
    return Modelling().context(data, SearchState(), np.random.default_rng(0)).models


@pytest.fixture(scope="module", params=["nominal", "as built"])
def models(request):
    if request.param == "nominal":
        return models_of(VARIABLES)
    return models_of(VARIABLES | LOOSE, robust={"sigmas": 2})


POINTS = np.random.default_rng(1).uniform(0.1, 0.9, (5, 3))


@pytest.mark.parametrize("part", ["objectives", "constraints"])
def test_gradients_are_those_of_the_predictions(models, part):
    posterior = getattr(models, part)
    mean, sd, pull_back = posterior.predict(POINTS)
    by_mean, by_sd = np.random.default_rng(2).normal(size=(2, *mean.shape))

    def total(points):
        mean, sd, _ = posterior.predict(points)
        return (by_mean * mean + by_sd * sd).sum((1, 2))

    steps = 1e-6 * np.eye(3)
    expected = np.array([(total(POINTS + h) - total(POINTS - h)) / 2e-6 for h in steps]).T
    assert (sd > 0).all()
    assert pull_back(by_mean, by_sd) == pytest.approx(expected, rel=2e-2, abs=1e-3)


def test_botorchs_draws_and_sample_paths_centre_on_the_predictions(models):
    posterior = models.objectives
    mean, sd = (part[:, :, 0] for part in posterior.predict(POINTS)[:2])
    points = torch.tensor(POINTS, requires_grad=True)
    drawn = posterior.to_botorch(-np.ones(5)).posterior(points)
    draws = SobolQMCNormalSampler(torch.Size([256]), seed=0)(drawn)
    assert (np.abs(-draws.median(0).values.detach().numpy() - mean) <= sd.max(0)).all()
    (slopes,) = torch.autograd.grad(-draws[..., 1].mean(0).sum(), points)
    chosen = np.eye(5)[1][:, None] * np.ones((5, 1, 1))
    assert slopes.numpy() == pytest.approx(posterior.predict(POINTS)[2](chosen, 0 * chosen), 1e-4)
    paths = np.array([path(POINTS) for path in draw_paths(posterior, 9, np.random.default_rng(0))])
    assert (np.abs(np.median(paths, 0) - mean) <= 3 * sd + 1e-9).all()


def test_a_formula_of_the_variables_is_computed_and_has_no_model():
    objectives = models_of(VARIABLES).objectives
    mean, sd, _ = objectives.predict(np.array([[0.5, 1.0, 0.5]]))
    assert mean[0, 1, 0] == pytest.approx(0.5 * 16 + 2.2, rel=1e-14)
    assert sd[0, 1, 0] < 1e-4 * objectives.scale[1]
    assert len(objectives.inner.scale) == 2


def pushed(kind, text, means, sds, *more):
    formula = parse_formula(text).replacing({"u": tree.name(0), "v": tree.name(1)})
    inputs = Inputs({}, np.reshape(means, (1, -1, 1)), np.reshape(sds, (1, -1, 1)))
    mean, sd, _ = kind(formula, *more)(inputs)
    return mean.item(), sd.item()


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("2 * u - v", stats.norm(-2.4, np.hypot(0.4, 0.3))),
        ("abs(u - 0.2)", stats.foldnorm(0.5, scale=0.2)),
        ("exp(u)", stats.lognorm(0.2, scale=np.exp(0.3))),
    ],
)
def test_the_fitted_normal_has_the_formulas_lower_quantiles(text, exact):
    mean, sd = pushed(Quantiles, text, [0.3, 3.0], [0.2, 0.3], 1.0, 9.0, np.ones((2, 2)))
    assert [mean - sd, mean] == pytest.approx(exact.ppf([0.1587, 0.5]), abs=0.2 * exact.std())


@pytest.mark.parametrize("mean", [520.0, 531.0, 531.8, 532.3, 533.0, 600.0])
@pytest.mark.parametrize(
    "excess",
    [
        "abs(u - 532) - 0.5",
        "(u - 532)^2 - 0.25",
        "(u - 531.5) * (u - 532.5)",
        "100 * abs(u / 532 - 1) - 50 / 532",
    ],
)
def test_the_margin_of_a_band_is_the_same_however_it_is_written(excess, mean):
    margin, _ = pushed(Margin, excess, [mean], [2.0])
    assert margin == pytest.approx((abs(mean - 532) - 0.5) / 2, abs=2e-3)


def test_the_margin_of_a_ratio_gives_its_exact_chance():
    margin, _ = pushed(Margin, "u / v - 2", [5.0, 3.0], [0.4, 0.3])
    assert stats.norm.cdf(-margin) == pytest.approx(stats.norm(-1, np.hypot(0.4, 0.6)).cdf(0), 1e-3)

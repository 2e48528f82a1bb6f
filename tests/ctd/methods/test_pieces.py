import numpy as np
import pytest
from scipy.special import logsumexp

from ctd import Optimizer, SpecError
from ctd.methods.stages.optimism import LogHope
from ctd.methods.stages.smooth import SmoothTchebycheff

pytestmark = pytest.mark.quick

SQUARE = {"x": (0, 1), "y": (0, 1)}
OBJECTIVES = {"f": "minimize", "g": "minimize"}


def until_the_switch(**options):
    optimizer = Optimizer(SQUARE, OBJECTIVES, method={"name": "ctd", **options})
    while (trial := optimizer.ask()).stage != "diversify":
        assert trial.id < 40
        x, y = trial.point.values()
        optimizer.tell(trial, {"f": x + (y - 0.3) ** 2, "g": 1 - x + (y - 0.3) ** 2})
    return optimizer.trials


def test_the_named_defaults_are_the_papers_method():
    named = {"converge": "ei", "scalarisation": "augmented", "switch": "ei", "kappa": 1e-4}
    assert until_the_switch() == until_the_switch(**named)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"converge": "ucb", "kappa": 1e-3}, "LogEI"),
        ({"scalarisation": "smooth", "kappa": 1e-3}, "LogEI"),
        ({"switch": "regret"}, "regret"),
        ({"name": "ctd-tch", "converge": "ucb", "switch": "regret"}, "regret"),
    ],
)
def test_each_piece_reaches_the_middle_of_the_front_before_the_switch(options, reason):
    *before, last = until_the_switch(**options)
    assert reason in last.switch_reason
    assert min(max(trial.outputs.values()) for trial in before) < 0.56  # the least is 0.5


def test_a_tighter_tolerance_switches_later():
    loose, tight = (until_the_switch(switch="regret", tolerance=it) for it in (0.5, 0.01))
    assert len(loose) < len(tight)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"converge": "lcb"}, "converge"),
        ({"scalarisation": ["smooth"]}, "scalarisation"),
        ({"switch": "regret", "kappa": 0.1}, "kappa"),
        ({"tolerance": 0.1}, "tolerance"),
        ({"switch": "regret", "tolerance": 0}, "tolerance"),
    ],
)
def test_a_wrong_option_is_named(options, key):
    with pytest.raises(SpecError) as caught:
        Optimizer(SQUARE, OBJECTIVES, method={"name": "ctd", **options})
    assert caught.value.path == ("method", key)


def test_smooth_tchebycheff_is_a_log_sum_exp_that_cannot_overflow():
    y = np.random.default_rng(0).normal(size=(3, 8)) * np.logspace(-3, 4, 8)
    weights, origin = np.array([0.2, 0.3, 0.5]), np.array([0.0, 0.01, -0.01])
    expected = 0.01 * logsumexp((y.T - origin) * weights / 0.01, axis=1)
    np.testing.assert_allclose(SmoothTchebycheff(weights, origin)(y)[0], expected)


def test_the_slopes_of_a_smooth_bound_are_its_differences():
    rng, step = np.random.default_rng(1), 1e-7
    hope = LogHope(SmoothTchebycheff(np.array([0.4, 0.6]), np.zeros(2)), best=0.0)
    mean, sd = rng.normal(0.02, 0.02, (6, 2, 1)), rng.uniform(0, 0.02, (6, 2, 1))
    values, slopes = hope(mean, sd)
    for j, nudge in enumerate(step * np.eye(2)[:, :, None]):
        moved = hope(mean + nudge, sd)[0], hope(mean, sd + nudge)[0]
        for slope, after in zip(slopes(), moved, strict=True):
            np.testing.assert_allclose(slope[:, j, 0], (after - values) / step, rtol=1e-3)

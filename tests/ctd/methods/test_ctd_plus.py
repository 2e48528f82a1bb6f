"""What each refinement of the default is there for."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import searching
from gp_oracle import central_differences
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from searching import BOTH, bowls, search

from ctd import Optimizer
from ctd.acquisition.spacing import Spacing
from ctd.data.state import SearchState
from ctd.methods.ctd_plus import assembled, build
from ctd.methods.ctd_plus.flip import flip
from ctd.methods.ctd_plus.settings import Refinements
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.isolation import isolated
from ctd.surrogate.protocol import Observations
from ctd.surrogate.warps import BothTails

CUBE = dict.fromkeys("abcd", (0, 1))


def fitted(x, y, **options):
    with isolated(0):
        results = Observations(x, y[:, None], **options)
        return Refinements().surrogate.fit(results, None, np.random.default_rng(0))


@pytest.mark.parametrize("power", [1.0, 0.0])
def test_spacing_costs_nothing_beyond_its_radius_and_has_the_right_gradient_within(power):
    known, points = np.random.default_rng(0).random((2, 20, 3))
    spacing = Spacing(known, 0.2, Axes(np.log([100.0] * 3), np.array([power])))
    values, gradient = spacing.with_gradient(points)
    seen = [each if power else np.log10(1 + 99 * each) / 2 for each in (points, known)]
    assert ((values == 0) == (cdist(*seen).min(1) >= 0.2)).all() and values.min() < 0
    assert_allclose(gradient, central_differences(spacing.values, points), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("variables", "designs"), [(2, 5), (8, 8), (16, 12)])
def test_stage_one_gets_a_design_for_each_variable_between_its_two_caps(variables, designs):
    names = [f"x{j}" for j in range(variables)]
    budget = max(int(1.5 * (variables + 1)), 5) + 36
    optimizer = Optimizer(
        dict.fromkeys(names, (0, 1)), BOTH, budget=budget, method=build(kappa=1e-300), seed=0
    )
    while not (trial := optimizer.ask()).switch_reason:
        x = np.array(list(trial.point.values()))
        optimizer.tell(trial, {"f1": np.sin(9 * x).sum(), "f2": np.cos(7 * x).sum()})
    assert [trial.stage for trial in optimizer.trials].count("converge") == designs


def test_the_search_does_not_creep_over_ripples_early_on():
    def rippled(a, b, c, d):
        x = np.array([a, b, c, d])
        ripples = 0.1 * np.cos(70 * x).sum()
        return {"f1": ((x - 0.2) ** 2).sum() + ripples, "f2": ((x - 0.7) ** 2).sum() - ripples}

    def usual_step(settings):
        trials = search(rippled, CUBE, budget=40, method=assembled(settings)).trials
        x = np.array([list(trial.point.values()) for trial in trials])
        return np.quantile([cdist(x[[n]], x[:n]).min() for n in range(8, 24)], 0.25)

    assert usual_step(Refinements()) > 1.5 * usual_step(replace(Refinements(), spacing=0.0))


def test_on_a_smooth_problem_designs_crowd_onto_the_front_all_the_same():
    assert len(search(bowls, budget=30).front()) >= 18


def test_a_variable_is_tried_alone_at_each_bound_once():
    optimizer = Optimizer(CUBE, BOTH)
    designs = [[0, 0, 1, 0.5], *np.random.default_rng(0).random((8, 4)).tolist()]
    for rank, design in enumerate(designs):
        optimizer.add(dict(zip(CUBE, design, strict=True)), {"f1": rank, "f2": rank})

    def next_flip():
        data, rng = optimizer._training_data(), np.random.default_rng(0)
        with isolated(0):
            return flip(build().modelling.context(data, SearchState(), rng), 0.0)

    tried = []
    while (point := next_flip()) is not None:
        tried.append(tuple(point))
        optimizer.add(dict(zip(CUBE, point.tolist(), strict=True)), {"f1": 5, "f2": 5})

    expected = [(0, 0, 0, 0.5), (0, 0, 1, 0), (0, 0, 1, 1), (0, 1, 1, 0.5), (1, 0, 1, 0.5)]
    assert sorted(tried) == expected


@pytest.mark.parametrize("bottom", [0.15, 0.85])
def test_a_noisy_bowl_is_found_far_from_the_centre(bottom):
    rng = np.random.default_rng(0)
    x, line = rng.random((80, 6)), np.linspace(0, 1, 101)
    posterior, _ = fitted(x, ((x - bottom) ** 2).sum(1) + 0.1 * rng.normal(size=80), noisy=True)
    found = line[posterior.mean(line[:, None].repeat(6, 1)).argmin()]
    assert found == pytest.approx(bottom, abs=0.07)


def test_a_long_tail_of_good_values_is_modelled_on_its_own_scale():
    x, points = np.random.default_rng(0).random((2, 30, 3))

    def gain(z):
        return np.exp(5 * z[:, 0] - 3 * z[:, 1] ** 2)

    posterior, fit = fitted(x, -gain(x))
    assert fit.mirrored == (0,)
    assert np.median(np.abs(posterior.mean(points)[:, 0] / -gain(points) - 1)) < 0.05


def test_a_result_counts_for_as_much_as_its_standard_error_says():
    x = np.linspace(0, 1, 15)[:, None]
    y, errors = np.sin(3 * x[:, 0]), np.full((15, 1), 0.01)
    y[7], errors[7] = y[7] + 2, 3.0
    posterior, _ = fitted(x, y, noisy=True, errors=errors)
    assert posterior.mean(x[[7]]).item() == pytest.approx(np.sin(1.5), abs=0.03)


def test_a_violation_of_zero_is_modelled_as_inside_its_limit_but_not_beyond_a_real_margin():
    scaled = BothTails().scaled(np.array([[0.0, 0.0], [0.0, -1.0], [2.0, 1.0]]))
    assert_allclose(scaled, [[-1, -0.5], [-1, -1], [1, 1]])


@pytest.mark.parametrize("depth", [(1, 100), {"low": 1, "high": 100, "type": "int"}], ids=str)
def test_it_reaches_the_corner_where_limits_that_multiply_meet(depth):
    """The lightest beam is as slender as its rule allows, and has all the stress that it may."""

    def beam(b, h):
        return {"area": b * h, "stress": 8e5 / (b * h**2), "sag": 1e6 / (b * h**3)}

    limits = ["stress <= 50", "sag <= 4", "h <= 4 * b"]
    found = search(
        beam, {"b": (1, 100), "h": depth}, {"area": "min"}, budget=22, constraints=limits
    )
    assert found.front()[0].outputs["area"] == pytest.approx(400, rel=0.005)


def test_the_initial_design_needs_no_torch_and_prepare_imports_it():
    program = (
        "import sys; from searching import search; optimizer = search(budget=2)\n"
        "print('torch' in sys.modules); optimizer.prepare(); print('gpytorch' in sys.modules)"
    )
    folder = Path(searching.__file__).parent
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=folder)
    assert printed.split() == [b"False", b"True"]

"""What every method must do."""

import json
import pickle
import random
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytest
from botorch.models import SingleTaskGP

from ctd.data.trial import Trial
from ctd.errors import SpaceExhausted
from ctd.methods.protocol import ModelFree, Modelled
from ctd.methods.registry import build_method
from ctd.optimizer import Optimizer

SQUARE = {"x": (0, 1), "y": (0, 1)}
MIXED: dict[str, Any] = {
    "x": (0, 1),
    "y": {"low": 1e-3, "high": 1, "log": True},
    "ribs": {"low": 1, "high": 6, "type": "int"},
    "metal": {"choices": ["steel", "tin", "zinc"]},
}
OBJECTIVES = {"cost": "minimize", "gain": "maximize"}


def simulate(point: Mapping[str, Any]) -> dict[str, float]:
    """A small problem, whose front is where y = 0.3, with one rib of tin."""
    waste = 4 * (point["y"] - 0.3) ** 2 + 0.1 * (point.get("ribs", 1) - 1)
    waste += 0.2 * (point.get("metal", "tin") != "tin")
    x = point["x"]
    return {"cost": x**2 + waste, "gain": -((1 - x) ** 2) - waste, "heat": x + point["y"]}


def search(
    optimizer: Optimizer, decisions: int, simulator: Callable[..., Any] = simulate
) -> list[Trial]:
    """Finish the initial design, and return the next `decisions` trials."""
    searched: list[Trial] = []
    while len(searched) < decisions:
        trial = optimizer.ask()
        optimizer.tell(trial, simulator(trial.point))
        assert trial.fallback is None
        if trial.stage != "initial":
            searched.append(trial)
    return searched


def distinct(trials: list[Trial]) -> bool:
    """Whether no design is there twice."""
    return len({tuple(trial.point.values()) for trial in trials}) == len(trials)


def _global_state() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002


class MethodContract:
    """The tests that a method must pass. Subclass it in a test file, with a fixture `method`.

    The fixture gives the method in any form that `Optimizer` takes.

    Examples:
        >>> class TestGreedy(MethodContract):
        ...     @pytest.fixture
        ...     def method(self):
        ...         return "search.py:build"
    """

    def test_designs_are_valid_and_new_with_integers_choices_rules_and_failures(
        self, method: Any
    ) -> None:
        rules = ["x + 0.1 * ribs <= 0.8", "heat <= 0.9"]
        optimizer = Optimizer(MIXED, OBJECTIVES, budget=20, method=method, constraints=rules)
        search(optimizer, 2)
        optimizer.fail(optimizer.ask())
        search(optimizer, 1)
        assert distinct(optimizer.trials)
        for trial in optimizer.trials:
            x, y, ribs, metal = trial.point.values()
            assert 0 <= x <= 1 and 1e-3 <= y <= 1 and x + 0.1 * ribs <= 0.8
            assert type(ribs) is int and 1 <= ribs <= 6
            assert metal in MIXED["metal"]["choices"]

    def test_a_small_space_is_tried_whole_without_a_repeat(self, method: Any) -> None:
        variables = {"x": {"low": 0, "high": 1, "step": 0.5}, "y": {"choices": [0.1, 0.3, 0.8]}}
        optimizer = Optimizer(variables, OBJECTIVES, budget=9, method=method)
        with pytest.raises(SpaceExhausted):
            search(optimizer, 10)
        assert len(optimizer.trials) == 9 and distinct(optimizer.trials)

    def test_running_designs_are_not_proposed_again(self, method: Any) -> None:
        optimizer = Optimizer(SQUARE, OBJECTIVES, budget=20, method=method)
        search(optimizer, 1)
        running = [optimizer.ask() for _ in range(3)]
        assert distinct(optimizer.trials)
        assert all(trial.fallback is None for trial in running)

    def test_the_seed_and_the_state_fix_the_next_design(self, method: Any) -> None:
        def start(seed: int) -> Optimizer:
            optimizer = Optimizer(SQUARE, OBJECTIVES, budget=20, method=method, seed=seed)
            search(optimizer, 1)
            return optimizer

        untouched = _global_state()
        first, second = start(3), start(3)
        assert first.ask() == second.ask()  # and it stays running
        second = Optimizer.from_state(json.loads(json.dumps(second.state())), method=method)
        assert search(first, 1) == search(second, 1)
        assert start(4).trials[0].point != first.trials[0].point
        assert untouched == _global_state()

    def test_noisy_results_are_modelled(self, method: Any) -> None:
        rng = np.random.default_rng(0)
        optimizer = Optimizer(SQUARE, OBJECTIVES, budget=20, method=method, noisy=True)
        search(optimizer, 2, lambda p: {k: v + rng.normal(0, 0.05) for k, v in simulate(p).items()})
        assert all(0 <= value <= 1 for trial in optimizer.trials for value in trial.point.values())
        assert optimizer.front()

    def test_a_users_model_takes_the_place_of_the_methods_own(self, method: Any) -> None:
        if not isinstance(build_method(method), Modelled):
            pytest.skip("the method has no `using(model)`")
        seen = []

        def build(train_X: Any, train_Y: Any) -> Any:
            seen.append(train_Y)
            return SingleTaskGP(train_X, train_Y)

        optimizer = Optimizer(SQUARE, OBJECTIVES, budget=20, method=method, model=build)
        search(optimizer, 1)
        gains = [(trial.outputs or {})["gain"] for trial in optimizer.trials[:-1]]
        assert seen[1].ravel().tolist() == pytest.approx(gains)

    @pytest.mark.parametrize("names", [["cost"], ["cost", "gain", "heat"]], ids=len)
    def test_one_objective_or_three_will_do(self, method: Any, names: list[str]) -> None:
        objectives = {name: OBJECTIVES.get(name, "minimize") for name in names}
        optimizer = Optimizer(SQUARE, objectives, budget=20, method=method)
        search(optimizer, 1)
        assert distinct(optimizer.trials)

    def test_a_method_with_a_model_searches_nearer_the_front_than_sobol_points(
        self, method: Any
    ) -> None:
        def distance(form: Any) -> float:
            trials = search(Optimizer(SQUARE, OBJECTIVES, budget=20, method=form), 10)
            return float(np.median([abs(trial.point["y"] - 0.3) for trial in trials[4:]]))

        if isinstance(build_method(method), ModelFree):
            pytest.skip("the method has no model")
        assert distance(method) < distance("sobol") / 2

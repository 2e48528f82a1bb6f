"""A design that was not run as it was asked for."""

import warnings

import pytest

from ctd import Optimizer

SPEED = {"speed": {"low": 80, "high": 120, "step": 1}, "gap": (0, 1)}


def test_a_design_is_recorded_as_run_and_may_be_on_the_front_between_steps():
    optimizer = Optimizer(SPEED, {"wear": "minimize"}, constraints=["gap <= 0.95"])
    asked = [optimizer.ask() for _ in range(3)]
    between = optimizer.tell(asked[0], {"wear": 3}, point={"speed": 95.5})
    optimizer.tell(asked[1], {"wear": 2}, point={"speed": 120.5})
    optimizer.tell(asked[2], {"wear": 1}, point={"speed": 90, "gap": 0.99})
    optimizer.add({"speed": 96.5, "gap": 0.5}, {"wear": 0})
    assert (between.point, between.stage) == (asked[0].point | {"speed": 95.5}, "initial")
    assert optimizer.front() == Optimizer.from_state(optimizer.state()).front() == [between]


def test_a_point_with_a_mistake_records_nothing():
    optimizer = Optimizer(SPEED, {"wear": "minimize"})
    trial = optimizer.ask()
    with pytest.raises(ValueError, match="'sped' is no variable"):
        optimizer.tell(trial, {"wear": 1}, point={"sped": 90})
    assert optimizer.trials == [trial]


def test_an_output_that_contradicts_its_variable_is_warned_of():
    optimizer = Optimizer(SPEED, {"wear": "minimize"})
    first, second, third = (optimizer.ask() for _ in range(3))
    with pytest.warns(UserWarning, match=r"'speed' is 95\.5.*pass `point`"):
        assert optimizer.tell(first, {"wear": 1, "speed": 95.5}).point == first.point
    with warnings.catch_warnings(action="error"):
        optimizer.tell(second, {"wear": 1, "gap": float(f"{second.point['gap']:.6g}")})
        optimizer.tell(third, {"wear": 1, "speed": 95.5}, point={"speed": 95.5})


def test_a_design_is_complete_only_if_every_case_ran_at_one_point():
    cases = {"load": [1, 2, 3]}
    optimizer = Optimizer(SPEED, {"wear": "minimize"}, cases=cases, all_cases=True)
    first, second, third = (optimizer.ask() for _ in range(3))
    optimizer.tell(first, {"wear": 1}, point={"speed": 95.5})
    optimizer.tell(second, {"wear": 2})
    optimizer.tell(third, {"wear": 3}, point={"speed": 95.5})
    assert [it.design for it in optimizer.trials] == [1, 2, 1] and not optimizer.front()
    missing = optimizer.ask()
    assert (missing.design, missing.point["speed"], missing.point["load"]) == (1, 95.5, 2)
    optimizer.tell(missing, {"wear": 5})
    assert [(it.id, it.outputs["wear"]) for it in optimizer.front()] == [(1, 5)]

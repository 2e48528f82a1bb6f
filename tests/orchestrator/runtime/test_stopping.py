import pytest
from scripted import CRASH, Script, two_bowls

from evaluators import Outcome

pytestmark = pytest.mark.quick

NO_OUTPUT = Outcome(error="did not converge", cause="output")


def with_stress(point, call):
    return two_bowls(point) | {"stress": 1.0}


def test_ten_failures_from_the_start_end_the_run_with_the_simulators_error():
    history = Script(lambda point, call: CRASH).run(budget=50)
    assert (history.state, len(history.rows)) == ("failed", 10)
    assert CRASH.error in history.session.reason


def test_a_mended_simulator_goes_on_and_a_newly_broken_one_stops_again(tmp_path):
    Script(lambda point, call: NO_OUTPUT).run(tmp_path, budget=12)
    assert Script().run(tmp_path, budget=12).state == "finished"
    history = Script(lambda point, call: NO_OUTPUT).run(tmp_path, budget=50)
    assert (history.state, len(history.rows)) == ("failed", 22)


def test_quick_failures_do_not_end_a_run_whose_good_evaluations_are_slow():
    history = Script(lambda point, call: None if call == 3 else NO_OUTPUT).run(
        budget=20, workers=4, duration=lambda job: 100 if job.design == 3 else 1
    )
    assert (history.state, history.spent) == ("finished", 20)


def test_a_small_budget_that_all_fails_is_a_failure():
    history = Script(lambda point, call: NO_OUTPUT).run(budget=3)
    assert history.state == "failed"
    assert "did not converge" in history.session.reason


def test_an_exhausted_space_ends_the_run_cleanly_and_says_why():
    script = Script(lambda point, call: {"f1": point["a"], "f2": -point["a"]})
    variables = {"a": {"low": 1, "high": 3, "type": "int"}, "b": {"choices": ["p", "q"]}}
    history = script.run(variables=variables, budget=20, workers=4, method="ctd")
    assert history.state == "finished"
    assert len({tuple(point.values()) for point in script.points}) == len(script.points) == 6
    assert "design" in history.session.reason
    assert "budget" not in history.session.reason


def test_wall_time_starts_nothing_more_and_lets_running_evaluations_finish():
    history = Script().run(
        budget=99, workers=2, stop={"wall_time": "1h"}, duration=lambda job: 1000
    )
    assert (history.state, len(history.rows), history.unfinished) == ("finished", 8, ())
    assert "wall time of 1h" in history.session.reason


def test_a_stalled_hypervolume_ends_the_run_and_a_growing_one_does_not():
    def gains_until(last):
        return lambda point, call: {"f1": -min(call, last), "f2": -min(call, last)}

    stalled = Script(gains_until(12)).run(budget=30, stop={"stall": 5})
    assert (stalled.state, len(stalled.rows)) == ("finished", 17)
    assert "stalled" in stalled.session.reason
    assert len(Script(gains_until(30)).run(budget=30, stop={"stall": 5}).rows) == 30


def test_a_misspelt_constraint_stops_the_run_and_its_evaluations_are_not_lost(tmp_path):
    script = Script(with_stress)
    stopped = script.run(tmp_path, constraints=["stres <= 2"], workers=2)
    assert (stopped.state, stopped.rows, len(script.points)) == ("failed", (), 2)
    assert "did you mean 'stress'?" in stopped.session.reason

    history = script.run(tmp_path, constraints=["stress <= 2"], workers=2)
    assert [row.trial.status for row in history.rows] == ["ok"] * 8
    assert len(script.points) == 8


def test_a_simulator_that_gains_the_constrained_output_runs_that_design_again(tmp_path):
    Script().run(tmp_path, constraints=["stress <= 2"])
    history = Script(with_stress).run(tmp_path, constraints=["stress <= 2"])
    assert [len(row.attempts) for row in history.rows] == [2] + [1] * 7


def test_a_constrained_output_that_is_only_sometimes_missing_fails_those_designs():
    script = Script(lambda point, call: None if call in (1, 5) else with_stress(point, call))
    history = script.run(constraints=["stress <= 2"], workers=2)
    assert history.state == "finished"
    assert {row.trial.id for row in history.rows if row.trial.status == "failed"} == {1, 5}

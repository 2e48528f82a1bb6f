import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import CRASH, LOSS, Script, make_study, points, two_bowls

from ctd import Optimizer
from evaluators import Outcome
from orchestrator.journal.folder import Stop
from orchestrator.runtime.retries import LOSS_LIMIT

pytestmark = pytest.mark.quick


def random_durations(seed):
    return lambda job: random.Random(f"{seed}/{job.design}/{job.attempt}").uniform(1, 10)


def test_one_worker_is_the_plain_ask_and_tell_loop():
    history = Script().run(method="ctd", budget=10, seed=3)
    study = history.study
    optimizer = Optimizer(study["variables"], study["objectives"], budget=10, method="ctd", seed=3)
    for row in history.rows:
        trial = optimizer.ask()
        assert trial.point == row.trial.point
        optimizer.tell(trial, two_bowls(trial.point))
    assert (history.state, history.spent) == ("finished", 10)


def test_a_crash_is_retried_after_growing_pauses_and_then_fails_with_its_cause():
    row = Script(lambda point, call: CRASH if call <= 3 else None).run(budget=2).rows[0]
    assert (row.trial.status, row.trial.blamed) == ("failed", True)
    assert (row.error, row.cause) == (CRASH.error, "crash")
    pauses = [later.started - sooner.ended for sooner, later in itertools.pairwise(row.attempts)]
    assert pauses == pytest.approx([1, 2], abs=1e-3)


def test_a_retry_repeats_the_point_and_its_seed_and_costs_no_budget():
    script = Script(lambda point, call: CRASH if call == 1 else None)
    history = script.run(budget=3)
    assert [len(row.attempts) for row in history.rows] == [2, 1, 1]
    assert [row.trial.status for row in history.rows] == ["ok"] * 3
    assert script.points[0] == script.points[1]
    assert script.seeds[0] == script.seeds[1] != script.seeds[2]


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ({"f1": 1.0}, "lack 'f2'"),
        ({"f1": 1.0, "f2": math.nan}, "nan"),
        ({"f1": "**", "f2": 1}, "**"),
    ],
)
def test_an_unusable_output_fails_at_once_and_is_never_stored(outputs, words):
    row = Script(lambda point, call: outputs if call == 1 else None).run(budget=2).rows[0]
    assert (row.trial.status, row.trial.outputs, len(row.attempts)) == ("failed", None, 1)
    assert words in row.error


def test_an_extra_output_that_is_not_finite_does_not_cost_the_result():
    script = Script(lambda point, call: two_bowls(point) | {"residual": math.inf, "note": "a"})
    outputs = script.run(budget=1).rows[0].trial.outputs
    assert (outputs["residual"], outputs["note"]) == (None, "a")


def test_lost_workers_use_up_no_retries():
    answers = {1: LOSS, 2: CRASH, 3: LOSS, 4: CRASH, 5: LOSS}
    row = Script(lambda point, call: answers.get(call)).run(budget=1).rows[0]
    assert (row.trial.status, len(row.attempts)) == ("ok", 6)


def test_a_design_that_keeps_losing_its_worker_fails_without_blame(monkeypatch):
    blames, fail = [], Optimizer.fail
    monkeypatch.setattr(
        Optimizer, "fail", lambda *args, **keys: (blames.append(keys), fail(*args, **keys))
    )
    row = Script(lambda point, call: LOSS if call <= LOSS_LIMIT else None).run(budget=2).rows[0]
    assert (row.trial.status, row.trial.blamed, row.cause) == ("failed", False, "lost")
    assert blames == [{"blame_design": False, "cancelled": False}]


def test_logs_of_every_attempt_come_back(tmp_path):
    def answer(point, call):
        files = {"stdout.txt": f"call {call}".encode()}
        if call == 1:
            return Outcome(error="no", cause="exit", retryable=True, files=files)
        return Outcome(outputs=two_bowls(point), files=files)

    attempts = Script(answer).run(tmp_path, budget=1).rows[0].attempts
    texts = [(tmp_path / attempt.logs / "stdout.txt").read_text() for attempt in attempts]
    assert texts == ["call 1", "call 2"]


def test_logs_that_cannot_be_saved_do_not_cost_the_result(tmp_path, caplog):
    (tmp_path / "logs").touch()
    script = Script(lambda point, call: Outcome(outputs=two_bowls(point), files={"a": b""}))
    assert [row.trial.status for row in script.run(tmp_path, budget=2).rows] == ["ok", "ok"]
    assert caplog.text.count("Cannot save the logs") == 1


def test_no_worker_waits_for_the_slowest_initial_point():
    history = Script().run(
        method="ctd", workers=4, budget=14, duration=lambda job: 1000 if job.design == 2 else 1
    )
    assert history.rows[-1].trial.id == 2
    assert history.rows[-2].trial.stage != "initial"
    assert history.rows[-2].finished < history.sessions[0].started + 100


@settings(max_examples=15)
@given(st.integers(1, 9), st.integers(1, 20), st.integers(0, 999))
def test_the_budget_is_met_exactly_and_a_free_worker_starts_at_once(workers, budget, seed):
    history = Script().run(workers=workers, budget=budget, duration=random_durations(seed))
    assert sorted(row.trial.id for row in history.rows) == list(range(1, budget + 1))
    lanes = {}
    for row in history.rows:
        lanes.setdefault(row.attempts[0].worker, []).append(row.attempts[0])
    assert len(lanes) == min(workers, budget)
    for lane in lanes.values():
        assert all(later.started == sooner.ended for sooner, later in itertools.pairwise(lane))


@settings(max_examples=15)
@given(st.integers(1, 5), st.booleans(), st.integers(0, 999), st.integers(1, 14))
def test_the_budget_is_met_through_any_faults_and_a_stop(
    tmp_path_factory, workers, batch, seed, stop_after
):
    folder, luck = tmp_path_factory.mktemp("run"), random.Random(seed)
    script = Script(lambda point, call: luck.choice([None, None, None, CRASH, LOSS]))
    keys = {"workers": workers, "batch": batch, "budget": 12, "duration": random_durations(seed)}
    first = script.run(
        folder, stop_after=stop_after, urgency=luck.choice([Stop.SOON, Stop.NOW]), **keys
    )
    history = script.run(folder, **keys)
    assert history.rows[: len(first.rows)] == first.rows
    assert (history.state, history.spent, history.unfinished) == ("finished", 12, ())
    assert sum(len(row.attempts) for row in history.rows) == len(script.points)


def test_batches_give_the_same_points_whatever_order_results_arrive_in(tmp_path):
    keys = {"method": "ctd", "workers": 3, "batch": True, "budget": 13}
    first = Script().run(duration=random_durations(1), **keys)
    script = Script()
    script.run(tmp_path, duration=random_durations(2), stop_after=8, urgency=Stop.NOW, **keys)
    second = script.run(tmp_path, duration=random_durations(3), **keys)

    assert [row.trial.id for row in first.rows] != [row.trial.id for row in second.rows]
    assert points(first) == points(second)
    assert [(row.trial.id - 1) // 3 for row in first.rows] == [n // 3 for n in range(13)]


def test_a_gentle_stop_waits_for_running_evaluations_and_an_urgent_one_does_not():
    gentle = Script().run(workers=3, stop_after=3)
    assert (gentle.state, len(gentle.rows), len(gentle.unfinished)) == ("interrupted", 3, 0)
    urgent = Script().run(workers=3, stop_after=3, urgency=Stop.NOW)
    assert (urgent.state, len(urgent.rows), len(urgent.unfinished)) == ("interrupted", 0, 3)


def test_a_fault_in_the_optimiser_still_lets_running_evaluations_finish(monkeypatch):
    ask = Optimizer.ask
    monkeypatch.setattr(Optimizer, "ask", lambda self: ask(self) if len(self.trials) < 2 else 1 / 0)
    history = Script().run(workers=3)
    assert (history.state, len(history.rows)) == ("failed", 2)
    assert "ZeroDivisionError" in history.session.reason


def test_a_model_that_cannot_be_fitted_gives_a_point_marked_in_journal_and_log(monkeypatch, caplog):
    method = type(make_study(method="ctd").optimizer().method)
    monkeypatch.setattr(method, "propose", lambda *_: np.linalg.cholesky(-np.eye(2)))
    history = Script().run(method="ctd", budget=9)
    marked = [row.trial for row in history.rows if row.trial.fallback]
    assert history.state == "finished"
    assert marked
    assert f"Design {marked[0].id} is a fallback point" in caplog.text


def test_the_optimisers_notes_reach_the_history():
    history = Script(lambda point, call: {"f1": point["x"], "f2": 5.0}).run(method="ctd", budget=12)
    assert any("trade-off" in note for note in history.notes)


@pytest.mark.parametrize("value", [math.nan, -math.inf, np.float32("nan"), None, "***"])
def test_what_is_no_number_in_a_partial_outcome_is_missing(value):
    stopped = Outcome({"f1": 1.0, "f2": value}, partial={"f2": "lower", "unknown": "upper"})
    history = Script(lambda point, call: stopped if call == 1 else None).run(budget=3)
    trial = history.rows[0].trial
    assert (trial.status, trial.outputs, trial.bounds) == ("stopped", {"f1": 1.0}, None)
    assert (history.state, history.spent) == ("finished", 3)

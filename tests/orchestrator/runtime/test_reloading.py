"""`ctd reload`."""

import contextlib
import json

import pytest
from live_run import LiveRun, descendants
from scripted import Script
from steering import ctd

from orchestrator.errors import Refused
from orchestrator.executors.in_process import run_in_process
from orchestrator.journal import read_history
from orchestrator.journal.folder import post_request
from orchestrator.runtime.reloading import request_for, with_kept_flags
from orchestrator.study import Study, load_study

STUDY = {
    "variables": {"x": [0, 1], "y": [0, 1]},
    "objectives": {"f1": "minimize", "f2": "minimize"},
    "derived": {"sum": "f1 + f2"},
    "evaluator": {"command": ["true"], "outputs": {"f1": "(.)", "f2": "(.)"}, "stop_if": "sum > 9"},
    "method": "sobol",
    "budget": 6,
    "workers": 2,
}
PROCESSES = {  # a scheduler whose jobs are plain processes
    "submit": ["sh", "-c", "setsid sh -c '$1; :' $0 $1 >&- 2>&- & echo $!", "{{ name }}"],
    "status": ["ps", "-eww", "-o", "pid=,stat=,args="],
    "cancel": ["kill"],
    "poll": "1s",
}


@pytest.fixture
def reloaded(tmp_path, monkeypatch):
    """Runs STUDY with these flags, and reloads it with edits as its fourth design starts."""
    path, folder = tmp_path / "study.yaml", tmp_path / "run"

    def run(edits, **flags):
        def answer(point, call):
            if call == 4:
                path.write_text(json.dumps(STUDY | edits))
                history = read_history(folder)
                try:
                    study, _ = with_kept_flags(load_study(path), history)
                    request, run.said = request_for(study, history, folder)
                    post_request(folder, request)
                except Refused as error:
                    run.said = str(error)

        path.write_text(json.dumps(STUDY))
        monkeypatch.setattr(Study, "build_evaluator", lambda _: Script(answer))
        study = load_study(path, **flags)
        return run_in_process(study, folder, duration=lambda _: 1, instant_decisions=True)

    return run


def test_new_designs_keep_to_new_bounds_and_running_ones_finish(reloaded):
    history = reloaded({"variables": {"x": [0, 0.01], "y": [0, 1]}, "budget": 10, "workers": 3})
    assert "budget: was 6; is now 10" in reloaded.said and len(history.sessions) == 1
    assert [(it.status, it.point["x"] <= 0.01) for it in history.trials] == [
        *[("ok", False)] * 4,
        *[("ok", True)] * 6,
    ]
    assert {row.attempts[0].worker for row in history.rows} == {1, 2, 3}


def test_a_new_formula_applies_to_old_results_and_a_stop_rule_at_once(reloaded):
    derived = STUDY["derived"] | {"half": "f1 / 2"}
    history = reloaded({"derived": derived, "stop": {"when": "half < 5"}})
    assert "meets `half < 5`" in history.session.reason and history.spent == 4


def test_a_flag_of_the_run_stays_until_its_key_is_edited(reloaded):
    history = reloaded({"workers": 1}, budget=8, workers=4)
    assert (history.spent, history.record.workers) == (8, 1)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"seed": 1}, "seed: was 0; is now 1"),
        ({"variables": STUDY["variables"] | {"z": 1}}, "variables: was x, y; is x, y, z"),
        ({"evaluator": STUDY["evaluator"] | {"timeout": 5}}, "evaluator.timeout: added"),
        ({"evaluator": STUDY["evaluator"] | {"keep_limit": 5}}, "evaluator: it has changed"),
        ({"derived": {"sum": "f1 - f2"}}, "a formula that `stop_if` uses"),
        ({"objectives": {"f1": "minimize", "f2": "maximize"}}, "a different study"),
    ],
)
def test_what_a_live_run_cannot_take_refuses_the_whole_edit(reloaded, edits, message):
    history = reloaded(edits | {"budget": 10})
    assert message in reloaded.said and history.spent == 6


def test_a_request_that_outlives_its_session_changes_nothing(tmp_path):
    before = Script().run(tmp_path, budget=2)
    request = {"reload": before.study | {"budget": 9}, "source": {}, "completed": [], "session": 1}
    name = post_request(tmp_path, request)
    history = Script().run(tmp_path, budget=3)
    assert history.spent == 3 and "ended before" in history.refusals[name]


@pytest.mark.parametrize("scheduler", [None, PROCESSES], ids=["workers", "batch jobs"])
def test_a_real_run_gains_and_loses_workers_and_a_new_driver_keeps_the_edit(tmp_path, scheduler):
    run = LiveRun(tmp_path, workers=1, budget=3, evaluator={"scheduler": scheduler})

    def reload(**edits):
        run.study.write_text(json.dumps(json.loads(run.study.read_text()) | edits))
        assert "not reloaded" in ctd("status", run.folder).stdout
        return ctd("reload", run.study, "--out", run.folder)

    with contextlib.closing(run):
        run.start().wait_for_starts(1)
        assert "workers: was 1; is now 3" in reload(workers=3, budget=5).stdout
        assert "not reloaded" not in ctd("status", run.folder).stdout
        run.wait_for_starts(3)
        assert reload(workers=1, constraints=["x < 0.01"]).exit_code == 0
        for driver in descendants(run.process.pid, "DriverActor"):
            driver.kill()
        run.wait_for(lambda now: now.session.drivers == 2)
        run.allow(100)
        assert run.finish() == 0, run.output
    assert run.starts_per_design() == dict.fromkeys(range(1, 6), 1)
    *earlier, fourth, fifth = run.history.rows
    assert max(row.finished for row in earlier) <= fourth.attempts[0].started
    assert fourth.finished <= fifth.attempts[0].started and fifth.trial.point["x"] < 0.01
    assert "No run is live" in ctd("reload", run.study, "--out", run.folder).stderr

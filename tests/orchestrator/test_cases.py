"""Cases on their way from a study, through a run's folder, to what the user is shown."""

import json
import shutil
import sys
from unittest.mock import ANY

import pandas as pd
import pytest
from scripted import Script
from steering import ctd

from orchestrator import Result, StudyError
from orchestrator.errors import Refused
from orchestrator.executors.in_process import run_in_process
from orchestrator.journal import read_history
from orchestrator.journal.folder import post_request
from orchestrator.study import Study
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables

CASES = {"rest": {"load": 1}, "=landing": {"load": 3}, "gust": {"load": 2}, "taxi": {"load": 0.5}}
KEYS = {
    "variables": {"h": (1, 4)},
    "objectives": {"mass": "minimize", "sag": "minimize"},
    "constraints": ["sag <= 1.5"],
    "cases": CASES,
    "budget": 24,
    "method": "sobol",
}


def beam(point):
    return {"mass": point["h"], "sag": point["load"] / point["h"] ** 2}


def study(**keys):
    return Study(**{"evaluator": beam} | KEYS | keys)


def printed(*words):
    return json.loads(ctd(*words, "--json").stdout)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases") / "run"
    write_tables(Scoreboard(run_in_process(study(baseline={"h": 3.5}), folder)), folder)
    return folder


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def test_every_view_gives_a_designs_worst_value_and_its_case(finished):
    front, rows = printed("front", finished), Result(finished).evaluations
    assert len(front) > 1 and len(rows) == 24
    for design in front:
        assert design["outputs"]["sag"] == 3 / design["point"]["h"] ** 2
        assert design["governing"]["sag"] == "=landing"
        assert sorted(rows[rows["design"] == design["id"]]["case"]) == sorted(CASES)
        assert design["gain"]["sag"] == pytest.approx(1 - (3.5 / design["point"]["h"]) ** 2)
    assert set(pd.read_csv(finished / "front.csv")["case/sag"]) == {"'=landing"}
    assert "=landing" in ctd("front", finished).stdout
    assert printed("front", finished, "--where", "sag < 0.5") == [
        it | {"compromise": ANY, "best_in": ANY} for it in front if it["outputs"]["sag"] < 0.5
    ]
    cases = printed("status", finished)["cases"]
    assert cases["saved"] == 4 * rows["design"].nunique() - 24 > 0
    assert cases["governing"]["sag"] == {"=landing": len(front)}
    assert f"{cases['saved']} simulations were saved" in Result(finished).report().read_text()


def test_predict_gives_each_case_and_the_worst(finished):
    h = printed("front", finished)[0]["point"]["h"]
    found = ctd("predict", finished, "--set", f"h={h}").stdout
    assert "sag@gust" in found and f"{3 / h**2:.2f}"[:3] in found


@pytest.mark.parametrize("source", ["evaluations.csv", ""])
def test_a_run_reads_back_as_data_with_the_same_front(finished, tmp_path, source):
    history = run_in_process(study(data=finished / source, budget=1, seed=5), tmp_path)
    assert [(it.case, it.outputs) for it in history.trials[:24]] == [
        (row.trial.case, row.trial.outputs) for row in read_history(finished).rows
    ]
    old, new = ([it["outputs"] for it in printed("front", own)] for own in (finished, tmp_path))
    assert all(outputs in new for outputs in old)


def test_a_case_that_is_added_before_a_resume_comes_to_govern(run):
    run_in_process(study(cases=CASES | {"crash": {"load": 4}}, budget=32), run)
    front = printed("front", run)
    assert front and all(it["outputs"]["sag"] == 4 / it["point"]["h"] ** 2 for it in front)
    with pytest.raises(Refused, match="cases: was given"):
        run_in_process(study(cases=None, evaluator=dict), run)


def test_a_forgotten_case_takes_its_design_off_the_front_until_it_is_completed(run):
    design = printed("front", run)[0]["id"]
    last = [it.id for it in read_history(run).trials if it.design == design][-1]
    ctd("forget", run, "--id", last)
    assert design not in [it["id"] for it in printed("front", run)]
    assert design in printed("status", run)["cases"]["promising"]
    assert ctd("add", run, "--id", design).exit_code == 0
    assert len(run_in_process(study(), run).rows) == 25
    assert design in [it["id"] for it in printed("front", run)]


def test_forgetting_failures_withdraws_the_simulations_that_failed(tmp_path):
    def crashing(point):
        return beam(point) | ({"sag": float("nan")} if point["load"] == 2 else {})

    before = run_in_process(study(evaluator=crashing, all_cases=True, budget=6), tmp_path).trials
    assert [it.status for it in before] == ["ok", "ok", "failed"] * 2
    ctd("forget", tmp_path, "--failed")
    assert [it.status for it in read_history(tmp_path).trials] == ["ok", "ok", "forgotten"] * 2


def test_an_edit_after_which_no_simulation_counts_is_refused(run):
    with pytest.raises(Refused, match="cases: no result has"):
        run_in_process(study(cases={name: it | {"T": 20} for name, it in CASES.items()}), run)


def test_a_row_whose_values_are_not_those_of_its_case_is_held_back():
    rows = {"case": ["rest", "gust"], "load": [1, 1], "h": [2, 3], "mass": [2, 3], "sag": [1, 1]}
    loaded = study(data=pd.DataFrame(rows))
    assert len(loaded.imported_rows()) == 1 and "values of the case 'gust'" in loaded.warnings[0]


def test_a_design_of_the_users_runs_in_every_case(run):
    assert ctd("add", run, "--set", "h=1.1").exit_code == 0
    trials = run_in_process(study(budget=28), run).trials[24:]
    assert sorted((it.point["h"], it.case) for it in trials) == sorted((1.1, it) for it in CASES)


def test_a_stopped_case_ends_its_design_and_never_reaches_the_front(tmp_path):
    script = "echo SAG {{ load / h**2 }}; sleep {{ 20 * (load / h**2 > 1.5) }}; echo M {{ h }}"
    outputs = {"sag": r"SAG (\S+)", "mass": r"M (\S+)"}
    evaluator = {"command": ["sh", "-c", script], "outputs": outputs}
    evaluator |= {"stop_if": "sag > 1.5", "watch": 0.1}
    trials = run_in_process(study(evaluator=evaluator, baseline={"h": 1.2}), tmp_path).trials
    stopped = [trial for trial in trials if trial.status == "stopped"]
    last = {trial.design: trial for trial in trials}
    assert stopped and all(last[trial.design] == trial for trial in stopped)
    assert all(it["point"]["h"] >= 2**0.5 for it in printed("front", tmp_path))


def test_check_tries_the_first_case_or_a_named_one_from_a_table(tmp_path):
    (tmp_path / "loads.csv").write_text("case;load\n01;1,5\nlong one;20\n")
    script = """print('{"mass": %d, "sag": {{ load * h }} }' % len('{{ ctd.case }}'))"""
    keys = KEYS | {"cases": "loads.csv", "evaluator": {"command": [sys.executable, "-c", script]}}
    (tmp_path / "study.yaml").write_text(json.dumps(keys))
    first, named = (
        " ".join(ctd("check", tmp_path, "--set", "h=3", *more).stdout.split())
        for more in ([], ["--case", "long one"])
    )
    assert "sag 4.5" in first.replace("= ", "") and "mass 2" in first.replace("= ", "")
    assert "sag 60" in named.replace("= ", "") and "mass 8" in named.replace("= ", "")


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"stop": {"stall": 5}}, "cannot stall"), ({"evaluator": {"problem": "truss"}}, "built-in")],
)
def test_a_mix_that_cannot_be_right_is_refused(keys, message):
    with pytest.raises(StudyError, match=message):
        study(**keys)


def test_cancelling_a_running_case_gives_up_its_design_and_messages_name_all_three(tmp_path):
    class Cancelling(Script):
        def evaluate(self, point, **options):
            if len(self.points) == 1:
                post_request(tmp_path, {"cancel": [2], "blame": False})
            return super().evaluate(point, **options)

    script = Cancelling(lambda point, call: beam(point))
    history = script.run(tmp_path, **KEYS | {"budget": 6, "all_cases": True, "workers": 2})
    ends = [(it.design, it.status) for it in history.trials]
    assert ends == [(1, "ok"), (1, "failed"), *[(3, "ok")] * 4]
    assert [it.id for it in Scoreboard(history).optimizer.designs if it.cancelled] == [1]
    assert [design["id"] for design in printed("front", tmp_path)] == [3]
    name = "imulation 2 (design 1 in case =landing)"
    for command in ("status", "logs", "cancel", "add", "forget"):
        assert name in ctd(command, tmp_path, *["--id", 2] * (command != "status")).output
    queued = ctd("add", tmp_path, "--id", 1).stdout
    assert "Queued simulation 7 (design 1 in case " in queued
    assert "no more of its cases start" in ctd("cancel", tmp_path, "--id", 7).stdout

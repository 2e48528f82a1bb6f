"""Earlier studies on their way from a study file to the search, and held-back rows of `data`."""

import json
import shutil

import pandas as pd
import pytest
from steering import ctd

from orchestrator import StudyError, load_study
from orchestrator.errors import Refused
from orchestrator.executors.in_process import run_in_process
from orchestrator.journal import read_history
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables

SOLVER = """def run(p):
    return {{"mass": p["w"] * p["h"], "sag": {factor} * p["load"] / (p["w"] * p["h"] ** 3)}}
"""
STUDY = {
    "variables": {"w": [1, 4], "h": [1, 4], "load": 10},
    "objectives": {"mass": "minimize", "sag": "minimize"},
    "evaluator": {"function": "beam.py:run"},
    "method": "sobol",
    "budget": 12,
}
HEAVIER = {"variables": STUDY["variables"] | {"load": 11.5}}


def written(home, factor=1, **keys):
    (home / "beam.py").write_text(SOLVER.format(factor=factor))
    (home / "study.yaml").write_text(json.dumps(STUDY | keys))
    return home / "study.yaml"


def run(home, name, factor=1, **keys):
    return run_in_process(load_study(written(home, factor, **keys), verify=False), home / name)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    home = tmp_path_factory.mktemp("first")
    write_tables(Scoreboard(run(home, "old")), home / "old")
    return home


@pytest.fixture
def home(first, tmp_path):
    return shutil.copytree(first, tmp_path / "home")


def stages(history):
    return [trial.stage for trial in history.trials]


@pytest.mark.parametrize("data", ["old", "old/evaluations.csv"])
@pytest.mark.parametrize(
    ("edit", "named"), [({"factor": 2}, "file beam.py"), (HEAVIER, "load (was 10, is 11.5)")]
)
def test_rows_of_another_deck_or_constant_are_no_results_until_accepted(
    home, caplog, data, edit, named
):
    old = read_history(home / "old").trials[0].point
    keys = {"data": data, "budget": 2, "baseline": {"w": old["w"], "h": old["h"]}, **edit}
    history = run(home, "new", **keys)
    assert stages(history) == ["baseline", "initial"] and len(history.sources[data]) == 12
    assert named in caplog.text and named in ctd("front", home / "new").output
    assert named in " ".join(load_study(home / "study.yaml", verify=False).warnings)
    assert stages(run(home, "new", **keys)) == ["baseline", "initial"]

    said, trials = ctd("accept", home / "new").output, read_history(home / "new").trials
    assert "10 designs" in said and f"the id 1 has sag = {trials[0].outputs['sag']:.6g}" in said
    repeats = [it.point for it in trials if it.status == "forgotten"]
    assert len(trials) == 14 and sorted(map(str, repeats)) == sorted(
        str(it.point) for it in trials[:2]
    )
    caplog.clear()
    history = run(home, "new", **keys | {"budget": 3})
    assert len(history.trials) == 15 and not history.sources and "differ" not in caplog.text


def test_rows_of_the_same_evaluator_are_results_and_age_with_it(home, caplog):
    assert stages(run(home, "new", data="old", budget=1)).count("imported") == 12
    assert "differ" not in caplog.text
    run(home, "new", 2, data="old", budget=1)
    assert "13 results come from an older version" in caplog.text


@pytest.mark.parametrize(
    ("inputs", "named"),
    [({"load": 10, "safety": 2}, "safety (which that run lacks)"), ({}, "load (which this study")],
)
@pytest.mark.parametrize("data", ["old", "old/evaluations.csv"])
def test_a_constant_that_was_added_or_removed_holds_the_rows_back(home, inputs, named, data):
    variables = {"w": [1, 4], "h": [1, 4], **inputs}
    study = load_study(written(home, data=data, variables=variables), verify=False)
    assert not study.imported_rows() and named in " ".join(study.warnings)


def test_a_new_constant_that_says_what_it_was_holds_nothing_back(home):
    variables = STUDY["variables"] | {"safety": {"value": 2, "previous": 2}}
    study = load_study(written(home, data="old", variables=variables), verify=False)
    assert len(study.imported_rows()) == 12


def test_accepting_the_runs_own_results_lets_no_rows_in(home):
    run(home, "new", data="old", budget=1, **HEAVIER)
    run(home, "new", 1.0, data="old", budget=1, **HEAVIER)
    assert "--results, --data or both" in " ".join(ctd("accept", home / "new").output.split())
    assert "design 1 count" in ctd("accept", home / "new", "--results").output
    assert len(read_history(home / "new").held_back) == 12


def test_only_the_rows_that_an_older_deck_made_are_held_back(home):
    run(home, "old", 2, budget=15)
    history = run(home, "new", 2, data="old", budget=1)
    assert (stages(history).count("imported"), len(history.held_back)) == (3, 12)
    ctd("forget", home / "old", "--older-evaluator")
    study = load_study(written(home, 2, data="old/evaluations.csv"), verify=False)
    assert (len(study.imported_rows()), study.held_back_rows()) == (3, [])


def test_rows_of_a_variable_that_is_now_fixed_cannot_be_accepted_with_a_false_value(home):
    with pytest.raises(StudyError, match="w has a value that the study does not offer"):
        run(home, "new", data="old", variables=STUDY["variables"] | {"w": 2})


def test_the_advice_for_a_changed_constant_works(home):
    with pytest.raises(Refused, match="learn_from: ") as refusal:
        run(home, "old", **HEAVIER)
    source = str(refusal.value).split("learn_from: ")[1].rstrip("`.")
    assert len(run(home, "new", learn_from=source, budget=1, **HEAVIER).sources[source]) == 12


def test_a_resume_needs_no_source_and_the_views_say_how_well_it_predicts(home):
    keys = {"learn_from": "old", "method": "ctd-plus", "budget": 5, **HEAVIER}
    whole = run(home, "whole", **keys)
    (home / "cut").mkdir()
    lines = (home / "whole" / "journal.jsonl").read_text().splitlines(True)
    last_ask = max(at for at, line in enumerate(lines) if json.loads(line)["event"] == "ask")
    (home / "cut" / "journal.jsonl").write_text("".join(lines[:last_ask]))
    shutil.rmtree(home / "old")
    assert run(home, "cut", **keys).trials == whole.trials
    status = json.loads(ctd("status", home / "cut", "--json").output)
    ratios = {it["output"]: it["ratio"] for it in status["sources"] if it["verdict"] == "used"}
    assert ratios == pytest.approx({"mass": 1, "sag": 1.15}, rel=0.03)
    assert "old, after 4 results: used for mass" in ctd("status", home / "cut").output
    assert ctd("report", home / "cut").exit_code == 0
    assert "What the search learnt from" in (home / "cut" / "report.html").read_text()
    with pytest.raises(StudyError, match=r"study.yaml:1: learn_from: 'old' does not exist"):
        run(home, "another", **keys)


def test_a_table_may_lack_variables_and_outputs_and_have_others(home):
    text = "h;Sag [mm];note;load\n1,5;3,0;a;7\n2,5;failed;b;7\n3;;c;7\n9;0,01;d;7\n"
    (home / "rig.csv").write_text(text)
    (rows,) = load_study(written(home, learn_from="rig.csv"), verify=False).sources().values()
    assert rows == [
        {"point": {"h": 1.5, "load": 7}, "outputs": {"sag": 3.0}},
        {"point": {"h": 9.0, "load": 7}, "outputs": {"sag": 0.01}},
    ]


def test_a_table_of_another_problem_is_refused_with_what_it_lacks(home):
    pd.DataFrame({"w": [1, 2], "cost": [3, 4]}).to_csv(home / "other.csv", index=False)
    with pytest.raises(StudyError, match=r"learn_from: other.csv"):
        load_study(written(home, learn_from="other.csv"), verify=False)


def test_a_rig_starts_from_the_front_of_an_earlier_study(home):
    study = written(home, evaluator="manual", learn_from="old", method="ctd-plus", **HEAVIER)
    assert (
        ctd("ask", study, "-n", 3, "--sheet", home / "s.csv", "--out", home / "rig").exit_code == 0
    )
    front = pd.read_csv(home / "old" / "front.csv")[["w", "h"]].round(3).to_numpy().tolist()
    assert all(
        it in front for it in pd.read_csv(home / "s.csv")[["w", "h"]].round(3).to_numpy().tolist()
    )

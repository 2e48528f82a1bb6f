"""Curves on their way from a simulator, through the journal, to what the user is shown."""

import json
import sys

import numpy as np
import pytest
from steering import ctd

from ctd._names.residuals import WithResiduals
from evaluators import Outcome
from evaluators.spool.slot import Order, Spool
from orchestrator import Result, StudyError
from orchestrator.executors.in_process import run_in_process
from orchestrator.journal import read_history
from orchestrator.runtime.rereading import reread
from orchestrator.study import Study
from orchestrator.study.check import evaluate
from orchestrator.views.outlook import outlook
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables

T, Y = np.array([3.0, 0.0, 1.0, 4.0, 2.0]), np.array([5.1, 1.9, 3.1, 5.8, 4.1])
SIGMA = np.array([0.1, 0.2, 0.1, 0.4, 0.1])
LINE = ["sh", "-c", "printf 't,y\\n0,{{ b }}\\n4,{{ b + 4 * a }}\\n' > line.csv"]
KEYS = {"variables": {"a": (0, 3), "b": (0, 5)}, "objectives": {"fit": "minimize"}, "budget": 9}


def residuals(point, errors=1.0):
    return (point["a"] * T + point["b"] - Y) / errors


def against(folder, error="sigma", **keys):
    rows = "".join(f"{t},{y},{sigma}\n" for t, y, sigma in zip(T, Y, SIGMA, strict=True))
    (folder / "rig.csv").write_text("t,y,sigma\n" + rows)
    measured = {"file": "rig.csv"} | ({"error": error} if error is not None else {})
    place = {"file": "line.csv", "x": "t", "column": "y", "against": measured}
    evaluator = {"command": LINE, "outputs": {"fit": place}, "keep": ["line.csv"]}
    return Study(folder=folder, evaluator=evaluator, **KEYS | keys)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    run_in_process(against(folder, budget=5), folder / "run")
    run_in_process(against(folder, budget=12), folder / "run")
    return folder / "run"


def test_a_study_with_against_keeps_its_weighted_residuals_and_finds_the_regression_line(fitted):
    for trial in read_history(fitted).trials:
        assert list(trial.curves["fit"]) == pytest.approx(residuals(trial.point, SIGMA), abs=1e-9)
        assert trial.outputs == {"fit": pytest.approx(trial.curves["fit"].rms)}
    line, covariance = np.polyfit(T, Y, 1, w=1 / SIGMA, cov=True)
    (design,) = json.loads(ctd("front", fitted, "--json").stdout)
    assert [*design["point"].values()] == pytest.approx(line, rel=0.01)
    errors = [*design["calibration"]["errors"].values()]
    assert errors == pytest.approx(covariance.diagonal() ** 0.5, rel=0.05)
    assert "with standard errors" in ctd("front", fitted).stdout


def test_the_report_draws_the_fit_over_the_measurement_and_tables_have_no_curves(fitted):
    result, order = Result(fitted), T.argsort()
    measured, fit, gaps = result.figures["curve_0"].data
    best = result.calibration.values
    assert [*measured.y] == [*Y[order]]
    assert [*fit.y] == pytest.approx(best["a"] * T[order] + best["b"])
    assert [*gaps.y] == pytest.approx(residuals(best, SIGMA)[order])
    assert 'id="calibration"' in result.report().read_text()
    assert list(result.evaluations.columns[-3:]) == ["a", "b", "fit"]


def test_the_residuals_come_through_the_spool_with_their_misfit(tmp_path):
    outputs = {"fit": WithResiduals(2.5, [3.0, -4.0, 0.0, 0.0]), "mass": 1.0}
    slot = Spool(tmp_path).slot(1, 1)
    slot.open(Order({"a": 1.0}, 0, str(tmp_path)))
    slot.save(Outcome(outputs=outputs))
    stored = slot.outcome().outputs
    assert stored == outputs and stored["fit"].residuals == [3, -4, 0, 0]


def test_reading_again_with_other_weights_renews_the_curves(tmp_path):
    run_in_process(against(tmp_path, None, budget=2), tmp_path / "run")
    reread(against(tmp_path, 0.5), tmp_path / "run")
    for trial in read_history(tmp_path / "run").trials:
        assert list(trial.curves["fit"]) == pytest.approx(residuals(trial.point, 0.5))


@pytest.mark.parametrize(
    ("error", "message"), [(0, "above 0"), ("t", "is 0 at x = 0"), ("sigmas", "no column")]
)
def test_an_error_that_cannot_divide_is_refused(tmp_path, error, message):
    with pytest.raises(StudyError, match=message):
        against(tmp_path, error)


def test_a_run_is_data_only_for_the_measurement_that_its_misfits_are_against(tmp_path):
    run = tmp_path / "run"
    run_in_process(against(tmp_path, budget=2), run)
    assert against(tmp_path, data=run).warnings == []
    with pytest.raises(StudyError, match="a misfit to another measurement"):
        against(tmp_path, 0.5, data=run)
    reread(against(tmp_path, 0.5), run)
    assert len(against(tmp_path, 0.5, data=run).imported_rows()) == 2
    with pytest.raises(StudyError, match="a misfit to another measurement"):
        against(tmp_path, data=run)


def test_a_run_of_another_evaluator_is_held_back_with_a_warning(tmp_path):
    keys = KEYS | {"derived": {"fit": "rms(gap)"}, "budget": 1}
    run_in_process(Study(evaluator=listing, **keys), tmp_path)
    assert Study(evaluator=listing, data=tmp_path, **keys).warnings == []
    (warning,) = Study(evaluator=faulty, data=tmp_path, **keys).warnings
    assert "differ from this study in code, function" in warning


def listing(point):
    return {"gap": np.array([point["a"], point["b"], 1.0])}


PRINTED = "import json; print(json.dumps({'gap': [{{ a }}, {{ b }}, 1]}))"
EVALUATORS = {
    "function": {"function": listing},
    "json": {"command": [sys.executable, "-c", PRINTED]},
    "key": {"command": [sys.executable, "-c", PRINTED], "outputs": {"gap": {"key": "gap"}}},
    "pattern": {"command": ["echo", "r={{ a }} r={{ b }} r=1"], "outputs": {"gap": r"r=(\S+)"}},
    "column": {
        "command": ["printf", "r\\n{{ a }}\\n{{ b }}\\n1\\n"],
        "outputs": {"gap": {"column": "r"}},
    },
}


@pytest.mark.parametrize("kind", EVALUATORS)
def test_each_kind_of_evaluator_gives_a_list_of_residuals(tmp_path, kind):
    study = Study(evaluator=EVALUATORS[kind], derived={"fit": "rms(gap)"}, **KEYS | {"budget": 1})
    (trial,) = run_in_process(study, tmp_path).trials
    assert list(trial.curves["gap"]) == pytest.approx([*trial.point.values(), 1])
    assert Result(tmp_path).evaluations.columns[-2:].tolist() == ["b", "fit"]
    assert evaluate(study, {"a": 1.0, "b": 1.0}).outputs == {"rms(gap)": pytest.approx(1)}


def faulty(point):
    gap = [point["a"], point["b"], float("nan") if point["a"] > 2.25 else 1.0]
    return {"gap": gap[:2] if point["a"] < 0.75 else gap}


def test_a_nan_or_another_length_fails_the_design_and_runs_and_tables_import(tmp_path):
    keys = KEYS | {"derived": {"fit": "rms(gap)"}, "method": "sobol", "budget": 4}
    first = run_in_process(Study(evaluator=faulty, **keys), tmp_path)
    errors = " ".join(row.error or "" for row in first.rows)
    assert "point 3 of the curve 'gap' is nan" in errors and "must have one length" in errors
    write_tables(Scoreboard(first), tmp_path)
    for data in (tmp_path, tmp_path / "evaluations.csv"):
        rows = run_in_process(Study(evaluator=faulty, data=data, **keys | {"budget": 1})).rows[:4]
        assert [it.trial.outputs for it in rows] == [it.outputs for it in first.trials]
        assert any(it.trial.curves for it in rows) == (data == tmp_path)


def test_a_run_stops_once_a_feasible_result_meets_its_aim(tmp_path):
    keys = {"stop": {"when": "fit < 1.5"}, "budget": 30}
    history = run_in_process(against(tmp_path, **keys))
    assert [it.outputs["fit"] < 1.5 for it in history.trials].index(True) == len(history.rows) - 1
    assert "meets `fit < 1.5`" in history.session.reason
    assert outlook(Scoreboard(history)).answer == "unlikely"
    keys = {"stop": {"when": "fit < 1e9"}, "constraints": ["fit <= 0"], "method": "sobol"}
    assert len(run_in_process(against(tmp_path, **keys)).rows) == 9
    with pytest.raises(StudyError, match=r"'fitt' is no variable.*did you mean 'fit'"):
        against(tmp_path, stop={"when": "fitt < 1"})

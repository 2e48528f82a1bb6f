"""A study with derived values, a target, conditions, errors and tolerances, from file to report."""

import json
import re

import pandas as pd
import pytest

from orchestrator.executors.in_process import run_in_process
from orchestrator.result import Result
from orchestrator.study import Study, StudyError, load_study
from orchestrator.views.front import pick, reported_front
from orchestrator.views.front_text import front_lines
from orchestrator.views.mlflow import payload
from orchestrator.views.report.analysis import Analysis
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.status import status_of
from orchestrator.views.tables import write_tables

SOLVER = """
def solve(point):
    t, rib = point["t"], point["rib"]
    return {"volume": t + 0.2 * rib, "w": 500 + 20 * t + 5 * rib, "stress": 3 / t, "w_sem": 0.01}
"""
STUDY = """\
variables:
  kind: {choices: [plain, ribbed]}
  rib: {low: 1, high: 2, when: "kind == 'ribbed'", default: 0}
  t: {low: 1, high: 3}
  density: 2
derived:
  mass: volume * density
  area: 2 * t
objectives:
  mass: minimize
  w: {target: 532}
constraints: [stress <= 2.5]
evaluator: {function: "solver.py:solve"}
budget: 8
"""


def study_in(folder, *edits, more=""):
    text = STUDY + more
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / "solver.py").write_text(SOLVER)
    (folder / "study.yaml").write_text(text)
    return load_study(folder / "study.yaml", verify=False)


def run(folder, *edits, more=""):
    board = Scoreboard(run_in_process(study_in(folder, *edits, more=more), folder / "run"))
    write_tables(board, folder / "run")
    return board, pd.read_csv(folder / "run" / "evaluations.csv")


def test_derived_values_are_columns_and_metrics_and_follow_an_edited_formula(tmp_path):
    board, table = run(tmp_path)
    assert list(table["mass"]) == pytest.approx(2 * table["volume"])
    assert list(table["area"]) == pytest.approx(2 * table["t"])
    assert set(table["rib"][table["kind"] == "plain"]) == {0}
    assert payload.metrics(board)["y/mass", 3] == board.history.rows[2].trial.outputs["mass"]
    feasible = table["w"][table["stress"] <= 2.5]
    assert status_of(board).best["w"] == pytest.approx(min(feasible, key=lambda w: abs(w - 532)))

    board, table = run(tmp_path, ("volume * density", "volume * 1000"), ("budget: 8", "budget: 9"))
    assert list(table["mass"]) == pytest.approx(1000 * table["volume"]) and len(table) == 9
    assert payload.metrics(board)["y/mass", 3] == pytest.approx(table["mass"][2])


def test_a_variable_that_is_an_objective_has_one_column(tmp_path):
    board, table = run(tmp_path, ("mass: minimize", "t: minimize"), more="method: sobol\n")
    assert [name for name in table if name.endswith("t") and "/" in name] == []
    assert min(it.point["t"] for it in reported_front(board)) == table["t"][table["t"] >= 1.2].min()


def test_nominal_and_robust_values_stand_side_by_side(tmp_path):
    board, _ = run(
        tmp_path, ("high: 3}", "high: 3, tolerance: 0.05}"), more="robust: {sigmas: 2}\n"
    )
    front = pd.read_csv(tmp_path / "run" / "front.csv")
    assert list(front["robust/mass"]) == pytest.approx(front["mass"] + 2 * 2 * 0.05, abs=0.02)
    assert (front["robust/w"] > (front["w"] - 532).abs()).all()
    assert (front["chance"] > 0.95).all() and len(front)
    designs = reported_front(board)
    header = front_lines(board, designs, pick(board, designs))[0]
    assert re.search(r"mass \(min\) +robust +w \(target 532\) +robust distance .* chance", header)
    result = Result(tmp_path / "run")
    (drawn,) = [trace for trace in result.figures["front"].data if trace.name == "robust"]
    assert sorted(drawn.x) == pytest.approx(sorted(front["robust/mass"]))
    page = result.report().read_text()
    shown = json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    assert shown["outputs"][:5] == ["mass", "w", "robust/mass", "robust/w", "chance"]


def test_data_may_leave_inactive_variables_and_standard_errors_blank(tmp_path):
    (tmp_path / "old.csv").write_text(
        "kind,rib,t,volume,w,stress,w_sem\n"
        "plain,,1.5,1.5,530,2,0.2\nplain,1.7,2,2,540,1.5,\nribbed,1,2,2.2,545,1.5,0.3\n"
    )
    edit, more = ("target: 532", "target: 532, error: w_sem"), "data: old.csv\nmethod: sobol\n"
    board, table = run(tmp_path, edit, more=more)
    assert list(table["rib"][:3]) == [0, 0, 1] and list(table["mass"][:3]) == [3, 4, 4.4]
    assert list(table["w_sem"][:3].fillna(-1)) == [0.2, -1, 0.3]
    assert board.study["noisy"] and all(it.uncertainty for it in reported_front(board))
    assert len(run(tmp_path, edit, more=more)[1]) == len(table)

    (tmp_path / "old.csv").write_text("kind,rib,t,volume,w,stress\nribbed,,2,2,540,1.5\n")
    with pytest.raises(StudyError, match=r"old\.csv:2: rib is empty"):
        study_in(tmp_path, more=more)


def test_a_misspelt_name_in_a_formula_stops_the_run_and_costs_no_result(tmp_path):
    board, _ = run(tmp_path, ("volume * density", "volme * density"), more="method: sobol\n")
    assert re.search("'mass' names 'volme'.*did you mean 'volume'", board.history.session.reason)
    board, table = run(tmp_path, more="method: sobol\n")
    assert list(table["attempts"]) == [1] * 8 and set(table["status"]) == {"ok"}


def test_a_result_whose_objective_has_no_value_fails_with_its_formula(tmp_path):
    _, table = run(tmp_path, ("volume * density", "log(volume - 1.6)"), more="method: sobol\n")
    failed = table[table["status"] == "failed"]
    assert (
        len(failed)
        and failed["error"].str.contains("'mass' (log(volume - 1.6))", regex=False).all()
    )


def test_a_cycle_and_a_formula_among_the_variables_are_shown_with_their_lines(tmp_path):
    with pytest.raises(StudyError, match=r"study\.yaml:8: derived\.area: .*area -> area"):
        study_in(tmp_path, ("2 * t", "2 * area"))
    (warning,) = study_in(tmp_path, ("density: 2", "density: t*rib"), ("* density", "* 2")).warnings
    assert re.search(r"study\.yaml:5: .*`derived`", warning)


@pytest.mark.parametrize(
    "form", [{"choices": [1, 2, 5, 10], "ordered": True}, {"low": 1, "high": 10, "type": "int"}]
)
def test_the_report_takes_a_tolerance_on_a_variable_with_steps(tmp_path, form):
    study = Study(
        variables={"x": [0, 1], "t": form | {"tolerance": 0.02}},
        objectives={"mass": "minimize"},
        constraints=["stress <= 2"],
        evaluator=lambda it: {"mass": it["t"] + it["x"], "stress": 5 / it["t"]},
        method="sobol",
        budget=12,
    )
    analysis = Analysis(Scoreboard(run_in_process(study, tmp_path)))
    assert [it.text for it in analysis.limits] == ["stress <= 2"] and analysis.front

"""Derived values with a command: in its arguments, in `ctd check`, and on day two."""

import pickle

import pytest
from decks import Project
from typer.testing import CliRunner

from orchestrator.cli.app import build_app
from orchestrator.journal.versions import older_results
from orchestrator.study import StudyError, load_study
from orchestrator.views.scoreboard import Scoreboard

pytestmark = pytest.mark.quick

DERIVED = "derived: {half: x / 2, area: 3 * half, cost: mass * price, drop: abs(sag)}\n"


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    project.edit("objectives:", f"  price: 4\n{DERIVED}objectives:")
    project.edit("mass: minimize\n  sag: minimize", "cost: minimize\n  drop: maximize")
    project.edit("{{ x }}", "{{ area }}")
    return project


def check(project):
    words = ["check", str(project.study), "--set", "x=0.5"]
    return CliRunner().invoke(build_app(), words, catch_exceptions=False)


def test_the_solver_gets_a_derived_value_as_it_is_recorded(project):
    study = load_study(project.study)
    assert study.warnings == []
    assert pickle.loads(pickle.dumps(study.build_evaluator())).config.derive
    for trial in project.run().trials:
        assert trial.outputs["mass"] == trial.outputs["area"] == 3 * (trial.point["x"] / 2)


def test_a_template_cannot_use_what_follows_from_an_output(project):
    project.edit("{{ area }}", "{{ cost }}")
    with pytest.raises(StudyError, match="'cost' is no variable"):
        load_study(project.study)


def test_only_a_formula_that_reaches_the_solver_makes_a_new_version(project):
    project.run()
    project.edit("mass * price", "2 * mass * price")
    assert not older_results(project.run())
    project.edit("x / 2", "x / 4")
    assert older_results(project.run())[1] == ["derived half"]


def test_check_shows_the_derived_values_and_judges_constraints_by_them(project):
    project.edit("method:", "constraints: [cost <= 2]\nmethod:")
    said = check(project).stdout
    assert "cost  3.0  = mass * price" in said and "breaks a constraint" in said


def test_check_fails_where_a_run_would(project):
    project.edit("abs(sag)", "sqrt(-sag)")
    result = check(project)
    assert result.exit_code == 1 and "'drop' (sqrt(-sag)) has no value" in result.stdout


def test_a_reread_renews_the_derived_values(project):
    project.run()
    project.edit("out.dat,", "out.dat, match: first,")
    assert "drop changed in 3 designs" in project.ctd("reread").stdout
    rows = Scoreboard(project.history).rows
    assert all(row.trial.outputs["drop"] == row.trial.outputs["area"] for row in rows)


def test_a_reread_recovers_designs_that_a_wrong_formula_failed(project):
    project.edit("abs(sag)", "sqrt(-sag)")
    project.run()
    assert "Still failed: 3 designs" in project.ctd("reread").stdout
    project.edit("sqrt(-sag)", "sqrt(sag)")
    assert "now with a result: 3 designs" in project.ctd("reread").stdout
    assert project.ctd("status").exit_code == 0
    assert Scoreboard(project.run()).observed_front

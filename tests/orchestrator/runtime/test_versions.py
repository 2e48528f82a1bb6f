"""A resume says what has changed, and knows which results an older evaluator made."""

import json
import logging
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from decks import Project
from scripted import Script, make_study, two_bowls

from evaluators.spool.slot import Order, Spool
from orchestrator.errors import Refused
from orchestrator.executors.in_process import run_in_process
from orchestrator.journal.versions import differences, older_results, version_of
from orchestrator.study import StudyError, check, load_study

UNIT = {"low": 0, "high": 1}


@pytest.fixture
def project(tmp_path, caplog):
    caplog.set_level(logging.INFO, "orchestrator")
    project = Project(tmp_path)
    project.run()
    return project


def test_a_changed_script_is_named_with_what_to_do_about_it(project, caplog):
    project.edit("MASS $1", "MASS ${1}e3", "solve.sh")
    history = project.run(budget=5)
    (warning,) = (it.getMessage() for it in caplog.records if it.levelno == logging.WARNING)
    assert all(word in warning for word in ("3 results", "solve.sh", "ctd forget", "ctd reread"))
    assert older_results(history) == {number: ["file solve.sh"] for number in (1, 2, 3)}
    assert "solve.sh" in project.ctd("front").stderr and "solve.sh" in project.ctd("status").stdout

    entries = map(json.loads, project.journal.splitlines())
    labels = [entry["evaluator"] for entry in entries if entry["event"] == "result"]
    assert labels == labels[:1] * 3 + labels[-1:] * 2 and labels[0] != labels[-1]


def test_a_run_of_mixed_versions_is_not_taken_as_data_without_a_word(project):
    project.edit("MASS $1", "MASS ${1}e3", "solve.sh")
    project.run(budget=4)
    project.ctd("forget", "--id", 2)
    study = load_study(project.study, data=str(project.out))
    assert [it.origin[-2:] for it in study.held_back_rows()] == [":1", ":3"]
    assert len(study.imported_rows()) == 1 and "in file solve.sh" in study.warnings[0]
    left_out, held = load_study(project.study, data=str(project.out / "evaluations.csv")).warnings
    assert "line 3: left out, as it was forgotten" in left_out and "in file solve.sh" in held


def test_a_constraint_on_a_new_output_asks_for_a_reread(project):
    project.edit("  keep:", "    stress: {file: out.dat, pattern: 'STRESS (.*)'}\n  keep:")
    project.edit("method:", "constraints: [stress < 9]\nmethod:")
    with pytest.raises(Refused, match=r"no number for 'stress'(?s:.*)ctd reread"):
        project.run()


def test_a_change_that_is_undone_mixes_nothing(project):
    project.edit("MASS", "WEIGHT", "solve.sh")
    assert older_results(project.run())
    project.edit("WEIGHT", "MASS", "solve.sh")
    assert not older_results(project.run())


def test_an_unchanged_study_is_resumed_without_a_word_wherever_it_lies(project, caplog, tmp_path):
    moved = shutil.copytree(project.home, tmp_path.with_name(f"{tmp_path.name}-moved"))
    os.utime(moved / "solve.sh", (0, 0))
    run_in_process(load_study(moved), moved / "run")
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("old", "new", "words", "is_new_version"),
    [
        ("high: 1", "high: 2", "variables.x.high: was 1; is now 2", False),
        ("10m", "20m", "evaluator.timeout: was 600.0; is now 1200.0", False),
        ("method:", "constraints: [x < 0.9]\nmethod:", 'constraints: added ["x < 0.9"]', False),
        ("  keep:", "    load: 'P (.*)'\n  keep:", "output load is new", False),
        ("  keep:", "  env: {API_TOKEN: a}\n  keep:", "", False),
        ("  keep:", "  env: {UNITS: si}\n  keep:", "env is new", True),
        ("'{{ x }}'", "'{{ 2 * x }}'", "command has changed", True),
        ("out.dat,", "out.dat, match: first,", "output sag has changed", True),
    ],
)
def test_a_resume_says_what_changed(project, caplog, old, new, words, is_new_version):
    project.edit(old, new)
    assert bool(older_results(project.run())) == is_new_version
    assert words in caplog.text


def test_a_run_that_was_once_given_a_larger_budget_is_described_in_sense(project):
    project.run(budget=5)
    assert "already has 5 designs, more than its budget of 3" in project.run().session.reason
    assert "5 evaluations, more than the budget of 3" in project.ctd("status").stdout


def test_a_file_that_is_edited_during_a_run_makes_a_new_version(tmp_path):
    project = Project(tmp_path)
    project.edit("echo MASS", "echo '# mended' >> $CTD_STUDY_DIR/solve.sh; echo MASS", "solve.sh")
    assert older_results(project.run(budget=2)) == {1: ["file solve.sh"]}


def test_a_functions_version_is_the_code_that_it_imports(tmp_path):
    def version():
        study = make_study(evaluator={"function": "model.py:f"}, folder=tmp_path, verify=False)
        return version_of(study.record())

    for name, text in {"model": "import units", "units": "kg = 1", "plot": ""}.items():
        (tmp_path / f"{name}.py").write_text(text)
    first = version()
    (tmp_path / "plot.py").write_text("print()")
    assert version() == first
    (tmp_path / "units.py").write_text("kg = 1000")
    assert differences(first, version()) == ["file units.py"]


def test_a_callables_version_follows_the_values_that_it_closes_over():
    def version(scale):
        study = make_study(evaluator=lambda p: {"f1": scale * p["x"], "f2": 0}, verify=False)
        return version_of(study.record())

    assert version(1) == version(1) and "values" in differences(version(1), version(1000))


@pytest.mark.parametrize("held", [lambda it: {"gas": it}, lambda it: [it], np.ones])
def test_a_callables_version_follows_the_data_that_it_closes_over(held):
    def version(prices):
        study = make_study(evaluator=lambda p: {"f1": len(prices), "f2": 0}, verify=False)
        return version_of(study.record())

    assert version(held(1)) == version(held(1))
    assert differences(version(held(1)), version(held(2))) == ["values"]


def test_a_file_that_a_function_reads_is_named_by_check_and_noticed_by_a_resume(tmp_path):
    (tmp_path / "model.py").write_text(
        "from pathlib import Path\n"
        "def f(point):\n"
        "    price = float(Path(__file__).with_name('fuels.csv').read_text())\n"
        "    return {'f1': price * point['x'], 'f2': point['y']}\n"
    )
    (tmp_path / "fuels.csv").write_text("1")

    def study(budget):
        return make_study(evaluator={"function": "model.py:f"}, folder=tmp_path, budget=budget)

    point = {"x": 0.5, "y": 0.5}
    assert "fuels.csv" in check.describe_outcome(study(2), point, check.evaluate(study(2), point))
    assert not older_results(run_in_process(study(2), tmp_path / "run"))
    (tmp_path / "fuels.csv").write_text("2")
    changed = {1: ["file fuels.csv"], 2: ["file fuels.csv"]}
    assert older_results(run_in_process(study(3), tmp_path / "run")) == changed


def test_a_change_in_a_folder_names_the_file_until_it_is_accepted(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "mesh").write_text("coarse")
    project.edit("  keep:", "  files: [case]\n  keep:")
    project.run()
    project.edit("coarse", "fine", "case/mesh")
    assert older_results(project.run())[1] == ["file case/mesh"]
    assert "(1, 2, 3)" in project.ctd("accept").stdout
    assert not older_results(project.run())


def test_results_of_format_1_are_older_only_once_something_changes(tmp_path):
    fixture = Path(__file__).parents[1] / "journal" / "format-1"
    folder = shutil.copytree(fixture, tmp_path / "run")
    assert not older_results(run_in_process(load_study(folder, budget=11), folder))
    with (folder / "model.py").open("a") as model:
        model.write("# mended\n")
    assert len(older_results(run_in_process(load_study(folder, budget=11), folder))) == 11


class TestAdditions:
    def three(self, point, call):
        return two_bowls(point) | {"f3": point["y"] - point.get("z", 0.25)}

    def test_an_objective_may_be_added_if_the_old_results_hold_it(self, tmp_path):
        objectives = {"f1": "minimize", "f2": "minimize", "f3": "maximize"}
        Script(self.three).run(tmp_path, method="ctd", budget=8)
        history = Script(self.three).run(tmp_path, method="ctd", budget=10, objectives=objectives)
        assert history.spent == 10 and not any(row.trial.fallback for row in history.rows)
        with pytest.raises(Refused, match=r"no number for 'f4'(?s:.*)ctd reread"):
            Script().run(tmp_path, method="ctd", objectives=objectives | {"f4": "minimize"})

    def test_a_variable_may_be_added_with_its_previous_value(self, tmp_path):
        def run(z, budget):
            variables = {"x": UNIT, "y": UNIT} | ({"z": z} if z else {})
            keys = {"variables": variables, "method": "ctd", "data": str(tmp_path / "old.csv")}
            return Script(self.three).run(tmp_path / "run", budget=budget, **keys)

        (tmp_path / "old.csv").write_text("x,y,f1,f2\n0,0,0,1\n")
        first = run(None, 8)
        with pytest.raises((Refused, StudyError), match=r"'z'"):
            run(UNIT, 11)
        history = run(UNIT | {"previous": 0.25}, 11)
        old, new = history.rows[:9], history.rows[9:]
        assert [row.trial.point for row in old] == [t.point | {"z": 0.25} for t in first.trials]
        assert len(new) == 3 and not any(row.trial.fallback for row in new)
        assert {row.trial.point["z"] for row in new} != {0.25}
        with pytest.raises(Refused, match=r"recorded with z = 0\.25"):
            run(UNIT | {"previous": 0.5}, 12)

    def test_an_attempt_that_is_under_way_is_still_its_designs(self, tmp_path):
        slot = Spool(tmp_path).slot(1, 1)
        slot.open(Order({"x": 0.5}, 7, "."))
        assert slot.holds(Order({"x": 0.5, "z": 0.25}, 7, "."))
        assert not slot.holds(Order({"x": 0.6, "z": 0.25}, 7, "."))

    def test_a_previous_value_must_be_one_that_the_variable_can_have(self):
        with pytest.raises(StudyError, match=r"variables\.kind\.previous"):
            make_study(variables={"kind": {"choices": ["a", "b"], "previous": "c"}}, verify=False)

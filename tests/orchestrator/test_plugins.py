"""An outside package's method, reader, scheduler and evaluator, in each form that finds them."""

import importlib
import shutil
import threading
from pathlib import Path

import pytest

from evaluators import Outcome
from evaluators.testing import EvaluatorContract, SchedulerContract
from orchestrator import Study, StudyError, run
from orchestrator.executors.in_process import run_in_process
from orchestrator.study import check

OUTSIDE = Path(__file__).parents[1] / "support" / "outside"
PROBLEM = {"variables": {"x": [0, 1]}, "objectives": {"f": "min"}, "budget": 3}
ECHO = {"command": "sh -c 'echo f = {{ x }}'", "outputs": {"f": r"f = (\S+)"}}


@pytest.fixture(autouse=True)
def acme(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(OUTSIDE)
    monkeypatch.chdir(tmp_path)
    shutil.copy(OUTSIDE / "acme_ctd" / "__init__.py", tmp_path / "own.py")
    return importlib.import_module("acme_ctd")


def forms(acme, installed, name):
    return [installed, f"acme_ctd:{name}", f"own.py:{name}", getattr(acme, name)]


def attempt(study, x):
    evaluator = study.build_evaluator()
    return evaluator.evaluate({"x": x}, source=study.folder, seed=0, cancel=threading.Event())


def test_an_evaluator_and_a_method_run_in_every_form(acme):
    evaluators = [*forms(acme, "bowl", "Bowl"), acme.Bowl()]
    methods = [*forms(acme, "uniform", "Uniform"), acme.Uniform()]
    for evaluator, method in zip(evaluators, methods, strict=True):
        rows = run_in_process(Study(**PROBLEM, evaluator=evaluator, method=method)).rows
        assert len(rows) == 3
        assert all(row.trial.outputs == {"f": (row.trial.point["x"] - 0.3) ** 2} for row in rows)


def test_a_scheduler_runs_a_job_in_every_form(acme):
    for form in [*forms(acme, "background", "Background"), acme.Background()]:
        study = Study(**PROBLEM, evaluator=ECHO | {"scheduler": {"name": form, "poll": 0.1}})
        assert check.evaluate(study, {"x": 0.25}).outputs == {"f": 0.25}


def test_a_reader_reads_in_every_form(acme):
    for form in forms(acme, "last-word", "last_word"):
        study = Study(**PROBLEM, evaluator=ECHO | {"outputs": {"f": {"reader": form}}})
        assert attempt(study, 0.25).outputs == {"f": 0.25}


def test_an_evaluator_and_a_scheduler_from_a_file_work_together_on_ray():
    scheduler = {"name": "own.py:Background", "poll": 0.2}
    evaluator = {"plugin": "own.py:Bowl", "scheduler": scheduler}
    table = run(Study(**PROBLEM, evaluator=evaluator), progress=False).evaluations
    assert list(table["f"]) == pytest.approx(list((table["x"] - 0.3) ** 2)) and len(table) == 3


def test_an_evaluator_is_held_to_the_time_limit_and_to_the_studys_outputs(acme):
    study = Study(**PROBLEM, evaluator={"plugin": acme.Bowl(), "timeout": 0.1})
    assert attempt(study, 9).cause == "timeout"

    class Careless(acme.Bowl):
        def evaluate(self, point, **_):
            return [Outcome({"f": float("nan")}), Outcome({"g": 1}), {"f": 1}][int(point["x"])]

    outcomes = [attempt(Study(**PROBLEM, evaluator=Careless()), x) for x in range(4)]
    assert [it.cause for it in outcomes] == ["output", "output", "output", "exception"]


@pytest.mark.parametrize(
    ("evaluator", "cause"),
    [
        ("own.py:Uniform", "Uniform is no evaluator: it lacks evaluate and close"),
        ({"plugin": "bowel"}, "did you mean 'bowl'"),
        (ECHO | {"scheduler": "own.py:Bowl"}, "Bowl is no scheduler"),
        (ECHO | {"scheduler": "backgrund"}, "did you mean 'background'"),
    ],
)
def test_a_wrong_plug_in_is_named_when_the_study_is_loaded(evaluator, cause):
    with pytest.raises(StudyError, match=cause):
        Study(**PROBLEM, evaluator=evaluator)


class TestItsEvaluator(EvaluatorContract):
    point, failing_point, endless_point = {"x": 0.5}, {"x": -1}, {"x": 9}

    def build(self, source):
        return importlib.import_module("acme_ctd").Bowl()


class TestItsScheduler(SchedulerContract):
    submitted, job, listing = "4711\n", "4711", "1\n4711\nself\n"

    def build(self):
        return importlib.import_module("acme_ctd").Background()

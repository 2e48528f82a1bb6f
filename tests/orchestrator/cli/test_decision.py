"""The baseline, margins, `ctd predict` and `ctd export`."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from sample_runs import failure, run
from steering import ctd

from orchestrator import Result
from orchestrator.views.front import baseline_words, reported_front

BASELINE = {"x": 0.5, "y": 0.5}  # at which both objectives are 0.5

# It hides the installed product, so that only the model's own copy of the code can serve.
LOAD = """
import json, sys
sys.meta_path[:] = [it for it in sys.meta_path if "editable" not in repr(it).lower()]
sys.path[:] = [it for it in sys.path if it and it != sys.argv[2]]
import importlib.util, mlflow.pyfunc, pandas
assert not importlib.util.find_spec("orchestrator")
model = mlflow.pyfunc.load_model(sys.argv[1])
designs = pandas.DataFrame({"x": [0.3, 0.8], "y": [0.1, 0.4]})
print(json.dumps(model.predict(designs).to_dict("list")))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decision")
    keys = {"constraints": ["f1 <= 0.8"], "method": "ctd-plus"}
    run(folder, budget=15, **keys)
    run(folder, budget=16, baseline=BASELINE, **keys)
    return folder


def test_a_baseline_that_is_added_to_a_run_gives_each_design_its_gain(folder):
    result, front = Result(folder), json.loads(ctd("front", folder, "--json").stdout)
    assert list(result.evaluations["stage"])[-1] == "baseline"
    assert list(result.front["gain/f1"]) == pytest.approx(list(1 - result.front["f1"] / 0.5))
    for design in front:
        f1, f2 = design["outputs"]["f1"], design["outputs"]["f2"]
        assert design["gain"] == pytest.approx({"f1": 1 - 2 * f1, "f2": 1 - 2 * f2})
        assert design["beats_baseline"] == (max(f1, f2) < 0.5)
        assert design["margins"] == pytest.approx({"f1 <= 0.8": 0.8 - f1})
        assert design["at_bounds"] == {n: "low" for n, it in design["point"].items() if it == 0}
    assert {design["beats_baseline"] for design in front} == {True, False}


@pytest.mark.parametrize(
    ("answer", "words"), [(failure(), "failed"), ({"f1": 9, "f2": 9}, "breaks `f1 <= 2`")]
)
def test_a_baseline_that_fails_or_is_infeasible_is_said_to_be_so(tmp_path, answer, words):
    keys = {"baseline": BASELINE, "constraints": ["f1 <= 2"]}
    board = run(tmp_path, lambda point, call: answer if call == 1 else None, **keys)
    assert words in " ".join(baseline_words(board, reported_front(board)))


def test_predict_takes_values_a_table_or_a_design(folder, tmp_path):
    def predicted(*words):
        return json.loads(ctd("predict", folder, "--json", *words).stdout)

    (near,) = predicted("--set", "x=0.4", "--set", "y=0.1")
    assert (
        near["mean"] == pytest.approx({"f1": 0.17, "f2": 0.37}, abs=0.02) and not near["warnings"]
    )
    (tmp_path / "ideas.csv").write_text("y;x\n0,1;0,4\n")
    assert predicted("--from", tmp_path / "ideas.csv") == [near]
    (far,) = predicted("--like", 16, "--set", "x=30")
    assert far["point"] == {"x": 30, "y": 0.5} and "outside the bounds of x" in far["warnings"][0]
    assert ctd("predict", folder, "--set", "x=0.4").exit_code == 2


def test_the_exported_model_gives_the_same_numbers_without_the_product(folder, tmp_path, request):
    assert ctd("export", folder, "--out", tmp_path / "model").exit_code == 0
    command = [sys.executable, "-c", LOAD, "model", str(request.config.rootpath)]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    expected = Result(folder).predict(pd.DataFrame({"x": [0.3, 0.8], "y": [0.1, 0.4]}))
    pd.testing.assert_frame_equal(pd.DataFrame(json.loads(printed.stdout)), expected)
    assert ctd("export", folder, "--out", tmp_path / "model").exit_code == 2

"""The exported model's signature and packages, and what MLflow's server makes of it."""

import json

import pandas as pd
import pytest
from sample_runs import run

from evaluators.pickling import pack
from orchestrator import Result
from orchestrator.offline import keep_mlflow_offline
from orchestrator.views.mlflow.model import _packages_in, save_model

keep_mlflow_offline()

VARIABLES = {
    "x": {"low": 0, "high": 10},
    "ribs": {"low": 1, "high": 9, "type": "int"},
    "kind": {"choices": ["open", "boxed"]},
    "lid": {"low": 0, "high": 1, "when": "kind == 'boxed'"},
    "stage": {"low": 0, "high": 1},  # which is also a column of a run's tables
    "gravity": 9.81,
}
ONE = {"x": 2.5, "ribs": 3, "kind": "boxed", "lid": 0.5, "stage": 0.25}
OTHER = {"x": 7, "ribs": 5, "kind": "open", "stage": 1}


def answer(point, call):
    return {"f1": point["x"] + point["stage"], "f2": point["ribs"] + point["lid"] - point["x"]}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    import mlflow.pyfunc

    folder = tmp_path_factory.mktemp("export")
    board = run(folder / "run", answer, variables=VARIABLES, derived={"sum": "f1 + f2"}, budget=24)
    save_model(board, folder / "model", check=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)  # so that the path is put back: MLflow adds the copied code
        return mlflow.pyfunc.load_model(str(folder / "model")), Result(folder / "run")


def test_the_signature_names_the_variables_and_the_predictions(exported):
    model, result = exported
    signature = model.metadata.signature
    assert signature.inputs.required_input_names() == ["x", "ribs", "kind"]
    assert signature.inputs.input_names() == [*VARIABLES, "x/stage"]
    assert signature.outputs.input_names() == list(result.predict(ONE).columns)


def test_whole_numbers_gaps_and_a_runs_own_table_pass_the_signature(exported):
    model, result = exported
    for designs in (ONE, [ONE, OTHER], pd.DataFrame([OTHER]), result.evaluations):
        pd.testing.assert_frame_equal(model.predict(designs), result.predict(designs))


@pytest.mark.parametrize(
    ("request_body", "designs"),
    [
        ({"inputs": ONE}, [ONE]),
        ({"inputs": OTHER}, [OTHER]),
        ({"inputs": {name: [it, it] for name, it in ONE.items()}}, [ONE, ONE]),
        ({"inputs": [ONE, OTHER]}, [ONE, OTHER]),
        ({"instances": [ONE, ONE]}, [ONE, ONE]),
        ({"dataframe_records": [ONE, OTHER]}, [ONE, OTHER]),
        ({"dataframe_split": {"columns": [*ONE], "data": [[*ONE.values()]]}}, [ONE]),
    ],
)
def test_the_server_takes_each_form_of_request(exported, request_body, designs):
    from mlflow.pyfunc.scoring_server import invocations

    model, result = exported
    schema = model.metadata.get_input_schema()
    reply = invocations(json.dumps(request_body), "application/json", model, schema)
    served = pd.DataFrame(json.loads(reply.response)["predictions"])
    pd.testing.assert_frame_equal(served, result.predict(designs))


def test_the_packages_of_an_own_model_are_found_in_its_globals_and_its_imports():
    from mpmath import mpf

    def model(train_X, train_Y):
        from sklearn.gaussian_process import kernels

        return kernels, mpf, json, pd

    assert _packages_in(pack(model).content) == ["cloudpickle", "mpmath", "pandas", "scikit-learn"]

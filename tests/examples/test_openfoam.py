"""The OpenFOAM example against a run by hand. Where CI is set, a missing solver is a failure."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from orchestrator.executors.in_process import run_in_process
from orchestrator.study import load_study
from orchestrator.study.check import evaluate

EXAMPLE = Path(__file__).parents[2] / "examples" / "openfoam"

pytestmark = pytest.mark.skipif(
    not shutil.which("simpleFoam") and not os.environ.get("CI"), reason="needs OpenFOAM"
)


def by_hand(case, point):
    shutil.copytree(EXAMPLE / "case", case)
    text = (mesh := case / "system/blockMeshDict").read_text()
    for name, value in point.items():
        text = text.replace("{{ " + name + " }}", str(value))
    mesh.write_text(text)
    environment = os.environ | {"WM_PROJECT_DIR": "/usr/share/openfoam"}
    for program in ("blockMesh", "simpleFoam"):
        subprocess.run([program, "-case", case], env=environment, check=True, capture_output=True)
    (field,) = case.glob("[1-9]*/p")
    return float(field.read_text().split("\n(\n")[1].split()[0])


def test_each_result_is_that_of_a_run_by_hand(tmp_path):
    study = load_study(EXAMPLE, budget=4)
    trials = run_in_process(study).trials
    assert study.warnings == [] and trials[0].stage == "baseline"
    for trial in trials:
        expected = by_hand(tmp_path / str(trial.id), trial.point)
        assert trial.outputs["inlet_pressure"] == expected < 0.2


def test_a_flow_that_has_not_converged_is_no_result(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    control = tmp_path / "case/system/controlDict"
    control.write_text(control.read_text().replace("2000", "5"))
    outcome = evaluate(load_study(tmp_path), {"length": 6, "outlet": 2})
    assert outcome.cause == "rejected" and "SIMPLE solution converged" in outcome.error

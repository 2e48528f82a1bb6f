"""What reaches a simulator through a real `ctd run`."""

import os
import subprocess
import sys

from live_run import COMMAND, PATIENCE_SECONDS, WITHOUT_VIEWS, only_sidecars

from orchestrator.journal import read_history
from orchestrator.study import load_study

ODD_STUDY = """\
variables:
  gap: {low: 1e-19, high: 1e-14, log: true}
  label: {choices: ["a b; touch x", "{{ 7*7 }}", 01]}
objectives:
  mass [kg]: minimize
  error: maximize
constraints:
  - `mass [kg]` >= 0
evaluator:
  function: evaluators.py:simulate
budget: 6
method: sobol
"""
ODD_MODEL = """\
import ctd
def simulate(point):
    return {"mass [kg]": point["gap"] * ctd.SCALE, "error": point["gap"], "seen": point["label"]}
"""
REMOTE_STUDY = """\
variables: {x: {low: 0, high: 1}}
objectives: {f1: minimize, f2: minimize}
evaluator:
  command: solve {{ x }}
  files: [../tools/solve]
  resources: {cpus: 2, gpus: 1}
budget: 2
method: sobol
"""
REMOTE_SOLVER = """\
#!/bin/sh
blocked=$(awk '/SigBlk/ {print $2}' /proc/self/status)
printf '{"f1": %s, "f2": 1, "seen": "%s"}' $1 \\
    "$OMP_NUM_THREADS threads, GPU $CUDA_VISIBLE_DEVICES, nice $(nice), blocked $((0x$blocked))"
"""


def ctd_run(program, folder, *options):
    command = [sys.executable, "-P", *program, "run", "study.yaml", "--out", "run", *options]
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=2 * PATIENCE_SECONDS
    )
    assert done.returncode == 0, done.stderr
    return [row.trial for row in read_history(folder / "run").rows]


def test_odd_names_and_values_go_through_a_run_and_come_back_as_data(tmp_path, tracking_uri):
    from mlflow import MlflowClient

    folder = tmp_path / "étude à deux"
    folder.mkdir()
    (folder / "study.yaml").write_text(f"{ODD_STUDY}name: odd\ntracking: {tracking_uri}")
    (folder / "evaluators.py").write_text(ODD_MODEL)
    (folder / "ctd.py").write_text("SCALE = 2")

    trials = ctd_run(["-c", only_sidecars("mlflow") + COMMAND], folder)
    assert {trial.outputs["seen"] for trial in trials} == {"a b; touch x", "{{ 7*7 }}", "01"}
    masses = [trial.outputs["mass [kg]"] for trial in trials]
    assert masses == [2 * trial.point["gap"] for trial in trials]

    client = MlflowClient(tracking_uri)
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    (run,) = [r for r in client.search_runs(experiments) if "y/mass _kg_" in r.data.metrics]
    logged = client.get_metric_history(run.info.run_id, "y/mass _kg_")
    assert [metric.value for metric in sorted(logged, key=lambda m: m.step)] == masses

    for data in ("run", "run/evaluations.csv"):
        rows = load_study(folder, data=data).imported_rows()
        assert [row.point for row in rows] == [trial.point for trial in trials]
        assert [row.outputs["mass [kg]"] for row in rows] == masses


def test_a_program_reaches_another_node_with_its_threads_and_its_gpu(cluster, tmp_path):
    for name, text in {"study/study.yaml": REMOTE_STUDY, "tools/solve": REMOTE_SOLVER}.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    (tmp_path / "tools/solve").chmod(0o755)
    # Ray hands out a GPU's number without looking for a card. The niceness is its own default.
    node = cluster.add_node(2, num_gpus=1, niceness=15)
    try:
        trials = ctd_run(["-c", WITHOUT_VIEWS], tmp_path / "study", "--address", cluster.address)
    finally:
        cluster.lose(node)
    seen = f"2 threads, GPU 0, nice {os.nice(0)}, blocked 0"
    assert [trial.outputs["seen"] for trial in trials] == [seen] * 2

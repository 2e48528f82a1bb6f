"""The user's model and method reach a real driver, and survive real kills."""

import json
import signal
import subprocess
import sys

from live_run import PATIENCE_SECONDS, only_sidecars, wait_until

from orchestrator.journal import read_history
from orchestrator.study import load_study

PIECES = """\
import os
from botorch.models import SingleTaskGP
from botorch.acquisition import qLogNoisyExpectedImprovement
from ctd.methods.framework import OneStage
from ctd.methods.stages.from_botorch import BoTorchStage

def model(train_X, train_Y):
    assert not os.path.exists(__file__ + ".broken"), "my model is broken"
    return SingleTaskGP(train_X, train_Y)

def method():
    return OneStage(BoTorchStage(qLogNoisyExpectedImprovement), initial_size=lambda d, noisy: 3)
"""

# As in a notebook, the switch and the model exist only in __main__.
PROGRAM = """\
import os, signal, sys, threading, time
from dataclasses import replace
from botorch.models import SingleTaskGP
import orchestrator
from ctd.methods import ctd
from orchestrator.journal import Follower

def simulate(point):
    while os.path.exists(HOLD) and Follower(OUT).poll().spent >= 5:
        time.sleep(0.1)
    return {"a": point["x"], "b": (1 - point["x"]) ** 2}

def die_after_five_results():
    follower = Follower(OUT)
    while not ((history := follower.poll()) and len(history.rows) >= 5):
        time.sleep(0.05)
    os.kill(os.getpid(), signal.SIGKILL)

HOLD, OUT = os.path.abspath("hold"), os.path.abspath("out")
if os.path.exists(HOLD):
    threading.Thread(target=die_after_five_results, daemon=True).start()
study = orchestrator.Study(
    variables={"x": (0, 1)}, objectives={"a": "minimize", "b": "minimize"}, evaluator=simulate,
    method=replace(ctd.build(), switch=lambda *_: "my own switch"),
    model=lambda X, Y: SingleTaskGP(X, Y + 100),
    budget=7,
)
print(orchestrator.run(study, out=OUT, address=sys.argv[1]).predict({"x": 0.5})["a"].item())
"""


def test_files_survive_a_failure_and_a_kill_and_give_the_points_of_an_unbroken_run(
    cluster, make_run
):
    run = make_run(budget=6, method="pieces.py:method", model="pieces.py:model")
    run.study.with_name("pieces.py").write_text(PIECES)
    (broken := run.study.with_name("pieces.py.broken")).touch()
    run.allow(4)
    assert run.start("--address", cluster.address).finish() == 1
    assert 'pieces.py", line 8, in model' in run.output and "my model is broken" in run.output
    assert [trial.status for trial in run.history.trials] == ["ok"] * 3

    broken.unlink()
    run.start("--address", cluster.address).wait_for_starts(5, rows=4)
    run.signal_group(signal.SIGKILL)
    run.finish()
    wait_until(lambda: not cluster.live_actors(), "the end of the actors")
    run.allow(100)
    assert run.start("--address", cluster.address).finish() == 0, run.output

    unbroken = load_study(run.study).optimizer()
    assert len(run.history.trials) == 6
    for trial in run.history.trials:
        assert unbroken.tell(unbroken.ask(), trial.outputs).point == trial.point


def test_objects_of_a_program_run_and_resume_after_it_is_killed(cluster, tmp_path):
    def run(*sidecars):
        return subprocess.run(
            [sys.executable, "-c", only_sidecars(*sidecars) + PROGRAM, cluster.address],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=2 * PATIENCE_SECONDS,
        )

    (tmp_path / "hold").touch()
    assert run().returncode == -signal.SIGKILL
    before = read_history(tmp_path / "out").rows
    (tmp_path / "hold").unlink()
    wait_until(lambda: not cluster.live_actors(), "the end of the actors")

    resumed = run("report")

    assert resumed.returncode == 0, resumed.stderr
    history = read_history(tmp_path / "out")
    assert history.state == "finished" and history.rows[:5] == before[:5]
    assert history.trials[4].switch_reason == "my own switch"
    assert abs(json.loads(resumed.stdout.splitlines()[-1]) - 100.5) < 0.1
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Each fifth of the designs" in page and "come from the default model" not in page

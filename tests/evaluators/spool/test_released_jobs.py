"""Jobs that release 0.2.0 queued start after the upgrade, and unpickle what that release wrote."""

import contextlib
import json
import queue
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import evaluators
from evaluators import Outcome
from evaluators.schedulers.custom import CustomScheduler
from evaluators.schedulers.queue import Batch, JobQueue
from evaluators.schedulers.scheduler import Needs
from evaluators.spool.slot import Order, Spool

FIXTURE = Path(__file__).parent / "released_jobs"
OUTPUTS = {
    "command": {"f1": 0.25, "f2": 2},
    "function": {"f1": 0.25, "f2": 0.75},
    "callable": {"x": 0.25},
    "steps": {
        **{"f1": 0.5, "f2": 0.25, "peak": 3, "second": 0.25},
        **{"misfit": 1, "mass": 1, "mode": 4, "echoed": 0.25},
    },
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_job_that_was_queued_before_the_upgrade_runs_and_is_collected(tmp_path, name):
    study, slot = tmp_path / "study", Spool(tmp_path / "spool").slot(1, 1)
    shutil.copytree(FIXTURE / "study", study)
    shutil.copytree(FIXTURE / "queued" / name, slot.path)
    script = (slot.path / "job.sh").read_text()
    packages = Path(evaluators.__file__).parents[1]
    for mark, path in {
        "@PYTHON@": sys.executable,
        "@PACKAGES@": packages,
        "@SLOT@": slot.path,
    }.items():
        script = script.replace(mark, shlex.quote(str(path)))
    order = (slot.path / "order").read_text()
    (slot.path / "order").write_text(order.replace('"@STUDY@"', json.dumps(str(study))))

    status = subprocess.run(["sh", "-c", script], cwd=tmp_path).returncode
    assert status == 0, (slot.path / "job.log").read_text()

    told = queue.SimpleQueue()
    scheduler = CustomScheduler(("false",), ("true",), ("true",), r"(\d+)", None)
    with contextlib.closing(JobQueue(Batch(scheduler, Needs(), 0.05, 1.0), b"")) as jobs:
        jobs.adopt(slot, Order({"x": 0.25}, 3, str(study)), told.put)
        while not isinstance(outcome := told.get(timeout=60), Outcome):
            pass
    assert (outcome.error, outcome.outputs) == (None, OUTPUTS[name])
    assert ("files/out.dat" in outcome.files) == (name == "steps")

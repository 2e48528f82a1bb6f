"""Writes the slots in `queued/`, as release 0.2.0 does when it submits a job. Run it with that."""

import pickle
import re
import shutil
import sys
from operator import methodcaller
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
from evaluators.setting import Setting

from evaluators.function import FunctionEvaluator
from evaluators.pickling import Pickled
from evaluators.readers import Wanted
from evaluators.schedulers.batch_job import BatchJob
from evaluators.schedulers.scheduler import Needs
from evaluators.spool import runner
from evaluators.spool.slot import Order, Slot
from orchestrator import load_study

here = Path(__file__).parent.absolute()
made = {path.stem: load_study(path).build_evaluator() for path in here.glob("study/*.yaml")}
# A function that is pickled by value would load in only one version of Python.
copies_the_point = Pickled(pickle.dumps(methodcaller("copy")))
made["callable"] = FunctionEvaluator(copies_the_point, Setting(Wanted(("x",))))
scheduler = SimpleNamespace(submit_command=lambda job: ["echo", "7"], job_id=str.strip)
shutil.rmtree(here / "queued", ignore_errors=True)
for name, evaluator in made.items():
    slot = Slot(here / "queued" / name)
    slot.open(Order({"x": 0.25}, 3, "@STUDY@"))
    BatchJob(slot, scheduler).submit(cloudpickle.dumps(evaluator), Needs())
    script = (slot.path / "job.sh").read_text().replace(str(slot.path), "@SLOT@")
    script = script.replace(sys.executable, "@PYTHON@")
    script = script.replace(str(Path(runner.__file__).parents[2]), "@PACKAGES@")
    (slot.path / "job.sh").write_text(re.sub(r"\b[0-9a-f]{32}\b", "0" * 32, script))

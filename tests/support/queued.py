"""Sends evaluators through a job queue, with no run around them."""

import contextlib
import pickle

from live_run import wait_until
from simulators import POINT, shell

from evaluators import Outcome
from evaluators.schedulers.queue import Batch, JobQueue
from evaluators.schedulers.scheduler import Needs
from evaluators.spool.slot import Order, Spool

RESULT = """echo '{"f1": 1, "f2": 2}'"""


def gated(folder, before=":", after=RESULT, **config):
    """An evaluator that makes the file `begun`, and then waits for the file `go`."""
    gate = f"touch '{folder}/begun'; until [ -e '{folder}/go' ]; do sleep 0.05; done"
    return shell(f"{before}; {gate}; {after}", **config)


class Followed(list):
    """All that the queue has told of one job."""

    def outcome(self):
        return wait_until(lambda: self and isinstance(self[-1], Outcome) and self[-1], "the end")

    def status(self, condition=lambda status: status.id):
        def find():
            found = [it for it in self if not isinstance(it, Outcome) and condition(it)]
            assert found or not (self and isinstance(self[-1], Outcome)), self
            return found

        return wait_until(find, "the job's status")[-1]


class Queue(contextlib.AbstractContextManager):
    def __init__(self, folder, scheduler, evaluator, *, poll=0.3, grace=3.0):
        config = evaluator.config
        needs = Needs(config.nodes, config.tasks, config.cpus, timeout=config.timeout)
        batch = Batch(scheduler, needs, poll, grace, config.restart)
        self.spool, self.order = Spool(folder / "spool %j é"), Order(POINT, 0, str(folder))
        self._queue = JobQueue(batch, pickle.dumps(evaluator))

    def submit(self, design=1, attempt=1):
        self._queue.submit(self.spool.slot(design, attempt), self.order, (job := Followed()).append)
        return job

    def adopt(self, design=1, attempt=1):
        self._queue.adopt(self.spool.slot(design, attempt), self.order, (job := Followed()).append)
        return job

    def __exit__(self, *_):
        self._queue.close()

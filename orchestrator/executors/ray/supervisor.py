"""The supervisor process: the Ray job that keeps a driver and the workers alive.

It reads a plan and then stop requests from the launcher, and sends back log records and an ending.
"""

import contextlib
import logging
import logging.handlers
import signal
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import OutOfDiskError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from orchestrator.errors import Refused, RunFailed
from orchestrator.executors.ray.capacity import Capacity
from orchestrator.executors.ray.connection import connect
from orchestrator.executors.ray.driver import DriverActor, DriverState
from orchestrator.executors.ray.plan import CONNECTED, Plan
from orchestrator.executors.ray.pool import Pool
from orchestrator.executors.ray.quick_start import speed_up_supervisor
from orchestrator.executors.ray.shipping import Shipment, pack
from orchestrator.garbage import collect_seldom
from orchestrator.journal.folder import Stop
from orchestrator.runtime.executor import Worker
from orchestrator.runtime.stopping import INTERRUPTION, Ending

logger = logging.getLogger("orchestrator.executors.ray.supervisor")

_TICK_SECONDS = 0.1
_EXCHANGE_SECONDS = 0.5  # when there is nothing to tell the driver
# Deaths with no result between them, after which the next driver would most likely die too.
_DRIVER_DEATHS = 8
_DISK_FULL = (
    "The disk that holds Ray's temporary folder is full. Make room there, or set RAY_TMPDIR to "
    "another disk; the same command then resumes the run."
)


class LauncherConnection:
    """The supervisor's end of its pipe to the launcher."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stop = Stop.NO
        self.has_died = False

    def send(self, message: Any) -> None:
        with contextlib.suppress(OSError):
            self._connection.send(message)

    def stop(self) -> Stop:
        """The most urgent stop request so far. The launcher's death is one to stop now."""
        try:
            while self._connection.poll():
                self._stop = max(self._stop, self._connection.recv())
        except (EOFError, OSError):
            self._stop, self.has_died = Stop.NOW, True
        return self._stop

    def on_sigterm(self, *_: object) -> None:
        self._stop = Stop.NOW


class _Relay(logging.handlers.QueueHandler):
    """Sends log records to the launcher, made safe to pickle by the parent class."""

    def __init__(self, launcher: LauncherConnection) -> None:
        logging.Handler.__init__(self)
        self._launcher = launcher

    def enqueue(self, record: logging.LogRecord) -> None:
        self._launcher.send(record)


class Supervisor:
    """Keeps a driver and the workers up, and tells each driver which workers there are."""

    def __init__(self, plan: Plan, launcher: LauncherConnection) -> None:
        self._plan = plan
        self._launcher = launcher
        self._capacity = Capacity(plan)
        self._pool = Pool(plan, _files(plan))
        self._demand = plan.remaining
        self._dismissed: frozenset[Worker] = frozenset()
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        self._driver_class: Any = ray.remote(DriverActor).options(
            num_cpus=0,
            max_concurrency=2,
            scheduling_strategy=here,
            enable_task_events=False,  # days of `exchange` calls would crowd out everyone else's
        )

    def run(self) -> Ending:
        """Start one driver after another until the loop ends, and then end the workers."""
        deaths = 0
        with contextlib.ExitStack() as stack:
            # Nobody asked for the end of a killed launcher's attempts: they get their moment.
            stack.callback(lambda: self._pool.close(cancel=not self._launcher.has_died))
            while True:
                demand = self._demand
                try:
                    return self._run_one_driver()
                except OutOfDiskError:
                    raise  # a new driver would fare no better
                except RayError as error:
                    deaths = deaths + 1 if self._demand == demand else 1
                    if self._launcher.stop() is Stop.NOW:
                        return INTERRUPTION
                    if deaths == _DRIVER_DEATHS:
                        raise RunFailed(f"The driver keeps dying: {error}") from error
                    logger.warning("The driver died. A new one takes over from the journal.")

    def _run_one_driver(self) -> Ending:
        plan = self._plan
        self._tend()
        workers, stop = self._pool.worker_set(), self._launcher.stop()
        driver = self._driver_class.remote(workers, stop)
        try:
            ending = driver.drive.remote(plan.folder, plan.session, plan.user_code)
            answer, asked = driver.exchange.remote(None, stop), time.monotonic()
            while not ray.wait([ending], timeout=_TICK_SECONDS)[0]:
                self._tend()
                news = self._pool.worker_set() != workers or self._launcher.stop() != stop
                due = news or time.monotonic() - asked > _EXCHANGE_SECONDS
                if due and ray.wait([answer], timeout=0)[0]:
                    self._take_in(ray.get(answer))  # which may add seats
                    news = news or self._pool.worker_set() != workers
                    workers, stop = self._pool.worker_set(), self._launcher.stop()
                    asked = time.monotonic()
                    answer = driver.exchange.remote(workers if news else None, stop)
            with contextlib.suppress(RayError):
                self._take_in(ray.get(answer))
                self._take_in(ray.get(driver.exchange.remote(None, Stop.NO)))
            return ray.get(ending)
        finally:
            ray.kill(driver)

    def _tend(self) -> None:
        wanted = min(self._capacity.wanted(), self._demand)
        self._pool.tend(0 if self._launcher.stop() else wanted, self._dismissed)
        if not self._launcher.stop():
            self._capacity.check(len(self._pool.worker_set().actors), wanted)

    def _take_in(self, state: DriverState) -> None:
        self._demand = self._demand if state.demand is None else state.demand
        self._dismissed |= state.dismissed
        if isinstance(state.size, int) and self._plan.worker_config.batch:
            self._pool.seats = max(self._pool.seats, state.size)  # idle ones cost nothing
        elif state.size:
            self._capacity.workers = state.size
        for record in state.log:
            self._launcher.send(record)


def _files(plan: Plan) -> Path | Shipment:
    if plan.target.address is None:
        return plan.source
    launcher = plan.worker_config.launcher
    name = f"{plan.worker_config.spool.path.name}-{launcher.pid}-{plan.session}"
    try:
        return pack(plan.source, plan.files, name)
    except OSError as error:
        raise Refused(f"Cannot send {error.filename} to the workers: {error.strerror}.") from error


def main() -> None:
    """Serve the launcher whose pipe's descriptor is the first argument."""
    collect_seldom()
    speed_up_supervisor()
    connection = Connection(int(sys.argv[1]))
    plan: Plan = connection.recv()
    launcher = LauncherConnection(connection)
    logging.getLogger("orchestrator").addHandler(_Relay(launcher))
    try:
        connect(plan)
        signal.signal(signal.SIGTERM, launcher.on_sigterm)  # Ray has just set its own
        launcher.send(CONNECTED)
        ending = Supervisor(plan, launcher).run()
    except OutOfDiskError:
        ending = Ending("failed", _DISK_FULL)
    except (Refused, RunFailed) as error:
        ending = Ending("failed", str(error), study_at_fault=isinstance(error, Refused))
    launcher.send(ending)
    ray.shutdown()


if __name__ == "__main__":
    main()

"""The launcher's side of the supervisor: starts it, relays to it, and replaces it if Ray dies."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import IO

from orchestrator.executors.ray.plan import CONNECTED, OWN_RAY_DEFAULTS, Plan
from orchestrator.journal import read_history
from orchestrator.journal.folder import Stop
from orchestrator.offline import EMBEDDED_RAY_ENVIRONMENT, RAY_ENVIRONMENT, own_token
from orchestrator.runtime.stopping import INTERRUPTION, Ending

logger = logging.getLogger(__name__)

LOG_NAME = "logs/ray.log"

_TICK_SECONDS = 0.1
# Deaths of Ray, failed starts included, with no result between them: it would only die again.
_RAY_DEATHS = 5
# What a supervisor gets to wind up before it is killed. Slurm allows 30 s after its SIGTERM.
_WIND_UP_SECONDS = 20.0
# Ray puts its sockets 68 bytes below TMPDIR, and a socket's path can have 103.
_LONGEST_TEMPORARY_PATH = 35
# An embedded Ray has no dashboard to show metrics and events, and its actors need no other Python.
_LEAN_RAY = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


def run_on_ray(plan: Plan, stop: Callable[[], Stop]) -> Ending:
    """Run the plan to its end. When this returns, none of its actors is left."""
    deaths, ever_connected = 0, False
    budget = read_history(plan.folder).spent + plan.remaining
    while True:
        with contextlib.closing(_SupervisorProcess(plan)) as supervisor:
            ending = supervisor.wait(stop)
        if ending:
            # Once Ray has run the study, a refusal means that the cluster has gone.
            return replace(ending, study_at_fault=False) if ever_connected else ending
        if stop():
            return INTERRUPTION
        ever_connected |= supervisor.connected
        remaining = budget - read_history(plan.folder).spent
        deaths = deaths + 1 if remaining == plan.remaining else 1
        if deaths == _RAY_DEATHS:
            what = "keeps dying" if ever_connected else "could not start"
            return Ending("failed", f"Ray {what}.{_end_of_log(plan.folder)}")
        logger.warning("Ray has died. Starting again from the journal.")
        plan = replace(plan, remaining=remaining)


class _SupervisorProcess:
    def __init__(self, plan: Plan) -> None:
        self.connected = False
        self._plan = plan
        self._connection, theirs = Pipe()
        with contextlib.closing(theirs), _open_log(plan.folder) as log:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "orchestrator.executors.ray.supervisor",
                    str(theirs.fileno()),
                ],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno()],
                # Ray puts this folder first on every actor's import path. In the user's own,
                # an evaluators.py would shadow ours.
                cwd=plan.folder,
                env=_environment(plan),
                start_new_session=True,  # out of reach of Ctrl-C and of a closing terminal
            )

    def wait(self, stop: Callable[[], Stop]) -> Ending | None:
        """Relay stop requests and log records until it ends; None if it dies first."""
        sent, deadline = Stop.NO, None
        try:
            self._connection.send(self._plan)
            while deadline is None or time.monotonic() < deadline:
                if (urgency := stop()) > sent:
                    self._connection.send(sent := urgency)
                    if urgency is Stop.NOW:
                        deadline = time.monotonic() + _WIND_UP_SECONDS
                if self._connection.poll(_TICK_SECONDS):
                    if ending := self._receive(self._connection):
                        return ending
                elif self._process.poll() is not None or (sent and not self.connected):
                    break
        except (EOFError, OSError):
            pass
        self._kill()
        return None

    def close(self) -> None:
        self._connection.close()  # which tells one that is still running to stop now
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_WIND_UP_SECONDS)
        self._kill()
        self._process.wait()

    def _receive(self, connection: Connection) -> Ending | None:
        message = connection.recv()
        if isinstance(message, logging.LogRecord):
            logging.getLogger(message.name).handle(message)
        elif message == CONNECTED:
            self.connected = True
        return message if isinstance(message, Ending) else None

    def _kill(self) -> None:
        """End the supervisor's process group, which includes an embedded Ray."""
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)


def _environment(plan: Plan) -> dict[str, str]:
    environment = {**os.environ, **RAY_ENVIRONMENT}
    if plan.target.address is None:
        environment |= EMBEDDED_RAY_ENVIRONMENT | _LEAN_RAY
        environment |= own_token()
        environment = OWN_RAY_DEFAULTS | environment
        if len(os.fsencode(environment.get("TMPDIR", ""))) > _LONGEST_TEMPORARY_PATH:
            environment.setdefault("RAY_TMPDIR", "/tmp")
    if paths := environment.get("PYTHONPATH"):  # the supervisor has another working folder
        absolute = (str(Path(path).absolute()) for path in paths.split(os.pathsep))
        environment["PYTHONPATH"] = os.pathsep.join(absolute)
    return environment


def _open_log(folder: Path) -> IO[bytes]:
    try:
        (folder / LOG_NAME).parent.mkdir(exist_ok=True)
        return (folder / LOG_NAME).open("ab")
    except OSError:
        return Path(os.devnull).open("wb")


def _end_of_log(folder: Path) -> str:
    try:
        lines = (folder / LOG_NAME).read_text(errors="replace").strip().splitlines()
    except OSError:
        return ""
    return f" {folder / LOG_NAME} ends with:\n" + "\n".join(lines[-3:]) if lines else ""

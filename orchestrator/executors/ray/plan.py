"""What the launcher hands to the supervisor. It imports no Ray."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from evaluators.pickling import Pickled
from evaluators.process.identity import ProcessId
from evaluators.schedulers.queue import Batch
from evaluators.spool.slot import Spool

# The supervisor's message that Ray is up, and so that from now on there may be work to save.
CONNECTED = "connected"

# For a Ray that we start ourselves, unless the user has set them.
OWN_RAY_DEFAULTS = {
    # Ray would run simulators at nice 15, behind everything else on the machine.
    "RAY_worker_niceness": "0",
    # Ray counts no simulator's memory, so when that runs out it kills the driver and the workers,
    # and tells the kernel to. evaluators/process/memory.py ends the simulator instead.
    "RAY_memory_monitor_refresh_ms": "0",
    "RAY_worker_oom_score_adjustment": "0",
}


@dataclass(frozen=True)
class Target:
    """The Ray to run on."""

    address: str | None  # None for an embedded one
    runtime_env: Mapping[str, Any] | None = None  # of a host program that has started Ray
    wait_seconds: float | None = None  # for a node that fits; None to judge by the cluster


@dataclass(frozen=True)
class WorkerConfig:
    """What every worker needs in order to run attempts."""

    evaluator: bytes  # pickled, since only runners need the imports behind it
    spool: Spool  # in the run folder, which another node may not see
    launcher: ProcessId
    batch: Batch | None = None


@dataclass(frozen=True)
class Plan:
    """One session of a run, as the supervisor is to carry it out."""

    target: Target
    folder: Path
    session: int
    remaining: int  # designs left in the budget
    workers: int | Literal["auto"]
    resources: Mapping[str, float]  # per worker, by Ray's names
    worker_config: WorkerConfig
    user_code: Pickled  # the method and the model, which only the driver opens
    source: Path  # the study's folder
    files: tuple[str, ...]  # what a worker on another node needs of it
    seats: int = 1  # jobs that one worker actor watches at a time

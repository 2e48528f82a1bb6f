"""The Slurm job that this process runs in."""

import contextlib
import math
import os
import re
import signal
import subprocess
import time
from dataclasses import dataclass

from orchestrator.errors import Refused, RunFailed

_TIME_LEFT = re.compile(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)")
_BEGUN = re.compile(r"Comment=.*\bctd:begun\b")
# A busy controller times out, or lists nothing. These are the pauses before asking again.
_PAUSES_SECONDS = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0)
_COMMAND_SECONDS = 90.0


@dataclass(frozen=True)
class Allocation:
    """A Slurm job and its nodes. Its methods ask Slurm, and raise RunFailed if that fails."""

    job: str
    node: str  # this one
    others: tuple[str, ...]
    restarts: int

    @classmethod
    def current(cls) -> "Allocation":
        try:
            job, node = os.environ["SLURM_JOB_ID"], os.environ["SLURMD_NODENAME"]
            nodes = _slurm("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"])
        except KeyError:
            raise Refused(
                "This runs inside a Slurm batch job: sbatch cluster/slurm.sbatch STUDY"
            ) from None
        others = tuple(name for name in nodes.split() if name != node)
        return cls(job, node, others, int(os.environ.get("SLURM_RESTART_COUNT", 0)))

    def address_of(self, node: str) -> str:
        """The node's network address. Its name in Slurm need not be a host name."""
        found = re.search(r"NodeAddr=(\S+)", _insist("scontrol", "show", "node", node))
        return found[1] if found else node

    def seconds_left(self, *, insist: bool = False) -> float | None:
        """The time until the job's limit, or None if Slurm does not say. `insist` asks again."""
        for pause in (*(_PAUSES_SECONDS if insist else ()), 0.0):
            with contextlib.suppress(RunFailed):
                if (seconds := self._ask_time_left()) is not None:
                    return seconds
            time.sleep(pause)
        return None

    def _ask_time_left(self) -> float | None:
        lines = _slurm("squeue", "--noheader", f"--jobs={self.job}", "--format=%i %A %L")
        # For the last task of an array, whose id is the array's, squeue lists every task.
        left = [line.split()[-1] for line in lines.splitlines() if self.job in line.split()[:2]]
        if left and left[0] in ("UNLIMITED", "NOT_SET"):
            return math.inf
        if left and left[0] == "INVALID":  # the limit has passed
            return 0.0
        if not left or not (parts := _TIME_LEFT.fullmatch(left[0])):
            return None
        days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds

    def mark_begun(self) -> None:
        """Leave a mark on the job itself, which follows it to any node when it is requeued."""
        with contextlib.suppress(RunFailed):
            if not _BEGUN.search(shown := _slurm("scontrol", "show", "job", self.job)):
                comment = re.search(r"^\s*Comment=(.*)$", shown, re.MULTILINE)
                words = f"{comment[1].strip()} ctd:begun" if comment else "ctd:begun"
                _slurm("scontrol", "update", f"JobId={self.job}", f"Comment={words}")

    def has_begun_before(self) -> bool:
        """Whether the job's script has run before. Slurm counts restarts that came earlier too."""
        if not self.restarts:
            return False
        return bool(_BEGUN.search(_insist("scontrol", "show", "job", self.job)))

    def requeue(self) -> None:
        """Put the job back into the queue, which ends this process."""
        array, task = (os.environ.get(f"SLURM_ARRAY_{name}_ID") for name in ("JOB", "TASK"))
        job = f"{array}_{task}" if array and task else self.job
        # Slurm at once signals every process of the job, which may include this scontrol.
        _slurm("scontrol", "requeue", job, fine=(0, -signal.SIGTERM))


def _insist(*command: str) -> str:
    for pause in _PAUSES_SECONDS:
        with contextlib.suppress(RunFailed):
            return _slurm(*command)
        time.sleep(pause)
    return _slurm(*command)


def _slurm(*command: str, fine: tuple[int, ...] = (0,)) -> str:
    # The user's own defaults, such as SQUEUE_PARTITION, could hide this job from the listing.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_COMMAND_SECONDS, env=environment
        )
    except subprocess.TimeoutExpired:
        raise RunFailed(f"{command[0]} gave no answer in {_COMMAND_SECONDS:g} s.") from None
    except OSError as error:
        raise RunFailed(f"Cannot run {command[0]}: {error.strerror}.") from error
    if done.returncode not in fine:
        raise RunFailed(f"`{' '.join(command)}` failed: {done.stderr.strip()}")
    return done.stdout

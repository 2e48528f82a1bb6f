"""What is asked of a scheduler: the commands that submit, list and cancel, and what they print."""

import getpass
import math
import os
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

# Longer than the time after which the schedulers' own clients give up on their controller.
COMMAND_SECONDS = 180.0

Phase = Literal[
    "queued",
    "held",  # it will not start until a person does something
    "disallowed",  # it asks for what the site never gives, and so would any job like it
    "stuck",  # it will never start, but another might
    "running",
    "ended",
    # These have ended, and say why.
    "preempted",
    "timeout",
    "memory",
]
ALIVE = ("queued", "held", "disallowed", "running")


@dataclass(frozen=True)
class Needs:
    """What each job asks for.

    Attributes:
        nodes: The number of nodes.
        tasks: The number of MPI ranks, on all nodes together.
        cpus: The cores of each task.
        gpus: The GPUs of each node.
        timeout: The evaluator's own time limit in seconds, if it has one.
    """

    nodes: int = 1
    tasks: int = 1
    cpus: int = 1
    gpus: int = 0
    timeout: float | None = None

    @property
    def minutes(self) -> int | None:
        """The job's time limit, with room for the evaluator's own timeout to strike first."""
        return None if self.timeout is None else math.ceil(self.timeout / 60) + 5


@dataclass(frozen=True)
class Submission:
    """A job that is to be queued.

    Attributes:
        name: The name to give it, by which it is sought if its id gets lost.
        script: The shell script to run. The submit command starts in its folder.
        log: The file, beside the script, for the job's output and the scheduler's messages.
        needs: What it asks for.
    """

    name: str
    script: Path
    log: Path
    needs: Needs


class Listed(NamedTuple):
    """A job as the scheduler shows it.

    Attributes:
        id: The scheduler's id, as `cancel_commands` takes it.
        phase: What the state means for the run: `queued`, `running` or `ended`. A scheduler that
            knows more may say `held`, `disallowed`, `stuck`, `preempted`, `timeout` or `memory`.
        state: The state in the scheduler's own words, which the user is shown.
    """

    id: str
    phase: Phase
    state: str


class SchedulerError(Exception):
    """A command failed, or printed what cannot be understood."""


class Scheduler(Protocol):
    """A batch system, as command lines and as the reading of what they print.

    It runs nothing itself. It must be picklable, since a worker process submits the jobs.
    """

    def submit_command(self, job: Submission) -> list[str]:
        """The command that queues `job` and prints its id."""

    def job_id(self, printed: str) -> str | None:
        """The id in the text that the submit command `printed`, or None if there is none."""

    def status_command(self) -> list[str]:
        """The one command that lists all of this user's jobs."""

    def find(self, printed: str, jobs: Mapping[str, str | None]) -> dict[str, Listed]:
        """Read a listing.

        Args:
            printed: What the status command printed.
            jobs: The name of each job that is sought, with its id if that is known.

        Returns:
            Those of the jobs that are listed, by name. Any other is taken to have ended.

        Raises:
            SchedulerError: If the text is no listing, so that no job is taken to have ended.
        """

    def cancel_commands(self, ids: Sequence[str]) -> list[list[str]]:
        """The commands that cancel the jobs with these `ids`."""


def user_name() -> str:
    """The user's login name, or else their number."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def call(command: Sequence[str], *, folder: Path | None = None, record: Path | None = None) -> str:
    """Run a scheduler's command and return what it printed.

    With `record`, the command itself writes to that file, so what it printed is kept even if
    this process is killed meanwhile.
    """
    try:
        with (record or Path(os.devnull)).open("wb") as file:
            done = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                stdout=file if record else subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env=_environment(),
                timeout=COMMAND_SECONDS,
                start_new_session=True,
            )
        printed = (record.read_bytes() if record else done.stdout).decode(errors="replace")
    except subprocess.TimeoutExpired:
        raise SchedulerError(f"{command[0]} timed out after {COMMAND_SECONDS:g} s") from None
    except OSError as error:
        raise SchedulerError(f"cannot run {command[0]}: {error.strerror}") from None
    if done.returncode:
        said = " ".join((done.stderr.decode(errors="replace").strip() or printed).split())
        raise SchedulerError(f"{command[0]} exited with status {done.returncode}: {said[:500]}")
    return printed


def _environment() -> dict[str, str]:
    """The user's environment, which a job inherits, less what Ray or an enclosing job added.

    Also left out are the defaults that would hide jobs from a listing, such as SQUEUE_PARTITION,
    keep the environment from a job, or make sbatch wait or queue an array.
    """
    dropped: tuple[str, ...] = ("RAY_", "CUDA_VISIBLE_DEVICES", "SQUEUE_", "SCANCEL_")
    dropped += ("SBATCH_ARRAY_INX", "SBATCH_WAIT")
    if not os.environ.get("SBATCH_EXPORT", "").upper().startswith("ALL"):
        dropped += ("SBATCH_EXPORT",)
    if "SLURM_JOB_ID" in os.environ:
        dropped += ("SLURM_", "SLURMD_", "SRUN_")
    kept = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SBATCH_WAIT_ALL_NODES", "SBATCH_WAIT4")
    return {k: v for k, v in os.environ.items() if k.startswith(kept) or not k.startswith(dropped)}

"""Notices a preemption of which Slurm has told only the job's steps.

Where a partition has a GraceTime, Slurm sends SIGTERM to what `srun` has started, and leaves the
rest of the job alone. A solver then fails through no fault of its design, or exits with 0 and
numbers that have not converged. Either way the job ends as COMPLETED.
"""

import os
import re
import subprocess

_ANSWER_SECONDS = 10.0


def is_preempted() -> bool:
    """Whether this process is in a Slurm job that has been given notice."""
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return False
    shown = _printed("scontrol", "show", "job", job)
    return bool(re.search(r"\bPreemptTime=(?!None\b)\S", shown))


def has_hit_steps() -> bool:
    """Whether the job has been given notice and has run a step, which the signal then hit.

    Steps count from 0, so the number of a new one tells.
    """
    step = ("srun", "--overlap", "--nodes=1", "--ntasks=1", "--mpi=none")
    return is_preempted() and _printed(*step, "printenv", "SLURM_STEP_ID").strip() != "0"


def _printed(*command: str) -> str:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace")

"""Slurm, through sbatch, squeue and scancel. It needs no accounting."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from evaluators.schedulers.scheduler import Listed, Phase, Submission

# squeue shows a job for some minutes after its end. Any other state is that of a live job.
_PHASES: dict[str, Phase] = {
    "PENDING": "queued",
    "COMPLETED": "ended",
    "FAILED": "ended",
    "CANCELLED": "ended",
    "DEADLINE": "ended",
    "PREEMPTED": "preempted",
    "NODE_FAIL": "preempted",
    "BOOT_FAIL": "preempted",
    "TIMEOUT": "timeout",
    "OUT_OF_MEMORY": "memory",
}
# The usual reasons to wait, which change often and tell the user nothing.
_PLAIN_REASONS = ("None", "Priority", "Resources", "")


@dataclass(frozen=True)
class Slurm:
    """The scheduler `slurm`. `options` are further arguments of sbatch."""

    options: tuple[str, ...] = ()

    def submit_command(self, job: Submission) -> list[str]:
        needs = job.needs
        return [
            "sbatch",
            f"--nodes={needs.nodes}",
            f"--ntasks={needs.tasks}",
            f"--cpus-per-task={needs.cpus}",
            *([f"--gres=gpu:{needs.gpus}"] if needs.gpus else []),
            *([f"--time={needs.minutes}"] if needs.minutes else []),
            "--no-requeue",  # each start is then an attempt of its own in the journal
            f"--output={_literal(str(job.log))}",
            *self.options,  # the later of two options counts
            "--parsable",
            f"--job-name={job.name}",
            str(job.script),
        ]

    def job_id(self, printed: str) -> str | None:
        found = re.search(r"^(\d+)(;\S+)?$", printed, re.MULTILINE)
        return found[1] if found else None

    def status_command(self) -> list[str]:
        every_job = ["--all", "--states=all", f"--user={os.getuid()}"]
        return ["squeue", "--noheader", *every_job, "--format=%i|%T|%r|%j"]

    def find(self, printed: str, jobs: Mapping[str, str | None]) -> dict[str, Listed]:
        found: dict[str, Listed] = {}
        for line in printed.splitlines():
            if len(cells := line.strip().split("|")) < 4 or (name := cells[-1]) not in jobs:
                continue
            job, state, reason = cells[:3]
            phase = _PHASES.get(state, "running")
            if phase == "queued" and reason not in _PLAIN_REASONS:
                state = f"{state} ({reason})"
            if name not in found or phase in ("queued", "running"):
                found[name] = Listed(job, phase, state)
        return found

    def cancel_commands(self, ids: Sequence[str]) -> list[list[str]]:
        return [["scancel", *ids]]


def _literal(path: str) -> str:
    """The path as sbatch takes it. It expands a %, unless the path holds a backslash."""
    return path.replace("\\", "\\\\") if "\\" in path else path.replace("%", "%%")

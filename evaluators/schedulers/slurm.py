"""Slurm, through sbatch, squeue and scancel. It needs no accounting."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from evaluators.schedulers.scheduler import ALIVE, Listed, Phase, Submission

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
# Reasons to wait that lie in the job's own request.
_DISALLOWED = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|MaxMemPerLimit|DependencyNeverSatisfied"
    r"|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?|QOSMin\w+|(QOS|Account)NotAllowed"
    r"|Reservation(Deleted|Invalid)"
)
# Those that an administrator or the user must lift, among them an allowance that is used up.
_HELD = re.compile(
    r"Partition(Down|Inactive)|JobH[eo]ld\w+|.*\bheld\b.*|Invalid(Account|QOS)"
    r"|(QOS|Assoc)Grp(\w*(?<!Run)Minutes|Wall)(Limit)?"
)
_CLUSTERS = re.compile(r"(?:-M|--clusters?=)(.+)")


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
        found = re.search(r"^(\d+)(?:;(\S+))?$", printed, re.MULTILINE)
        return self._id(found[1], found[2]) if found else None

    def status_command(self) -> list[str]:
        every_job = ["--all", "--states=all", f"--user={os.getuid()}"]
        where = _on(self._clusters())
        return ["squeue", *where, "--noheader", *every_job, "--format=%i|%T|%r|%P|%j"]

    def find(self, printed: str, jobs: Mapping[str, str | None]) -> dict[str, Listed]:
        found: dict[str, Listed] = {}
        cluster = None
        for line in printed.splitlines():
            if line.startswith("CLUSTER: "):
                cluster = line.removeprefix("CLUSTER: ").strip()
            if len(cells := line.strip().split("|")) < 4 or (name := cells[-1]) not in jobs:
                continue
            job, state, reason = cells[:3]
            phase = _PHASES.get(state, "running")
            if phase == "queued" and reason not in _PLAIN_REASONS:
                state = f"{state} ({reason})"
                # A job that may go to several partitions shows the reason of only one.
                phase = "queued" if "," in cells[3] else _waiting(reason)
            if name not in found or phase in ALIVE:
                found[name] = Listed(self._id(job, cluster), phase, state)
        return found

    def cancel_commands(self, ids: Sequence[str]) -> list[list[str]]:
        numbers: dict[str, list[str]] = {}
        for job in ids:
            number, _, cluster = job.partition(";")
            numbers.setdefault(cluster or self._clusters(), []).append(number)
        return [["scancel", *_on(cluster), *each] for cluster, each in numbers.items()]

    def _clusters(self) -> str:
        """The clusters that sbatch is told to choose from, with commas between them."""
        named = os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS", "")
        for before, word in itertools.pairwise(("", *self.options)):
            if before in ("-M", "--cluster", "--clusters"):
                named = word
            elif found := _CLUSTERS.fullmatch(word):
                named = found[1]
        return named

    def _id(self, number: str, cluster: str | None) -> str:
        """The job's number, and its cluster if there are several: each counts its own jobs."""
        several = "," in self._clusters() or self._clusters() == "all"
        return f"{number};{cluster}" if several and cluster else number


def _on(clusters: str) -> list[str]:
    return [f"--clusters={clusters}"] if clusters else []


def _waiting(reason: str) -> Phase:
    if _DISALLOWED.fullmatch(reason):
        return "disallowed"
    return "held" if _HELD.fullmatch(reason) else "queued"


def _literal(path: str) -> str:
    """The path as sbatch takes it. It expands a %, unless the path holds a backslash."""
    return path.replace("\\", "\\\\") if "\\" in path else path.replace("%", "%%")

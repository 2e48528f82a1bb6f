"""Any other scheduler, through three command templates."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from evaluators.schedulers.scheduler import Listed, Submission, user_name
from evaluators.templates import check, render

_NUMBER = re.compile(r"\d+")
_ID = r"(\d[\w.-]*(?<!\.))"
# A site may print a banner with numbers of its own, so the surest forms are sought first.
_USUAL_IDS = (
    r"\bJob <(\d+)>(?= is submitted)",  # LSF
    rf"(?:Submitted batch job|Your job|submitted to cluster) {_ID}",  # Slurm, Grid Engine, HTCondor
    r"^\s*(\d+\.[a-z][\w.-]*)\s*$",  # PBS
    r"^\s*(\d+)\s*$",
    rf"\bjob[ _]?(?:id)?[\s:=#<]+{_ID}.*\b(?:submitted|queued)",
    rf"(?:\b(?:submitted|queued)\b.*\bjob|\bjob[ _]?id)[\s:=#<]+{_ID}",
    r"^\s*([a-z]\w*\d\w*)\s*\Z",  # Flux
    rf"(?<![\w.-]){_ID}.*\s*\Z",  # the first number of the last line
    r"\A\s*(\S+)\s*\Z",
)


@dataclass(frozen=True)
class CustomScheduler:
    """A scheduler that the study describes by its submit, status and cancel commands.

    A job is alive while `status` prints a line that starts with its id or holds its name.
    """

    submit: tuple[str, ...]
    status: tuple[str, ...]
    cancel: tuple[str, ...]
    id_pattern: str | None = None
    ended_pattern: str | None = None

    def submit_command(self, job: Submission) -> list[str]:
        needs = job.needs
        values = {
            "script": str(job.script),
            "name": job.name,
            "folder": str(job.script.parent),
            "log": str(job.log),
            "nodes": needs.nodes,
            "tasks": needs.tasks,
            "tasks_per_node": math.ceil(needs.tasks / needs.nodes),
            "cpus": needs.cpus,
            "gpus": needs.gpus,
        }
        limit = {"minutes": needs.minutes} if needs.minutes else {}
        return _filled(self.submit, values | limit, last="script")

    def job_id(self, printed: str) -> str | None:
        if self.id_pattern:
            found = re.search(self.id_pattern, printed, re.MULTILINE)
            return found[1 if found.re.groups else 0] if found else None
        matches = (re.findall(it, printed, re.MULTILINE | re.IGNORECASE) for it in _USUAL_IDS)
        return next((ids[-1] for ids in matches if ids), None)

    def status_command(self) -> list[str]:
        return _filled(self.status, {})

    def find(self, printed: str, jobs: Mapping[str, str | None]) -> dict[str, Listed]:
        names_by_id = {_short(job): name for name, job in jobs.items() if job}
        found = {}
        for line in printed.splitlines():
            if not (words := [word for word in re.split(r"[\s|,;]+", line) if word]):
                continue
            name = next((w for w in words if w in jobs), names_by_id.get(_short(words[0])))
            if name is None:
                continue
            job = jobs[name] or words[0]
            if not (self.ended_pattern and re.search(self.ended_pattern, line)):
                found[name] = Listed(job, "queued", "")
        return found

    def cancel_commands(self, ids: Sequence[str]) -> list[list[str]]:
        return [_filled(self.cancel, {"id": job}, last="id") for job in ids]


def _short(job: str) -> str:
    """An id without its server's name, which PBS cuts short in its listing."""
    number = job.partition(".")[0]
    return number if _NUMBER.fullmatch(number) else job


def _filled(command: Sequence[str], values: Mapping[str, Any], last: str = "") -> list[str]:
    """The command with its values, and the one named `last` at its end if not placed."""
    values = {"user": user_name(), **values}
    used = {name for argument in command for name in check(argument, values)}
    filled = [render(argument, values) for argument in command]
    return filled if not last or last in used else [*filled, values[last]]

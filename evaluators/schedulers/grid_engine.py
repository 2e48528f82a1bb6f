"""Grid Engine, through qsub, qstat and qdel. It forgets a job the moment that it ends."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

from evaluators.schedulers.scheduler import Listed, Phase, SchedulerError, Submission, user_name


@dataclass(frozen=True)
class GridEngine:
    """The scheduler `sge`. A job of several cores needs the site's parallel environment."""

    options: tuple[str, ...] = ()
    parallel_environment: str | None = None

    def submit_command(self, job: Submission) -> list[str]:
        needs, environment = job.needs, self.parallel_environment
        return [
            *("qsub", "-V", "-cwd", "-S", "/bin/sh", "-r", "n", "-j", "y", "-o", job.log.name),
            *(["-pe", environment, str(needs.tasks * needs.cpus)] if environment else []),
            *(["-l", f"h_rt={60 * needs.minutes}"] if needs.minutes else []),
            *self.options,
            *("-terse", "-N", job.name, job.script.name),
        ]

    def job_id(self, printed: str) -> str | None:
        found = re.search(r"^\d+$", printed, re.MULTILINE)
        return found[0] if found else None

    def status_command(self) -> list[str]:
        return ["qstat", "-xml", "-u", user_name()]  # the plain listing cuts names short

    def find(self, printed: str, jobs: Mapping[str, str | None]) -> dict[str, Listed]:
        try:
            listing = ElementTree.fromstring(printed)
        except ElementTree.ParseError as error:
            raise SchedulerError(f"qstat printed no list of jobs: {error}") from None
        if listing.tag != "job_info":  # it reports a lost qmaster in XML too
            raise SchedulerError(f"qstat: {' '.join(''.join(listing.itertext()).split())}")
        found = {}
        for job in listing.iter("job_list"):
            if (name := job.findtext("JB_name", "")) in jobs:
                state = job.findtext("state", "")
                found[name] = Listed(job.findtext("JB_job_number", ""), _phase(state), state)
        return found

    def cancel_commands(self, ids: Sequence[str]) -> list[list[str]]:
        return [["qdel", *ids]]


def _phase(state: str) -> Phase:
    if "d" in state:  # deleted; on a dead node it stays in the listing
        return "ended"
    if "E" in state:
        return "stuck"
    if "q" not in state:
        return "running"
    return "held" if "h" in state else "queued"

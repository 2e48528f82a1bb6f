"""Attempts as batch jobs: one module for each scheduler, and a queue that watches the jobs.

Whoever writes a scheduler imports what it needs from here.
"""

from collections.abc import Mapping
from typing import Any

from ctd._names.plugins import PluginError, PluginKind, trace
from evaluators.schedulers.custom import CustomScheduler
from evaluators.schedulers.scheduler import Listed, Needs, Scheduler, SchedulerError, Submission

__all__ = ["Listed", "Needs", "Scheduler", "SchedulerError", "Submission", "scheduler_from"]

SCHEDULERS = PluginKind(
    "ctd.schedulers",
    {
        "slurm": "evaluators.schedulers.slurm:Slurm",
        "sge": "evaluators.schedulers.grid_engine:GridEngine",
    },
)
_METHODS = [name for name in vars(Scheduler) if not name.startswith("_")]


def scheduler_from(form: Mapping[str, Any]) -> Scheduler:
    """The scheduler that a study's checked `scheduler` block describes.

    Args:
        form: Either the commands `submit`, `status` and `cancel`, or a `name`. That is the name
            of a built-in or installed scheduler, a reference to look up from `folder`, or an
            object. A function or class is called, with `options` and `parallel_environment` as
            keywords if the block gives them.

    Raises:
        PluginError: If the scheduler cannot be found or built, or lacks a method.
    """
    if form.get("submit"):
        submit, status, cancel = (tuple(form[key]) for key in ("submit", "status", "cancel"))
        return CustomScheduler(submit, status, cancel, form["id_pattern"], form["ended_pattern"])
    found = SCHEDULERS.find(form["name"], form.get("folder") or ".")
    given = {
        "options": tuple(form.get("options") or ()),
        "parallel_environment": form.get("parallel_environment"),
    }
    given = {key: value for key, value in given.items() if value}
    if isinstance(found, type) or (callable(found) and not hasattr(found, "submit_command")):
        try:
            found = found(**given)
        except Exception as error:
            raise PluginError(f"the scheduler could not be built:\n{trace(error)}") from None
    elif given:
        raise PluginError(f"a scheduler that is already built takes no {next(iter(given))!r}")
    if missing := [name for name in _METHODS if not callable(getattr(found, name, None))]:
        kind = "None" if found is None else type(found).__name__
        raise PluginError(f"{kind} is no scheduler: it lacks {', '.join(missing)}")
    return found

"""Runs a study: on an embedded Ray or a cluster, with a journal that makes it safe to resume."""

from typing import TYPE_CHECKING

from ctd._names import moved
from ctd._names.lazy import on_first_use
from orchestrator import compat

if TYPE_CHECKING:
    from orchestrator.errors import Refused, RunFailed
    from orchestrator.launcher import run
    from orchestrator.result import Result
    from orchestrator.study import Study, StudyError, load_study

__all__ = ["Refused", "Result", "RunFailed", "Study", "StudyError", "load_study", "run"]

# Imported on first use: workers and `ctd --help` pass through here, and need none of it.
__getattr__ = on_first_use(
    __name__,
    {
        "errors": ["Refused", "RunFailed"],
        "launcher": ["run"],
        "result": ["Result"],
        "study": ["Study", "StudyError", "load_study"],
    },
)


def __dir__() -> list[str]:
    return __all__


moved.serve(compat.MODULES, compat.NAMES, compat.DOCUMENTED)

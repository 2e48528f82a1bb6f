"""Runs a study: on an embedded Ray or a cluster, with a journal that makes it safe to resume."""

import importlib
from typing import TYPE_CHECKING, Any

from ctd_names import moved
from orchestrator import compat

if TYPE_CHECKING:
    from orchestrator.errors import Refused, RunFailed
    from orchestrator.launcher import run
    from orchestrator.result import Result
    from orchestrator.study import Study, StudyError, load_study

__all__ = ["Refused", "Result", "RunFailed", "Study", "StudyError", "load_study", "run"]

# Imported on first use: workers and `ctd --help` pass through here, and need none of it.
_MODULES = {
    "Refused": "errors",
    "Result": "result",
    "RunFailed": "errors",
    "Study": "study",
    "StudyError": "study",
    "load_study": "study",
    "run": "launcher",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


moved.serve(compat.MODULES, compat.NAMES, compat.DOCUMENTED)

"""A study: its file, read and checked so that every mistake is found before anything runs."""

from typing import TYPE_CHECKING

from ctd._names.lazy import on_first_use

if TYPE_CHECKING:
    from orchestrator.study.data import ImportedRow
    from orchestrator.study.errors import StudyError
    from orchestrator.study.study import Study, load_study, optimizer_from_record

__all__ = ["ImportedRow", "Study", "StudyError", "load_study", "optimizer_from_record"]

# The journal passes through here on its way to `blocks`, and needs none of these.
__getattr__ = on_first_use(
    __name__,
    {
        "data": ["ImportedRow"],
        "errors": ["StudyError"],
        "study": ["Study", "load_study", "optimizer_from_record"],
    },
)

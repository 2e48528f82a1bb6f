"""Edits of a study's file that its run has not taken."""

from pathlib import Path

from orchestrator.journal import History
from orchestrator.wording import listed


def edited_keys(history: History) -> list[str]:
    """The keys that the study's file has otherwise than when the run last took it."""
    if not history.source or not (path := Path(history.source["path"])).is_file():
        return []
    from orchestrator.study import StudyError
    from orchestrator.study.document import read_document
    from orchestrator.study.version import of_keys

    was = history.source["keys"]
    try:
        now = of_keys(read_document(path).data)
    except StudyError:
        return ["it cannot be read"]
    return [key for key in was | now if was.get(key) != now.get(key)]


def edit_note(history: History, keys: list[str]) -> str:
    """The note that these keys were edited, with what applies that."""
    edited = f"{history.source['path']} has been edited ({listed(keys)})"
    if history.record.evaluator.manual:
        return f"{edited}. The next `ctd ask` applies that."
    return f"{edited} and not reloaded. `ctd reload` applies that to the run."

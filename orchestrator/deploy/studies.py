"""A study's copy on a cluster: `~/.ctd/studies/NAME`, with all it needs and nothing else."""

import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.deploy.ssh import Remote
from orchestrator.errors import Refused
from orchestrator.journal import file as journal
from orchestrator.wording import count

if TYPE_CHECKING:
    from orchestrator.study import Study

STUDIES = ".ctd/studies"

_FILES = "files"
_POINTER = "study-path"  # holds the study file's path inside _FILES


def plain_name(name: str) -> str:
    """The name in a form that needs no quotes, which `ray submit` would drop."""
    return re.sub(r"^[.-]|[^\w.-]+", "_", name)


def send(study: "Study", remote: Remote, say: Callable[[str], None]) -> str:
    """Copy the study there, and return the name that it goes by."""
    name = plain_name(study.name)
    for table in study.table_names():
        if Path(table).expanduser().is_absolute():
            say(f"{table} is not sent, because its path is absolute. The head must have it.")
    if os.environ.get("MLFLOW_TRACKING_URI") and not study.tracking.uri:
        say("MLFLOW_TRACKING_URI stays here. To track on that server, set the study's `tracking`.")
    with tempfile.TemporaryDirectory(prefix="ctd-send-") as scratch:
        files = _lay_out(study, Path(scratch))
        remote.upload(Path(scratch), f"{STUDIES}/{name}")
    say(f"Sent {count(files, 'file')} to {remote.destination}, as the study {name}.")
    return name


def sent_study(name: str) -> Path:
    """On the cluster: the study file that was sent under this name."""
    studies = Path.home() / STUDIES
    folder = studies / plain_name(name)
    try:
        return folder / _FILES / os.fsdecode((folder / _POINTER).read_bytes())
    except OSError:
        known = sorted(pointer.parent.name for pointer in studies.glob(f"*/{_POINTER}"))
        raise Refused(
            f"No study named {name!r} has been sent here"
            + (f", only {', '.join(known)}. " if known else ". ")
            + "`ctd cluster send CLUSTER STUDY` sends one, and prints its name."
        ) from None


def _lay_out(study: "Study", scratch: Path) -> int:
    """Link the study's files into `scratch`, each where the study file expects it."""
    from orchestrator.study import files
    from orchestrator.study.data.runs import RUN_TABLES

    assert study.path
    home = study.path.parent
    paths = {study.path, *(study.folder / name for name in study.shipped_files())}
    paths |= study.user_code.sources()
    for table in study.table_names():
        if not Path(table).expanduser().is_absolute():
            path = files.resolved(home, files.find(home, table, ()))
            paths.add(path / journal.FILE_NAME if path.is_dir() else path)
            # A run's table is compared with the study by the journal beside it.
            if path.name in RUN_TABLES and (own := path.with_name(journal.FILE_NAME)).is_file():
                paths.add(own)
    root = os.path.commonpath([study.folder, *(path.parent for path in paths if path.is_file())])
    for path in paths:
        link = scratch / _FILES / path.relative_to(root)
        if path.is_dir():
            link.mkdir(parents=True, exist_ok=True)
        else:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
    (scratch / _POINTER).write_bytes(os.fsencode(study.path.relative_to(root)))
    return sum(path.is_file() for path in paths)

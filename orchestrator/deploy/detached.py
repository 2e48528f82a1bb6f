"""On the head: a run that belongs to no connection, and following what it prints."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO

from orchestrator.errors import Refused
from orchestrator.journal import read_history
from orchestrator.journal.folder import is_held
from orchestrator.runtime.interrupts import CONSOLE_LOG_NAME

_POLL_SECONDS = 0.2
_RECAP_BYTES = 2000
_STATUS = {"finished": 0, "interrupted": 130}


def run_detached(
    study: Path, folder: Path, options: Sequence[str], say: Callable[[str], None]
) -> int:
    """Start `ctd run` unless it is going already, show its output, and return its status.

    Whatever ends this process leaves the run going.
    """
    path = folder / CONSOLE_LOG_NAME
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    except OSError as error:
        raise Refused(f"Cannot use {folder} as the run folder: {error.strerror}.") from error
    with path.open("rb") as log:
        size = log.seek(0, os.SEEK_END)
        if is_held(folder):
            say(f"The run in {folder} is going already, with the options it had. Following it.")
            log.seek(max(size - _RECAP_BYTES, 0))
            if size > _RECAP_BYTES:
                log.readline()
            _relay(log, lambda: is_held(folder))
            return _STATUS.get(read_history(folder).state, 1)
        with path.open("ab") as output:
            process = subprocess.Popen(
                run_command(study, folder, "auto", options),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        say(f"Running in {folder}. It goes on if this connection ends.")
        _relay(log, lambda: process.poll() is None)
        return exit_status(process.returncode)


def run_command(study: Path, folder: Path, address: str, options: Sequence[str]) -> list[str]:
    """The `ctd run` command line for this Python."""
    # -P, because the current folder may hold a user's own evaluators.py.
    ctd = [sys.executable, "-P", "-m", "orchestrator"]
    return [*ctd, "run", str(study), f"--out={folder}", f"--address={address}", *options]


def exit_status(returncode: int) -> int:
    """A process's status as a shell reports it: 128 + N after signal N."""
    return returncode if returncode >= 0 else 128 - returncode


def _relay(log: BinaryIO, going: Callable[[], bool]) -> None:
    while True:
        more = going()
        sys.stdout.buffer.write(log.read())
        sys.stdout.buffer.flush()
        if not more:
            return
        time.sleep(_POLL_SECONDS)

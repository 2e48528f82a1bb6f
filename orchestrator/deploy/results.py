"""A run folder on a cluster, seen from the user's own machine."""

import contextlib
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from orchestrator.deploy.ssh import Remote
from orchestrator.errors import JournalError, Refused, RunFailed
from orchestrator.journal import file as journal
from orchestrator.journal import read_history
from orchestrator.journal.folder import SPOOL_NAME, hold
from orchestrator.views.mlflow.destination import DATABASE

Say = Callable[[str], None]

_REFRESH_SECONDS = 3.0
# Neither locks, nor the folders of evaluations under way.
_TRANSIENT = ["--exclude=/.*", f"--exclude=/{SPOOL_NAME}"]
# A database that is being written cannot be copied whole. `ctd ui` needs only the journal.
_NO_MLFLOW = "--exclude=/mlflow*"
# The lock file names its holder while a run goes on. A file system may show the lock itself to
# one host only, so a holder on another host is taken at its word.
_STATE = (
    f'if [ ! -s "$1/{journal.FILE_NAME}" ]; then echo absent; '
    'elif ! read -r pid host _ <"$1/.lock"; then echo idle; '
    'elif [ "$host" != "$(uname -n)" ] || ! flock -ns "$1/.lock" true; then echo running; '
    "else echo idle; fi 2>/dev/null"
)
_OTHER_RUNS = f'for run in runs/*; do [ ! -f "$run/{journal.FILE_NAME}" ] || echo "$run"; done'


@dataclass(frozen=True)
class RemoteRun:
    """A run folder on a machine that ssh reaches."""

    remote: Remote
    folder: str

    @classmethod
    def at(cls, remote: Remote, folder: str) -> "RemoteRun":
        path = PurePosixPath(folder.removeprefix("~/"))
        return cls(remote, str(path) if path.is_absolute() else f"./{path}")

    def __str__(self) -> str:
        return f"{self.remote.destination}:{self.folder.removeprefix('./')}"

    def state(self) -> str:
        """Whether the run is absent, running or idle."""
        return self.remote.output(_STATE, self.folder).decode().strip()

    def absence(self) -> str:
        """The message that there is no such run, with the runs that there are."""
        others = self.remote.output(_OTHER_RUNS).decode(errors="replace").splitlines()
        return f"There is no run in {self}." + (f" It has {', '.join(others)}." if others else "")


def fetch(run: RemoteRun, local: Path) -> bool:
    """Bring `local` up to date with the run, and return whether that is still going."""
    state = run.state()
    if state == "absent":
        raise Refused(run.absence())
    with hold(local):
        _check_nothing_is_lost(run, local)
        for stale in local.glob(f"{DATABASE}-*"):  # SQLite would apply it to the new file
            stale.unlink()
        filters = [*_TRANSIENT, _NO_MLFLOW] if state == "running" else _TRANSIENT
        run.remote.download(run.folder, local, filters)
    return state == "running"


def _check_nothing_is_lost(run: RemoteRun, local: Path) -> None:
    """Raise Refused unless the journal here is the beginning of the one there."""
    try:
        ours = (local / journal.FILE_NAME).read_bytes()
    except FileNotFoundError:
        return
    ours = ours[: ours.rfind(b"\n") + 1]
    theirs = f"{run.folder}/{journal.FILE_NAME}"
    if ours and run.remote.output('head -c "$1" "$2"', str(len(ours)), theirs) != ours:
        raise Refused(
            f"{local} holds results that {run} does not, and fetching would overwrite them. "
            "Choose another folder with --to."
        )


@contextlib.contextmanager
def live_copy(run: RemoteRun, say: Say) -> Iterator[Path]:
    """A temporary folder that keeps up with the run, and is held while the run is going."""
    with (
        tempfile.TemporaryDirectory(prefix="ctd-watch-") as scratch,
        contextlib.closing(_Copy(run, Path(scratch))) as copy,
    ):
        if not copy.refresh():
            say(f"{run.absence()} Waiting for it to start.")
            while not copy.refresh():
                time.sleep(_REFRESH_SECONDS)
        done = threading.Event()
        thread = threading.Thread(target=copy.keep_up, args=(done, say), daemon=True)
        thread.start()
        try:
            yield copy.folder
        finally:
            done.set()
            thread.join(_REFRESH_SECONDS)


class _Copy:
    def __init__(self, run: RemoteRun, folder: Path) -> None:
        self.folder = folder
        self._run = run
        self._holding: contextlib.ExitStack | None = None

    def refresh(self) -> bool:
        """Copy what has changed, and return whether there is a run to show."""
        state = self._run.state()
        if state == "absent":
            return False
        # Held before the copy and let go after it, so that no ending looks like a kill.
        if state == "running" and self._holding is None:
            self._holding = contextlib.ExitStack()
            self._holding.enter_context(hold(self.folder))
        filters = [*_TRANSIENT, _NO_MLFLOW, "--exclude=/*/"]
        self._run.remote.download(self._run.folder, self.folder, filters)
        if state == "idle":
            self.close()
        try:
            read_history(self.folder)
        except JournalError:
            if state == "running":
                return False  # its first line is still being written
            raise
        return True

    def keep_up(self, done: threading.Event, say: Say) -> None:
        lost = False
        while not done.wait(_REFRESH_SECONDS):
            try:
                self.refresh()
            except (RunFailed, Refused) as error:
                if not lost and not done.is_set():
                    say(f"{error}\nThe page stands still until the cluster answers again.")
                lost = True
            else:
                if lost:
                    say("The cluster answers again.")
                lost = False

    def close(self) -> None:
        if self._holding:
            self._holding.close()
        self._holding = None

"""Shows run folders in the MLflow UI."""

import contextlib
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from orchestrator.file_systems import acquire, has_locks
from orchestrator.journal import Follower, History
from orchestrator.journal.folder import is_held
from orchestrator.offline import keep_mlflow_offline
from orchestrator.views.mlflow.bookmark import Bookmark, comparison
from orchestrator.views.mlflow.database import is_damaged, scratch_folder
from orchestrator.views.mlflow.destination import DATABASE, WRITER_LOCK, Destination, sqlite_uri
from orchestrator.views.mlflow.probe import obstacle
from orchestrator.views.mlflow.server import free_port, serve
from orchestrator.views.scoreboard import Scoreboard

Say = Callable[[str], None]

_REFRESH_SECONDS = 2.0


def view(boards: Mapping[Path, Scoreboard], port: int | None, announce: Say, say: Say) -> None:
    """`announce` the address of the runs' charts, and serve them until interrupted.

    One run is shown where it is tracked: on its server, or from its SQLite file. Otherwise the
    journals are copied into a temporary store. So runs compare wherever each was tracked, and a
    read-only folder, or one whose server is down, shows all the same.
    """
    folder, board = next(iter(boards.items()))
    bookmark = Bookmark.read(folder) if len(boards) == 1 else None
    tracked = None
    if bookmark:
        tracked = Destination(folder, bookmark.tracking_uri or sqlite_uri(folder / DATABASE))
        level = bookmark.steps == len(board.rows) or is_held(folder)
        if tracked.is_server and port is None and level and not obstacle(tracked, timeout=5):
            announce(bookmark.charts(tracked.public))
            return

    port = free_port(port)
    say("Starting MLflow...")
    keep_mlflow_offline()
    os.environ["MLFLOW_LOGGING_LEVEL"] = "ERROR"
    os.environ["MLFLOW_SQLALCHEMYSTORE_POOLCLASS"] = "NullPool"  # the file may be replaced
    with contextlib.ExitStack() as stack:
        copies = None
        if bookmark and tracked and _can_serve(tracked):
            runs = [_bring_level(tracked, board, bookmark, say)]
        else:
            scratch = Path(stack.enter_context(scratch_folder("ctd-ui-", Path.home())))
            tracked = Destination(scratch, sqlite_uri(scratch / DATABASE))
            copies = _Copies(tracked, boards)
            runs = copies.refresh()
        server = stack.enter_context(serve(tracked, port))
        server.wait_until_up()
        announce(comparison(server.address, runs) if runs[1:] else runs[0].charts(server.address))
        say("This is a temporary copy; Ctrl-C ends it." if copies else "Ctrl-C ends it.")
        while True:
            time.sleep(_REFRESH_SECONDS)
            server.check()
            if copies:
                copies.refresh()


def _can_serve(tracked: Destination) -> bool:
    path = tracked.database
    if path is None or not os.access(tracked.folder, os.W_OK):
        return False
    if not has_locks(path.parent) or obstacle(tracked, timeout=5):
        return False
    return tracked.is_own or (os.access(path, os.W_OK) and not is_damaged(path))


def _bring_level(tracked: Destination, board: Scoreboard, bookmark: Bookmark, say: Say) -> Bookmark:
    """Mend what a kill, damage or a move left behind, unless a run is looking after the store."""
    with (tracked.folder / WRITER_LOCK).open("ab") as lock:
        if is_held(tracked.folder) or not acquire(lock.fileno(), 0):
            return bookmark
        from orchestrator.views.mlflow.mirror import Mirror
        from orchestrator.views.mlflow.store import open_store

        mirror = Mirror(open_store(tracked, say), tracked, bookmark.experiment)
        bookmark = mirror.sync(board, board.history.state)
        bookmark.write(tracked.folder)
        mirror.upload(board)
        return bookmark


def shared_reference(boards: Sequence[Scoreboard]) -> list[float] | None:
    """Return the worst of the runs' reference points, in the user's signs.

    Each seed sets its own from its first results, and hypervolumes only compare from one.
    """
    goals = {tuple((it.name, it.sign) for it in board.spec.objectives) for board in boards}
    known = [board.reference for board in boards if board.reference is not None]
    if len(goals) > 1 or len(known) < 2:
        return None
    pairs = zip(boards[0].spec.objectives, zip(*known, strict=True), strict=True)
    return [objective.sign * float(max(losses)) for objective, losses in pairs]


class _Copies:
    """Runs mirrored into one experiment of a temporary store."""

    def __init__(self, store: Destination, boards: Mapping[Path, Scoreboard]) -> None:
        from orchestrator.views.mlflow.mirror import Mirror
        from orchestrator.views.mlflow.store import open_store

        client = open_store(store, print)
        names = {board.name for board in boards.values()}
        experiment = names.pop() if len(names) == 1 else "comparison"
        self._reference = shared_reference(list(boards.values()))
        self._boards: dict[Path, Scoreboard] = {}
        self._histories: dict[Path, History] = {}
        self._followers = {folder: Follower(folder) for folder in boards}
        # A copied folder has the same id as its original, and must not take its place.
        self._mirrors = {
            folder: Mirror(client, Destination(folder, store.uri), experiment, alias=f"copy-{at}")
            for at, folder in enumerate(boards)
        }

    def refresh(self) -> list[Bookmark]:
        bookmarks = []
        for folder, mirror in self._mirrors.items():
            history = self._followers[folder].poll()
            if history and history is not self._histories.get(folder):
                self._histories[folder] = history
                if self._reference:
                    study = {**history.study, "reference_point": self._reference}
                    history = replace(history, study=study)
                self._boards[folder] = Scoreboard(history, self._boards.get(folder))
            board = self._boards[folder]
            bookmarks.append(mirror.sync(board, board.history.state))
            mirror.upload(board)
        return bookmarks

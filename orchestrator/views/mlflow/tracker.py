"""The launcher's handle on the process that writes to MLflow."""

import logging
import os

from orchestrator.views.mlflow.destination import DATABASE, Destination, sqlite_uri
from orchestrator.views.mlflow.probe import obstacle
from orchestrator.views.sidecar import Message, Sidecar
from orchestrator.wording import headline

log = logging.getLogger("orchestrator")

# With MLflow's defaults one call to a dead server blocks for four minutes. A user's own win.
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "20"}
# A pooled connection would go on writing to a database file that has been replaced.
_UNPOOLED = {"MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool"}
_LAST_PROBE_SECONDS = 1.5
_SILENCE_SECONDS = 90.0


class Tracker:
    """Starts the writer, turns its troubles into one warning, and bounds the wait for it."""

    def __init__(self, destination: Destination, experiment: str | None, old_rows: int) -> None:
        self._destination = destination
        self._settings = {
            "folder": str(destination.folder),
            "uri": destination.uri,
            "experiment": experiment,
            "old_rows": old_rows,
        }
        self._writer: Sidecar | None = None
        self._troubled = False
        self._warned = False

    def start(self) -> None:
        environment = {name: os.environ.get(name, value) for name, value in _IMPATIENT.items()}
        environment |= {**_UNPOOLED, **self._destination.environment()}
        try:
            self._writer = Sidecar(
                "orchestrator.views.mlflow.process", self._settings, self._hear, environment
            )
        except OSError as error:
            self._warn(f"its writer could not start: {error}")

    def give_up_if_down(self) -> None:
        """Do not make the end of a run wait for a store that has not come back."""
        if self._troubled and obstacle(self._destination, _LAST_PROBE_SECONDS):
            self.kill()

    def finish(self) -> None:
        """Bring MLflow level, for as long as it keeps answering."""
        if self._writer and not self._writer.alive:  # someone killed it, or memory ran out
            self.kill()
            self.start()
        if self._writer:
            self._writer.ask_to_finish()
            if not self._writer.wait(_SILENCE_SECONDS):
                self._warn("it stopped answering")

    def kill(self) -> None:
        if self._writer:
            self._writer.kill()
        self._writer = None

    def _hear(self, message: Message) -> None:
        if warning := message.get("warning"):
            log.warning("%s", warning)
        if message.get("fallback"):
            folder = self._destination.folder
            self._destination = Destination(folder, sqlite_uri(folder / DATABASE))
            self._settings["uri"] = self._destination.uri
        if "trouble" in message:
            self._troubled = message["trouble"] is not None
            if self._troubled:
                self._warn(message["trouble"])

    def _warn(self, reason: str) -> None:
        if not self._warned:
            self._warned = True
            log.warning(
                "Cannot write to MLflow at %s (%s). Nothing is lost: MLflow catches up when it "
                "is back, or at the next `ctd run` or `ctd tell`.",
                self._destination.public,
                headline(reason, 300),
            )

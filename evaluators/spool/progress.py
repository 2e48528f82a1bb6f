"""How a running attempt stands, in a form small enough to be written again and again."""

import contextlib
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

TAIL = 64 << 10  # bytes of each log


@dataclass
class Progress:
    """What the evaluator knows of its attempt. Another thread may read it at any time.

    Attributes:
        folder: Where the simulator runs.
        step: The name of the running step.
        logs: The logs so far.
        values: The outputs so far, if they are watched.
        seconds: How long the attempt had run when they were read.
    """

    folder: Path | None = None
    step: str = ""
    logs: tuple[Path, ...] = ()
    values: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0

    def note(self) -> dict[str, Any]:
        """The slot's `progress`, with the end of each log. Latin-1 carries any bytes in JSON."""
        logs = {}
        for path in self.logs:
            with contextlib.suppress(OSError), path.open("rb") as file:
                status = path.stat()
                file.seek(max(status.st_size - TAIL, 0))
                tail = file.read(min(status.st_size, TAIL)).decode("latin-1")
                logs[path.name] = {
                    "path": str(path),
                    "size": status.st_size,
                    "time": status.st_mtime,
                    "tail": tail,
                }
        return {
            "host": socket.gethostname(),
            "folder": self.folder and str(self.folder),
            "step": self.step,
            "values": self.values,
            "seconds": self.seconds,
            "logs": logs,
        }

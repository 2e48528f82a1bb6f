"""Names a process so that another can tell later, with no lock, whether it still lives."""

import os
import socket
import sys
from pathlib import Path
from typing import NamedTuple, Self


class ProcessId(NamedTuple):
    """A process, told from any other that had or will have its pid."""

    host: str
    pid: int
    born: int | None  # in clock ticks since boot, because a pid is used again

    @classmethod
    def current(cls) -> Self:
        """This process."""
        return cls(socket.gethostname(), os.getpid(), _birth(os.getpid()))

    def is_here(self) -> bool:
        """Whether it belongs to this host."""
        return self.host == socket.gethostname()

    def is_alive(self) -> bool:
        """Whether it runs on this host now."""
        return self.is_here() and self.born is not None and _birth(self.pid) == self.born


def _birth(pid: int) -> int | None:
    try:
        if sys.platform != "linux":
            os.kill(pid, 0)
            return 0
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return None if fields[0] in b"ZX" else int(fields[19])
    except (OSError, IndexError):
        return None

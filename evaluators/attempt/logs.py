"""The names of an attempt's logs, and the shortened form in which they are saved."""

import os
import re
from pathlib import Path
from typing import IO

# A log's start shows the settings, and its end the fault.
LOG_HEAD = 32 << 10
LOG_TAIL = 224 << 10


def log_name(stream: str, step: str = "") -> str:
    """The name of the file that holds `stdout` or `stderr` of a step, or of a lone command."""
    return f"{step}.{stream}.log" if step else f"{stream}.log"


def shortened(file: IO[bytes]) -> bytes:
    """The file's content, with a notice in place of its middle if it is long."""
    cut = file.seek(0, os.SEEK_END) - LOG_HEAD - LOG_TAIL
    file.seek(0)
    if cut <= 0:
        return file.read(LOG_HEAD + LOG_TAIL)
    head = file.read(LOG_HEAD)
    file.seek(cut, os.SEEK_CUR)
    return head + f"\n[... {cut} bytes left out ...]\n".encode() + file.read(LOG_TAIL)


def is_cut(content: bytes) -> bool:
    """Whether a saved log or file lacks its middle."""
    return bool(re.match(rb"\n\[\.\.\. \d+ bytes left out", content[LOG_HEAD : LOG_HEAD + 50]))


def lacks_middle(path: Path) -> bool:
    """Whether the saved log or file at `path` was shortened."""
    with path.open("rb") as file:
        return is_cut(file.read(LOG_HEAD + 100))

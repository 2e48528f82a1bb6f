"""A small disk that a test can fill. It is a tmpfs in the mount namespace of a helper process."""

import contextlib
import subprocess
from pathlib import Path

import pytest


@contextlib.contextmanager
def small_disk(folder, size="2m"):
    """Yield a path that reaches the disk from outside its namespace."""
    script = f'mount -t tmpfs -o size={size} small "$0" && echo mounted && exec cat'
    command = ["unshare", "-rm", "sh", "-c", script, str(folder)]
    try:
        helper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except OSError as error:
        pytest.skip(f"cannot make a mount namespace: {error}")
    with helper:
        if not helper.stdout.readline():
            pytest.skip("cannot mount a tmpfs in a namespace")
        yield Path(f"/proc/{helper.pid}/root{folder}")


def fill(folder):
    """Take all the room that there is, and return the file that holds it."""
    path = folder / "filler"
    with contextlib.suppress(OSError), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(1 << 16))
    return path

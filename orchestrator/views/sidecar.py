"""A Python process beside the launcher, which cannot stall it and does not outlive it.

The launcher writes one line of JSON settings to the child's standard input (a command line
would show passwords to every user of the machine), and later the word that asks it to finish.
The child answers in lines of JSON. When the pipe closes, the launcher is gone.
"""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

Message = dict[str, Any]

# Views must not take cores from simulators.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# The package is found where the launcher found it, and not in the current folder, which may
# hold a user's own `orchestrator.py` or `evaluators.py`.
_BOOTSTRAP = """\
import importlib, sys
if sys.argv[2] not in sys.path:
    sys.path.insert(0, sys.argv[2])
importlib.import_module("orchestrator.garbage").collect_seldom()
importlib.import_module(sys.argv[1]).main()
"""


class Sidecar:
    """The launcher's end: runs `main()` of `module`, and passes its messages to `listener`."""

    def __init__(
        self,
        module: str,
        settings: Message,
        listener: Callable[[Message], None],
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP, module, str(Path(__file__).parents[2])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **_ONE_THREAD, **(environment or {})},
            start_new_session=True,  # Ctrl-C is for the launcher, which then asks us to finish
            bufsize=0,
        )
        self._heard = time.monotonic()
        self._reader = threading.Thread(target=self._read, args=(listener,), daemon=True)
        self._reader.start()
        self._send(json.dumps({**settings, "launcher": os.getpid()}))

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask_to_finish(self) -> None:
        self._send("finish")

    def wait(self, silence: float) -> bool:
        """Say whether the child finished well. After `silence` s without a word, it is ended."""
        self._heard = time.monotonic()
        try:
            while self._reader.is_alive() and time.monotonic() - self._heard < silence:
                self._reader.join(0.1)
            if not self._reader.is_alive():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(silence)
        finally:
            self.kill()
        return self._process.returncode == 0

    def kill(self) -> None:
        """End the child and whatever it started."""
        if self.alive:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()

    def _send(self, line: str) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # a dead child is noticed through `alive`
            self._process.stdin.write(f"{line}\n".encode())

    def _read(self, listener: Callable[[Message], None]) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._heard = time.monotonic()
                with contextlib.suppress(ValueError):  # a line cut short by a kill
                    listener(json.loads(line))


class Lifeline:
    """The child's end. Create it first, before any slow import."""

    def __init__(self) -> None:
        # A copy of standard output carries the messages, so that no library's print gets in.
        self._messages = os.dup(1)
        os.dup2(2, 1)
        self._input = os.fdopen(0, "rb", buffering=0)
        self.settings: Message = json.loads(self._input.readline())
        self.finishing = threading.Event()  # asked to finish, or orphaned
        self.orphaned = threading.Event()
        # Batch systems signal every process of a job; the launcher says when to end.
        signal.signal(signal.SIGTERM, lambda *_: None)
        threading.Thread(target=self._watch, daemon=True).start()

    def say(self, **message: object) -> None:
        """Send a message to the launcher; an empty one shows that work is going on."""
        with contextlib.suppress(OSError):
            os.write(self._messages, f"{json.dumps(message)}\n".encode())

    def _watch(self) -> None:
        # A forked copy of the launcher can keep the pipe open, so the parent is watched too.
        while os.getppid() == self.settings["launcher"]:
            if select.select([self._input], [], [], 0.5)[0]:
                if not self._input.readline():
                    break
                self.finishing.set()
        self.orphaned.set()
        self.finishing.set()

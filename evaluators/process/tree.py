"""The worker's handle on a supervised program and its scratch folder."""

import contextlib
import errno
import marshal
import os
import selectors
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from evaluators.outcome import Failure
from evaluators.process import memory
from evaluators.process.disk import DiskWatch
from evaluators.process.mpi import in_batch_job, with_own_files

KEEPER = Path(__file__).with_name("keeper.py")
CANCEL_POLL_SECONDS = 0.05
MEMORY_POLL_SECONDS = 0.25
# The most that a gap between two polls counts for. In a longer one everything was suspended.
PAUSE_SECONDS = 0.25


class ProcessTree:
    """One program with all its descendants, which end when this object or this process does.

    Creating it makes `scratch` and starts the keeper, so that the folder is removed even if
    the worker is killed while it fills it. The program inherits the descriptors in `inherit`.

    Attributes:
        paused: The seconds of the latest `wait` in which this process did not run. They count
            toward no time limit.
    """

    def __init__(self, inherit: Sequence[int] = ()) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="ctd-"))
        self._channel, theirs = socket.socketpair()
        self._channel.setblocking(True)
        self._running = False
        self._program = ""
        self._logs = self.scratch
        self.paused = 0.0
        with theirs:
            theirs.setblocking(True)
            arguments = [str(theirs.fileno()), str(os.getpid()), str(self.scratch)]
            guard = subprocess.Popen(
                [sys.executable, "-I", "-S", str(KEEPER), *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=(theirs.fileno(), *inherit),
                cwd="/",
                start_new_session=True,  # Ctrl-C at the terminal lets evaluations finish
            )
        self._guard = guard.pid
        self._release = weakref.finalize(self, _release, self._channel, guard, os.getpid())

    def start(
        self,
        argv: Sequence[str],
        *,
        env: Mapping[str, str],
        cwd: Path,
        stdout: Path,
        stderr: Path,
        stdin: Path | None = None,
        grace: float | None = None,
    ) -> None:
        """Start the program, with its output appended to the files `stdout` and `stderr`.

        `grace` is the time between SIGTERM and SIGKILL, if the usual one is too short.
        """
        if any("\0" in text for text in (*argv, *env.values())):
            raise Failure("setup", "an argument or an environment variable holds a NUL character")
        streams = [str(stdin or os.devnull), str(stdout), str(stderr)]
        env = with_own_files(self.scratch, env)
        job = {"argv": list(argv), "env": env, "cwd": str(cwd), "streams": streams}
        self._channel.sendall(marshal.dumps(job | {"grace": grace}))
        self._running, self._program, self._logs = True, argv[0], stdout.parent

    def wait(
        self,
        timeout: float | None,
        cancel: threading.Event,
        reply: socket.socket | None = None,
        look: Callable[[], None] = lambda: None,
        root: Path | None = None,
    ) -> int | None:
        """The program's exit code (negative for a signal), or None once `reply` is readable.

        A timeout, a cancellation or a want of memory or disk ends every process, and raises
        `Failure`. `look` is called again and again meanwhile. `root` holds the attempt's files,
        and is by default the folder of the logs.
        """
        disk, kills = DiskWatch(root or self._logs), memory.kernel_kills()
        with selectors.DefaultSelector() as selector:
            for source in filter(None, (self._channel, reply)):
                selector.register(source, selectors.EVENT_READ)
            failure = self._watch(selector, timeout, cancel, look, disk)
            has_replied = any(key.fileobj is reply for key, _ in selector.select(0))
        # One that has finished by itself, however late, has a result.
        is_late = failure is not None and failure.cause in ("cancelled", "timeout")
        if has_replied and (is_late or not failure):
            if failure := disk.check():
                self.stop()
                raise failure
            return None
        kind, number = self._stop() if failure else self._report()
        if failure and not (is_late and (kind, number) == ("exit", 0)):
            raise failure
        if failure := disk.check():
            raise failure
        if kind == "error":
            raise Failure("setup", f"cannot start {self._program!r}: {_why_not(number)}")
        # A shell or mpirun reports its child's SIGKILL as 137.
        if number in (-signal.SIGKILL, 128 + signal.SIGKILL) and memory.kernel_kills() > kills:
            raise Failure("memory", "ran out of memory, and was killed by the kernel")
        return number

    def stop(self) -> None:
        """End every process, and return when they are gone. The scratch folder stays."""
        if self._running:
            self._stop()

    def is_running(self) -> bool:
        """Whether the program has been started and has not ended."""
        return self._running and not self._has_report(0)

    def close(self, patience: float = 0.0) -> None:
        """End every process that has not exited after `patience` seconds, and remove the folder."""
        if self._running and patience:
            self._has_report(patience)
        self.stop()
        shutil.rmtree(self.scratch, ignore_errors=True)
        self._release()

    def _watch(
        self,
        selector: selectors.BaseSelector,
        timeout: float | None,
        cancel: threading.Event,
        look: Callable[[], None],
        disk: DiskWatch,
    ) -> Failure | None:
        """Wait until the program has something to say, or until there is a reason to end it."""
        started = polled = weighed = time.monotonic()
        self.paused = 0.0
        while True:
            has_news, now = selector.select(CANCEL_POLL_SECONDS), time.monotonic()
            self.paused += max(now - polled - PAUSE_SECONDS, 0.0)
            polled = now
            if has_news:
                return None
            if cancel.is_set():
                return Failure("cancelled", "the evaluation was stopped")
            if failure := disk.poll():
                return failure
            if timeout is not None and now - started - self.paused >= timeout:
                return Failure("timeout", f"timed out after {timeout:g} s")
            if now - weighed > MEMORY_POLL_SECONDS and not in_batch_job():
                if failure := self._want_of_memory():
                    return failure
                weighed = time.monotonic()
            look()

    def _want_of_memory(self) -> Failure | None:
        if usage := memory.exhausting(self._guard, str(KEEPER)):
            sizes = f"{usage.size / 1e9:.3g} GB of the {usage.limit / 1e9:.3g} GB there are"
            return Failure("memory", f"ran out of memory: it was the largest user, with {sizes}")
        return None

    def _stop(self) -> tuple[str, int]:
        with contextlib.suppress(OSError):
            self._channel.sendall(b"!")
        return self._report()

    def _has_report(self, seconds: float) -> bool:
        with selectors.DefaultSelector() as selector:
            selector.register(self._channel, selectors.EVENT_READ)
            return bool(selector.select(seconds))

    def _report(self) -> tuple[str, int]:
        self._running = False
        try:
            kind, number = self._channel.recv(64).decode().split()
            return kind, int(number)
        except (OSError, ValueError):  # guard and keeper were killed, and the program with them
            return "exit", -signal.SIGKILL


def exit_failure(code: int) -> Failure:
    """The failure that an exit code stands for. A negative one is a signal."""
    if code >= 0:
        return Failure("exit", f"exit status {code}")
    hint = " (out of memory?)" if code == -signal.SIGKILL else ""
    try:
        name = signal.Signals(-code).name
    except ValueError:
        name = f"signal {-code}"
    return Failure("crash", f"killed by {name}{hint}")


def _why_not(number: int) -> str:
    return {
        errno.ENOENT: "it was not found, or the interpreter on its #! line was not",
        errno.EACCES: "it is not executable",
        errno.ENOEXEC: "it is no program for this machine, and has no #! line",
    }.get(number, os.strerror(number))


def _release(channel: socket.socket, guard: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() != owner:  # a fork of the worker is exiting
        return
    with contextlib.suppress(OSError):
        channel.shutdown(socket.SHUT_RDWR)
    channel.close()
    guard.wait()

"""What a round runs among: processes to find and kill, an MLflow server, and disks to fill."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

PATIENCE_SECONDS = 300


def family(process: psutil.Process, word: str = "") -> list[psutil.Process]:
    """The live descendants whose program has `word` in its name."""
    found = []
    with contextlib.suppress(psutil.NoSuchProcess):
        for child in process.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if child.status() != psutil.STATUS_ZOMBIE and word in "".join(child.cmdline()[:1]):
                    found.append(child)
    return found


def kill(processes: list[psutil.Process]) -> bool:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    return bool(processes)


def wait_until(condition: Callable[[], object], seconds: float = PATIENCE_SECONDS) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


class Server:
    def __init__(self, folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        self._folder = folder
        self.uri = f"http://127.0.0.1:{self._port}"
        self.start()

    def start(self) -> None:
        store = ["--backend-store-uri", f"sqlite:///{self._folder}/mlflow.db"]
        store += ["--artifacts-destination", str(self._folder / "artifacts")]
        address = ["--host", "127.0.0.1", "--port", str(self._port), "--workers", "1"]
        with (self._folder / "mlflow.log").open("ab") as log:
            self._process = psutil.Popen(
                [sys.executable, "-m", "mlflow", "server", *store, *address],
                stdout=log,
                stderr=log,
                env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
            )

    def answers(self) -> bool:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with contextlib.suppress(OSError), direct.open(f"{self.uri}/health", timeout=2):
            return True
        return False

    def processes(self) -> list[psutil.Process]:
        return [self._process, *family(self._process)]

    def kill(self) -> None:
        kill(self.processes())
        self._process.wait()


@contextlib.contextmanager
def small_disk(folder: Path) -> Iterator[None]:
    """Mount a disk in memory on the folder. This process must have a mount namespace of its own."""
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "chaos", folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextlib.contextmanager
def filled(disk: Path) -> Iterator[Callable[[], None]]:
    """Take all of a small disk's room. The function that is yielded takes what has come free."""
    assert disk.is_mount()
    with (disk / "filler").open("wb", buffering=0) as filler:

        def fill() -> None:
            with contextlib.suppress(OSError):
                while True:
                    filler.write(bytes(1 << 20))

        try:
            fill()
            yield fill
        finally:
            (disk / "filler").unlink()

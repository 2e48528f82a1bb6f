"""Evaluates a design by calling a Python function, in a supervised process that stays warm."""

import json
import os
import shutil
import socket
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ctd._names.spelling import did_you_mean
from evaluators.attempt.folder import AttemptFolder
from evaluators.config import EvaluatorConfig
from evaluators.files import file_digest
from evaluators.outcome import Failure, Outcome, Point
from evaluators.pickling import Pickled
from evaluators.process.disk import unprepared
from evaluators.process.setup import check_setup, with_setup
from evaluators.process.tree import ProcessTree, exit_failure
from evaluators.readers.values import quote
from evaluators.spool.checkpoints import DurableFolder
from evaluators.spool.progress import Progress

HOST = Path(__file__).parent / "process" / "host.py"
# Imports are paid once and can be slow on a cluster's file system, so a short timeout spares them.
IMPORT_SECONDS = 600.0


class FunctionEvaluator:
    """Calls a function that takes a design and returns a dict of outputs.

    Args:
        target: `file.py:name`, `package.module:name`, or a pickled callable.
        config: What each attempt gets.
    """

    def __init__(self, target: str | Pickled, config: EvaluatorConfig | None = None) -> None:
        self.target = target
        self.config = config or EvaluatorConfig()
        self._host: _Host | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return FunctionEvaluator, (self.target, self.config)

    def evaluate(
        self,
        point: Point,
        *,
        source: Path,
        seed: int,
        cancel: threading.Event,
        durable: DurableFolder | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        """Run one attempt as `Evaluator.evaluate` does, in `durable` if that is given."""
        restarted = bool(durable and durable.restarted)
        if failed := self.load(point, source=source, seed=seed, cancel=cancel, restarted=restarted):
            return failed
        host = self._host
        assert host is not None
        attempt = host.next_attempt(self.config, durable)
        try:
            attempt.root.mkdir(parents=True)
            attempt.prepare(point, source, seed)
            # Files are copied for each attempt, but code stays as it was when it was imported.
            copied = {*self.config.files, *self.config.templates}
            attempt.edited = {n: d for n, d in attempt.edited.items() if n in copied} | {
                n: d for n, d in host.edited.items() if n not in copied
            }
            attempt.show(progress or Progress())
            env = self.config.environment(point, source, seed, restarted)
            env = {
                name: it for name, it in env.items() if host.env.get(name) != it
            }  # `setup`'s stay
            host.env |= env
            request = {"cwd": str(attempt.folder), "env": env, "point": dict(point)}
            request["curves"] = list(self.config.wanted.curves)
            result = host.ask(attempt, request, self.config.timeout, cancel)
            attempt.edited |= self._unlisted(host.read, source)
            return attempt.succeeded(self.config.wanted.select(_as_dict(result), "the result"))
        except (Failure, OSError) as failure:
            return attempt.failed(failure)
        except BaseException:  # Ctrl-C: the host's next reply would be taken for another point's
            self.close()
            raise
        finally:
            if durable is None:
                shutil.rmtree(attempt.root, ignore_errors=True)

    def load(
        self,
        point: Point,
        *,
        source: Path,
        seed: int,
        cancel: threading.Event,
        restarted: bool = False,
    ) -> Outcome | None:
        """Have the function imported and ready. Returns the failure, if there is one.

        Another `env` gets another process, since `setup`, imports and libraries read theirs once.
        """
        try:
            env = self.config.environment(point, source, seed, restarted)
            warm = self._host
            if warm and warm.is_ready() and all(warm.env[it] == env[it] for it in self.config.env):
                return None
            self.close()
            host = _Host()
        except Failure as failure:
            return failure.outcome(0.0)
        except OSError as error:
            return unprepared(error).outcome(0.0)
        attempt = AttemptFolder(host.tree.scratch, self.config)
        host.edited = self.config.edited(source)
        try:
            host.env = env
            # A pickle needs the interpreter that made it.
            take_python = isinstance(self.target, str) and not self.config.python
            host.start(attempt, self.config, self.config.locate(source), take_python=take_python)
            request = {"cwd": str(self.config.locate(source)), "root": str(source.absolute())}
            timeout = self.config.timeout and max(self.config.timeout, IMPORT_SECONDS)
            host.ask(attempt, request | self._describe(attempt), timeout, cancel)
            self._host = host
        except (Failure, OSError) as failure:
            return attempt.failed(failure)
        finally:
            if self._host is None:
                host.close()
        return None

    def close(self) -> None:
        """End the function's process. The next attempt starts another."""
        host, self._host = self._host, None
        if host:
            host.close()

    def _unlisted(self, read: Mapping[str, str | None], source: Path) -> dict[str, str]:
        """The digests of the files beside the study that the function read, and no key names."""
        home = self.config.locate(source)
        listed = [self.config.locate(source, name) for name in self.config.digests]
        return {
            f"./{os.path.relpath(path, home)}": digest
            for path, digest in read.items()
            if digest and not any(map(Path(path).is_relative_to, listed))
        }

    def _describe(self, attempt: AttemptFolder) -> dict[str, Any]:
        if isinstance(self.target, str):
            return {"target": self.target}
        path = attempt.root / "function.pickle"
        path.write_bytes(self.target.content)
        return {"pickle": str(path), "path": self.target.path}


class _Host:
    """The worker's end of `process/host.py`."""

    def __init__(self) -> None:
        self._channel, theirs = socket.socketpair()
        with theirs:
            theirs.setblocking(True)
            self._descriptor = theirs.fileno()
            self.tree = ProcessTree(inherit=[self._descriptor])
        self._attempts = 0
        self._has_pool = False  # whose workers are still in an earlier attempt's folder
        self.edited: dict[str, str] = {}
        self.env: dict[str, str] = {}  # what has been added to its environment
        self.read: dict[str, str | None] = {}  # the user's data files, as they were when read

    def start(
        self, attempt: AttemptFolder, config: EvaluatorConfig, home: Path, *, take_python: bool
    ) -> None:
        report = self.tree.scratch / "setup-failed"
        argv = [config.python or sys.executable, str(HOST), str(self._descriptor)]
        self.tree.start(
            with_setup(argv, config.setup, home, attempt.root, report, take_python=take_python),
            env=os.environ | self.env,
            cwd=attempt.root,
            stdout=attempt.stdout,
            stderr=attempt.stderr,
            grace=attempt.grace,
        )

    def is_ready(self) -> bool:
        """Whether it can take a request. It may have died, or lost its folder to a /tmp cleaner."""
        return not self._has_pool and self.tree.is_running() and self.tree.scratch.is_dir()

    def next_attempt(self, config: EvaluatorConfig, durable: DurableFolder | None) -> AttemptFolder:
        self._attempts += 1
        return AttemptFolder(self.tree.scratch / str(self._attempts), config, durable)

    def ask(
        self,
        attempt: AttemptFolder,
        request: dict[str, Any],
        timeout: float | None,
        cancel: threading.Event,
    ) -> Any:
        """Send a request, and return its result. Raises `Failure` if there is none."""
        (attempt.root / "request.json").write_text(json.dumps(request, default=lambda v: v.item()))
        self._channel.sendall(os.fsencode(attempt.root) + b"\n")
        code = self.tree.wait(timeout, cancel, self._channel, root=attempt.root)
        if code is not None or not self._channel.recv(1):
            self.tree.stop()
            check_setup(self.tree.scratch / "setup-failed")
            raise exit_failure(-9 if code is None else code)
        reply = json.loads((attempt.root / "reply.json").read_bytes())
        self.read |= {path: file_digest(Path(path)) for path in reply["read"]}
        self.read |= dict.fromkeys(reply["written"])
        self._has_pool = reply.get("has_pool", False)
        if "error" in reply:
            hint = did_you_mean(*reply["misspelt"]) if "misspelt" in reply else ""
            raise Failure("exception", reply["error"] + hint)
        return reply.get("result")

    def close(self) -> None:
        # An idle host exits by itself at the end of its channel, which runs atexit handlers.
        self._channel.close()
        self.tree.close(patience=1.0)


def _as_dict(result: Any) -> dict[str, Any]:
    if isinstance(result, dict):
        return result
    shown = result[0] if isinstance(result, list) else quote(result)
    raise Failure("output", f"the function returned {shown}, not a dict of its outputs by name")

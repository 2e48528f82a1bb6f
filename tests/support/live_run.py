"""A real `ctd run` whose simulator finishes only when the test lets it."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import psutil

from orchestrator.journal import Follower, read_history

PATIENCE_SECONDS = 180

# The n-th start finishes once the file `allowed` holds n or more. It leaves a process behind, in
# a session of its own, as real solvers do.
SOLVER = """\
import fcntl, json, os, pathlib, subprocess, sys, time

x, y, control = float(sys.argv[1]), float(sys.argv[2]), pathlib.Path(sys.argv[3])
stray = subprocess.Popen(["sleep", "600"], start_new_session=True)
with open(control / "starts", "a+") as starts:
    fcntl.flock(starts, fcntl.LOCK_EX)
    starts.seek(0)
    number = len(starts.readlines()) + 1
    print(json.dumps({"x": x, "pids": [os.getpid(), stray.pid]}), file=starts)
while int((control / "allowed").read_text()) < number:
    time.sleep(0.05)
print("solving", x)
print(json.dumps({"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "start": number}))
"""

# MLflow and the report take most of a short run's time, and most tests are not about them.
WITHOUT_VIEWS = """\
import contextlib
from orchestrator import cli, views
views.follow = lambda *_, **__: contextlib.nullcontext()
views.print_summary = print
cli.main()
"""
COMMAND = "from orchestrator import cli; cli.main()"
SIDECARS = {
    "mlflow": "orchestrator.views.following.Tracker",
    "report": "orchestrator.views.following.Reporter",
}


def only_sidecars(*kept):
    """The first lines of a program whose runs start no other process for their views."""
    patches = (f"mock.patch({it!r}).start()\n" for name, it in SIDECARS.items() if name not in kept)
    return "from unittest import mock\n" + "".join(patches)


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until_gone(processes):
    assert processes
    wait_until(lambda: not any(map(is_alive, processes)), f"the end of {processes}")


def descendants(pid, word=""):
    """The live descendants of a process that have `word` in the program's name or script."""
    found = []
    for process in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if word in " ".join(process.cmdline()[:1]) and is_alive(process):
                found.append(process)
    return found


class LiveRun:
    def __init__(self, root: Path, *, evaluator=None, **keys):
        self.root = root
        self.folder = root / "run"
        self.study = root / "a study é" / "study.yaml"
        self.process = None
        self.study.parent.mkdir(parents=True)
        (self.study.parent / "solve.py").write_text(SOLVER)
        (root / "starts").touch()
        self.allow(0)
        command = [sys.executable, "-S", "solve.py", "{{ x }}", "{{ y }}", str(root)]
        study = {
            "variables": {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}},
            "objectives": {"f1": "minimize", "f2": "minimize"},
            "evaluator": {"command": command, "files": ["solve.py"], **(evaluator or {})},
            "budget": 8,
            "method": "sobol",
            **keys,
        }
        self.study.write_text(json.dumps(study))
        self._follower = Follower(self.folder)

    def command(self, *options, views=False):
        """`views` is all, none, or the sidecars that join the progress and the CSV files."""
        run = ["run", str(self.study), "--out", str(self.folder), *options]
        if isinstance(views, list):
            program = ["-c", only_sidecars(*views) + COMMAND]
        else:
            program = ["-m", "orchestrator"] if views else ["-c", WITHOUT_VIEWS]
        return [sys.executable, "-P", *program, *run]

    def start(self, *options, views=False, **popen):
        with (self.root / "output").open("wb") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            self.process = subprocess.Popen(
                self.command(*options, views=views),
                cwd=self.root,
                start_new_session=True,
                **(streams | popen),
            )
        return self

    def finish(self):
        """The exit status."""
        return self.process.wait(PATIENCE_SECONDS)

    def close(self):
        self.allow(10**6)
        if self.process and self.process.poll() is None:
            self.process.kill()
            self.process.wait()

    def allow(self, count):
        (self.root / "allowed.new").write_text(str(count))
        (self.root / "allowed.new").replace(self.root / "allowed")

    def signal_group(self, number: signal.Signals):
        """Signal it as a terminal does."""
        os.killpg(self.process.pid, number)

    def wait_for(self, condition):
        """Wait until `condition(history)` holds, and return that history."""

        def check():
            over = self.process.poll() is not None
            history = self._follower.poll()
            if history and condition(history):
                return history
            assert not over, f"the run ended first:\n{self.output}"

        return wait_until(check, "the run")

    def wait_for_starts(self, count, *, rows=0):
        return self.wait_for(lambda run: len(self.starts) >= count and len(run.rows) >= rows)

    @property
    def output(self):
        return (self.root / "output").read_text(errors="replace")

    @property
    def history(self):
        return read_history(self.folder)

    @property
    def starts(self):
        return [json.loads(line) for line in (self.root / "starts").read_text().split("\n")[:-1]]

    def starts_per_design(self):
        """How often the simulator really began each design, by id."""
        counts = Counter(start["x"] for start in self.starts)
        return {trial.id: counts[trial.point["x"]] for trial in self.history.trials}

    def simulators(self, first=1):
        """The processes of the starts from `first` on, all of which must be under way."""
        return [psutil.Process(pid) for start in self.starts[first - 1 :] for pid in start["pids"]]

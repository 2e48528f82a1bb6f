"""Runs evaluators on real processes, and watches for processes left behind."""

import contextlib
import sys
import textwrap
import threading
import time
from pathlib import Path

import psutil

from evaluators.command import CommandEvaluator
from evaluators.config import EvaluatorConfig
from evaluators.function import FunctionEvaluator
from evaluators.readers import JsonFile, Wanted

BOTH = Wanted(("f1", "f2"))
POINT = {"x": 0.25, "y": 0.5}


def evaluate(evaluator, source, point=POINT, *, seed=0, cancel=None):
    cancel = cancel or threading.Event()
    return evaluator.evaluate(point, source=Path(source), seed=seed, cancel=cancel)


def shell(script, *, outputs=None, stdin=None, wanted=BOTH, **config):
    command = ("sh", "-c", script)
    return CommandEvaluator(
        command, EvaluatorConfig(wanted, **config), outputs or JsonFile(), stdin
    )


def python(code, *arguments, outputs=None, wanted=BOTH, **config):
    command = (sys.executable, "-c", textwrap.dedent(code), *arguments)
    return CommandEvaluator(command, EvaluatorConfig(wanted, **config), outputs or JsonFile())


def function(folder, code, *, file="model.py", wanted=BOTH, **config):
    path = Path(folder, file)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(code), encoding="utf-8")
    return FunctionEvaluator(f"{file}:simulate", EvaluatorConfig(wanted, **config))


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def recorded_pids(path, count):
    """Wait until `count` processes have each appended a line with their id."""
    eventually(lambda: path.exists() and path.read_text().count("\n") >= count)
    return [int(line) for line in path.read_text().split()]


def living(pids):
    found = []
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                found.append(pid)
    return found

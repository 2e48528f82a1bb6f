"""How busy real Ray workers stay, how large they are, and what a run adds to each evaluation.

    python benchmarks/workers.py [busy] [cases] [overhead]

It takes about seven minutes, and needs an otherwise idle machine.
"""

import argparse
import contextlib
import json
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from orchestrator.journal import read_history
from orchestrator.study import load_study

WORKERS, BUDGET = 32, 256
SHORT, LONG = 20, 1020

# Busy time is by the simulator's own clock, so everything around it counts as idle.
SLEEPER = """\
import random, time

def simulate(point):
    x, y, began = point["x"] + point.get("shift", 0), point["y"], time.time()
    time.sleep(random.Random(repr(point)).uniform(8, 16))
    return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "began": began, "ended": time.time()}
"""


def start(root: Path, study: dict) -> psutil.Popen:
    root.mkdir(exist_ok=True)
    (root / "study.yaml").write_text(json.dumps(study))
    command = [sys.executable, "-m", "orchestrator", "run", "study.yaml", "--out", "run"]
    return psutil.Popen(command, cwd=root, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def largest_worker(run: psutil.Popen) -> tuple[float, float]:
    """Wait for the run. Returns peak resident MB: of a worker, and of one with its helpers."""
    alone = together = 0.0
    while run.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            for process in run.children(recursive=True):
                if process.name().startswith("ray::Worker"):
                    own = process.memory_info().rss
                    helpers = sum(each.memory_info().rss for each in process.children(True))
                    alone, together = max(alone, own / 1e6), max(together, (own + helpers) / 1e6)
        with contextlib.suppress(psutil.TimeoutExpired):
            run.wait(15)
    return alone, together


def busy(root: Path, workers: int = WORKERS, budget: int = BUDGET, **keys: object) -> None:
    (root / "model.py").write_text(SLEEPER)
    study = {
        "variables": {name: {"low": 0, "high": 1} for name in "xy"},
        "objectives": {"f1": "minimize", "f2": "minimize"},
        "evaluator": {"function": "model.py:simulate"},
        **keys,
    }
    alone, together = largest_worker(start(root, study | {"workers": workers, "budget": budget}))
    history = read_history(root / "run")
    assert (history.state, len(history.rows)) == ("finished", budget), history.session.reason

    first: dict[int, float] = {}
    for row in history.rows:
        first.setdefault(row.attempts[-1].worker, row.trial.outputs["began"])
    assert len(first) == workers
    begin, end = max(first.values()), max(row.attempts[-1].started for row in history.rows)
    working = sum(
        max(0.0, min(end, row.trial.outputs["ended"]) - max(begin, row.trial.outputs["began"]))
        for row in history.rows
    )
    decisions = [row.decision_seconds for row in history.rows if row.trial.stage != "initial"]
    print(f"{workers} workers, {budget} evaluations, method {history.study['method']}")
    print(f"  busy {working / (workers * (end - begin)):.1%} of {end - begin:.0f} s (target 95%)")
    print(f"  a decision took {statistics.mean(decisions):.3f} s, at most {max(decisions):.2f} s")
    print(f"  largest worker {alone:.0f} MB (target 150); {together:.0f} MB with its simulator")


def cases(root: Path) -> None:
    busy(root, 16, 160, cases={"shift": [step / 100 for step in range(-4, 5)]})


def overhead(root: Path) -> None:
    """Whole runs at two budgets: the difference has no start-up, and all of MLflow's work."""
    study = {"evaluator": {"problem": "dtlz2-2"}, "method": "sobol"}
    seconds = {}
    for budget in (SHORT, LONG):
        began = time.perf_counter()
        assert start(root / str(budget), study | {"budget": budget}).wait() == 0
        seconds[budget] = time.perf_counter() - began
    full = (seconds[LONG] - seconds[SHORT]) / (LONG - SHORT)
    rows = read_history(root / str(LONG) / "run").rows
    loop = (rows[-1].finished - rows[SHORT - 1].finished) / (LONG - SHORT)

    loaded = load_study(root / str(LONG) / "study.yaml")
    optimizer, evaluator = loaded.optimizer(), loaded.build_evaluator()
    for number in range(LONG):
        if number == SHORT:
            began = time.perf_counter()
        trial = optimizer.ask()
        outcome = evaluator.evaluate(trial.point, source=root, seed=0, cancel=threading.Event())
        optimizer.tell(trial, outcome.outputs)
    bare = (time.perf_counter() - began) / (LONG - SHORT)
    print(f"One worker, an instant simulator: a bare loop takes {1000 * bare:.1f} ms an evaluation")
    print(f"  Ray, journal and tracking add {1000 * (full - bare):.1f} ms (target 50)")
    print(f"  from one result to the next they add {1000 * (loop - bare):.1f} ms")
    print(f"  a whole run of {SHORT} evaluations takes {seconds[SHORT]:.1f} s")


if __name__ == "__main__":
    parts = {"busy": busy, "cases": cases, "overhead": overhead}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    for name in parser.parse_args().parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))

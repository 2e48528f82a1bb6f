"""Optimiser runs on known problems, kept on disk so that a benchmark resumes where it stopped."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctd import Optimizer, SpaceExhausted
from evaluators.problems.problem import Problem

CACHE = Path(__file__).parents[1] / "cache"
Record = dict[str, Any]


class Ledger:
    """Results by key. Delete its file under benchmarks/cache to measure afresh."""

    def __init__(self, name: str) -> None:
        CACHE.mkdir(exist_ok=True)
        self._path = CACHE / f"{name}.jsonl"
        lines = self._path.read_text().splitlines(True) if self._path.exists() else []
        self._known = dict(json.loads(line) for line in lines if line.endswith("\n"))

    def __contains__(self, key: str) -> bool:
        return key in self._known

    def get(self, key: str, measure: Callable[[], Record]) -> Record:
        if key not in self._known:
            self._known[key] = measure()
            with self._path.open("a") as file:
                file.write(json.dumps([key, self._known[key]]) + "\n")
        return self._known[key]


def optimizer_for(problem: Problem, method: Any, seed: int, budget: int, **more: Any) -> Optimizer:
    objectives = more.pop("objectives", problem.objectives)
    return Optimizer(
        problem.variables, objectives, constraints=problem.constraints,
        noisy=problem.noise > 0, method=method, seed=seed, budget=budget, **more,
    )  # fmt: skip


def optimise(problem: Problem, method: Any, seed: int, budget: int = 100, **more: Any) -> Record:
    """One run, with one worker: its true front, and the CPU seconds of its decisions."""
    optimizer, seconds = optimizer_for(problem, method, seed, budget, **more), 0.0
    for _ in range(budget):
        start = time.process_time()
        try:
            trial = optimizer.ask()
        except SpaceExhausted:
            break
        seconds += time.process_time() - start
        outputs = problem.outputs(trial.point, seed * 100_000 + trial.id)
        if np.isfinite(list(outputs.values())).all():
            optimizer.tell(trial, outputs)
        else:
            optimizer.fail(trial)
    trials = optimizer.trials
    points = [list(trial.point.values()) for trial in trials if optimizer.spec.allows(trial.point)]
    return outcome(problem, np.array(points)) | {
        "seconds": seconds,
        "switch": next((trial.id for trial in trials if trial.switch_reason), None),
        "fallbacks": sum(trial.fallback is not None for trial in trials),
    }


def outcome(problem: Problem, points: NDArray[np.float64]) -> Record:
    """The noise-free front, as the paper scores a run, and the front after each tenth of it."""
    values = problem.evaluate(points)
    feasible = (problem.violations(points) <= 0).all(1) & np.isfinite(values).all(1)
    ends = (len(points) * tenth // 10 for tenth in range(1, 11))
    fronts = [front_of(values[:end][feasible[:end]]).tolist() for end in ends]
    return {"front": fronts[-1], "fronts": fronts}


# Scoring uses none of the product's code, so any release can be put on the path and measured.
def front_of(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values[moocore.is_nondominated(values)] if len(values) else values


def hypervolume(values: ArrayLike, reference: ArrayLike) -> float:
    return float(moocore.hypervolume(values, ref=reference)) if np.size(values) else 0.0


def scores(records: list[Record], reference: Any) -> NDArray[np.float64]:
    return np.array([hypervolume(record["front"], reference) for record in records])


def row(*cells: object) -> None:
    """A line of a Markdown table."""
    texts = [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|" + "---|" * len(names))

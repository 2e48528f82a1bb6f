"""Simulations that a calibration needs, beside SciPy and DFO-LS. Name sections to run only those.

Needs `pip install ".[peers]"`. A run's score is the number of simulations until its misfit is
within 10% of the least, or 100 if it never is. The defaults were tuned with seeds below 100.
"""

import argparse
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from calibrations import OPEN, OTHERS, SEVERAL_MINIMA, Array, calibration
from ledger import Ledger, Record, header, row
from scipy.optimize import least_squares

from ctd import Optimizer
from orchestrator import load_study

BUDGET, SEEDS = 100, range(8000, 8005)
CRASHING_SHARE = 0.2
LEDGER = Ledger("curves")


class Over(Exception):
    """The run has reached its aim, or has spent its budget."""


class Simulator:
    """A calibration on the unit cube, which counts its runs. A crash gives None."""

    def __init__(self, name: str, seed: int, *, crashes: bool = False) -> None:
        self.problem, self.count, self.crashes = calibration(name, seed), 0, crashes
        low, high = self.problem.low, self.problem.high
        self.d, self._aim = len(low), 1.1 * self.problem.least_misfit()
        # Crashes fill a slab across the box, at random but clear of the true design.
        rng, truth = np.random.default_rng(seed), (self.problem.truth - low) / (high - low)
        self._normal = rng.normal(size=self.d)
        heights = rng.random((4000, self.d)) @ self._normal
        own = (heights < truth @ self._normal).mean()
        starts = rng.uniform(0, 1 - CRASHING_SHARE, 100)
        start = next(it for it in starts if not it - 0.1 < own < it + CRASHING_SHARE + 0.1)
        self._slab = np.quantile(heights, [start, start + CRASHING_SHARE])

    def __call__(self, z: Array) -> Array | None:
        self.count += 1
        problem, residuals = self.problem, None
        if not (self.crashes and self._slab[0] < z @ self._normal < self._slab[1]):
            residuals = problem.residuals(problem.low + z * (problem.high - problem.low))
        if self.count == BUDGET or (residuals is not None and _rms(residuals) <= self._aim):
            raise Over
        return residuals

    def with_penalty(self, z: Array) -> Array:
        """A local method has no word for a crash, so it is given a very poor fit."""
        residuals, measured = self(z), self.problem.measured
        return np.full(len(measured), 3 * np.ptp(measured)) if residuals is None else residuals


def _rms(residuals: Array) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def ours(simulator: Simulator, seed: int, workers: int = 1, method: object = "ctd-plus") -> None:
    low, high = simulator.problem.low, simulator.problem.high
    variables = {f"p{at}": ends for at, ends in enumerate(zip(low, high, strict=True))}
    keys = {"derived": {"misfit": "rms(gap)"}, "budget": BUDGET, "seed": seed, "method": method}
    optimizer = Optimizer(variables, {"misfit": "minimize"}, **keys)
    while True:
        for trial in [optimizer.ask() for _ in range(workers)]:
            gap = simulator((np.array([*trial.point.values()]) - low) / (high - low))
            optimizer.fail(trial) if gap is None else optimizer.tell(trial, {"gap": gap})


def restarted(solve: Callable[..., object], simulator: Simulator, seed: int) -> None:
    """A local method from the centre, and then from random points."""
    rng, start = np.random.default_rng(seed), np.full(simulator.d, 0.5)
    while True:
        solve(simulator.with_penalty, start, bounds=(0 * start, 0 * start + 1))
        start = rng.random(simulator.d)


def _dfols(*arguments: object, **keys: object) -> None:
    import dfols

    dfols.solve(*arguments, **keys, rhobeg=0.1, rhoend=1e-4)


METHODS = {
    "ctd-plus": ours,
    "DFO-LS": partial(restarted, _dfols),
    "SciPy": partial(restarted, partial(least_squares, ftol=1e-3, diff_step=1e-5)),
}


def needed(method: Callable[..., None], name: str, seed: int, crashes: bool = False) -> Record:
    simulator = Simulator(name, seed, crashes=crashes)
    with suppress(Over):
        method(simulator, seed)
    return {"count": simulator.count}


def table(names: Sequence[str], crashes: bool = False) -> None:
    header("method", *names, "geometric mean")
    for label, method in METHODS.items():
        runs = [
            [(f"{n} {label} {s} {crashes}", partial(needed, method, n, s, crashes)) for s in SEEDS]
            for n in names
        ]
        logs = np.log([[LEDGER.get(*run)["count"] for run in own] for own in runs])
        row(label, *np.exp(logs.mean(1)).round(1).tolist(), round(math.exp(logs.mean()), 1))


def textbook() -> None:
    table(OPEN)


def others() -> None:
    table(OTHERS)


def minima() -> None:
    table(SEVERAL_MINIMA)


def crashes() -> None:
    table(OPEN, crashes=True)


def rounds() -> None:
    """Rounds of 8 workers. A local method runs its first differences together, and SciPy all."""
    header("method", "rounds")
    for label, method in (METHODS | {"ctd-plus": partial(ours, workers=8)}).items():
        logs = []
        for name, seed in ((name, seed) for name in OPEN for seed in SEEDS):
            key = f"{name} {label} {seed} {'rounds' if label == 'ctd-plus' else False}"
            count = LEDGER.get(key, partial(needed, method, name, seed))["count"]
            d = len(calibration(name, seed).low)
            taken = {"ctd-plus": count / 8, "DFO-LS": max(count - d, 1), "SciPy": count / (d + 1)}
            logs.append(math.log(math.ceil(taken[label])))
        row(label, round(math.exp(np.mean(logs)), 1))


def ngspice() -> None:
    """The rectifier of examples/calibration. SciPy too gets the study's logarithmic scales."""
    study = load_study(Path(__file__).parents[2] / "examples" / "calibration")
    space, seen = study.spec.space, list[float]()

    def simulate(point: Mapping[str, float]) -> Mapping[str, Any]:
        outcome = evaluator.evaluate(point, source=study.folder, seed=0, cancel=threading.Event())
        seen.append(outcome.outputs["misfit"])
        if len(seen) == BUDGET or seen[-1] <= aim:
            raise Over
        return outcome.outputs

    def residuals(z: Array) -> Array:
        return np.array(simulate(space.decode(z))["misfit"].residuals)

    def search(seed: int) -> None:
        optimizer = study.with_overrides(seed=seed).optimizer()
        while True:
            trial = optimizer.ask()
            optimizer.tell(trial, simulate(trial.point))

    def local(seed: int) -> None:
        rng = np.random.default_rng(seed)
        while True:
            least_squares(
                residuals, rng.random(space.width), bounds=(0, 1), ftol=1e-3, diff_step=1e-4
            )

    def count(method: Callable[[int], None], seed: int) -> int:
        seen.clear()
        with suppress(Over):
            method(seed)
        return len(seen)

    with closing(study.build_evaluator()) as evaluator:
        aim, truth = 0.0, dict(zip(space.columns, (2e-9, 1.7, 12, 4.7e-6, 470), strict=True))
        count(
            lambda _: least_squares(residuals, space.encode(truth), bounds=(0, 1), diff_step=1e-4),
            0,
        )
        aim = 1.1 * min(seen)
        header("method", "simulations", "median")
        for label, method in (("ctd-plus", search), ("SciPy, from random points", local)):
            counts = [count(method, seed) for seed in SEEDS]
            row(label, ", ".join(map(str, counts)), int(np.median(counts)))


def length() -> None:
    """CPU seconds of a decision among 40 results, with the same curve sampled at two lengths."""
    problem, rng, seconds = calibration("cell", SEEDS[0]), np.random.default_rng(0), []
    names = [f"p{at}" for at in range(len(problem.low))]
    variables = dict(zip(names, zip(problem.low, problem.high, strict=True), strict=True))
    designs = rng.uniform(problem.low, problem.high, (40, len(names)))
    for points in (100, 100, 10_000):  # the first pays for the imports

        def outputs(design: Sequence[float], points: int = points) -> dict[str, Array]:
            gap = problem.residuals(np.array(design))
            return {"gap": np.interp(np.linspace(0, len(gap) - 1, points), range(len(gap)), gap)}

        optimizer = Optimizer(variables, {"misfit": "minimize"}, derived={"misfit": "rms(gap)"})
        for design in designs:
            optimizer.add(dict(zip(names, design, strict=True)), outputs(design))
        start = time.process_time()
        for _ in range(10):
            trial = optimizer.ask()
            optimizer.tell(trial, outputs([*trial.point.values()]))
        seconds.append((time.process_time() - start) / 10)
    header("100 points, s", "10,000 points, s", "ratio")
    row(*seconds[1:], seconds[2] / seconds[1])


if __name__ == "__main__":
    sections = {
        it.__name__: it for it in (textbook, others, minima, crashes, rounds, ngspice, length)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    for chosen in parser.parse_args().sections or sections:
        sections[chosen]()

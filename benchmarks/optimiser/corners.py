"""What choosing the cases saves, against running every one. Name sections to run only those.

Needs `pip install ".[suites]"`. A corner scales each variable by the summed effects of some
factors, each at the level 0, -1 or 1. Objectives and constraints count at their worst. A gap is
measured from the best that any run on the problem found. The defaults were tuned with other seeds.
"""

import argparse
import itertools
import time
from dataclasses import replace
from functools import partial

import numpy as np
from design import FLOOR
from ledger import Ledger, Record, front_of, header, hypervolume, row
from suites import Published, published

from ctd import Optimizer

PROBLEMS = ("CRE22", "CRE23", "CEC2020_p17", "CEC2020_p29", "truss2d", "RCM14", "g7")
SEEDS, EFFECT = (8002, 8003), 0.03
CORNERS = np.array(list(itertools.product((0, -1, 1), repeat=3)), float)
LEDGER = Ledger("corners")


def run(name: str, corners: np.ndarray, budget: int, all_cases: bool, seed: int) -> Record:
    problem = published()[name].problem()
    effects = np.random.default_rng(seed).normal(0, EFFECT, (3, len(problem.variables)))
    cases = {f"c{at}": {"corner": at} for at in range(len(corners))}
    optimizer = Optimizer(
        problem.variables, problem.objectives, constraints=problem.constraints,
        cases=cases, all_cases=all_cases, budget=budget, seed=seed,
    )  # fmt: skip
    seconds = 0.0
    for _ in range(budget):
        start = time.process_time()
        trial = optimizer.ask()
        seconds += time.process_time() - start
        *values, corner = trial.point.values()
        acting = (values * np.exp(corners[corner] @ effects)).tolist()
        outputs = problem.outputs(dict(zip(problem.variables, acting, strict=True)))
        is_sound = np.isfinite(list(outputs.values())).all()
        optimizer.tell(trial, outputs) if is_sound else optimizer.fail(trial)
    front = [[it.outputs[name] for name in problem.objectives] for it in optimizer.front()]
    return {"front": front, "designs": len(optimizer.designs), "seconds": seconds}


def against_the_best(source: Published, fronts: list[list[list[float]]]) -> list[float]:
    best = front_of(np.array([point for front in fronts for point in front]))
    if not source.ideal:
        return [replace(source, best=best.min()).gap(front) for front in fronts]
    ideal, nadir = best.min(0), best.max(0)
    volume = hypervolume((best - ideal) / (nadir - ideal), np.full(len(ideal), 1.1))
    scored = replace(source, best=volume, ideal=tuple(ideal), nadir=tuple(nadir))
    return [scored.gap(front) for front in fronts]


def compare(corners: np.ndarray, runs: dict[str, tuple[int, bool]]) -> None:
    def gaps(name: str, seed: int) -> list[float]:
        measures = (partial(run, name, corners, *own, seed) for own in runs.values())
        keys = (f"{name} {len(corners)} {own} {seed}" for own in runs.values())
        fronts = [it["front"] for it in map(LEDGER.get, keys, measures)]
        return against_the_best(published()[name], fronts) if any(fronts) else [1.0] * len(runs)

    logs = np.log(np.add([[gaps(name, seed) for name in PROBLEMS] for seed in SEEDS], FLOOR))
    header("gap + 0.001", *runs)
    for name, own in zip(PROBLEMS, np.exp(logs.mean(0)).tolist(), strict=True):
        row(name, *own)
    row("geometric mean", *np.exp(logs.mean((0, 1))).tolist())


def many() -> None:
    every = {f"every corner, {budget}": (budget, True) for budget in (405, 810, 1620)}
    compare(CORNERS, {"chosen, 405": (405, False)} | every)


def three() -> None:
    compare(np.eye(3), {"chosen, 120": (120, False), "every case, 120": (120, True)})


def cost() -> None:
    """CPU seconds for each simulation that is chosen, with 5 cases and with 45."""
    corners = np.array(list(itertools.product((0, -1, 1), (0, -1, 1), (0, -1, -0.5, 0.5, 1))))
    run("CRE22", corners[:2], 20, False, 0)  # which pays for the imports
    runs = [run("CRE22", own, 300, False, SEEDS[0]) for own in (corners[::9], corners)]
    header("cases", "s a simulation", "s a design")
    for count, record in zip((5, 45), runs, strict=True):
        row(count, record["seconds"] / 300, record["seconds"] / record["designs"])


if __name__ == "__main__":
    sections = {section.__name__: section for section in (many, three, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    for chosen in parser.parse_args().sections or sections:
        sections[chosen]()

"""The CPU time and memory of one decision as results, variables and objectives grow.

Each case runs in a process of its own. Its results are a real search's last 24 on top of random
designs, half of them near the front, so that the front is as crowded as in a long run.
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

import numpy as np
from ledger import header, optimizer_for, row

from evaluators.problems import get_problem

DECISIONS = 24
# The problem, its number of variables, the number of results, and the target in seconds.
CASES = [
    *(("dtlz2-2", 10, n, 1) for n in (100, 1000, 3000, 20_000)),
    ("dtlz2-2", 50, 200, 1),
    ("dtlz2-2", 200, 400, None),
    ("dtlz2-3", 12, 20_000, 1),
    ("car", None, 100, 1),
    ("dtlz2-10", 19, 100, None),
]


def measure(name: str, dimension: int | None, results: int) -> tuple[list[float], float, int]:
    import_module("ctd.surrogate.gp.fitting")  # imports are no part of a decision
    problem = get_problem(name, dimension=dimension)
    optimizer = optimizer_for(problem, "ctd-plus", 0, DECISIONS)
    low, high = problem.ranges
    designs = np.random.default_rng(0).uniform(low, high, (results - DECISIONS, len(low)))
    if name.startswith("dtlz"):
        distance = designs[::2, len(problem.objectives) - 1 :]
        distance += 0.98 * (0.5 - distance)
    for design in designs:
        point = dict(zip(problem.variables, design, strict=True))
        optimizer.add(point, problem.outputs(point))
    seconds = []
    for _ in range(DECISIONS):
        start = time.process_time()
        trial = optimizer.ask()
        seconds.append(time.process_time() - start)
        if trial.fallback:
            raise RuntimeError(trial.fallback)
        optimizer.tell(trial, problem.outputs(trial.point))
    joined = sum(trial.stage != "imported" for trial in optimizer.front())
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, joined


def main() -> None:
    header(
        "problem",
        "d",
        "results",
        "median s",
        "slowest s",
        "target s",
        "peak MB",
        "joined the front",
    )
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name, dimension, results, target in CASES:
            seconds, megabytes, joined = pool.submit(measure, name, dimension, results).result()
            d = len(get_problem(name, dimension=dimension).variables)
            row(
                name,
                d,
                results,
                f"{np.median(seconds):.2f}",
                f"{max(seconds):.2f}",
                target or "",
                round(megabytes),
                f"{joined} of {DECISIONS}",
            )


if __name__ == "__main__":
    main()

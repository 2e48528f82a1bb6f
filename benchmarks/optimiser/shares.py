"""How often the range of a variable's share holds the share that the true function gives.

python benchmarks/optimiser/shares.py [SEEDS]
"""

import sys

import numpy as np

from ctd.analysis.importance import total_effects
from evaluators.problems import get_problem
from orchestrator.executors.in_process import run_in_process
from orchestrator.study import Study
from orchestrator.views.scoreboard import Scoreboard

PROBLEMS = ("truss", "vehicle", "welded-beam", "dtlz2-2", "dtlz7-2")
BUDGETS = (20, 50)


def judged(name: str, budget: int, seed: int) -> np.ndarray:
    """For each output and variable: whether its range holds the truth, and its width."""
    study = Study(evaluator={"problem": name}, budget=budget, seed=seed)
    board, problem = Scoreboard(run_in_process(study)), get_problem(name)
    spec = board.spec

    def true(points: np.ndarray) -> np.ndarray:
        designs = [[*spec.space.decode(point).values()] for point in points]
        return np.hstack([problem.evaluate(designs), problem.violations(designs)])

    shares = total_effects(spec.space, true, 4096)
    return np.array(
        [
            (low <= shares[variable][j] <= high, high - low)
            for j, ranges in enumerate(board.optimizer.importance_ranges().values())
            for variable, (low, high) in ranges.items()
        ]
    )


def main(seeds: int = 2) -> None:
    every = []
    for name in PROBLEMS:
        for budget in BUDGETS:
            every.append(np.vstack([judged(name, budget, seed) for seed in range(seeds)]))
            held, width = every[-1].mean(0)
            print(f"{name:<10} {budget:>3} results: {held:4.0%} hold, {width:.0%} wide", flush=True)
    print(f"{np.vstack(every)[:, 0].mean():.0%} of {sum(map(len, every))} ranges hold the truth")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

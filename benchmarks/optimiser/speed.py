"""CPU time of 100-evaluation runs, side by side with Optuna's GPSampler.

Needs `pip install -e ".[peers]"`. Our run is followed at once by Optuna's on the same seed, so that
both meet the same machine. Optuna's can take minutes, so it is cut short once it has used
`PATIENCE` times our time; the ratio is then a lower bound. Pass a larger number to wait longer.
"""

import sys
from functools import partial

import numpy as np
from ledger import Ledger, Record, header, optimise, row
from peers import optuna_run
from problems import load

SEEDS = range(2000, 2002)
PROBLEMS = ("dtlz2-2", "rotated-2", "dtlz2-3", "vehicle")
PATIENCE = 8.0


def contest(name: str, seed: int, patience: float) -> Record:
    problem = load(name, seed)
    ours = optimise(problem, "ctd-plus", seed)
    return {
        "ours": ours,
        "peer": optuna_run(problem, seed, most_seconds=patience * ours["seconds"]),
    }


def main(patience: float) -> None:
    ledger = Ledger("speed")
    optimise(load("dtlz2-2"), "ctd-plus", 0, 30)  # so that neither side is timed while it imports
    optuna_run(load("dtlz2-2"), 0, 26)
    header("problem", "our CPU s", "Optuna's", "its evaluations", "ratio", "least ratio of a seed")
    for name in PROBLEMS:
        pairs = [
            ledger.get(f"{name} {seed} {patience}", partial(contest, name, seed, patience))
            for seed in SEEDS
        ]
        ours, theirs = (np.array([p[side]["seconds"] for p in pairs]) for side in ("ours", "peer"))
        done = np.mean([pair["peer"]["evaluations"] for pair in pairs])
        figures = ours.mean(), theirs.mean(), done, theirs.sum() / ours.sum(), (theirs / ours).min()
        row(name, *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else PATIENCE)

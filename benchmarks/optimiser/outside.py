"""`ctd-plus` on suites that others wrote. Name sections to run only those.

Needs `pip install ".[suites,peers]"`. The defaults were tuned on COCO's instances 1 and 2, and on
seeds below 100. To add an earlier release to the tables, run this first with its checkout on
PYTHONPATH and `--as LABEL`.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from ledger import Ledger, Record, front_of, header, hypervolume, optimise, row
from suites import Array, Pair, published

from evaluators.problems.problem import Problem

INSTANCE = 3
FUNCTIONS = {5: range(1, 56), 10: range(1, 56, 2), 20: range(1, 56, 6)}  # by dimension
DIMENSIONS = list(FUNCTIONS)
MIXED_FUNCTIONS = range(1, 93, 4)
OPTUNA_FUNCTIONS = range(1, 56, 3)  # at d = 5 only, since its GPSampler is slow
ACTUATOR_SEEDS = range(7000, 7003)
ACTUATOR_BUDGET = 200
OURS = "ctd-plus"
LEDGER = Ledger("outside")

Run = Callable[[Problem, int, int], Record]


def ours(problem: Problem, seed: int, budget: int) -> Record:
    return optimise(problem, "ctd-plus", seed, budget)


def peer(name: str, problem: Problem, seed: int, budget: int) -> Record:
    from peers import PEERS, nsga2_run

    return (PEERS | {"NSGA-II": nsga2_run})[name](problem, seed, budget)


def on_pairs(label: str, run: Run, pairs: Sequence[Pair]) -> list[Record]:
    """Each pair has one run, with a seed of its own."""
    return [
        LEDGER.get(
            f"{pair} {label}", partial(run, pair.problem(), 7000 + pair.function, pair.budget)
        )
        for pair in pairs
    ]


def gaps(label: str, run: Run, pairs: Sequence[Pair]) -> Array:
    """(pairs, 10): after each tenth of the budget."""
    records = zip(pairs, on_pairs(label, run, pairs), strict=True)
    return np.array([[pair.gap(front) for front in record["fronts"]] for pair, record in records])


def coco_pairs(dimension: int, functions: Sequence[int] | None = None) -> list[Pair]:
    return [Pair(dimension, function, INSTANCE) for function in functions or FUNCTIONS[dimension]]


def _gap_row(label: str, pairs: Sequence[Pair], final: Array) -> None:
    rugged = np.array([pair.is_rugged for pair in pairs])
    figures = (final.mean(), np.median(final[~rugged]), np.median(final[rugged]), final.max())
    row(f"{pairs[0].dimension} ({len(pairs)})", label, *(f"{each:.3f}" for each in figures))


def coco(labels: Sequence[str]) -> None:
    header("d (pairs)", "method", "mean gap", "median, smooth", "median, rugged", "worst pair")
    for dimension in DIMENSIONS:
        pairs = coco_pairs(dimension)
        for label in labels:
            _gap_row(label, pairs, gaps(label, ours, pairs)[:, -1])
        for column in ("tpb", "motpe"):
            archived = np.array([pair.archived(column) for pair in pairs])
            _gap_row(f"{column.upper()}, archived", pairs, archived)


def optuna(labels: Sequence[str]) -> None:
    header("d (pairs)", "method", "mean gap", "median, smooth", "median, rugged", "worst pair")
    pairs = coco_pairs(5, OPTUNA_FUNCTIONS)
    runs = dict.fromkeys(labels, ours) | {name: partial(peer, name) for name in ("Optuna", "TPE")}
    for label, run in runs.items():
        _gap_row(label, pairs, gaps(label, run, pairs)[:, -1])
    _gap_row("TPB, archived", pairs, np.array([pair.archived("tpb") for pair in pairs]))


def mixint(labels: Sequence[str]) -> None:
    """No reference is published here, so each pair is scaled by the front of all runs on it."""
    pairs = [Pair(5, function, INSTANCE, "bbob-biobj-mixint") for function in MIXED_FUNCTIONS]
    runs = dict.fromkeys(labels, ours) | {"TPE": partial(peer, "TPE")}
    records = [on_pairs(label, run, pairs) for label, run in runs.items()]
    volumes = np.array([scaled_volumes(each, each) for each in zip(*records, strict=True)])
    shares = volumes / volumes.max(1, keepdims=True)
    header("method", "mean share of the best run's hypervolume", "worst pair")
    for label, own in zip(runs, shares.T, strict=True):
        row(label, f"{own.mean():.3f}", f"{own.min():.3f}")


def scaled_volumes(records: Sequence[Record], pool: Sequence[Record]) -> Array:
    """With the pool's front scaled to the unit square, and a reference point of 1.1."""
    if not (fronts := [np.array(record["front"]) for record in pool if record["front"]]):
        return np.zeros(len(records))
    best = front_of(np.vstack(fronts))
    ideal, extent = best.min(0), np.maximum(np.ptp(best, axis=0), 1e-12)
    scaled = ((np.reshape(each["front"], (-1, len(ideal))) - ideal) / extent for each in records)
    return np.array([hypervolume(front, np.full(len(ideal), 1.1)) for front in scaled])


def on_actuator(name: str, label: str, run: Run, seeds: range, budget: int) -> list[Record]:
    problem = published()[name].problem()
    return [
        LEDGER.get(f"{name} {label} {budget} {seed}", partial(run, problem, seed, budget))
        for seed in seeds
    ]


def nsga2(name: str, budget: int) -> list[Record]:
    return on_actuator(name, "NSGA-II", partial(peer, "NSGA-II"), ACTUATOR_SEEDS, budget)


def actuators(labels: Sequence[str]) -> None:
    header("problem", "method", "evaluations", "seeds", "feasible", "median gap", "worst seed")
    for name in ("cs1", "cs3"):
        sides = {
            (label, ACTUATOR_BUDGET): on_actuator(
                name, label, ours, ACTUATOR_SEEDS, ACTUATOR_BUDGET
            )
            for label in labels
        }
        if name == "cs1":
            sides |= {("NSGA-II", budget): nsga2(name, budget) for budget in (2000, 6000)}
        for (label, budget), records in sides.items():
            missing = [published()[name].gap(record["front"]) for record in records]
            found = sum(bool(record["front"]) for record in records)
            row(name, label, budget, len(records), found, np.median(missing), max(missing))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (coco, optuna, mixint, actuators)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    parser.add_argument("--as", dest="labels", action="append", help="a name for this checkout")
    parser.add_argument("--dimensions", type=int, nargs="+", default=DIMENSIONS, help="of COCO")
    options = parser.parse_args()
    DIMENSIONS = options.dimensions
    for chosen in options.sections or sections:
        sections[chosen](options.labels or [OURS])

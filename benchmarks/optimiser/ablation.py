"""`ctd-plus` with one refinement taken out at a time: what does each one pay?

Every variant runs the same tasks with the same seeds. A task's score is COCO's indicator, or the
hypervolume as a share of the best that any variant reached, so 0.01 is a hundredth of either. The
test is Wilcoxon's signed-rank test, one-sided, over the tasks on which the two runs differ.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from ledger import Ledger, Record, header, hypervolume, optimise, row
from problems import load
from scipy.stats import wilcoxon
from suites import Array, Pair

from ctd.methods.ctd_plus import assembled
from ctd.methods.ctd_plus.settings import Refinements
from ctd.surrogate.forms import PAPER

PAIRS = [Pair(5, function, 2) for function in range(1, 56)]
SEEDS = range(3100, 3106)
PROBLEMS = (
    "dtlz2-3", "dtlz6-2", "dtlz7-2", "rotated-2", "vehicle", "welded-beam@40", "c2-dtlz2@40",
    "shifted-2:noisy",
)  # fmt: skip
WHOLE = Refinements()


def with_surrogate(**changes: Any) -> Refinements:
    return replace(WHOLE, surrogate=replace(WHOLE.surrogate, **changes))


WITHOUT = {
    "nothing": WHOLE,
    "its kernel and priors": with_surrogate(priors=PAPER, noisy_priors=PAPER),
    "the warp": with_surrogate(warp=None),
    "scales of the variables": with_surrogate(scales=False),
    "following the limits": replace(WHOLE, maximiser=replace(WHOLE.maximiser, margins=())),
    "nearby samples": replace(WHOLE, maximiser=replace(WHOLE.maximiser, near_share=0.0)),
    "coarse to fine": replace(
        WHOLE, converge_weight=1.0, first_weight=1.0, last_weight=1.0, reach=0.0
    ),
    "spacing": replace(WHOLE, spacing=0.0, infeasible_spacing=0.0),
    "the cap": replace(WHOLE, cap=2.0, longest_cap=2.0, noisy_cap=2.0),
    "the volume that counts": replace(
        WHOLE, margin=0.1, least_margin=1e-9, sliver=0.0, floors=False
    ),
    "probes": replace(WHOLE, flip_every=0, slope_share=0.0),
}
LEDGER = Ledger("ablation")


def on_pairs(label: str, pairs: Sequence[Pair]) -> Array:
    def run(pair: Pair) -> Record:
        return optimise(pair.problem(), assembled(WITHOUT[label]), 3100, pair.budget)

    runs = {pair: LEDGER.get(f"{label} {pair}", partial(run, pair)) for pair in pairs}
    return np.array([pair.indicator(record["front"]) for pair, record in runs.items()])


def on_problem(label: str, task: str, seeds: range) -> Array:
    name, _, budget = task.partition("@")

    def run(seed: int) -> Record:
        return optimise(load(name, seed), assembled(WITHOUT[label]), seed, int(budget or 100))

    runs = [LEDGER.get(f"{label} {task} {seed}", partial(run, seed)) for seed in seeds]
    return np.array([hypervolume(record["front"], load(name).reference_point) for record in runs])


def main(labels: list[str], pairs: Sequence[Pair], seeds: range) -> None:
    coco = np.array([on_pairs(label, pairs) for label in labels])
    own = np.array([[on_problem(label, task, seeds) for task in PROBLEMS] for label in labels])
    own /= own.max((0, 2), keepdims=True)
    header("without", "change on COCO", "on the others", "most on", "worse, better", "p")
    for at, label in enumerate(labels[1:], 1):
        on_coco, on_own = coco[at] - coco[0], own[at] - own[0]
        changes = np.r_[on_coco, on_own.ravel()]
        worst = on_own.mean(1).argmin()
        row(
            label,
            f"{on_coco.mean():+.3f}",
            f"{on_own.mean():+.3f}",
            f"{PROBLEMS[worst]}: {on_own[worst].mean():+.2f}",
            f"{(changes < 0).sum()}, {(changes > 0).sum()}",
            f"{wilcoxon(changes, alternative='less').pvalue:.1g}",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("without", nargs="*", default=list(WITHOUT)[1:])
    parser.add_argument("--third", action="store_true", help="run a third of the tasks")
    options = parser.parse_args()
    tasks = (PAIRS[1::3], SEEDS[:2]) if options.third else (PAIRS, SEEDS)
    main(["nothing", *options.without], *tasks)

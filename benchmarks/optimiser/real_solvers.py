"""What cases and an earlier study save on the examples' solvers. Name sections to run only those.

Needs ngspice and CalculiX. The defaults were tuned with other seeds.
"""

import argparse
import threading
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ledger import Ledger, Record, front_of, header, hypervolume, row

from ctd import Optimizer
from orchestrator import Study, load_study

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SEEDS = range(8010, 8013)
LEDGER = Ledger("real-solvers")

COLD_BUDGET, EARLIER_BUDGET = 18, 30
AIMS = {
    "mass": {"mass": "minimize"},
    "mass and frequency": {"mass": "minimize", "frequency": "maximize"},
}


def search(study: Study, **more: Any) -> Optimizer:
    keys = study.block.arguments_of(Optimizer) | more
    optimizer, evaluator = Optimizer(**keys), study.build_evaluator()
    for _ in range(optimizer.budget):
        trial = optimizer.ask()
        outputs = evaluator.evaluate(
            trial.point, source=study.folder, seed=0, cancel=threading.Event()
        ).outputs
        optimizer.fail(trial) if outputs is None else optimizer.tell(trial, outputs)
    return optimizer


def least_power(budget: int, all_cases: bool, seed: int) -> Record:
    study = load_study(EXAMPLES / "op-amp", budget=budget, all_cases=all_cases, seed=seed)
    return {"power": min((it.outputs["power_mw"] for it in search(study).front()), default=None)}


def corners() -> None:
    """The op-amp's gap from the least power of any run, and 1 if nothing holds in every corner."""
    runs = {"chosen, 405": (405, False)} | {
        f"every corner, {n}": (n, True) for n in (405, 810, 1620)
    }
    powers = np.array([
        [
            LEDGER.get(f"op-amp {own} {seed}", partial(least_power, *own, seed))["power"]
            for own in runs.values()
        ]
        for seed in SEEDS
    ], float)  # fmt: skip
    gaps = np.fmin(powers / np.nanmin(powers) - 1, 1)
    header("seed", *runs)
    for seed, own in zip((*SEEDS, "mean"), (*gaps.tolist(), gaps.mean(0).tolist()), strict=True):
        row(seed, *own)


def heavier(aim: str, seed: int) -> Record:
    """The losses of each design, if it is feasible, in a cold start and after the earlier study."""
    keys = {"objectives": AIMS[aim], "constraints": ["sag <= 10", "stress <= 250"], "seed": seed}
    study = load_study(EXAMPLES / "calculix", **keys)
    old = search(study, budget=EARLIER_BUDGET, seed=seed + 1000).trials
    study = study.with_overrides(
        variables=study.variables | {"load": 1.15 * study.variables["load"]}
    )
    spec, found = study.spec, {}
    for label, budget, sources in (
        ("cold", COLD_BUDGET, None), ("guided", COLD_BUDGET // 2, [old]),
    ):  # fmt: skip
        trials = search(study, budget=budget, learn_from=sources).trials
        counted = (it for it in trials if it.outputs and spec.counts(it.point, it.outputs))
        found[label] = [spec.minimised(it.outputs).tolist() for it in counted]
    return found


def load() -> None:
    """The cantilever under 15% more load: what half the simulations reach with the old study."""
    header("aim", "seed", f"cold, {COLD_BUDGET}", f"with the earlier study, {COLD_BUDGET // 2}")
    for aim in AIMS:
        for seed in SEEDS:
            runs = LEDGER.get(f"cantilever {aim} {seed}", partial(heavier, aim, seed)).values()
            if len(AIMS[aim]) == 1:
                row(f"least {aim}, kg", seed, *(1000 * float(np.min(it)) for it in runs))
                continue
            best = front_of(np.vstack(list(runs)))
            scaled = ((np.array(it) - best.min(0)) / np.ptp(best, axis=0) for it in runs)
            row(f"hypervolume of {aim}", seed, *(hypervolume(it, (1.1, 1.1)) for it in scaled))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (load, corners)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    for chosen in parser.parse_args().sections or sections:
        sections[chosen]()

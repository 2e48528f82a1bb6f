"""What an earlier study or a hand formula saves. Name sections to run only those.

Needs `pip install ".[suites]"`. A source is of a changed problem. In a near one, each variable acts
as x exp(N(0, 0.1)), or is shifted by N(0, 0.05) of its range if it can be negative, and each output
is multiplied by exp(N(0, 0.2)). In a misleading one the box is mirrored. The defaults were tuned on
`TUNED`, with seeds below 100.
"""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from design import FLOOR
from formulas import WITH_FORMULAS, formulas
from ledger import Ledger, Record, header, optimise, optimizer_for, row
from suites import Array, published

from ctd import Trial
from evaluators.problems.problem import Problem

OTHERS = ("CRE21", "RCM2", "tnk", "mw3")
TUNED = tuple(n for n, it in published().items() if it.package != "modact" and n not in OTHERS)
BUDGET, SOURCE_BUDGET = 20, 60
FIRST_SEED = 8000
KINDS = ("near", "misleading")
LEDGER = Ledger("earlier")


@dataclass(frozen=True)
class Change:
    """The source's variables act as `factors` x + `shifts`; its outputs are `scales` times off."""

    factors: Array
    shifts: Array
    scales: Array

    @classmethod
    def of(cls, problem: Problem, kind: str, seed: int) -> "Change":
        rng = np.random.default_rng([seed, *problem.name.encode()])
        low, high = np.array([(it["low"], it["high"]) for it in problem.variables.values()]).T
        outputs = len(problem.objectives) + len(problem.constraints)
        if kind == "misleading":
            return cls(-np.ones(len(low)), low + high, np.ones(outputs))
        factors = np.where(low < 0, 1.0, np.exp(rng.normal(0, 0.1, len(low))))
        shifts = np.where(low < 0, rng.normal(0, 0.05, len(low)) * (high - low), 0.0)
        return cls(factors, shifts, np.exp(rng.normal(0, 0.2, outputs)))


def earlier_study(name: str, kind: str, seed: int) -> Record:
    problem = published()[name].problem()
    change = Change.of(problem, kind, seed)
    optimizer = optimizer_for(problem, "ctd-plus", seed + 1_000_000, SOURCE_BUDGET)
    for _ in range(SOURCE_BUDGET):
        trial = optimizer.ask()
        acting = change.factors * list(trial.point.values()) + change.shifts
        outputs = problem.outputs(dict(zip(problem.variables, acting.tolist(), strict=True)))
        values = change.scales * list(outputs.values())
        if np.isfinite(values).all():
            optimizer.tell(trial, dict(zip(outputs, values.tolist(), strict=True)))
        else:
            optimizer.fail(trial)
    return {"trials": [trial.to_dict() for trial in optimizer.trials]}


def learning(name: str, kind: str, seed: int) -> Record:
    old = LEDGER.get(f"source {name} {kind} {seed}", partial(earlier_study, name, kind, seed))
    trials = [Trial.from_dict(it) for it in old["trials"]]
    return optimise(published()[name].problem(), "ctd-plus", seed, BUDGET, learn_from=[trials])


def estimating(name: str, kind: str, seed: int) -> Record:
    problem = published()[name].problem()
    change = Change.of(problem, kind, seed)

    def acting(variable: re.Match[str]) -> str:
        at = int(variable[1]) - 1
        return f"({change.factors[at]} * {variable[0]} + {change.shifts[at]})"

    estimates = {
        output: f"{scale} * ({re.sub(r'x([0-9]+)', acting, formula)})"
        for (output, formula), scale in zip(formulas(name).items(), change.scales, strict=True)
    }
    return optimise(problem, "ctd-plus", seed, BUDGET, estimates=estimates)


def cold(name: str, seed: int) -> Record:
    problem = published()[name].problem()
    return LEDGER.get(f"cold {name} {seed}", partial(optimise, problem, "ctd-plus", seed, BUDGET))


def compare(
    guided: Callable[[str, str, int], Record], names: Sequence[str], seeds: Sequence[int]
) -> None:
    """The geometric means of gap + 0.001, as shares of a cold start's too."""

    def gaps(name: str, seed: int) -> list[float]:
        keys = (f"{guided.__name__} {name} {kind} {seed}" for kind in KINDS)
        runs = map(LEDGER.get, keys, (partial(guided, name, kind, seed) for kind in KINDS))
        return [published()[name].gap(it["front"]) + FLOOR for it in (cold(name, seed), *runs)]

    logs = np.log([[gaps(name, seed) for name in names] for seed in seeds])
    header("problem", "cold", *KINDS)
    for name, own in zip(names, np.exp(logs.mean(0)).tolist(), strict=True):
        row(name, *own)
    row("geometric mean", *np.exp(logs.mean((0, 1))).tolist())
    shares = (logs - logs[:, :, :1]).reshape(-1, 1 + len(KINDS))
    row("share of a cold start's gap", *np.exp(shares.mean(0)).tolist())
    row("its relative standard error", *(shares.std(0, ddof=1) / len(shares) ** 0.5).tolist())


if __name__ == "__main__":
    sections = {
        "studies": (learning, TUNED),
        "estimates": (estimating, WITH_FORMULAS),
        "others": (learning, OTHERS),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    for chosen in options.sections or sections:
        compare(*sections[chosen], range(FIRST_SEED, FIRST_SEED + options.seeds))

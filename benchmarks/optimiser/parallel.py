"""What more workers cost in the front, and whether one driver keeps a thousand of them busy.

Name sections to run only those. `gaps` needs `pip install ".[suites]"`.
"""

import heapq
import sys
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from ledger import Ledger, Record, header, optimizer_for, outcome, row
from suites import Pair

from ctd.methods import Method, Proposal
from ctd.methods.ctd_plus import assembled
from ctd.methods.ctd_plus.settings import Refinements
from orchestrator.executors.in_process import run_in_process
from orchestrator.study import Study

PAIRS = [Pair(5, function, 3) for function in range(1, 56, 3)]
WORKERS = (1, 8, 32)
CROWD, CROWD_BUDGET = 1000, 2500
LEDGER = Ledger("parallel")


@dataclass(frozen=True)
class Unaware:
    """A method that is not shown the running designs, though it still cannot repeat one."""

    method: Method

    def initial_size(self, dimension: int, noisy: bool) -> int:
        return self.method.initial_size(dimension, noisy)

    def propose(self, data: Any, state: Any, rng: np.random.Generator) -> Proposal:
        return self.method.propose(replace(data, pending=data.pending[:0]), state, rng)


CALM = Refinements(first_weight=Refinements().last_weight)
KEPT_APART_BY = {
    "all three": "ctd-plus",
    "pending designs alone": assembled(replace(CALM, spacing=0)),
    "pending designs and spacing": assembled(CALM),
    "exploration alone": Unaware(assembled(Refinements(spacing=0))),
}


def with_workers(pair: Pair, workers: int, method: Any = "ctd-plus") -> Record:
    """A free worker gets a design at once, and takes from 40 to 80 simulated minutes over it."""
    problem, seed = pair.problem(), 7000 + pair.function
    optimizer, rng = (
        optimizer_for(problem, method, seed, pair.budget),
        np.random.default_rng(seed),
    )
    running, now = [], 0.0
    for _ in range(pair.budget):
        if len(running) == workers:
            now, number, point = heapq.heappop(running)
            optimizer.tell(number, problem.outputs(point))
        trial = optimizer.ask()
        heapq.heappush(running, (now + rng.uniform(40, 80), trial.id, trial.point))
    return outcome(problem, np.array([list(trial.point.values()) for trial in optimizer.trials]))


def gaps() -> None:
    def mean_gap(workers: int) -> float:
        ledger, label = (Ledger("outside"), "ctd-plus") if workers == 1 else (LEDGER, workers)
        runs = {p: ledger.get(f"{p} {label}", partial(with_workers, p, workers)) for p in PAIRS}
        return float(np.mean([pair.gap(record["front"]) for pair, record in runs.items()]))

    header("workers", "mean gap", "over one worker's")
    for workers in WORKERS:
        row(workers, f"{mean_gap(workers):.3f}", f"{mean_gap(workers) / mean_gap(1) - 1:+.0%}")


def mechanisms() -> None:
    header("32 running designs are kept apart by", "mean gap")
    for label, method in KEPT_APART_BY.items():
        runs = {p: partial(with_workers, p, 32, method) for p in PAIRS}
        key = 32 if method == "ctd-plus" else label
        fronts = {p: LEDGER.get(f"{p} {key}", run)["front"] for p, run in runs.items()}
        row(label, float(np.mean([pair.gap(front) for pair, front in fronts.items()])))


def crowded() -> Record:
    """The real loop and journal. The simulated clock also advances by each decision's time."""
    seconds = np.random.default_rng(0).uniform(480, 720, CROWD_BUDGET + 1)
    study = Study(evaluator={"problem": "dtlz2-2"}, budget=CROWD_BUDGET, workers=CROWD)
    history = run_in_process(study, duration=lambda job: seconds[job.design])
    ends = np.array([each.finished for each in history.rows]) - history.session.started
    starts = ends - np.array([seconds[each.trial.id] for each in history.rows])
    worked = (np.minimum(ends, starts.max()) - starts).sum()
    searched = [each.decision_seconds for each in history.rows if each.trial.stage != "initial"]
    return {"busy": worked / (CROWD * starts.max()), "decision": float(np.mean(searched))}


def busy() -> None:
    record = LEDGER.get("crowd", crowded)
    header("workers", "evaluations", "s a decision", "busy until the last design starts")
    row(CROWD, CROWD_BUDGET, f"{record['decision']:.2f}", f"{record['busy']:.1%}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (gaps, mechanisms, busy)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()

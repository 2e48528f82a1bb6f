"""Results with gaps: what they cost a decision, and what they are worth. Name sections to run.

Needs `pip install ".[suites]"`.
"""

import argparse
import time
from functools import partial

import numpy as np
from design import FLOOR
from ledger import Ledger, Record, header, optimizer_for, outcome, row
from scipy.stats import wilcoxon
from suites import Published, published

from ctd import Optimizer, Trial

SEED = 8000
EARLIER, BUDGET, MISSING = 30, 15, 1 / 3
RESULTS, DECISIONS = 120, 12
LEDGER = Ledger("gaps")


def _finish(optimizer: Optimizer, trial: Trial, outputs: dict[str, float]) -> None:
    is_sound = np.isfinite(list(outputs.values())).all()
    optimizer.tell(trial, outputs) if is_sound else optimizer.fail(trial)


def cost() -> None:
    """CPU seconds of decisions among 120 results, with one of them whole and with it stopped."""
    header("problem", "whole, s", "one stopped, s", "ratio")
    for name in ("truss2d", "CRE22", "CRE23", "osy"):
        problem = published()[name].problem()
        points = np.random.default_rng(SEED).uniform(
            *problem.ranges, (RESULTS, len(problem.variables))
        )
        designs = [dict(zip(problem.variables, point.tolist(), strict=True)) for point in points]
        designs.sort(key=lambda design: problem.outputs(design)["g1"])
        optimizers = [optimizer_for(problem, "ctd-plus", SEED, 60) for _ in range(2)]
        for optimizer in optimizers:
            for design in designs[:-1]:
                optimizer.add(design, problem.outputs(design))
        last = problem.outputs(designs[-1])
        optimizers[0].add(designs[-1], last)
        optimizers[1].add(designs[-1], {"g1": last["g1"] / 2}, partial=True, bounds={"g1": "lower"})
        optimizers[0].prepare()
        seconds = np.zeros(2)
        for _ in range(DECISIONS):
            for at, optimizer in enumerate(optimizers):
                start = time.process_time()
                trial = optimizer.ask()
                seconds[at] += (time.process_time() - start) / DECISIONS
                _finish(optimizer, trial, problem.outputs(trial.point))
        row(name, *seconds.tolist(), seconds[1] / seconds[0])


def with_table(source: Published, keep: bool) -> Record:
    """A search that starts from a table of random designs, of whose cells a third are blank."""
    problem, rng = source.problem(), np.random.default_rng(SEED)
    optimizer = optimizer_for(problem, "ctd-plus", SEED, BUDGET)
    for point in rng.uniform(*problem.ranges, (EARLIER, len(problem.variables))):
        outputs = problem.outputs(design := dict(zip(problem.variables, point, strict=True)))
        kept = {name: it for name, it in outputs.items() if rng.random() >= MISSING}
        is_whole = len(kept) == len(outputs)
        if (is_whole or keep) and np.isfinite(list(outputs.values())).all():
            optimizer.add(design, kept, partial=not is_whole)
    for _ in range(BUDGET):
        trial = optimizer.ask()
        _finish(optimizer, trial, problem.outputs(trial.point))
    whole = [list(it.point.values()) for it in optimizer.trials if it.status == "ok"]
    return {"front": outcome(problem, np.array(whole))["front"]}


def worth() -> None:
    """The gap on the design problems, with the rows that have blanks and without them."""
    sources = [source for source in published().values() if source.package != "modact"]

    def gap(source: Published, keep: bool) -> float:
        record = LEDGER.get(f"{source.name} {keep}", partial(with_table, source, keep))
        return source.gap(record["front"])

    logs = np.log(FLOOR + np.array([[gap(it, True), gap(it, False)] for it in sources]))
    header("gap with the rows", "without them", "problems won", "lost", "p")
    wins = [int((sign * np.diff(logs) > 0).sum()) for sign in (1, -1)]
    row(*np.exp(logs.mean(0)).tolist(), *wins, float(wilcoxon(*logs.T).pvalue))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (cost, worth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    for chosen in parser.parse_args().sections or sections:
        sections[chosen]()

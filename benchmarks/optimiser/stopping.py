"""What `stop_if` saves, on the simulated clock, and whether the front suffers.

Needs `pip install ".[suites]"`. A whole simulation takes an hour. Its first constraint is either
known after a cheap first step of three minutes, or is a peak that rises evenly through the hour.
"""

from functools import partial

import numpy as np
from ledger import Ledger, Record, header, optimizer_for, outcome, row
from suites import Published, published

SEEDS = range(8000, 8010)
BUDGET = 40
FIRST_STEP, BETWEEN_LOOKS = 0.05, 0.01  # hours
CASES = {"CRE22": "cheap step", "truss2d": "rising peak"}
LEDGER = Ledger("stopping")


def run(source: Published, kind: str | None, seed: int) -> Record:
    problem, hours, whole = source.problem(), 0.0, []
    optimizer = optimizer_for(problem, "ctd-plus", seed, BUDGET)
    # The excess of the peak starts at that of an unloaded part: the least over many designs.
    sample = np.random.default_rng(0).uniform(*problem.ranges, (1000, len(problem.variables)))
    start = problem.violations(sample)[:, 0].min()
    for _ in range(BUDGET):
        trial = optimizer.ask()
        outputs, taken = problem.outputs(trial.point), 1.0
        if not np.isfinite(list(outputs.values())).all():
            optimizer.fail(trial)
        elif kind == "cheap step" and outputs["g1"] > 0:
            optimizer.tell(trial, {"g1": outputs["g1"]}, partial=True)
            taken = FIRST_STEP
        elif kind == "rising peak" and outputs["g1"] * (1 - BETWEEN_LOOKS) > -start * BETWEEN_LOOKS:
            taken = -start / (outputs["g1"] - start) + BETWEEN_LOOKS
            so_far = start + taken * (outputs["g1"] - start)
            optimizer.tell(trial, {"g1": so_far}, partial=True, bounds={"g1": "lower"})
        else:
            optimizer.tell(trial, outputs)
            whole.append(list(trial.point.values()))
        hours += taken
    return {"front": outcome(problem, np.array(whole))["front"], "hours": hours}


def main() -> None:
    header("problem", "`stop_if`", "gap", "its standard deviation", "simulator hours")
    for name, own in CASES.items():
        source = published()[name]
        for kind in (None, own):
            runs = [
                LEDGER.get(f"{name} {kind} {it}", partial(run, source, kind, it)) for it in SEEDS
            ]
            gaps = [source.gap(each["front"]) for each in runs]
            hours = np.mean([each["hours"] for each in runs])
            row(name, kind or "none", np.mean(gaps), np.std(gaps, ddof=1), hours)


if __name__ == "__main__":
    main()

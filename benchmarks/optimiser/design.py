"""`ctd-plus` on constrained design problems that others published. Name sections to run only those.

Needs `pip install ".[suites,peers]"`. The defaults were tuned on these problems with seeds below
100. To add another version of the product to the table, run this first with its checkout on
PYTHONPATH and `--as LABEL`, and then with that label and `--as ctd-plus`.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np
from ledger import Ledger, Record, header, hypervolume, optimise, row
from scipy.stats import wilcoxon
from suites import Array, Published, published

HERE = Path(__file__).resolve().parent
BUDGET = 60
SEEDS = range(8000, 8005)
OPTUNA_SEEDS = SEEDS[:1]  # its runs are slow
OURS = "ctd-plus"
FLOOR = 0.001  # added to each gap, so that a solved problem does not zero the geometric mean
LEDGER = Ledger("design")

# The reference point, and SAMO-COBRA's mean hypervolumes after 10 d and 20 d evaluations, from the
# runs that its authors published in RoydeZomer/SAMO-COBRA.
SAMO_COBRA = {
    "srn": ((301, 72), 60_662, 61_923),
    "tnk": ((3, 3), 7.894, 8.014),
    "osy": ((0, 386), 100_254, 100_543),
    "carside": ((42, 4.5, 13), 26.39, 27.32),
}


def run(source: Published, label: str, seed: int) -> Record:
    if label != "Optuna":
        return optimise(source.problem(), OURS, seed, BUDGET)
    from peers import optuna_run

    return optuna_run(source.problem(), seed, BUDGET)


def results(label: str, sources: Sequence[Published]) -> Array:
    """(seeds, problems, 3): the gap halfway, the gap at the end, and the CPU seconds."""

    def figures(source: Published, seed: int) -> tuple[float, float, float]:
        record = LEDGER.get(f"{source.name} {label} {seed}", partial(run, source, label, seed))
        return source.gap(record["fronts"][4]), source.gap(record["front"]), record["seconds"]

    seeds = OPTUNA_SEEDS if label == "Optuna" else SEEDS
    return np.array([[figures(source, seed) for source in sources] for seed in seeds])


def gaps(labels: Sequence[str]) -> None:
    sources = [source for source in published().values() if source.package != "modact"]
    found = {label: results(label, sources) for label in labels}
    header("problem", *(f"{label}: median, worst" for label in labels))
    for at, source in enumerate(sources):
        finals = (figures[:, at, 1] for figures in found.values())
        row(source.name, *(f"{np.median(each):.4f}, {each.max():.4f}" for each in finals))
    header("method", "gap after 30", "gap after 60", "CPU s")
    for label, figures in found.items():
        row(label, *np.exp(np.log(figures + np.array([FLOOR, FLOOR, 0])).mean((0, 1))).tolist())
    if len(labels) == 2 and "Optuna" not in labels:
        first, second = (np.log(it[:, :, 1] + FLOOR).ravel() for it in found.values())
        ratios, p = first - second, wilcoxon(first, second).pvalue
        error = ratios.std(ddof=1) / len(ratios) ** 0.5
        header("paired runs", "ratio of the gaps", "its relative standard error", "Wilcoxon's p")
        row(len(ratios), float(np.exp(ratios.mean())), float(error), float(p))


def cpu(checkout: Path) -> None:
    """This checkout's CPU time beside that of another, run for run in turn."""
    script = (
        "import sys, design\n"
        "for name in sys.stdin: print(design.run(design.published()[name.strip()], '', 8000)"
        "['seconds'], flush=True)"
    )
    names = [it.name for it in published().values() if it.package != "modact"]
    seconds, command = np.zeros((len(names) + 1, 2)), [sys.executable, "-c", script]
    pipes = {"stdin": PIPE, "stdout": PIPE, "text": True, "cwd": HERE}
    with ExitStack() as stack:
        searches = [
            stack.enter_context(Popen(command, env=os.environ | {"PYTHONPATH": it}, **pipes))
            for it in (str(HERE.parents[1]), str(checkout.resolve()))
        ]
        for at, name in enumerate([names[0], *names]):  # the first run pays for the imports
            for which, search in enumerate(searches):
                print(name, file=search.stdin, flush=True)
                seconds[at, which] = float(search.stdout.readline())
    header("CPU s a run", "beside it", "ratio")
    own, other = np.exp(np.log(seconds[1:]).mean(0)).tolist()
    row(own, other, own / other)


def samo_cobra(labels: Sequence[str]) -> None:
    header("problem", "evaluations", "SAMO-COBRA", *labels)
    for name, (reference, *theirs) in SAMO_COBRA.items():
        problem = Published(name, "pymoo").problem()
        objectives = {
            objective: {"direction": "minimize", "threshold": limit}
            for objective, limit in zip(problem.objectives, reference, strict=True)
        }
        for per_variable, published_mean in zip((10, 20), theirs, strict=True):
            budget = per_variable * len(problem.variables)
            once = partial(optimise, problem, OURS, budget=budget, objectives=objectives)
            means = []
            for label in labels:
                runs = [
                    LEDGER.get(f"{name} {budget} {label} {seed}", partial(once, seed=seed))
                    for seed in SEEDS
                ]
                means.append(np.mean([hypervolume(each["front"], reference) for each in runs]))
            row(name, budget, published_mean, *(f"{mean:.6g}" for mean in means))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (gaps, samo_cobra)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    parser.add_argument("--as", dest="labels", action="append", help="a name for this checkout")
    parser.add_argument("--beside", type=Path, help="a checkout to compare the CPU time with")
    options = parser.parse_args()
    if options.beside:
        cpu(options.beside)
        sys.exit()
    for chosen in options.sections or sections:
        usual = [OURS, "Optuna"] if chosen == "gaps" else [OURS]
        sections[chosen](options.labels or usual)

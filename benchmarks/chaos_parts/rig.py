"""A rig's run in which each `ctd ask` and `ctd tell` is first killed, and then given again."""

import csv
import json
import random
import shutil
from collections import Counter
from pathlib import Path

from chaos_parts.round import ctd
from chaos_parts.surroundings import Server, wait_until
from orchestrator.journal import read_history

_ROWS = 3
_MOMENTS = {"ask": 18, "tell": 14}  # before and after each write, that either always has


def play(root: Path, server: Server, seed: int, sheets: int) -> dict:
    """Exchange so many sheets, and return the score in the form of a round's."""
    from orchestrator.views.mlflow.compare import differences

    shutil.rmtree(root, ignore_errors=True)
    (root / "scratch").mkdir(parents=True)
    study = {"variables": {"x": [0, 1]}, "objectives": {"f": "minimize"}, "evaluator": "manual"}
    study |= {"method": "sobol", "budget": 1000, "tracking": server.uri}
    (root / "study.yaml").write_text(json.dumps(study))
    luck, strikes, faults = random.Random(seed), Counter(), []
    measured = Counter()  # what the operator has noted, as (x, f)

    def killed_and_again(command: str, *words: object) -> None:
        words = (command, "study.yaml", *words, "--out", "run")
        strikes[command] += ctd(root, *words, die_at=luck.randrange(_MOMENTS[command])).wait() < 0
        if status := ctd(root, *words).wait():
            faults.append(f"ctd {command} ended with status {status} after a kill")

    wait_until(server.answers)
    for _ in range(sheets):
        killed_and_again("ask", "-n", _ROWS, "--sheet", "next.csv")
        titles, *rows = csv.reader((root / "next.csv").read_text().splitlines())
        awaited = [str(it.trial.id) for it in read_history(root / "run").unfinished]
        if [row[0] for row in rows] != awaited or len(rows) != _ROWS:
            faults.append(f"the designs {awaited} are awaited, and the sheet has {rows}")
        # One stays blank, one is set differently, one is repeated, and one is the operator's own.
        blank, (number, *_), repeated = luck.sample(rows, _ROWS)
        rows = [[number, luck.random()], repeated[:2], repeated[:2], ["", luck.random()]]
        rows = [[*row, luck.random()] for row in rows]
        measured.update((float(x), f) for _, x, f in rows)
        with (root / "next.csv").open("w", newline="") as file:
            csv.writer(file).writerows([titles, blank, *luck.sample(rows, len(rows))])
        killed_and_again("tell", "next.csv")
        results = [row.trial for row in read_history(root / "run").rows]
        if Counter((it.point["x"], it.outputs["f"]) for it in results) != measured:
            faults.append(f"after {measured.total()} measurements, the run has other results")
        if len((root / "run/evaluations.csv").read_text().splitlines()) != 1 + len(results):
            faults.append("evaluations.csv is behind the journal")
    faults += differences(root / "run", server.uri)
    score = {"strikes": strikes, "faults": faults, "designs": Counter(told=measured.total())}
    return {"style": "rig", "excused": {}, "starts": 0} | score

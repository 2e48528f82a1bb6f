"""Under any mix of features, every view of a run gives the optimiser's own answer."""

import csv
import tempfile
from pathlib import Path

import numpy as np
from random_studies import mixes_with_cases, over
from scripted import CRASH, Script

from ctd.data.partial import Part
from evaluators import Outcome
from orchestrator import Result
from orchestrator.views.front import as_plain_data, pick, reported_front
from orchestrator.views.report.files import write_report
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables

MIXES = mixes_with_cases(never=("chain", "distinct"), methods=["sobol", "sobol", "ctd-plus"])


def run(mix, folder):
    rng, edited = np.random.default_rng(mix.seed), not mix.has("edited limit")

    def as_outcome(outputs, partial=False, bounds=None):
        if outputs is None:
            return CRASH
        return Outcome(outputs=outputs, partial=(bounds or {}) if partial else None)

    script = Script(lambda point, call: mix.record(as_outcome, point, rng, edited))
    keys = {"budget": 16, "workers": mix.workers}
    if mix.has("resume", "edited limit"):
        script.run(folder, stop_after=7, **mix.arguments(edited), **keys)
    edited = True
    return Scoreboard(script.run(folder, **mix.arguments(), **keys))


@over(MIXES, 8)
def test_the_views_of_a_resumed_run_agree(mix):
    with tempfile.TemporaryDirectory() as temporary:
        board = run(mix, folder := Path(temporary))
        assert board.history.state == "finished" and len(board.simulations) == 16
        own = {trial.id: trial.outputs["f2"] for trial in board.optimizer.front()}
        front, result = reported_front(board), Result(folder)
        write_tables(board, folder)
        with (folder / "front.csv").open(encoding="utf-8-sig") as file:
            assert {int(it["id"]): float(it["f2"]) for it in csv.DictReader(file)} == own
        assert dict(zip(result.front["id"], result.front["f2"], strict=True)) == own
        plain = as_plain_data(board, front, pick(board, front))
        assert {it["id"]: it["outputs"]["f2"] for it in plain} == own
        assert all(margin >= 0 for it in plain for margin in it["margins"].values() if margin)
        assert "could not" not in write_report(board, folder, None).read_text().split("<script")[0]


@over(mixes_with_cases(never=("chain", "distinct"), methods=["sobol"]), 10)
def test_exporting_a_run_and_importing_it_changes_no_status_and_no_front(mix):
    def contents(board):
        spec = board.spec
        trials = [it for it in board.trials if it.stage == "imported"] or board.trials
        parts = [it.outputs is not None and Part.of(it, spec).cells(spec) for it in trials]
        taught = [np.nan_to_num(it, nan=-7).tolist() if it else None for it in parts]
        front = sorted(str(design.point) for design in reported_front(board))
        return [(it.point, it.status) for it in trials], taught, front

    def imported(data, folder):
        return Scoreboard(Script().run(folder, stop_after=0, data=str(data), **mix.arguments()))

    with tempfile.TemporaryDirectory() as temporary:
        first, second, third, fourth = (Path(temporary, name) for name in "abcd")
        write_tables(board := run(mix, first), first)
        expected = contents(board)
        assert contents(imported(first / "evaluations.csv", second)) == expected
        assert contents(imported(first, third)) == expected
        assert contents(imported(third, fourth)) == expected

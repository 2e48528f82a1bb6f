"""Under any mix of features, every view of a run gives the optimiser's own answer."""

import csv
import os
import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from random_studies import mixes
from scripted import CRASH, Script

from evaluators import Outcome
from orchestrator import Result
from orchestrator.views.front import as_plain_data, pick, reported_front
from orchestrator.views.report.files import write_report
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables


@settings(max_examples=int(os.environ.get("CTD_MIXES", 8)))
@given(mixes(never=("chain", "distinct"), methods=["sobol", "sobol", "ctd-plus"]))
def test_the_views_of_a_resumed_run_agree(mix):
    rng = np.random.default_rng(mix.seed)

    def as_outcome(outputs, partial=False, bounds=None):
        if outputs is None:
            return CRASH
        outputs = {name: value for name, value in outputs.items() if value == value}
        return Outcome(outputs=outputs, partial=bounds if partial else None)

    script = Script(lambda point, call: mix.record(as_outcome, point, rng))
    keys = mix.arguments() | {"budget": 16, "workers": mix.workers}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if mix.has("resume"):
            script.run(folder, stop_after=5, **keys)
        board = Scoreboard(script.run(folder, **keys))
        assert board.history.state == "finished" and len(board.rows) == 16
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

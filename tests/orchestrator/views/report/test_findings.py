"""What the report says, which needs no browser."""

import math
from dataclasses import replace

import pytest
from sample_runs import board_of, cut, entries, replay, rewrite, run
from steering import ctd

from orchestrator.views.report.analysis import Analysis
from orchestrator.views.report.design_data import design_data
from orchestrator.views.report.model_figures import Model, Share
from orchestrator.views.report.page import render
from orchestrator.views.scoreboard import Scoreboard


def test_a_robust_distance_from_a_target_is_called_that(tmp_path):
    board = run(
        tmp_path,
        lambda point, call: {"mass": point["x"], "pitch": 300 + 250 * point["x"]},
        variables={"x": {"low": 0, "high": 1, "tolerance": 0.01}},
        objectives={"mass": "minimize", "pitch": {"target": 550}},
        baseline={"x": 0.5},
    )
    analysis = Analysis(board)
    assert "robust distance of pitch from 550 falls from" in analysis.findings["Trade-off"]
    assert "pitch = 425 (robust distance from its target: 12" in analysis.findings["Gains"]
    data = design_data(analysis)
    assert data["titles"][:3] == ["nominal mass", "nominal pitch", "robust mass"]
    assert data["gains"] == ["robust mass", "robust distance of pitch from 550"]


def test_three_objectives_get_a_table_and_log_scales_move_the_parallel_lines(tmp_path):
    results = [(1, 9, 5), (10, 5, 9), (100, 1, 1), (1000, 9, 9)][::-1]
    board = replay(
        tmp_path,
        [dict(zip("abc", it, strict=True)) for it in results],
        objectives=dict.fromkeys("abc", "minimize"),
        baseline={"x": 0, "y": 0},
    )
    analysis = Analysis(board)
    assert analysis.findings["Trade-off"][1] == ["a", "1", "4", "100", "99.9%"]
    for scale, heights in (("linear", [0.901, 0.991, 1]), ("log", [1 / 3, 2 / 3, 1])):
        traces = analysis.figures[f"front_parallel_{scale}"]["data"]
        dots = {
            it["name"]: it["y"]
            for it in traces
            if it["x"][0] == 0 and "marker" in it
            if set(it["x"]) == {0}
        }
        assert dots == {"front": pytest.approx(heights, abs=1e-3), "baseline": [0]}


def test_variables_whose_ranges_overlap_are_not_ranked():
    close = {"a": Share(0.4, 0.3, 0.5), "b": Share(0.5, 0.45, 0.55), "c": Share(0.1, 0, 0.2)}
    model = Model([], {}, {"close": close, "clear": close | {"a": Share(0.4, 0.4, 0.4)}}, [])
    assert model.verdict("close") == "The results cannot tell which of a, b matters most."
    assert model.verdict("clear") == "b matters most."


def test_with_cases_it_counts_designs_and_the_breaks_of_those_that_lack_cases(tmp_path):
    def answer(point, call):
        return {"f1": point["x"], "f2": -point["x"], "sag": point["load"] * point["x"]}

    keys = {"cases": {"load": [1, 2, 3, 4]}, "constraints": ["sag <= 0.9", "max(sag) >= 0"]}
    board = run(tmp_path, answer, budget=16, **keys)
    complete = next(it for it in board.designs.values() if it.is_complete)
    ctd("forget", tmp_path, "--id", max(it.id for it in complete.simulations.values()))
    analysis = Analysis(board := board_of(tmp_path))
    assert sorted(analysis.designs) == sorted(board.designs)
    worst = [max(it.values("sag").values(), default=-math.inf) for it in board.designs.values()]
    assert [it.broken for it in analysis.limits] == [sum(it > 0.9 for it in worst), 0] != [0, 0]


def test_the_header_dates_a_live_run_and_gives_a_crashs_whole_cause(tmp_path):
    replay(tmp_path / "whole", [(1, 2), (2, 1)])
    history = cut(tmp_path / "whole", tmp_path / "live", 1).history
    page = render(Analysis(Scoreboard(replace(history, held=True))), tmp_path)
    assert 'running</span> <small id="written">as of 20' in page and "or been killed" in page

    *start, end = entries(tmp_path / "whole")
    reason = f"Every design fails. {'Why? ' * 80}\nThe licence has expired."
    rewrite(tmp_path / "whole", [*start, end | {"state": "failed", "reason": reason}])
    page = render(Analysis(board_of(tmp_path / "whole")), tmp_path)
    assert "The licence has expired." in page.partition("</header>")[0]

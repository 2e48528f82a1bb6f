"""Results with gaps, and penalties, on their way through tables, runs and commands."""

import pytest
from scripted import Script, make_study, two_bowls

from orchestrator import Result
from orchestrator.executors.in_process import run_in_process
from orchestrator.journal import read_history
from orchestrator.runtime.rereading import reread
from orchestrator.study import Study
from orchestrator.views.front import baseline_words, reported_front
from orchestrator.views.outlook import outlook
from orchestrator.views.scoreboard import Scoreboard


def test_a_row_with_a_blank_teaches_what_it_has_and_is_whole_once_it_is_filled_in(tmp_path):
    table = tmp_path / "old.csv"
    table.write_text("x,y,f1,f2\n0.1,0.1,1,2\n0.2,0.2,2,1\n0.9,0.9,-5,\n0.5,0.5,,\n")
    board = Scoreboard(Script().run(tmp_path / "run", data=table, stop_after=0))
    assert [it.status for it in board.trials] == ["ok", "ok", "partial"]
    assert [it.id for it in reported_front(board)] == [1, 2]
    with pytest.warns(UserWarning, match="outside the bounds"):
        found = board.optimizer.predict([{"x": 0.9, "y": 0.9}, {"x": 2, "y": 0}])
    assert found["f1"].mean[0] == pytest.approx(-5, abs=0.1)

    assert len(Script().run(tmp_path / "run", data=table, stop_after=0).rows) == 3
    table.write_text(table.read_text().replace("-5,", "-5,9"))
    board = Scoreboard(Script().run(tmp_path / "run", data=table, stop_after=0))
    assert [it.id for it in reported_front(board)] == [1, 2, 3] and len(board.rows) == 3


@pytest.mark.parametrize("status", ["stopped", "PRUNED", "EARLY_STOPPED", "Running"])
def test_a_stopped_row_of_a_table_that_notes_no_bounds_has_no_final_value(tmp_path, status):
    table = tmp_path / "old.csv"
    table.write_text(f"status,x,y,f1,f2\nok,0.1,0.1,1,2\n{status},0.2,0.2,0.1,NaN\n")
    row = make_study(data=table).imported_rows()[1]
    assert (row.status, row.outputs, row.bounds) == ("stopped", {"f1": 0.1}, {"f1": "so far"})


def heated(column):
    """The heat is printed in two units. Beyond x = 0.6 it is too much, and the solver hangs."""
    solver = (
        "printf 'T {{ 1000 * x }} {{ x }}\\nT 99'; {{ 'sleep 60;' if x > 0.6 else '' }}"
        "printf 'e-9 0\\nF {{ x }}\\n'"
    )
    pattern = [r"T (\S+)", r"T \S+ (\S+)"][column]
    evaluator = {
        "command": ["sh", "-c", solver],
        "outputs": {"f": r"F (\S+)", "peak": {"pattern": pattern, "reduce": "max"}},
        "stop_if": f"peak > {[600, 0.6][column]}",
        "watch": 0.05,
    }
    keys = {"variables": {"x": (0, 1)}, "objectives": {"f": "maximize"}, "budget": 4}
    return Study(evaluator=evaluator, method="sobol", **keys)


def test_stopped_designs_are_read_again_and_stay_stopped_with_their_bounds(tmp_path):
    before = run_in_process(heated(0), tmp_path)
    assert {"ok", "stopped"} == {it.status for it in before.trials}
    done = reread(heated(1), tmp_path)
    assert len(done.after) == 4 and not done.problems
    for was, now in zip(before.trials, read_history(tmp_path).trials, strict=True):
        assert (now.status, now.bounds) == (was.status, was.bounds)
        assert now.outputs["peak"] == pytest.approx(now.point["x"])


def test_a_penalty_is_on_no_front_and_gives_no_gains(tmp_path):
    def answer(point, call):
        return {"f1": -1, "f2": 1e30} if point["x"] > 0.9 else two_bowls(point)

    board = Scoreboard(Script(answer).run(tmp_path, baseline={"x": 0.95, "y": 0}))
    front = Result(tmp_path).front
    assert len(front) and front["f2"].max() < 2 and front.filter(like="gain/").isna().all().all()
    assert "gave a penalty value" in baseline_words(board, reported_front(board))[0]


def test_one_objective_is_judged_by_its_own_change_however_bad_the_first_results_were():
    def answer(point, call):
        return {"f1": 9000 * point["x"] + 500 if call < 9 else 8 - 0.2 * min(call - 9, 15)}

    keys = {"objectives": {"f1": "minimize"}, "stop": {"stall": 5}}
    improving = Script(answer).run(budget=24, **keys)
    assert len(improving.rows) == 24 and outlook(Scoreboard(improving)).answer == "likely"
    stalled = Script(answer).run(budget=40, **keys)
    assert len(stalled.rows) == 29 and "best value has stalled" in stalled.session.reason

"""What asking and telling do to a run."""

import itertools
import math
import os
import shutil

import pytest
from rig import Rig, measured
from scripted import Script, make_study, points

from orchestrator.errors import Refused
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.status import status_of

STEPPED = {"x": {"low": 80, "high": 120, "step": 1}, "y": [0, 1], "rig": 20}


def test_the_search_is_that_of_a_batch_run(tmp_path):
    keys = {"method": "ctd-plus", "budget": 12, "workers": 3, "batch": True}
    rig = Rig(tmp_path, **keys)
    for _ in range(4):
        rig.tell(measured(rig.ask(3))[::-1])
    assert points(rig.history) == points(Script().run(**keys))
    assert rig.trials[12].stage == "diversify" and rig.history.state == "finished"
    rig.ask(3)
    assert "No design is left" in rig.said[0] and len(rig.trials) == 12


def test_an_earlier_study_guides_the_rig_as_it_does_a_run_even_once_it_is_gone(tmp_path):
    Script().run(old := tmp_path / "old", budget=20, seed=1)
    keys = {"method": "ctd-plus", "budget": 6, "workers": 3, "batch": True, "learn_from": old}
    expected, rig = points(Script().run(**keys)), Rig(tmp_path, **keys)
    rig.tell(measured(rig.ask(3)))
    shutil.rmtree(old)
    rig.edit()
    rig.tell(measured(rig.ask(3)))
    assert points(rig.history) == expected != points(Script().run(**keys | {"learn_from": ()}))


def test_each_kind_of_row(tmp_path):
    rig = Rig(tmp_path)
    whole, gap, crash, blank = rig.ask(4)
    own = {"id": "", "x": 0.5, "y": 0.25}
    rows = [whole | {"f1": 1, "f2": 2}, gap | {"f1": 0, "f2": "n/a"}, crash | {"f2": "Failed"}]
    rows += [blank, whole | {"f1": 1.5, "f2": 2}, own | {"f1": 3, "f2": 1}, own | {"y": 0.75}]
    said = rig.tell_twice(rows)
    statuses = [it.status for it in rig.trials.values()]
    assert statuses == ["ok", "partial", "failed", "pending", "ok", "ok", "pending"]
    assert rig.trials[2].outputs == {"f1": 0} and rig.trials[3].blamed and rig.front == [1, 6]
    assert rig.trials[5].point == rig.trials[1].point and "5 is a repeat of 1" in said
    status = status_of(Scoreboard(rig.history))
    assert (status.state, status.evaluations, status.awaited) == ("waiting", 5, [4, 7])

    rows[1], rows[2] = gap | {"f2": 9}, crash | {"f1": 7, "f2": 7}
    rows[4:] = rows[4] | {"f1": 1.25}, rows[5] | {"x": 0.6}, rows[6] | {"f1": 8, "f2": 8}
    said = rig.tell_twice(rows)
    assert [it.outputs and it.outputs["f1"] for it in rig.trials.values()] == [
        *(1, 0, 7, None, 1.25, 3, 8)
    ]
    assert "5 is corrected: f1 was 1.5, and is now 1.25" in said
    assert "6 is corrected: x was 0.5, and is now 0.6" in said and rig.front == [1, 2, 6]


def test_a_design_of_ones_own_on_a_later_sheet_is_a_repeat(tmp_path):
    rig, own = Rig(tmp_path), {"id": "", "x": 0.5, "y": 0.5, "f2": 1}
    for value in (1, 2):
        rig.tell_twice([*measured(rig.ask(2)), own | {"f1": value}])
    assert [it.outputs["f1"] for it in rig.trials.values() if it.stage == "manual"] == [1, 2]


def test_an_input_is_recorded_as_it_was_run(tmp_path):
    rig = Rig(tmp_path, variables=STEPPED, constraints=["x * y <= 110"])
    rows = rig.ask(5)
    settings = [{"x": 95.5}, {"x": 130}, {"x": 119, "y": 1}, {"rig": 22}, {"x": ""}]
    said = rig.tell_twice(
        [row | new | {"f1": n, "f2": -n} for n, (row, new) in enumerate(zip(rows, settings))]  # noqa: B905
    )
    assert rig.trials[1].point["x"] == 95.5 and rig.front == [1, 5]
    assert "2 is off the front, since x = 130 is outside its bounds, 80 to 120" in said
    assert "3 is off the front, since with x = 119, y = 1 it breaks `x * y <= 110`" in said
    assert "4 is off the front, since rig = 22 is not among" in said
    assert "Design 1 is off" not in said and "Design 5" not in said


def test_the_cell_of_an_idle_variable_has_no_effect(tmp_path):
    rig = Rig(tmp_path, variables={"x": [0, 1], "y": {"low": 1, "high": 2, "when": "x > 0.5"}})
    rows = [row | {"x": 0.25, "f1": 1, "f2": 1} for row in rig.ask(2)]
    rig.tell_twice([rows[0] | {"y": 1.75}, rows[1] | {"x": 0.125, "y": "n/a"}])
    assert rig.trials[1].point["y"] == rig.trials[2].point["y"] != 1.75


def test_asking_again_gives_the_same_sheet_and_another_sheet_gets_other_designs(tmp_path):
    rig = Rig(tmp_path, budget=7)
    rows = rig.ask(3)
    assert rig.ask(3) == rows
    rig.tell([*measured(rows[:2]), rows[2]])
    assert [row["id"] for row in rig.ask(3)] == ["3", "4", "5"]
    assert len(list((rig.folder / "sheets").iterdir())) == 2
    rig.path = tmp_path / "second.csv"
    assert [row["id"] for row in rig.ask(3)] == ["6", "7"]
    (tmp_path / "next.csv").unlink()
    assert [row["id"] for row in rig.ask(3)] == list("34567")


@pytest.mark.parametrize("cells", [{"f1": 1}, {"f1": "failed"}, {"f1": "1 mm"}, {"id": ""}])
def test_a_sheet_with_something_untold_is_not_written_over(tmp_path, cells):
    rig = Rig(tmp_path)
    rig.save([row | cells | {"y": 0.5} for row in rig.ask(1)])
    sheet, journal = rig.path.read_bytes(), rig.journal
    with pytest.raises(Refused, match="results that were not told"):
        rig.ask(2)
    assert (rig.path.read_bytes(), rig.journal) == (sheet, journal)


def test_ids_that_do_not_belong_to_their_rows_are_refused(tmp_path):
    rig = Rig(tmp_path)
    rows = measured(rig.ask(3))
    with pytest.raises(Refused, match="row 2: the id is 2, and the values are those of 1"):
        rig.tell([rows[0] | {"id": 2}, rows[1] | {"id": 1}])
    with pytest.raises(Refused, match="another run's"):
        rig.tell([row | {"x": (float(row["x"]) + 0.5) % 1, "y": 0} for row in rows])
    assert "3 results" in rig.tell([row | {"x": 1} for row in rows])


def test_a_result_is_kept_whatever_became_of_its_design_and_a_forgotten_one_stays_so(tmp_path):
    rig = Rig(tmp_path)
    rows = measured(rig.ask(4))
    rig.tell(rows[:1])
    rig.amend(forget=[1])
    rig.amend(cancel=[2], blame=False)
    rig.edit(variables={"x": [0, float(rows[2]["x"]) - 0.01], "y": [0, 1]})
    said = rig.tell_twice(rows)
    assert [it.status for it in rig.trials.values()] == ["forgotten", "ok", "ok", "ok"]
    assert "3 is off the front" in said and rig.history.spent == 3 and not rig.history.withdrawn
    assert "5 is a new result for 1" in rig.tell_twice([rows[0] | {"f1": 9}])


def test_an_output_that_is_needed_later_is_a_gap_until_a_sheet_fills_it(tmp_path):
    rig = Rig(tmp_path, derived={"twice": "2 * f1"})
    rows = [row | {"f1": 1, "f2": 1, "heat": 5} for row in rig.ask(2)]
    assert "no use for these columns: 'heat'" in rig.tell(rows)
    rig.edit(constraints=["heat < 10"])
    rig.tell([rows[0] | {"f1": 3}])
    assert [it.status for it in rig.trials.values()] == ["ok", "partial"]
    assert rig.trials[1].outputs["twice"] == 6


def test_the_baseline_comes_first_and_data_uses_no_budget(tmp_path):
    (tmp_path / "old.csv").write_text("x,y,f1,f2\n0.5,0.5,1,1\n")
    keys = {"baseline": {"x": 2, "y": 0}, "data": "old.csv", "errors": {"f1": "scatter"}}
    rig = Rig(tmp_path, **keys, stop={"when": "f1 < 0.5"})
    first, second = rig.ask(2)
    assert (first["id"], first["x"], first["scatter"]) == ("2", "2.0", "")
    assert "off the front" not in rig.tell([first | {"f1": 4, "f2": 1, "scatter": 0.1}])
    with pytest.raises(Refused, match="cell A2: no design was asked for with the id '1'"):
        rig.tell([second | {"id": 1, "f1": 0}])
    rig.tell([second | {"f1": 0.25, "f2": 1}])
    assert (rig.history.spent, rig.history.state) == (2, "finished")


def test_a_curve_is_a_list_in_its_cell_or_its_misfit(tmp_path):
    rig = Rig(tmp_path, objectives={"misfit": "minimize"}, derived={"misfit": "rms(gap)"})
    rows = rig.ask(4)
    cells = ["1 -1 1 -1", "[2, 2.0, 2, 2]", "3", "1 2"]
    with pytest.raises(Refused, match="row 5: the curve 'gap' has 2 points"):
        rig.tell(rows := [row | {"gap": cell} for row, cell in zip(rows, cells, strict=True)])
    rig.tell_twice(rows[:3])
    assert [rig.trials[n].outputs["misfit"] for n in (1, 2, 3)] == [1, 2, 3]
    assert list(rig.trials[1].curves["gap"]) == [1, -1, 1, -1] and not rig.trials[3].curves


def test_with_cases_a_design_counts_once_every_case_ran_at_one_point(tmp_path):
    cases = {"cold": {"T": 0}, "hot": {"T": 50}}
    rig = Rig(tmp_path, variables=STEPPED, cases=cases, all_cases=True)
    rows = [row | {"f1": row["id"], "f2": -int(row["id"])} for row in rig.ask(4)]
    assert [row["case"] for row in rows] == ["cold", "hot"] * 2
    own = {"id": "", "case": "hot", "x": 100, "y": 0.5, "f1": 0, "f2": 0}
    rig.tell_twice([rows[0] | {"x": 95.5}, rows[2], rows[3], own])
    assert [it.design for it in rig.trials.values()] == [1, 2, 3, 3, 5] and rig.front == [3]
    rig.tell_twice([rows[1] | {"x": 95.5}])
    assert rig.trials[2].design == 1 and sorted(rig.front) == [1, 3]
    assert [(row["case"], row["x"]) for row in rig.ask(1)] == [("cold", "100.0")]


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("command", ["ask", "tell"])
def test_a_command_that_is_killed_at_any_write_loses_and_doubles_nothing(tmp_path, command):
    def step(rig):
        return rig.ask(2) if command == "ask" else rig.tell()

    def is_killed(rig, writes):
        if not (child := os.fork()):
            left, sync = itertools.count(writes, -1), os.fsync
            os.fsync = lambda file: sync(file) if next(left) else os.kill(os.getpid(), 9)
            try:
                step(rig)
            finally:
                os._exit(0)
        return os.waitpid(child, 0)[1] != 0

    ends = []
    while not ends or ends[-1][0]:
        (home := tmp_path / str(len(ends))).mkdir()
        rig = Rig(home, budget=4)
        if command == "tell":
            rows = measured(rig.ask(2))
            rig.save([*rows, rows[0], rows[1] | {"id": "", "x": 0.5}])
        was_killed = is_killed(rig, len(ends))
        step(rig)
        ends.append((was_killed, rig.trials, rig.path.read_text(), rig.history.state))
    assert len(ends) > 6 and all(end[1:] == ends[-1][1:] for end in ends)


def test_equal_readings_of_ones_own_design_on_each_days_sheet_are_all_kept(tmp_path):
    rig, reference = Rig(tmp_path), measured([{"id": "", "x": 0.5, "y": 0.5}])
    for _ in range(3):
        rig.tell_twice([*measured(rig.ask(1)), *reference])
    assert [it.stage for it in rig.trials.values()].count("manual") == 3


def test_a_row_of_ones_own_that_has_left_its_sheet_is_named(tmp_path):
    rig = Rig(tmp_path)
    rows = measured(rig.ask(1))
    rig.tell([*rows, *measured([{"id": "", "x": 0.5, "y": 0.5}])])
    said = rig.tell([*rows, *measured([{"id": "", "x": 0.6, "y": 0.5}])])
    assert "Design 2 has left the sheet" in said and "Design 3 is your own" in said


def test_a_sheet_with_no_news_still_applies_an_edit(tmp_path):
    rig = Rig(tmp_path)
    rig.tell(measured(rig.ask(3)))
    rig.edit(constraints=["f1 <= -1"])
    assert rig.front and "no result that is new" in rig.tell() and not rig.front


@pytest.mark.parametrize("noisy", [False, True])
def test_the_repeats_of_a_case_count_with_their_mean(tmp_path, noisy):
    keys = {"cases": {"load": [1, 2]}, "all_cases": True, "constraints": ["f2 <= 5"]}
    rig = Rig(tmp_path, noisy=noisy, **keys)
    rows = [row | {"f1": 1 + at // 2, "f2": 3 - at // 2} for at, row in enumerate(rig.ask(6))]
    rig.tell(rows)
    before = Scoreboard(rig.history)
    assert rig.front == [1, 3, 5]
    rig.tell([*rows, rows[1] | {"f2": 90}, rows[3] | {"f2": 2.4}])
    board = Scoreboard(rig.history, before)
    front = {board.rows[at].trial.id: board.rows[at].trial.outputs for at in board.observed_front}
    assert front.keys() == {3, 5} and front[3]["f2"] == pytest.approx(2.2)
    assert 1 not in [it.id for it in board.optimizer.front()]
    again = make_study(evaluator="manual", data=str(rig.folder), noisy=noisy, **keys).optimizer()
    assert [it.outputs for it in again.designs] == [it.outputs for it in board.optimizer.designs]


def test_a_cancelled_design_is_not_asked_for_again_at_once(tmp_path):
    rig = Rig(tmp_path, method="ehvi", budget=30)
    rig.tell(measured(rig.ask(12)))
    rig.ask(1)
    rig.amend(cancel=[13], blame=False)
    rig.path.unlink()
    rig.ask(1)
    assert math.dist(*(rig.trials[it].point.values() for it in (13, 14))) > 0.03

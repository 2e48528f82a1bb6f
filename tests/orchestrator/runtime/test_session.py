"""Resuming: what a later session makes of the folder, and of an edited study."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import CRASH, Script, points, two_bowls

from orchestrator.errors import Refused
from orchestrator.journal import Follower
from orchestrator.journal.file import FILE_NAME
from orchestrator.journal.folder import Stop

pytestmark = pytest.mark.quick

UNIT = {"low": 0, "high": 1}


def flaky(point, call):
    return CRASH if point["x"] > 0.8 else None


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    history = Script(flaky).run(folder, method="ctd", budget=11)
    return history, (folder / FILE_NAME).read_bytes()


@settings(max_examples=20)
@given(st.data())
def test_a_journal_cut_at_any_byte_resumes_to_the_same_run(tmp_path_factory, reference, data):
    whole, content = reference
    folder = tmp_path_factory.mktemp("cut")
    (folder / FILE_NAME).write_bytes(content[: data.draw(st.integers(0, len(content)))])
    before = Follower(folder).poll()
    kept = before.rows if before else ()

    script = Script(flaky)
    history = script.run(folder, method="ctd", budget=11)
    assert history.rows[: len(kept)] == kept
    assert history.trials == whole.trials
    assert not any(row.trial.point in script.points for row in kept)


@pytest.mark.parametrize("method", ["ctd", None])
def test_stopping_after_every_design_changes_no_point(tmp_path, method):
    from ctd import DEFAULT_METHOD

    keys = {"method": method or DEFAULT_METHOD, "budget": 16}
    script = Script()
    for count in range(1, 17):
        history = script.run(tmp_path, stop_after=count, **keys)
    assert points(history) == points(Script().run(**keys)) == script.points


def test_a_larger_budget_extends_a_finished_run_and_the_same_one_runs_nothing(tmp_path):
    script = Script()
    first = script.run(tmp_path, budget=4)
    script.run(tmp_path, budget=4)
    assert len(script.points) == 4
    history = script.run(tmp_path, budget=7)
    assert (history.run_id, history.rows[:4], len(script.points)) == (first.run_id, first.rows, 7)


def test_a_smaller_budget_is_not_overrun_by_designs_left_from_before(tmp_path):
    Script().run(tmp_path, workers=4, stop_after=4, urgency=Stop.NOW)
    assert Script().run(tmp_path, workers=4, budget=2).spent == 2


def test_after_a_bound_changes_no_new_evaluation_breaks_it(tmp_path):
    keys = {"method": "ctd", "budget": 14, "workers": 4}
    first = Script().run(tmp_path, stop_after=8, urgency=Stop.NOW, **keys)
    script = Script()
    history = script.run(tmp_path, variables={"x": UNIT, "y": {"low": 0.7, "high": 1}}, **keys)

    assert history.withdrawn
    assert history.rows[: len(first.rows)] == first.rows
    assert history.spent == 14
    assert all(point["y"] >= 0.7 for point in script.points)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"objectives": {"f1": "minimize", "drag": "minimize"}}, r"f2 \(min.*is now drag"),
        ({"objectives": {"f1": "minimize", "f2": "maximize"}}, r"is now .*f2 \(maximize\)"),
        ({"variables": {"x": UNIT, "y": UNIT, "z": UNIT}}, "was x, y; is now x, y, z"),
        ({"seed": 1}, "seed: was 0; is now 1"),
        ({"method": "ehvi"}, "method: was sobol; is now ehvi"),
        ({"constraints": ["f3 <= 1"]}, "names 'f3'"),
    ],
)
def test_an_edit_that_changes_what_results_mean_is_refused_with_the_difference(
    tmp_path, edit, words
):
    Script().run(tmp_path, budget=2)
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(Refused, match=words):
        Script().run(tmp_path, **edit)
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_constant_cannot_change_under_existing_results_but_a_choice_can(tmp_path):
    def run(speed, kinds, budget):
        variables = {"x": UNIT, "y": UNIT, "speed": speed, "kind": {"choices": kinds}}
        return Script().run(tmp_path, variables=variables, budget=budget)

    run(3, ["a", "b"], 6)
    with pytest.raises(Refused, match="speed: was 3; is now 4"):
        run(4, ["a", "b"], 8)
    assert run(3, ["a", "c"], 8).spent == 8


def test_imported_rows_are_journalled_once_and_cost_no_budget(tmp_path):
    def row(x):
        return ",".join(map(str, [x, 0.5, *two_bowls({"x": x, "y": 0.5}).values()])) + "\n"

    data, folder = tmp_path / "earlier.csv", tmp_path / "run"
    data.write_text("x,y,f1,f2\n" + row(0.25) + row(0.5))
    Script().run(folder, data=str(data), budget=2)
    data.write_text(data.read_text() + row(0.75))
    history = Script().run(folder, data=str(data), budget=3)

    imported = [row.trial.point["x"] for row in history.rows if row.trial.stage == "imported"]
    assert (imported, history.spent) == ([0.25, 0.5, 0.75], 3)
    assert [trial.id for trial in history.trials] == list(range(1, 7))

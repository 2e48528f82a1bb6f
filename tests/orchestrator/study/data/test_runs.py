import pytest
from scripted import CRASH, LOSS, Script, make_study

from orchestrator.study import StudyError

pytestmark = pytest.mark.quick


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """Its second design crashes, and its third loses every node that it is sent to."""
    folder = tmp_path_factory.mktemp("runs") / "first"
    order = []

    def answer(point, call):
        if point not in order:
            order.append(point)
        return {1: CRASH, 2: LOSS}.get(order.index(point))

    return folder, Script(answer).run(folder)


def test_a_runs_results_and_crashes_are_imported_exactly_but_not_its_lost_nodes(earlier):
    folder, history = earlier
    rows = make_study(data=folder).imported_rows()
    expected = [row.trial for row in history.rows if row.trial.id != 3]
    assert [(row.point, row.outputs) for row in rows] == [(t.point, t.outputs) for t in expected]
    assert ["mesher" in row.error for row in rows if row.outputs is None] == [True]


def test_a_new_run_starts_from_them_without_spending_its_budget(earlier, tmp_path):
    script = Script()
    history = script.run(tmp_path, data=earlier[0], budget=2, method="ctd")
    stages = [row.trial.stage for row in history.rows]
    assert stages[:7] == ["imported"] * 7 and "initial" not in stages
    assert len(script.points) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": {"x": (0, 1), "yy": (0, 1)}}, "no variable 'yy'; did you mean 'y'"),
        ({"variables": {"x": (0, 1), "y": 7}}, "no results that this study can use"),
    ],
)
def test_a_run_of_another_problem_is_refused(earlier, keys, message):
    with pytest.raises(StudyError, match=message):
        make_study(data=earlier[0], **keys)


def test_a_run_that_lacks_an_objective_is_refused_though_its_crashes_would_fit(earlier):
    with pytest.raises(StudyError, match="lack of the output 'f3'"):
        make_study(data=earlier[0], objectives={"f1": "minimize", "f3": "minimize"})


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(StudyError, match="is not a run's folder"):
        make_study(data=tmp_path)

import csv

import numpy as np
import pytest
from sample_runs import failure, hostile_run, replay, run
from scripted import make_study, two_bowls

from orchestrator.views.front import reported_front
from orchestrator.views.tables import evaluations_table, front_table

pytestmark = pytest.mark.quick

OWN = ["id", "status", "stage", "attempts", "log_ei", "hypervolume", "error"]


def written(table, path):
    table.write(path)
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_rows_come_in_the_order_they_finished_with_exact_values(tmp_path):
    board = run(tmp_path, workers=3, duration=lambda job: 10.0 - job.design, budget=3)
    rows = written(evaluations_table(board), tmp_path / "e.csv")
    assert list(rows[0]) == [*OWN, "x", "y", "f1", "f2"]
    assert [row["id"] for row in rows] == ["3", "2", "1"]
    for row in rows:
        assert float(row["f2"]) == two_bowls({"x": float(row["x"]), "y": float(row["y"])})["f2"]


def test_a_failed_row_has_its_error_and_no_outputs_and_is_not_on_the_front(tmp_path):
    board = replay(tmp_path, [(1, 3), failure("f2 is missing"), (2, 4), (3, 1)])
    failed = written(evaluations_table(board), tmp_path / "e.csv")[1]
    shown = [failed[name] for name in ("status", "attempts", "error", "f1", "f2")]
    assert shown == ["failed", "1", "f2 is missing", "", ""]
    front = written(front_table(board, reported_front(board)), tmp_path / "f.csv")
    assert [row["id"] for row in front] == ["1", "4"]


def test_names_that_clash_get_a_prefix_and_no_column_is_lost(tmp_path):
    board = replay(
        tmp_path,
        [{"error": 1, "f2": 2, "y/error": 3, "w": 4}],
        variables={"stage": {"low": 0, "high": 1}, "w": {"low": 0, "high": 1}},
        objectives={"error": "minimize", "f2": "minimize"},
    )
    table = evaluations_table(board)
    assert table.columns == [*OWN, "x/stage", "w", "y/y/error", "f2", "y/error", "y/w"]
    assert table.rows[0][-4:] == [1, 2, 3, 4]


def test_a_runs_own_csv_holds_no_formula_and_reads_back_exactly_as_data(tmp_path):
    board = hostile_run(tmp_path / "run")
    rows = written(evaluations_table(board), tmp_path / "own.csv")
    for cell in [*rows[0], *(cell for row in rows for cell in row.values())]:
        assert not cell.startswith(tuple("=+-@")) or np.isfinite(float(cell))

    forms = {key: board.study[key] for key in ("variables", "objectives")}
    imported = make_study(**forms, data=str(tmp_path / "own.csv")).imported_rows()
    assert [row.point for row in imported] == [row.trial.point for row in board.rows]
    for back, row in zip(imported, board.rows, strict=True):
        for name in board.objective_names:
            assert (back.outputs or {}).get(name) == (row.trial.outputs or {}).get(name)


def test_a_noisy_front_gives_the_models_means_which_beat_the_draws(tmp_path):
    rng = np.random.default_rng(0)

    def noisy(point, call):
        return {name: value + rng.normal(0, 0.1) for name, value in two_bowls(point).items()}

    board = run(tmp_path, noisy, budget=60, noisy=True)
    front = front_table(board, reported_front(board)).frame()
    assert set(front["id"]) == {trial.id for trial in board.optimizer.front()}
    truth = front["x"] ** 2 + front["y"] ** 2
    assert (front["f1"] - truth).abs().mean() < 0.6 * (front["observed/f1"] - truth).abs().mean()
    assert front["sd/f1"].between(0.005, 0.1).all()

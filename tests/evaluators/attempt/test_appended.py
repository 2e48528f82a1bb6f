"""A file that was copied in, and that the solver adds to, counts only with what was added."""

import gzip
import io

import numpy as np
import pytest
from solver_files import attempt

from evaluators.attempt.kept import KeptFiles
from evaluators.readers import Selection, TableColumn, TableFile
from orchestrator.study.check import save_files

OLD = "sweep of run 12\nangle CL\n0 0.48\n4 1.35\n"
NEW = "0 0.21\n4 0.63\n"


def run(folder, old, new, place=None, script="cat new >> log", **keys):
    for name, content in (("log", old), ("new", new)):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    outputs = {"f": {"file": "log", **place} if place else {"file": "new", "pattern": r"f (\S+)"}}
    command = ["sh", "-c", script]
    return attempt(
        folder, {"command": command, "files": ["log", "new"], "outputs": outputs, **keys}
    )


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        (OLD, NEW, {"column": "CL"}),
        (OLD, f"angle CL\n{NEW}", {"column": "CL", "after": "angle"}),
        (OLD, NEW, {"column": 2, "after": "angle"}),
        (OLD, NEW, {"pattern": r"^\d (\S+)"}),
        (OLD, NEW, {"column": "CL", "file": "lo*", "pick": "last"}),
        (OLD.encode("utf-16"), NEW.encode("utf-16-le"), {"column": "CL"}),
        ("at,the case,CL\na,b c,1.35\n", "d,e f,0.63\n", {"column": "CL"}),
        (gzip.compress(OLD.encode(), mtime=0), gzip.compress(NEW.encode(), mtime=0), {"column": 2}),
    ],
)
def test_old_rows_are_left_out(tmp_path, old, new, place):
    outcome = run(tmp_path, old, new, {**place, "reduce": "max"})
    assert (outcome.error, outcome.outputs) == (None, {"f": 0.63})
    assert ["left out" in it for it in outcome.warnings] == [True]


def test_an_old_value_does_not_stand_in_for_a_missing_one(tmp_path):
    assert run(tmp_path, "CL = 1.35\n", "diverged\n", {"pattern": r"CL = (\S+)"}).outputs is None
    assert run(tmp_path, '{"f": 1.35}\n', "diverged\n", {"key": "f"}).outputs is None
    assert run(tmp_path, OLD, "diverged\n", {"column": "CL"}).outputs is None


def test_a_copied_header_and_a_file_that_is_written_anew_raise_no_doubt(tmp_path):
    place = {"column": "CL", "reduce": "sum"}
    for outcome in (
        run(tmp_path, "angle CL\n", NEW, place),
        run(tmp_path, OLD, "angle CL\n" + NEW + "8 0\n" * 20, place, "cat new > log"),
    ):
        assert (outcome.outputs, outcome.warnings) == ({"f": 0.84}, ())


def test_an_old_file_that_is_only_touched_or_cannot_be_divided_is_doubted(tmp_path):
    assert "touched" in run(tmp_path, OLD, NEW, {"column": "CL"}, "touch log").warnings[0]
    old, new = io.BytesIO(), io.BytesIO()
    np.savez(old, f=1.35)
    np.savez(new, f=1.35, g=0.63)
    outcome = run(tmp_path, old.getvalue(), new.getvalue(), {"key": "f"}, "cat new > log")
    assert "old values" in outcome.warnings[0]


def test_old_lines_neither_pass_nor_fail_a_design(tmp_path):
    said = {"pattern": "converged", "file": "log"}
    script = "cat new >> log; echo >> new; echo f 2 >> new"
    assert (
        "fail_unless" in run(tmp_path, "converged\n", "x\n", None, script, fail_unless=said).error
    )
    assert run(tmp_path, "x\n", "converged\n", None, script, fail_unless=said).outputs == {"f": 2}
    assert run(tmp_path, "converged\n", "x\n", None, script, fail_if=said).outputs == {"f": 2}


def test_old_rows_do_not_stop_a_design(tmp_path):
    place, keys = {"column": "CL", "reduce": "max"}, {"stop_if": "f > 0.5", "watch": 0.1}
    outcome = run(tmp_path, OLD, NEW, place, "cat new >> log; sleep 60", **keys)
    assert (outcome.outputs, outcome.partial) == ({"f": 0.63}, {"f": "lower"})


def test_old_rows_are_left_out_when_the_kept_file_is_read_again(tmp_path):
    outcome = run(tmp_path, OLD, NEW, {"column": "CL"}, keep=["log"])
    assert outcome.files["files/log"] == (OLD + NEW).encode()
    save_files(outcome, tmp_path / "logs")
    place = TableColumn("CL", TableFile("log"), Selection(reduce="max"))
    assert place.find(KeptFiles(tmp_path / "logs", tmp_path, [], []).locator(place)) == 0.63


@pytest.mark.parametrize(
    ("old", "new", "place", "line"),
    [
        (OLD, "0 1\n4 nan\n", {"column": "CL"}, 6),
        (OLD, "angle CL\n0 1\n4 nan\n", {"formula": "2 * CL"}, 7),
        (OLD, "0 1\n4 nan\n", {"column": 2, "after": "angle"}, 6),
        (OLD, "0 1\n4 nan\n", {"pattern": r"^\d (\S+)"}, 6),
        (OLD.rstrip(), "\n0 1\n4 nan\n", {"column": "CL"}, 6),
        (OLD.replace("\n", "\r\n"), "0 1\r\n4 nan\r\n", {"column": "CL"}, 6),
        (OLD + "8 1\n" * 30_000, "0 1\n" * 3000 + "4 nan\n", {"column": "CL"}, 33_005),
        (OLD.encode("utf-16"), "0 1\n4 nan\n".encode("utf-16-le"), {"column": "CL"}, 6),
        (gzip.compress(OLD.encode()), gzip.compress(b"0 1\n4 nan\n"), {"column": 2}, 6),
    ],
    ids=range(9),
)
def test_an_error_counts_the_old_lines_too(tmp_path, old, new, place, line):
    assert f"log, line {line}:" in run(tmp_path, old, new, {**place, "reduce": "max"}).error


def test_a_kept_files_account_gives_the_true_lines_of_the_header_and_the_rows(tmp_path):
    save_files(run(tmp_path, OLD, NEW, {"column": "CL"}, keep=["log"]), tmp_path / "logs")
    place = TableColumn("CL", TableFile("log"), Selection(reduce="max"))
    account = place.explain(KeptFiles(tmp_path / "logs", tmp_path, [], []).locator(place))
    assert "lines 5 to 6" in account
    assert "header on line 2." in account


def test_a_look_at_a_running_solver_counts_the_old_lines_too(tmp_path):
    place, keys = {"column": "CL", "reduce": "max"}, {"stop_if": "f > 5", "watch": 0.1}
    outcome = run(tmp_path, OLD, "0 1\n4 nan\n", place, "cat new >> log; sleep 60", **keys)
    assert "line 6" in outcome.error

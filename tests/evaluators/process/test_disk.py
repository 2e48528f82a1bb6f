"""Attempts and outcomes on a disk that is really full."""

import contextlib
import pickle
import tempfile
from unittest import mock

import pytest
from scripted import Script
from simulators import POINT, evaluate, function, shell
from small_disk import fill, small_disk

from evaluators import Outcome
from evaluators.process.identity import ProcessId
from evaluators.spool.local import LocalAttempts
from evaluators.spool.slot import Order, Spool

EARLY, LATE = (f"""echo '{{"f1": {n}, "f2": 0}}'""" for n in (1, 2))


@pytest.fixture
def disk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disk")
    with small_disk(folder) as path, mock.patch.object(tempfile, "tempdir", str(path)):
        yield path


@pytest.mark.parametrize("afterwards", ["", "sleep 0.5; rm $FILLER", "sleep 600", "exit 3"])
def test_nothing_that_a_solver_wrote_to_a_full_disk_counts(disk, tmp_path, afterwards):
    padding = "head -c 9000 /dev/zero | tr '\\0' ' '; echo"
    script = f"FILLER={disk}/filler; {EARLY}; cat /dev/zero > $FILLER; {padding}; {LATE}"
    outcome = evaluate(shell(f"{script}\n{afterwards}\nexit 0"), tmp_path)
    assert (outcome.outputs, outcome.cause) == (None, "waiting")
    assert "is full" in outcome.error


@pytest.mark.parametrize("kind", ["command", "function", "warm function"])
def test_an_attempt_waits_for_room_and_runs_once_there_is(disk, tmp_path, kind):
    (tmp_path / "mesh").write_text("nodes")
    code = "def simulate(point): return {'f1': 2, 'f2': 0}"
    keys = {"files": ("mesh",)}
    evaluator = shell(LATE, **keys) if kind == "command" else function(tmp_path, code, **keys)
    with contextlib.closing(evaluator):
        assert kind != "warm function" or evaluate(evaluator, tmp_path).outputs
        filler = fill(disk)
        assert evaluate(evaluator, tmp_path).cause == "waiting"
        filler.unlink()
        assert evaluate(evaluator, tmp_path).outputs == {"f1": 2, "f2": 0}


def test_a_design_that_fills_the_disk_by_itself_ends_with_no_blame(disk, tmp_path):
    outcome = evaluate(shell(f"{EARLY}; cat /dev/zero > dump; exit 0"), tmp_path)
    assert (outcome.outputs, outcome.cause) == (None, "disk")
    row = Script(lambda point, call: outcome if call <= 3 else None).run(budget=2).rows[0]
    assert (row.trial.status, row.trial.blamed, len(row.attempts)) == ("failed", False, 3)


def test_an_outcomes_numbers_are_stored_on_a_disk_that_has_filled_since_it_began(disk):
    slot = Spool(disk).slot(1, 1)
    slot.open(Order(POINT, 0, ""))
    fill(disk)
    outputs = {f"output {n}": n / 7 for n in range(500)}
    slot.save(Outcome(outputs, files={"stdout.log": b"iterating"}))
    assert slot.outcome() == Outcome(outputs)


def test_no_attempt_starts_without_room_for_its_outcome(tmp_path, tmp_path_factory):
    evaluator = pickle.dumps(shell(f"touch {tmp_path}/ran; {LATE}"))
    with (
        small_disk(tmp_path_factory.mktemp("disk")) as disk,
        contextlib.closing(LocalAttempts(evaluator, ProcessId.current())) as attempts,
    ):
        fill(disk)
        outcome = attempts.run(Spool(disk).slot(1, 1), Order(POINT, 0, str(tmp_path)))
    assert outcome.cause == "waiting" and not (tmp_path / "ran").exists()

"""The tests that every evaluator must pass."""

import json
import math
import pickle
import threading
from contextlib import closing
from pathlib import Path
from typing import get_args
from unittest import SkipTest

from evaluators.outcome import Cause, Evaluator, Outcome, Point
from evaluators.pickling import pack

_CANCEL_SECONDS = 60.0


class EvaluatorContract:
    """What a run relies on in an evaluator. Subclass it in a file that pytest collects.

    ```python
    class TestBeam(EvaluatorContract):
        point = {"width": 2.0}
        failing_point = {"width": -1.0}

        def build(self, source):
            return Beam()
    ```

    Attributes:
        point: A design that succeeds.
        failing_point: A design at which the simulator fails, if there is one.
        endless_point: A design that runs until it is cancelled, if there is one.
        repeatable: Whether a design and a seed always give the same outputs.
    """

    point: Point
    failing_point: Point | None = None
    endless_point: Point | None = None
    repeatable = True

    def build(self, source: Path) -> Evaluator:
        """A new evaluator. Write the files that it needs into `source`, the study's folder."""
        raise NotImplementedError(f"{type(self).__name__} must define build(source)")

    def test_outputs_are_named_finite_numbers_flags_or_text(self, tmp_path: Path) -> None:
        """The journal stores them as JSON."""
        with closing(self.build(tmp_path)) as evaluator:
            outcome = _evaluate(evaluator, self.point, tmp_path)
        assert isinstance(outcome, Outcome), f"evaluate returned {outcome!r}, not an Outcome"
        assert outcome.outputs and not (outcome.error or outcome.cause), outcome
        for name, value in outcome.outputs.items():
            assert isinstance(name, str) and isinstance(value, int | float | str), (name, value)
            assert isinstance(value, str) or math.isfinite(value), (name, value)
        assert json.loads(json.dumps(outcome.outputs)) == outcome.outputs

    def test_returned_files_stay_inside_their_folder(self, tmp_path: Path) -> None:
        """They are saved under their names in the run folder."""
        with closing(self.build(tmp_path)) as evaluator:
            outcome = _evaluate(evaluator, self.point, tmp_path)
        for name, content in outcome.files.items():
            assert not Path(name).is_absolute() and ".." not in Path(name).parts, name
            assert isinstance(content, bytes), name

    def test_a_pickled_copy_gives_the_same_outputs(self, tmp_path: Path) -> None:
        """Every worker gets a copy, perhaps of an evaluator that has been used."""
        with closing(self.build(tmp_path)) as evaluator:
            first = _evaluate(evaluator, self.point, tmp_path)
            with closing(pickle.loads(pack(evaluator).content)) as copy:
                self._assert_same(first, _evaluate(copy, self.point, tmp_path))

    def test_it_can_be_closed_twice_and_then_used_again(self, tmp_path: Path) -> None:
        """A study closes its evaluator after a check, and then runs it."""
        with closing(self.build(tmp_path)) as evaluator:
            first = _evaluate(evaluator, self.point, tmp_path)
            evaluator.close()
            evaluator.close()
            self._assert_same(first, _evaluate(evaluator, self.point, tmp_path))

    def test_it_changes_neither_the_design_nor_the_studys_folder(self, tmp_path: Path) -> None:
        """Workers share that folder."""
        with closing(self.build(tmp_path)) as evaluator:
            before, point = _contents(tmp_path), dict(self.point)
            _evaluate(evaluator, point, tmp_path)
        assert point == self.point, f"the design became {point}"
        assert _contents(tmp_path) == before, "the study's folder has changed"

    def test_a_failure_is_an_outcome_and_the_next_design_runs(self, tmp_path: Path) -> None:
        """A fault of the simulator is never an exception."""
        if self.failing_point is None:
            raise SkipTest("no failing_point is given")
        with closing(self.build(tmp_path)) as evaluator:
            failed = _evaluate(evaluator, self.failing_point, tmp_path)
            assert failed.outputs is None and failed.error, failed
            assert failed.cause in get_args(Cause), failed
            assert _evaluate(evaluator, self.point, tmp_path).outputs

    def test_cancelling_ends_the_attempt(self, tmp_path: Path) -> None:
        """A stop sets the event from another thread."""
        if (point := self.endless_point) is None:
            raise SkipTest("no endless_point is given")
        cancel, outcomes = threading.Event(), []
        with closing(self.build(tmp_path)) as evaluator:
            thread = threading.Thread(
                target=lambda: outcomes.append(_evaluate(evaluator, point, tmp_path, cancel)),
                daemon=True,
            )
            thread.start()
            thread.join(0.2)
            cancel.set()
            thread.join(_CANCEL_SECONDS)
            assert [outcome.cause for outcome in outcomes] == ["cancelled"], outcomes

    def _assert_same(self, first: Outcome, second: Outcome) -> None:
        assert first.outputs and second.outputs, (first, second)
        assert first.outputs.keys() == second.outputs.keys(), (first, second)
        assert not self.repeatable or first.outputs == second.outputs, (first, second)


def _evaluate(
    evaluator: Evaluator, point: Point, source: Path, cancel: threading.Event | None = None
) -> Outcome:
    return evaluator.evaluate(point, source=source, seed=1, cancel=cancel or threading.Event())


def _contents(folder: Path) -> dict[Path, bytes]:
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path: path.read_bytes() for path in paths if path.is_file()}

"""Runs the real loop in this process, on a simulator that follows a script."""

from unittest import mock

from evaluators import Outcome
from orchestrator.executors.in_process import run_in_process
from orchestrator.journal.folder import Stop
from orchestrator.study import Study

CRASH = Outcome(error="segmentation fault in mesher", cause="crash", retryable=True)
LOSS = Outcome(error="its node left", cause="lost", retryable=True)


def two_bowls(point):
    x, y = point["x"], point["y"]
    return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2}


def make_study(**keys):
    defaults = {
        "variables": {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}},
        "objectives": {"f1": "minimize", "f2": "minimize"},
        "evaluator": two_bowls,
        "budget": 8,
        "method": "sobol",
    }
    return Study(**(defaults | keys))


class Script:
    """`answer(point, call)` gives outputs, an Outcome, or None for `two_bowls`; calls from 1."""

    def __init__(self, answer=lambda point, call: None):
        self.points = []
        self.seeds = []
        self._answer = answer
        self._failed_checks = []

    def evaluate(self, point, *, source, seed, cancel):
        self.points.append(dict(point))
        self.seeds.append(seed)
        try:
            answer = self._answer(point, len(self.points)) or two_bowls(point)
        except AssertionError as error:  # which the run would take for a simulator's, and retry
            self._failed_checks.append(error)
            raise
        return answer if isinstance(answer, Outcome) else Outcome(outputs=answer)

    def close(self):
        pass

    def run(
        self, folder=None, *, duration=lambda job: 1.0, stop_after=None, urgency=Stop.SOON, **keys
    ):
        """Run on a simulated clock, asking for a stop once `stop_after` calls have begun."""

        def requested():
            return urgency if stop_after is not None and len(self.points) >= stop_after else Stop.NO

        with mock.patch.object(Study, "build_evaluator", lambda _: self):
            history = run_in_process(
                make_study(**keys),
                folder,
                duration=duration,
                instant_decisions=True,
                stop=requested,
            )
        if self._failed_checks:
            raise self._failed_checks[0]
        return history


def points(history):
    return [trial.point for trial in history.trials]

"""Contract tests for evaluators and schedulers of your own."""

from evaluators.testing.evaluator import EvaluatorContract
from evaluators.testing.scheduler import SchedulerContract

__all__ = ["EvaluatorContract", "SchedulerContract"]

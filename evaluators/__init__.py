"""Turns a point into numbers, by a Python function, a command, a table or a built-in problem."""

from ctd._names import moved
from evaluators import compat
from evaluators.outcome import Evaluator, Outcome, Point, Value

__all__ = ["Evaluator", "Outcome", "Point", "Value"]

moved.serve(compat.MODULES, compat.NAMES, compat.DOCUMENTED)

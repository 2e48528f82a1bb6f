"""The built-in problems, by name."""

import copy
import math
import re
from dataclasses import replace

from ctd._names.spelling import nearest
from evaluators.problems import engineering, extended
from evaluators.problems.dtlz import c2_dtlz2, dtlz
from evaluators.problems.problem import Problem, ProblemEvaluator

__all__ = ["PAPER_PROBLEMS", "PROBLEMS", "Problem", "ProblemEvaluator", "get_problem"]

PAPER_PROBLEMS = (
    *(f"dtlz{number}-{m}" for m in (2, 3) for number in range(1, 8)),
    *(problem.name for problem in engineering.PROBLEMS),
)
PROBLEMS = (*PAPER_PROBLEMS, "c2-dtlz2", *(problem.name for problem in extended.PROBLEMS))

_FIXED = {problem.name: problem for problem in (*engineering.PROBLEMS, *extended.PROBLEMS)}


def get_problem(name: str, dimension: int | None = None, noise: float = 0.0) -> Problem:
    """The built-in problem of that name.

    Args:
        name: One of `PROBLEMS`, or `dtlzN-M` for any number M of objectives.
        dimension: The number of variables, where the problem lets it be chosen.
        noise: The standard deviation of the noise, as a share of each objective's range.

    Raises:
        ValueError: If the name is unknown, or the dimension or the noise is impossible.
    """
    if not (math.isfinite(noise) and noise >= 0):
        raise ValueError(f"noise must be zero or more, not {noise}")
    if match := re.fullmatch(r"dtlz([1-7])-([2-9]|[1-9][0-9])", name):
        problem = dtlz(int(match[1]), int(match[2]), dimension)
    elif name == "c2-dtlz2":
        problem = c2_dtlz2(dimension=dimension)
    elif name in _FIXED:
        problem = copy.deepcopy(_FIXED[name])
        if dimension not in (None, len(problem.variables)):
            raise ValueError(f"{name} always has {len(problem.variables)} variables")
    else:
        longer = (other for other in PROBLEMS if name and other.startswith(name.lower()))
        near = next(longer, None) or nearest(name, PROBLEMS)
        others = ", ".join(other for other in PROBLEMS if not other.startswith("dtlz"))
        hint = f"did you mean {near!r}?" if near else f"there are dtlz1-M to dtlz7-M, {others}"
        raise ValueError(f"unknown problem {name!r}; {hint}")
    return replace(problem, noise=noise)

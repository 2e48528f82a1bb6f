"""A built-in problem: formulas, with the variables and objectives that a study would declare."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evaluators.outcome import Failure, Outcome, Point, Value

Array = NDArray[np.float64]
Formula = Callable[[Array], Array]

# The ranges that scale the noise are measured on this many fixed random designs.
RANGE_SAMPLE = 4096


def box(*ranges: Sequence[float]) -> dict[str, dict[str, Any]]:
    """Continuous variables x1, x2, ... in the study file's form."""
    return {f"x{i}": {"low": low, "high": high} for i, (low, high) in enumerate(ranges, 1)}


@dataclass(frozen=True)
class Problem:
    """A test problem, which minimises f1, f2, ... subject to g1, g2, ... <= 0.

    Attributes:
        name: What a study calls it.
        variables: Its variables, in the study file's form.
        formula: The objectives (n, m) of the designs (n, d).
        reference_point: The point that its hypervolumes are measured from.
        constraint_formula: The constraint values (n, c) of the designs (n, d).
        fidelity: The study's `fidelity` block, if it has several.
        noise: The standard deviation of the noise, as a share of each objective's range.
    """

    name: str
    variables: dict[str, dict[str, Any]]
    formula: Formula
    reference_point: tuple[float, ...] | None = None
    constraint_formula: Formula | None = None
    fidelity: dict[str, Any] | None = None
    noise: float = 0.0

    def evaluate(self, X: ArrayLike) -> Array:
        """Noise-free objectives (n, m) of the designs X (n, d), in the problem's units."""
        return self.formula(np.atleast_2d(np.asarray(X, dtype=float)))

    def violations(self, X: ArrayLike) -> Array:
        """Constraint values (n, c); a design is feasible where all are at most zero."""
        X = np.atleast_2d(np.asarray(X, dtype=float))
        return self.constraint_formula(X) if self.constraint_formula else np.empty((len(X), 0))

    @cached_property
    def ranges(self) -> Array:
        """The lowest and the highest value of each variable: (2, d)."""
        ends = [v.get("choices") or (v["low"], v["high"]) for v in self.variables.values()]
        return np.array([[min(e) for e in ends], [max(e) for e in ends]], dtype=float)

    @property
    def objectives(self) -> dict[str, str]:
        """The objectives, in the study file's form."""
        count = self.evaluate(self.ranges.mean(axis=0)).shape[1]
        return {f"f{i + 1}": "minimize" for i in range(count)}

    @property
    def constraints(self) -> list[str]:
        """The constraints, in the study file's form."""
        count = self.violations(self.ranges.mean(axis=0)).shape[1]
        return [f"g{i + 1} <= 0" for i in range(count)]

    @cached_property
    def noise_sd(self) -> Array:
        """The noise's standard deviations, from each objective's range over the designs: (m,)."""
        low, high = self.ranges
        X = np.random.default_rng(0).uniform(low, high, (RANGE_SAMPLE, len(low)))
        return self.noise * np.ptp(self.evaluate(X), axis=0)

    def outputs(self, point: Point, seed: int = 0) -> dict[str, float]:
        """What a simulator would report: objectives with noise from `seed`, and constraints."""
        x = [point[name] for name in self.variables]
        f = self.evaluate(x)[0]
        if self.noise:
            f = f + self.noise_sd * np.random.default_rng(seed).standard_normal(len(f))
        named = {f"f{i}": float(value) for i, value in enumerate(f, 1)}
        return named | {f"g{i}": float(value) for i, value in enumerate(self.violations(x)[0], 1)}


@dataclass(frozen=True)
class ProblemEvaluator:
    """Evaluates a built-in problem in the calling process."""

    problem: Problem

    def evaluate(
        self, point: Point, *, source: Path, seed: int, cancel: threading.Event
    ) -> Outcome:
        """The problem's outputs at the design, or a failure if one is not finite."""
        start = time.monotonic()
        with np.errstate(all="ignore"):
            outputs: dict[str, Value] = dict(self.problem.outputs(point, seed))
        seconds = time.monotonic() - start
        # A study may widen the bounds to where the formulas are undefined.
        for name, value in outputs.items():
            if not np.isfinite(value):
                return Failure("output", f"output {name!r} is {value}").outcome(seconds)
        return Outcome(outputs=outputs, seconds=seconds)

    def close(self) -> None:
        """Nothing is kept between attempts."""

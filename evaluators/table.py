"""Evaluates a design on a fitted model of a table of results, whose mean stands for a simulator.

The model is fitted when the study is loaded, so a worker needs nothing of the optimiser.
"""

import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from evaluators.outcome import Outcome, Point, Value

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Encoding:
    """Designs to the unit cube: numbers by their range in the table, and text one-hot."""

    ranges: Mapping[str, tuple[float, float]]
    categories: Mapping[str, Sequence[Value]]
    logarithmic: frozenset[str]

    def __call__(self, points: Sequence[Point]) -> Array:
        """The designs as rows of the unit cube: (n, d)."""
        columns = []
        for name, (low, high) in self.ranges.items():
            values = np.array([point[name] for point in points] + [low, high], dtype=float)
            values = np.log(values) if name in self.logarithmic else values
            columns.append((values[:-2] - values[-2]) / (values[-1] - values[-2]))
        for name, options in self.categories.items():
            columns += [np.array([p[name] == option for p in points]) for option in options]
        return np.column_stack(columns).astype(float)


@dataclass(frozen=True)
class Model:
    """The mean of one output: a weighted sum of Matérn 5/2 kernels around the table's rows."""

    lengthscales: Array  # (d,)
    weights: Array  # (n,), in the output's units
    mean: float

    def predict(self, X: Array, training: Array) -> Array:
        """Its mean at the rows of X, given the rows that it was fitted to: (n,)."""
        r = np.sqrt(5) * cdist(X / self.lengthscales, training / self.lengthscales)
        return self.mean + ((1 + r + r**2 / 3) * np.exp(-r)) @ self.weights


@dataclass(frozen=True)
class TableEvaluator:
    """Predicts a design's outputs from a table.

    Attributes:
        encoding: Maps designs to the unit cube.
        training: The table's designs, encoded: (n, d).
        models: The model of each output.
        explained: For each output, the share of its variance that is predicted for left-out rows.
    """

    encoding: Encoding
    training: Array
    models: Mapping[str, Model]
    explained: Mapping[str, float]

    def evaluate(
        self, point: Point, *, source: Path, seed: int, cancel: threading.Event
    ) -> Outcome:
        """The models' means at the design."""
        start = time.monotonic()
        x = self.encoding([point])
        outputs: dict[str, Value] = {
            name: float(model.predict(x, self.training)[0]) for name, model in self.models.items()
        }
        return Outcome(outputs=outputs, seconds=time.monotonic() - start)

    def close(self) -> None:
        """Nothing is kept between attempts."""

"""Evaluates a design on a model of a table of results: one Gaussian process for each output.

The model is a Matérn 5/2 kernel with a lengthscale for each column, fitted by maximum likelihood
under a weak prior; an evaluation is its mean. It shares no code with the optimiser's surrogate,
as a benchmark should not.
"""

import threading
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from evaluators.outcome import Outcome, Point, Value

Array = NDArray[np.float64]

MIN_ROWS = 5
MAX_ROWS = 4000  # memory grows with the square of the rows, and time with the cube
TUNING_ROWS = 400  # enough to settle a few lengthscales, and a thousand times faster
PRIOR_SD = 2.0  # of each log lengthscale, about the width of the data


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
    """The Gaussian process of one output."""

    lengthscales: Array  # (d,)
    weights: Array  # (n,), in the output's units
    mean: float

    def predict(self, X: Array, training: Array) -> Array:
        """Its mean at the rows of X, given the rows that it was fitted to: (n,)."""
        distance = cdist(X / self.lengthscales, training / self.lengthscales)
        return self.mean + _matern(distance) @ self.weights


@dataclass(frozen=True)
class TableEvaluator:
    """Predicts a design's outputs from a table. `fit_table` makes one.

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


def fit_table(
    samples: Sequence[tuple[Point, Mapping[str, Value]]], logarithmic: Collection[str] = ()
) -> TableEvaluator:
    """Fit to pairs of a design and its outputs. The same rows always give the same model."""
    if not MIN_ROWS <= len(samples) <= MAX_ROWS:
        raise ValueError(f"a model needs {MIN_ROWS} to {MAX_ROWS:,} rows, not {len(samples):,}")
    points = [point for point, _ in samples]
    encoding = _encoding(points, logarithmic)
    X = encoding(points)
    fits = {
        name: _fit(X, np.array([outputs[name] for _, outputs in samples], dtype=float))
        for name in samples[0][1]
    }
    models = {name: model for name, (model, _) in fits.items()}
    return TableEvaluator(encoding, X, models, {name: share for name, (_, share) in fits.items()})


def _encoding(points: Sequence[Point], logarithmic: Collection[str]) -> Encoding:
    ranges, categories = {}, {}
    for name in points[0]:
        values = list(dict.fromkeys(point[name] for point in points))
        if any(isinstance(value, str | bool) for value in values):
            categories[name] = values
        elif len(values) > 1:
            ranges[name] = (min(map(float, values)), max(map(float, values)))
    if not ranges and all(len(options) == 1 for options in categories.values()):
        raise ValueError("every row has the same design")
    return Encoding(ranges, categories, frozenset(logarithmic))


def _matern(distance: Array) -> Array:
    r = np.sqrt(5) * distance
    return (1 + r + r**2 / 3) * np.exp(-r)


def _fit(X: Array, y: Array) -> tuple[Model, float]:
    (n, d), mean, scale = X.shape, float(y.mean()), float(y.std())
    if not np.ptp(y):
        return Model(np.ones(d), np.zeros(n), float(y[0])), 1.0
    z = (y - mean) / scale
    some = np.random.default_rng(0).permutation(n)[:TUNING_ROWS]
    ranges = [(np.log(0.01), np.log(100))] * d + [(np.log(1e-8), np.log(10))]
    # One start takes the table as exact and one as noisy: each has a local optimum of its own.
    starts = [np.log([0.5] * d + [noise]) for noise in (1e-4, 0.1)]
    results = [minimize(_loss, s, (X[some], z[some]), jac=True, bounds=ranges) for s in starts]
    *lengths, noise = np.exp(min(results, key=lambda result: result.fun).x)
    scaled = X / lengths
    factor = cho_factor(_matern(cdist(scaled, scaled)) + noise * np.eye(n), overwrite_a=True)
    weights = cho_solve(factor, z)
    left_out_errors = weights / np.diag(cho_solve(factor, np.eye(n), overwrite_b=True))
    explained = max(1 - float(np.mean(left_out_errors**2)), 0.0)
    return Model(np.array(lengths), scale * weights, mean), explained


def _loss(logs: Array, X: Array, z: Array) -> tuple[float, Array]:
    """Negative log posterior, and its gradient in the log lengthscales and log noise ratio.

    The signal variance has a closed-form optimum, z·K⁻¹z / n, which is put in.
    """
    n, scaled, noise = len(z), X / np.exp(logs[:-1]), np.exp(logs[-1])
    distance = cdist(scaled, scaled)
    factor = cho_factor(_matern(distance) + noise * np.eye(n))
    inverse = cho_solve(factor, np.eye(n))
    weights = inverse @ z
    variance = z @ weights / n + 1e-300
    loss = n / 2 * np.log(variance) + np.log(np.diag(factor[0])).sum()

    by_kernel = (inverse - np.outer(weights, weights) / variance) / 2
    r = np.sqrt(5) * distance
    by_square = by_kernel * (5 / 3) * (1 + r) * np.exp(-r)
    by_length = 2 * (by_square.sum(1) @ scaled**2 - (scaled * (by_square @ scaled)).sum(0))
    prior = logs[:-1] / PRIOR_SD
    gradient = np.append(by_length + prior / PRIOR_SD, noise * np.trace(by_kernel))
    return float(loss + prior @ prior / 2), gradient

"""Fits the evaluator that stands in for a simulator to a table: one Gaussian process an output.

The kernel is Matérn 5/2 with a lengthscale for each column, around the table's mean. The likelihood
is the optimiser's. The weak prior and the plain kernel are this model's own, so that a table keeps
its values when the optimiser's model changes, and favours no method that is compared on it.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy.optimize import minimize

from ctd.arrays import Array
from ctd.surrogate.fast.likelihood import Likelihood
from evaluators import Point, Value
from evaluators.table import Encoding, Model, TableEvaluator

MIN_ROWS = 5
MAX_ROWS = 4000  # memory grows with the square of the rows, and time with the cube
TUNING_ROWS = 400  # enough to settle a few lengthscales, and a thousand times faster
PRIOR_SD = 2.0  # of each log lengthscale, about the width of the data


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


def _fit(X: Array, y: Array) -> tuple[Model, float]:
    """The model, and the share of the variance that it predicts for left-out rows."""
    (n, d), mean, scale = X.shape, float(y.mean()), float(y.std())
    if not np.ptp(y):
        return Model(np.ones(d), np.zeros(n), float(y[0])), 1.0
    z = (y - mean) / scale
    some = np.random.default_rng(0).permutation(n)[:TUNING_ROWS]
    ranges = [(np.log(0.01), np.log(100))] * d + [(np.log(1e-8), np.log(10))]
    # One start takes the table as exact and one as noisy: each has a local optimum of its own.
    starts = [np.log([0.5] * d + [noise]) for noise in (1e-4, 0.1)]
    results = [minimize(_loss, s, (X[some], z[some]), jac=True, bounds=ranges) for s in starts]
    logs = min(results, key=lambda result: result.fun).x
    _, _, weights, by_noise = _at_unit_variance(logs, X, z)
    left_out_errors = weights / (2 * by_noise + weights**2)  # the divisor is K⁻¹'s diagonal
    explained = max(1 - float(np.mean(left_out_errors**2)), 0.0)
    return Model(np.exp(logs[:-1]), scale * weights, mean), explained


def _loss(logs: Array, X: Array, z: Array) -> tuple[float, Array]:
    """Negative log posterior, and its gradient in the log lengthscales and log noise ratio.

    The signal variance has a closed-form optimum, z·K⁻¹z / n, by whose root z is divided.
    """
    n = len(z)
    variance = float(z @ _at_unit_variance(logs, X, z)[2]) / n + 1e-300
    loss, gradient, _, _ = _at_unit_variance(logs, X, z / np.sqrt(variance))
    loss += n / 2 * np.log(variance / (2 * np.pi * np.e))
    prior = logs[:-1] / PRIOR_SD
    return float(loss + prior @ prior / 2), gradient[:-1] + np.append(prior / PRIOR_SD, 0)


def _at_unit_variance(logs: Array, X: Array, z: Array) -> tuple[float, Array, Array, Array]:
    found = Likelihood(X, fits_level=False).loss(z, np.zeros(len(z)), np.append(logs, 0))
    if np.isinf(found[0]):
        raise ValueError("the rows lie too close together for a model")
    return found

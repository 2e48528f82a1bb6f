"""Fits any surrogate to results with gaps: each output on its own rows, and under its own name.

A missing cell is simply not among its output's rows. A bound needs a stand-in, which is the value
and the error that move the model as the bound itself would.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.special import erfcx

from ctd.arrays import Array, Mask
from ctd.data.budget import LEAST_RESULTS
from ctd.data.state import Fit, Fits
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.forms import PAPER
from ctd.surrogate.joined import Share, joined_posterior
from ctd.surrogate.protocol import Observations, Posterior, Surrogate

_NO_NEWS = -2.3  # deviations: a bound that the model is 99% sure of teaches it nothing
_UNMODELLED = 0.1  # of a bound's size: the doubt about an output that only bounds are known of
_WORTHLESS = 1e3  # the error, in deviations, of a result that must not count


def fit_outputs(
    surrogate: Surrogate, observations: Observations, last: Fits, rng: np.random.Generator
) -> tuple[Posterior, Fits]:
    """Fit each column to the rows that have it. Columns with the same rows are fitted together.

    Args:
        surrogate: The kind of model.
        observations: The results, with a name for each column.
        last: The fits to start from, by name.
        rng: The source of any random numbers.

    Returns:
        The posterior of all the columns, and the fits that the next call may start from.
    """
    unseen = max(observations.total - len(observations.x), 0)
    totals = (~np.isnan(observations.y)).sum(0) + unseen
    observations, fits = _with_stand_ins(surrogate, observations, last, rng)
    present, groups = ~np.isnan(observations.y), defaultdict(list)
    for j, name in enumerate(observations.names):
        rows, fit = present[:, j], last.get(name, Fit())
        errors = observations.errors
        has_errors = errors is not None and not np.isnan(errors[rows, j]).any()
        groups[rows.tobytes(), totals[j], fit.refitted, fit.restarted, has_errors].append(j)
    shares = []
    for columns in groups.values():
        rows = present[:, columns[0]]
        own = replace(observations.rows(rows).columns(columns), total=int(totals[columns[0]]))
        if len(own.x) < LEAST_RESULTS:
            shares.append(Share(_knowing_nothing(own), columns, None))
            continue
        starts = [last[name] for name in own.names if name in last]
        start = Fit.joined(starts) if len(starts) == len(columns) else None
        posterior, found = surrogate.fit(own, start, rng)
        fits |= {name: found.of_output(j) for j, name in enumerate(own.names)} if found else {}
        shares.append(Share(posterior, columns, rows))
    if len(shares) == 1 and not observations.partial_count:
        return shares[0].posterior, fits
    whole = len(observations.x) - observations.partial_count
    return joined_posterior(shares, observations.x, whole), fits


def _with_stand_ins(
    surrogate: Surrogate, observations: Observations, last: Fits, rng: np.random.Generator
) -> tuple[Observations, Fits]:
    """The results with a stand-in for each bound, and the fits of the exact values behind those."""
    sides, fits = observations.sides, Fits()
    if sides is None or not sides.any():
        return observations, fits
    y = observations.y.copy()
    errors = np.full(y.shape, np.nan) if observations.errors is None else observations.errors.copy()
    for j in np.flatnonzero(sides.any(0)).tolist():
        bounded, own = sides[:, j] != 0, observations.columns([j])
        bound, side = y[bounded, j], sides[bounded, j]
        if (~np.isnan(y[:, j]) & ~bounded).sum() < LEAST_RESULTS:
            mean, sd = bound, _UNMODELLED * np.abs(bound - own.restatement[1])
        else:
            exact = _without(own, bounded)
            posterior, found = fit_outputs(surrogate, exact, last, rng)
            mean, sd = (np.asarray(it[:, 0, 0]) for it in posterior.predict(own.x[bounded])[:2])
            fits |= found
        if not observations.noisy:
            errors[:, j] = np.nan_to_num(errors[:, j])
        values, errors[bounded, j] = stand_ins(bound, side, mean, np.abs(sd))
        y[bounded, j] = _keeping_the_sign(values, own)
    return replace(observations, y=y, errors=errors), fits


def _without(column: Observations, bounded: Mask) -> Observations:
    """The exact values of one column, in its own units and under a name of their own."""
    y, names = np.where(bounded[:, None], np.nan, column.y), (f"exact {column.names[0]}",)
    return replace(column, y=y, sides=None, names=names, sign_only=False)


def _keeping_the_sign(values: Array, column: Observations) -> Array:
    """An output that has always been positive stays so, since a model may take its logarithm."""
    factor, offset = column.restatement
    least = np.nanmin((column.y - offset) / factor)
    if least <= 0:
        return values
    return np.maximum((values - offset) / factor, least / 2) * factor + offset


def stand_ins(bound: Array, side: Array, mean: Array, sd: Array) -> tuple[Array, Array]:
    """The values and errors that turn Normal(mean, sd) into its part beyond the bound.

    They match that part's mean and variance, as in expectation propagation. A model that the bound
    refutes has been too sure, so there the value lies as far out as if it had only been unlucky.
    A value is NaN where the bound is no news.
    """
    sd = np.maximum(sd, 1e-12 * np.abs(bound) + 1e-300)
    humble = np.maximum(sd, side * (bound - mean))
    z = side * (bound - mean) / humble
    is_news, z = z > _NO_NEWS, np.maximum(z, _NO_NEWS)
    shift = math.sqrt(2 / math.pi) / erfcx(z / math.sqrt(2))  # of the mean, in deviations
    removed = shift * (shift - z)  # the share of the variance
    values = np.where(is_news, mean + side * humble / (shift - z), np.nan)
    return values, sd * np.sqrt(1 / removed - 1)


def _knowing_nothing(own: Observations) -> Posterior:
    """A wide prior around the one result that there may be, for outputs with too few to fit."""
    d, k = own.x.shape[1], own.y.shape[1]
    level = own.y[0] if len(own.y) else np.zeros(k)
    spread = np.where(level == 0, 1.0, np.abs(level))
    parameters, centre = np.tile(PAPER.start(d), (k, 1)), np.full((2, d), 0.5)
    around = np.array([level - spread, level + spread])
    return FastPosterior.given(parameters, centre, around, _WORTHLESS * spread)

"""The designs that a new one has to beat, and their values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctd.arrays import Array, Mask
from ctd.data.training import TrainingData
from ctd.surrogate.curves import Misfit
from ctd.surrogate.protocol import Posterior


@dataclass(frozen=True)
class Models:
    """The posteriors of one decision, given the finished designs alone."""

    objectives: Posterior
    constraints: Posterior | None  # the excesses of the constraints on outputs
    crashes: Posterior | None
    misfits: tuple[Misfit, ...] = ()  # the outputs that are modelled by their curves
    leads: Array | None = None  # the front of the sources that the objectives learn from

    def predicted_feasible(self, points: Array) -> Mask:
        if self.constraints is None or not len(points):
            return np.ones(len(points), bool)
        return self.constraints.mean(points).max(1) <= 0


class Incumbents(NamedTuple):
    """Designs that count as feasible, and their objectives."""

    points: Array  # (n, d)
    values: Array  # (n, m)


def best_estimates(data: TrainingData, models: Models) -> Array:
    """Each finished design's objectives (n, m), free of noise, as built, at the target fidelity."""
    if not len(data.x) or not (data.is_estimated or data.space.fidelity):
        return data.y
    measured = data.allowed[:, None] & (not data.is_estimated)
    return np.where(measured, data.y, models.objectives.mean(data.space.at_target(data.x)))


def of_every_fidelity(data: TrainingData, models: Models, values: Array) -> Incumbents:
    """The incumbents, among which pending and cheap runs count with their predicted values."""
    x, feasible = data.space.at_target(data.x), _feasible(data, models)
    if (cheap := (x != data.x).any(1)).any():
        inside = ((x >= 0) & (x <= 1)).all(1) & data.space.obeys(x)
        feasible = feasible | (cheap & inside & models.predicted_feasible(x))
    return _with(data.space.at_target(data.pending), models, x[feasible], values[feasible])


def of_full_runs(data: TrainingData, models: Models, values: Array) -> Incumbents:
    """The incumbents that ran, or are running, at the target fidelity."""
    full = (data.space.at_target(data.pending) == data.pending).all(1)
    feasible = _feasible(data, models)
    return _with(data.pending[full], models, data.x[feasible], values[feasible])


def _feasible(data: TrainingData, models: Models) -> Mask:
    if not data.is_estimated:
        return data.feasible
    return (data.allowed if data.noisy else data.feasible) & models.predicted_feasible(data.x)


def _with(pending: Array, models: Models, points: Array, values: Array) -> Incumbents:
    if not len(pending := pending[models.predicted_feasible(pending)]):
        return Incumbents(points, values)
    expected = models.objectives.mean(pending)
    return Incumbents(np.vstack([points, pending]), np.vstack([values, expected]))

"""What the model says of the problem: predictions, their accuracy, and what matters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from ctd.analysis.robust import as_built
from ctd.arrays import Array, Index
from ctd.data.budget import LEAST_RESULTS
from ctd.data.training import TrainingData
from ctd.data.trial import Trial
from ctd.problem.expressions import Node, tree
from ctd.problem.expressions.conditions import comparisons, excess_of
from ctd.problem.sizes import most_modelled
from ctd.problem.spec import Spec
from ctd.surrogate.choice import BoTorchSurrogate, ModelChoice
from ctd.surrogate.composed.formulas import Composed
from ctd.surrogate.default import GaussianProcess
from ctd.surrogate.forms import DETERMINISTIC, NOISY
from ctd.surrogate.protocol import Observations
from ctd.surrogate.warps import LongTail

_IMPORTANCE_POINTS = 512
_SLAB = 256
_DEFAULT = GaussianProcess(priors=DETERMINISTIC, noisy_priors=NOISY, warp=LongTail())


@dataclass(frozen=True)
class Estimate:
    """The model's prediction of one output at several designs, in the user's units.

    Attributes:
        mean: The predicted value at each design.
        sd: Its standard deviation at each design.
    """

    mean: Array
    sd: Array


class Predictor:
    """A model of the outputs themselves, fitted afresh, so that looking never moves the search."""

    def __init__(
        self, spec: Spec, data: TrainingData, trials: Sequence[Trial], model: ModelChoice | None
    ) -> None:
        if len(data.x) < LEAST_RESULTS:
            raise ValueError(f"the model needs {LEAST_RESULTS} results, and has {len(data.x)}")
        self._spec = spec
        self._succeeded = [trial for trial in trials if trial.status == "ok"]
        by_id = {trial.id: trial for trial in self._succeeded}
        self._trials = [by_id[number] for number in data.ids]
        self._x = data.x
        observations = _observations(spec, data, self._trials)
        self._rows = _evenly(len(data.x), most_modelled(observations.y.shape[1]))
        self._observations = observations.rows(self._rows)
        surrogate = _DEFAULT if model is None else BoTorchSurrogate(model)
        self._model = surrogate.fit(self._observations, None, np.random.default_rng(0))[0]
        self._names = _predicted(spec)
        self._posterior = self._model
        if self._names != _modelled(spec):
            self._posterior = self._composed([spec.formula(name) for name in self._names])

    def predict(self, designs: Sequence[Mapping[str, Any]]) -> dict[str, Estimate]:
        points = np.empty((len(designs), self._spec.space.width))
        for row, design in zip(points, designs, strict=True):
            if (point := self._spec.space.encode(design)) is None:
                raise ValueError(f"the design {design!r} has no place among the variables")
            row[:] = point
        return self._by_name(*self._at(points))

    def denoised(self) -> list[Trial]:
        """The trials that the model holds feasible, with its means in place of their draws."""
        spec, estimates, trials = self._spec, self._by_name(*self._at(self._x)), []
        uncertain = [name for name in self._names if spec.scope.outputs_behind([name])]
        for row, trial in enumerate(self._trials):
            means = {name: estimates[name].mean[row].item() for name in _modelled(spec)}
            outputs = spec.extended(trial.point, {**(trial.outputs or {}), **means}, spec.errors)
            if spec.counts(trial.point, outputs):
                sds = {name: estimates[name].sd[row].item() for name in uncertain}
                trials.append(replace(trial, outputs=outputs, uncertainty=sds))
        return trials

    def as_built(self, trials: Sequence[Trial]) -> list[Trial]:
        """Of feasible trials, the best as built, with their robust values."""
        spec, rows = self._spec, {trial.id: row for row, trial in enumerate(self._trials)}
        trials = [trial for trial in trials if trial.id in rows]
        losses = self._composed([each.loss_of(spec.formula(each.name)) for each in spec.objectives])
        excesses = [excess_of(node) for limit in spec.limits for node in comparisons(limit.tree)]
        x = self._x[[rows[trial.id] for trial in trials]]
        return as_built(spec, trials, x, losses, self._composed(excesses) if excesses else None)

    def leave_one_out(self) -> dict[str, Estimate]:
        ids = [self._trials[row].id for row in self._rows]
        modelled = np.isin([trial.id for trial in self._succeeded], ids)
        mean, sd = np.full((2, len(modelled), len(self._names)), np.nan)
        mean[modelled], sd[modelled] = self._posterior.left_out()
        return self._by_name(mean, sd)

    def importance(self) -> dict[str, dict[str, float]]:
        """Total-effect Sobol indices of the posterior mean (Jansen's estimator), summing to 1."""
        space = self._spec.space
        pairs = qmc.Sobol(2 * space.dimension, rng=0).random(_IMPORTANCE_POINTS)
        base, other = map(space.spread, np.hsplit(pairs, 2))
        centre, effects = self._posterior.mean(base), {}
        for variable, columns in space.blocks:
            if variable.size > 1:
                mixed = base.copy()
                mixed[:, columns] = other[:, columns]
                change = (self._posterior.mean(mixed) - centre) / self._posterior.scale
                effects[variable.name] = (change**2).mean(0)
        totals = np.maximum(np.sum(list(effects.values()), 0), 1e-300)
        return {
            objective.name: {name: float(effect[j] / totals[j]) for name, effect in effects.items()}
            for j, objective in enumerate(self._spec.objectives)
        }

    def _composed(self, formulas: Sequence[Node]) -> Composed:
        columns = {key: tree.name(at) for at, key in enumerate(_modelled(self._spec))}
        formulas = [formula.replacing(columns) for formula in formulas]
        fitted = self._observations
        return Composed.of([self._model], formulas, self._spec.space, fitted.x, fitted.y)

    def _at(self, points: Array) -> tuple[Array, Array]:
        mean, sd = np.empty((2, len(points), len(self._names)))
        for at in range(0, len(points), _SLAB):
            rows = slice(at, at + _SLAB)
            means, sds, _ = self._posterior.predict(points[rows])
            mean[rows], sd[rows] = means[:, :, 0], sds[:, :, 0]
            if self._posterior is not self._model:  # each formula of the outputs' means
                mean[rows] = self._posterior.mean(points[rows])
        computed = [not self._spec.scope.outputs_behind([name]) for name in self._names]
        return mean, np.where(computed, 0.0, sd)

    def _by_name(self, mean: Array, sd: Array) -> dict[str, Estimate]:
        return {name: Estimate(mean[:, j], sd[:, j]) for j, name in enumerate(self._names)}


def _evenly(count: int, most: int) -> Index:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _modelled(spec: Spec) -> tuple[str, ...]:
    """The outputs, and the derived values that have a standard error of their own."""
    own = (name for name in spec.searched if name in spec.errors)
    return tuple(dict.fromkeys([*spec.required_outputs, *own]))


def _predicted(spec: Spec) -> tuple[str, ...]:
    """The objectives first."""
    known = {*_modelled(spec), *spec.variable_names}
    derived = (name for name in spec.scope.formulas if set(spec.formula(name).names) <= known)
    shown = (name for name in derived if name not in spec.errors.values())
    return tuple(dict.fromkeys([*spec.searched, *_modelled(spec), *shown]))


def _observations(spec: Spec, data: TrainingData, trials: Sequence[Trial]) -> Observations:
    names, results = _modelled(spec), [trial.outputs or {} for trial in trials]
    if not names:  # everything is computed, but there is always a model
        return data.outputs()
    y = np.array([[outputs[name] for name in names] for outputs in results], float)
    errors = None
    if spec.errors:
        known = map(spec.standard_errors, results)
        errors = np.array([[each.get(name, np.nan) for name in names] for each in known])
    return Observations(data.x, y, noisy=data.noisy, errors=errors)

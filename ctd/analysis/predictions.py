"""What the model says of the problem: predictions, their accuracy, and what matters."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ctd.analysis.coverage import Coverage
from ctd.analysis.importance import drawn_functions, share_ranges, total_effects
from ctd.analysis.robust import as_built
from ctd.arrays import Array, Index
from ctd.data.budget import LEAST_RESULTS
from ctd.data.store import EncodedTrial
from ctd.data.training import TrainingData
from ctd.data.trial import Trial
from ctd.problem.checks import measured
from ctd.problem.expressions import Node, tree
from ctd.problem.expressions.arithmetic import value
from ctd.problem.penalties import tamed
from ctd.problem.sizes import most_modelled
from ctd.problem.spec import Spec
from ctd.surrogate.choice import BoTorchSurrogate, ModelChoice
from ctd.surrogate.composed.formulas import Composed
from ctd.surrogate.crashes import fit_crashes
from ctd.surrogate.default import THOROUGH
from ctd.surrogate.gaps import fit_outputs
from ctd.surrogate.protocol import Observations, Posterior

_EXPLAINED_BY_NOISE = 4.0  # standard deviations
_TRUSTED = 0.5  # the least share of an output's variance that left-out predictions must explain
_SLAB = 256
_NEAR = 0.1  # of each variable's range
_NARROW = "A source replaced the initial design, so today's results cover little of the space"
_GUESS = "The model may miss by far more than its deviation."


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
        self,
        spec: Spec,
        data: TrainingData,
        entries: Sequence[EncodedTrial],
        model: ModelChoice | None,
        *,
        is_narrow: bool = False,
    ) -> None:
        self._is_narrow = is_narrow  # whether a source has replaced the initial design
        if (count := len(data.x) + len(data.partial.x)) < LEAST_RESULTS:
            raise ValueError(f"the model needs {LEAST_RESULTS} results, and has {count}")
        self._spec, self._data, self.noisy = spec, data, data.noisy
        self._succeeded = [it.trial for it in entries if it.trial.status == "ok"]
        self._stopped = {it.trial.id for it in entries if it.trial.status == "stopped"}
        by_id = {it.trial.id: it for it in entries}
        self._trials, self._x = [by_id[number].trial for number in data.ids], data.x
        self._modelled = _modelled(spec, self._trials)
        most = most_modelled(len(self._modelled))
        self._rows = _evenly(len(data.x), most - min(len(data.partial.x), most // 2))
        gappy = data.partial.rows(_evenly(len(data.partial.x), most - len(self._rows)))
        self._sample = replace(data.rows(self._rows), partial=gappy, omitted=0)
        self._observations = _observations(spec, self._sample, by_id, self._modelled)
        self._coverage = Coverage(spec.space, self._observations, self._modelled)
        self._surrogate = THOROUGH if model is None else BoTorchSurrogate(model)
        self._model = self._fitted(self._observations)
        self._shown = predicted_names(spec, self._trials)
        self._names = tuple(dict.fromkeys([*self._shown, *self._modelled]))
        self._posterior = self._model
        if self._names != self._modelled:
            self._posterior = self._composed([spec.formula(name) for name in self._names])

    def predict(self, designs: Sequence[Mapping[str, Any]]) -> dict[str, Estimate]:
        return self._by_name(*self._at(self._encoded(designs)))

    def doubts(self, designs: Sequence[Mapping[str, Any]]) -> dict[str, list[int]]:
        """The reasons not to trust a prediction that lie in its design, each with its rows."""
        found = defaultdict(list)
        for start in range(0, len(designs), _SLAB):
            for doubt, row in self._doubts(designs[start : start + _SLAB]):
                found[doubt].append(start + row)
        return dict(found)

    def _encoded(self, designs: Sequence[Mapping[str, Any]]) -> Array:
        points = np.empty((len(designs), self._spec.space.width))
        for row, design in zip(points, designs, strict=True):
            if (point := self._spec.space.encode(design)) is None:
                raise ValueError(f"the design {design!r} has no place among the variables")
            row[:] = point
        return points

    def _doubts(self, designs: Sequence[Mapping[str, Any]]) -> Iterator[tuple[str, int]]:
        space, points = self._spec.space, self._encoded(designs)
        outside = (points < -1e-9) | (points > 1 + 1e-9)
        for row in np.flatnonzero(outside.any(1)).tolist():
            beyond = ", ".join(v.name for v, at in space.blocks if outside[row, at].any())
            yield f"The design lies outside the bounds of {beyond}, so the model guesses.", row
        for row, design in enumerate(designs):
            if rule := next((it.text for it in space.rules if not it.holds(design)), None):
                yield f"The design breaks the rule `{rule}`, so none like it was simulated.", row
        yield from self._coverage.doubts(points)
        if self._is_narrow:
            gaps = np.abs(points[:, None] - self._observations.x).max(2).min(1)
            yield from (
                (f"{_NARROW}, and this design is far from them. {_GUESS}", row)
                for row in np.flatnonzero(gaps > _NEAR).tolist()
            )
        risks = self._crashes.mean(points)[:, 0] if self._crashes else np.zeros(len(points))
        for row, point in enumerate(points):
            if risks[row] > 0:
                yield "The designs near this one failed or were stopped, so the model guesses.", row
            elif self._stopped and (unfinished := self._unfinished_near(point)):
                words = f"The nearest design was stopped before {', '.join(unfinished)} had a final"
                guess = "so the model guesses, and may miss by far more than its deviation"
                yield f"{words} value, {guess}.", row

    def _unfinished_near(self, point: Array) -> list[str]:
        """The outputs that the nearest result has no final value of, if it was stopped."""
        results = self._observations
        at = int(((results.x - point) ** 2).sum(1).argmin())
        if at >= results.partial_count or self._sample.partial.ids[at] not in self._stopped:
            return []
        is_bound = False if results.sides is None else results.sides[at] != 0
        lacking = zip(self._modelled, np.isnan(results.y[at]) | is_bound, strict=False)
        return [name for name, is_lacking in lacking if is_lacking]

    def general_doubts(self) -> list[str]:
        """The reasons not to trust the model that hold for every design."""
        found = self._coverage.general_doubts()
        if self._is_narrow:
            found.append(f"{_NARROW}. The model is good only near them.")
        if poor := ", ".join(self.poorly_predicted):
            found.append(f"The model explains under half of the variation of {poor}.")
        return found

    @cached_property
    def poorly_predicted(self) -> list[str]:
        """The outputs whose whole results the model does not foresee when they are left out."""
        if len(self._rows) < LEAST_RESULTS:
            return []
        y, mean = (
            self._observations.y[self._observations.partial_count :],
            self._model.left_out()[0],
        )
        unit = np.maximum(np.abs(y).max(0, initial=0), 1e-300)
        poor = (((y - mean) / unit) ** 2).mean(0) > (1 - _TRUSTED) * (y / unit).var(0) + 1e-20
        return [name for name, is_poor in zip(self._modelled, poor, strict=False) if is_poor]

    def denoised(self) -> list[Trial]:
        """The successful trials, with the model's means in place of their draws.

        A mean stays within what noise can explain of its measurement. A flag, a code or a count
        that a constraint tests is left as it was measured, and so is a value such as 1e20.
        """
        spec, (mean, sd), trials = self._spec, self._at(self._x), []
        names = self._modelled
        seen = np.array(
            [[(it.outputs or {})[name] for name in names] for it in self._trials], float
        )
        exact = (tamed(seen) != seen) | [self._is_discrete(name) for name in names]
        room = np.where(exact, 0.0, self._explained_by_noise(seen))
        means = np.clip(
            mean[:, [self._names.index(name) for name in names]], seen - room, seen + room
        )
        for row, trial in enumerate(self._trials):
            cells = zip(names, means[row].tolist(), exact[row], strict=True)
            own = {name: it for name, it, kept in cells if not kept}
            outputs = spec.extended(trial.point, {**(trial.outputs or {}), **own}, spec.errors)
            sds = {
                name: sd[row, j].item()
                for j, name in enumerate(self._shown)
                if own.keys() & {name, *spec.formula(name).names}
            }
            trials.append(replace(trial, outputs=outputs, uncertainty=sds))
        return trials

    def as_built(self, trials: Sequence[Trial], *, best_only: bool = True) -> list[Trial]:
        """Of feasible trials, the best as built, with their robust values."""
        spec, rows = self._spec, {trial.id: row for row, trial in enumerate(self._trials)}
        trials = [trial for trial in trials if trial.id in rows]
        losses = self._composed([each.loss_of(spec.formula(each.name)) for each in spec.objectives])
        x = self._x[[rows[trial.id] for trial in trials]]
        return as_built(
            spec, trials, x, losses, self._comparisons, self._crashes, best_only=best_only
        )

    def leave_one_out(self) -> dict[str, Estimate]:
        """Each successful trial, predicted from the others."""
        ids, succeeded = (
            [self._trials[row].id for row in self._rows],
            [it.id for it in self._succeeded],
        )
        mean, sd = np.full((2, len(succeeded), len(self._names)), np.nan)
        left_out = (part[np.isin(ids, succeeded)] for part in self._posterior.left_out())
        mean[np.isin(succeeded, ids)], sd[np.isin(succeeded, ids)] = left_out
        return self._by_name(mean, sd)

    def importance(self) -> dict[str, dict[str, float]]:
        """Each variable's share in each objective and each constrained output."""
        return {
            output: {name: float(shares[j]) for name, shares in self._effects.items()}
            for j, output in enumerate(self._spec.searched)
        }

    def importance_ranges(self) -> dict[str, dict[str, tuple[float, float]]]:
        """The least and the most that each share may be, given the model's own doubt."""
        drawn = drawn_functions(self._spec.space, self._model)
        found = share_ranges(self._spec.space, partial(self._searched, drawn), self.importance())
        for output, ranges in found.items():  # a model that is poor is no judge of its own doubt
            if {output, *self._spec.formula(output).names} & set(self.poorly_predicted):
                found[output] = dict.fromkeys(ranges, (0.0, 1.0))
        return found

    @cached_property
    def _effects(self) -> dict[str, Array]:
        return total_effects(self._spec.space, partial(self._searched, self._model.mean))

    def _searched(self, modelled: Callable[[Array], Array], z: Array) -> Array:
        """The objectives and constrained outputs (q, k, ...), from the `modelled` outputs."""
        columns = self._coverage.as_known(modelled, z)
        if isinstance(self._posterior, Composed):
            values = self._posterior.onto(z, np.moveaxis(columns, (0, 1), (-2, -1)))[0]
            return np.moveaxis(values, (-2, -1), (0, 1))
        return columns

    def _is_discrete(self, name: str) -> bool:
        is_tested = any(name in limit.names for limit in self._spec.limits)
        values = (float((it.outputs or {})[name]) for it in self._trials)
        return is_tested and all(value.is_integer() for value in values)

    def _explained_by_noise(self, seen: Array) -> Array:
        """How far (n, k) each measurement may be from the truth."""
        if not seen.size:
            return seen
        slabs = np.split(self._x, range(_SLAB // 4, len(seen), _SLAB // 4))
        noise = np.vstack([self._noise(points) for points in slabs])
        # One noise level is fitted to all results, and can be far too large for the small ones.
        levels = np.quantile(seen, np.linspace(0, 1, min(len(seen), 101)), axis=0, method="nearest")
        noise = np.minimum(
            noise, np.quantile(np.abs(seen[:, None] - levels), 0.25, axis=1, method="higher")
        )
        stated = [self._spec.standard_errors(it.outputs or {}) for it in self._trials]
        errors = np.array([[each.get(name, np.nan) for name in self._modelled] for each in stated])
        # A misfit is a mean over its curve's points, which leaves little of their noise.
        curves = [self._spec.curves.get(name, name) for name in self._modelled]
        points = [[len((it.curves or {}).get(name, ())) for name in curves] for it in self._trials]
        noise = np.where(points, np.fmin(noise, np.abs(seen) / np.sqrt(points)), noise)
        return _EXPLAINED_BY_NOISE * np.where(np.isnan(errors), noise, errors)

    def _noise(self, points: Array) -> Array:
        """The fitted noise (q, k) in the outputs' units, which a warp makes differ by point."""
        covariance, noise = self._model.covariance(points)
        latent = np.maximum(np.einsum("kii->ik", covariance), 1e-12)
        return np.abs(self._model.predict(points)[1][:, :, 0]) * np.sqrt(noise / latent)

    @cached_property
    def _comparisons(self) -> Posterior | None:
        """The constraints as the search models them, which suits flags too."""
        data, results = self._sample, self._sample.observations()
        if not data.structure.comparisons:
            return None
        parts = [self._fitted(it) for it in (data.outputs(), data.excesses()) if it]
        return Composed.of(parts, data.structure.comparisons, data.space, results.x, results.y)

    @cached_property
    def _crashes(self) -> Posterior | None:
        data = replace(self._sample, pending=self._x[:0])
        data = replace(data, crashed=data.crashed[-len(self._rows) - _SLAB :])
        return fit_crashes(data, None, np.random.default_rng(0))[0] if len(data.avoided) else None

    def _fitted(self, observations: Observations) -> Posterior:
        return fit_outputs(self._surrogate, observations, {}, np.random.default_rng(0))[0]

    def _composed(self, formulas: Sequence[Node]) -> Composed:
        columns = {key: tree.name(at) for at, key in enumerate(self._modelled)}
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
                columns = zip(self._modelled, self._model.mean(points[rows]).T, strict=False)
                values = self._spec.space.relaxed(points[rows]) | dict(columns)
                for j, name in enumerate(self._names):
                    mean[rows, j] = value(self._spec.formula(name), values)
        computed = [not self._spec.scope.outputs_behind([name]) for name in self._names]
        unknown = set(self._coverage.unmodelled)
        known = [unknown.isdisjoint(self._spec.formula(name).names) for name in self._names]
        defined = np.isfinite(mean) & known
        return np.where(defined, mean, np.nan), np.where(
            defined, np.where(computed, 0.0, sd), np.nan
        )

    def _by_name(self, mean: Array, sd: Array) -> dict[str, Estimate]:
        return {name: Estimate(mean[:, j], sd[:, j]) for j, name in enumerate(self._shown)}


def _evenly(count: int, most: int) -> Index:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _modelled(spec: Spec, whole: Sequence[Trial]) -> tuple[str, ...]:
    """The outputs that every whole result has, and the derived values with a standard error."""
    own = (name for name in spec.searched if name in spec.errors)
    names = dict.fromkeys([*spec.required_outputs, *own])
    return tuple(
        n for n in names if all(measured((it.outputs or {}).get(n)) is not None for it in whole)
    )


def predicted_names(spec: Spec, whole: Sequence[Trial]) -> tuple[str, ...]:
    """The names that are predicted from these whole results, the objectives first."""
    modelled = _modelled(spec, whole)
    known = {*modelled, *spec.variable_names}
    derived = (name for name in spec.scope.formulas if set(spec.formula(name).names) <= known)
    shown = (name for name in derived if name not in spec.errors.values())
    names = dict.fromkeys([*spec.searched, *modelled, *shown])
    return tuple(name for name in names if name not in spec.misfits)


def _observations(
    spec: Spec, data: TrainingData, by_id: Mapping[int, EncodedTrial], names: Sequence[str]
) -> Observations:
    """The results of `data`, in the outputs that have these names."""
    if not names:  # everything is computed, but there is always a model
        return data.outputs()
    entries = [by_id[number] for number in (*data.partial.ids.tolist(), *data.ids)]
    results = [it.part.values if it.part else it.trial.outputs or {} for it in entries]

    def cells(rows: Iterable[Mapping[str, Any]], blank: float) -> Array:
        return np.array([[row.get(name, blank) for name in names] for row in rows], float)

    y = cells(results, np.nan)
    objectives = {name for each in spec.objectives for name in spec.formula(each.name).names}
    return Observations(
        np.vstack([data.partial.x, data.x]),
        np.where([name in objectives for name in names], y, tamed(y)),
        noisy=data.noisy,
        errors=cells(map(spec.standard_errors, results), np.nan),
        log_ratios=spec.space.log_ratios,
        names=tuple(names),
        sides=cells((it.part.sides if it.part else {} for it in entries), 0.0),
        partial_count=len(data.partial.x),
    )

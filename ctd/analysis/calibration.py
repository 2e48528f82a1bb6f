"""How well a fit to measured curves settles each parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ctd.arrays import Array, Index
from ctd.data.curve import Curve
from ctd.data.store import EncodedTrial
from ctd.data.trial import Trial
from ctd.problem.expressions.arithmetic import value
from ctd.problem.projection import movable
from ctd.problem.spec import Spec
from ctd.surrogate.curves import LEAST_CURVES, CurveProcess, Misfit

_PROCESS = CurveProcess(caution=1.0, cold_steps=100)
_NEAREST_PER_VARIABLE = 6  # results: far ones would bend the slopes at the fit
_STEP = 2e-3  # of each range, for the slopes
_WIDEST = 0.25  # of a range: with a larger standard error, the 95% interval spans all of it
_FARTHEST = 3.0  # ranges: the error in a direction that nothing is known of
_MORE_DOUBT, _TRUSTED = 4.0, 0.8  # with so many times the doubt, this share of an error must stay
_LEAST_WEIGHT = 1e-3  # of the largest: a curve with less still settles the parameters of its own


@dataclass(frozen=True)
class Calibration:
    """What the curves of one design say of its continuous variables, to first order.

    The covariance is s² (JᵀJ)⁻¹, where J holds the slopes of the modelled residuals and s² is their
    sum of squares over their degrees of freedom. Each of several curves has its own s², and counts
    by the weight that the fit gives it, as in the sandwich estimator.

    Attributes:
        id: The design's trial.
        values: Each parameter's value in it.
        errors: Each parameter's standard error; None where the simulations do not show it.
        correlations: For each two parameters that have errors, their correlation.
        unsettled: The parameters that are not settled, each with the reason.
        residuals: Each curve's residuals.
    """

    id: int
    values: dict[str, float]
    errors: dict[str, float | None]
    correlations: dict[str, dict[str, float]]
    unsettled: dict[str, str]
    residuals: dict[str, Curve]


def fitted_curves(spec: Spec, trial: Trial) -> dict[str, Curve]:
    """The trial's curves that an objective depends on."""
    needed = (name for each in spec.objectives for name in spec.formula(each.name).names)
    own = trial.curves or {}
    return {key: own[key] for name in needed if (key := spec.curves.get(name, name)) in own}


def calibration(
    spec: Spec, entries: Sequence[EncodedTrial], fit: EncodedTrial, *, noisy: bool
) -> Calibration:
    """The calibration at the design `fit`, by models of the curves that `entries` have near it."""
    assert fit.x is not None
    space, curves = spec.space, fitted_curves(spec, fit.trial)
    free = np.flatnonzero(movable(space, fit.x[None], space.continuous)[0])
    variables = [next(v for v, at in space.blocks if at.start == column) for column in free]
    names = [variable.name for variable in variables]
    information, doubt = np.zeros((2, len(curves), len(free), len(free)))
    pulls = np.zeros((len(curves), len(free)))
    for c, (name, curve) in enumerate(curves.items()):
        near = _nearest(entries, fit.x, name, len(curve), _NEAREST_PER_VARIABLE * space.dimension)
        if len(near) >= max(LEAST_CURVES, len(free) + 1) and len(curve) > len(free):
            x = np.array([it.x for it in entries if it.trial.id in near])
            model = _PROCESS.fit(x, [*near.values()], space.log_ratios, None, noisy=noisy, total=0)
            slopes, unsure = _slopes(model[0], fit.x, free)
            precision = (len(curve) - len(free)) / max(curve.rms, 1e-12 * model[0].unit) ** 2
            information[c], doubt[c] = precision * slopes @ slopes.T, precision * unsure
            pulls[c] = precision * slopes @ model[0].residuals(fit.x[None])[0]
    freedom = np.array([max(len(curve) - len(free), 1) for curve in curves.values()])
    scaled_pulls = pulls @ _inverse_root((information + doubt).sum(0))
    weights = _balanced(_sensitivities(spec, fit.trial, curves) / freedom, scaled_pulls)
    # Where the model's doubt about the slopes matters, more of that doubt changes the error.
    covariance = _sandwich(information + doubt, weights)
    errors = covariance.diagonal() ** 0.5
    least = _sandwich(information + _MORE_DOUBT * doubt, weights).diagonal() ** 0.5
    is_shown = (least >= _TRUSTED * errors) & (errors < _FARTHEST / 3)
    ends = fit.x[free, None] + [-_STEP, _STEP]
    spans = [
        np.diff(v.relaxed(own[:, None])).item() for v, own in zip(variables, ends, strict=True)
    ]
    sizes = errors * spans / (2 * _STEP)
    shown, correlations = np.flatnonzero(is_shown), covariance / np.outer(errors, errors)
    reasons = (
        _why_unsettled(*own, has_slopes=bool(information.any()))
        for own in zip(fit.x[free], is_shown, errors, least, strict=True)
    )
    return Calibration(
        id=fit.trial.id,
        values={name: fit.trial.point[name] for name in names},
        errors=dict.fromkeys(names) | {names[a]: float(sizes[a]) for a in shown},
        correlations={
            names[a]: {names[b]: float(correlations[a, b]) for b in shown} for a in shown
        },
        unsettled={name: why for name, why in zip(names, reasons, strict=True) if why},
        residuals=curves,
    )


def _nearest(
    entries: Sequence[EncodedTrial], centre: Array, name: str, length: int, count: int
) -> Mapping[int, Curve]:
    """The curves of the results nearest to `centre`, by their ids and in the entries' order."""
    own = [it for it in entries if it.values is not None and name in (it.trial.curves or ())]
    curves = {it.trial.id: (it.trial.curves or {})[name] for it in own}
    distances = {it.trial.id: np.linalg.norm(centre - np.asarray(it.x)) for it in own}
    alike = [number for number, curve in curves.items() if len(curve) == length]
    kept = sorted(alike, key=distances.__getitem__)[: min(count + 4, _PROCESS.most_curves)]
    return {number: curves[number] for number in sorted(kept)}


def _slopes(model: Misfit, x: Array, free: Index) -> tuple[Array, Array]:
    """The slopes (p, r) of the residuals at x, and what their errors may add to Jᵀ J (p, p)."""
    steps = _STEP * np.eye(len(x))[free]
    points = np.vstack([x + steps, x - steps])
    differences = np.hstack([np.eye(len(free)), -np.eye(len(free))]) / (2 * _STEP)
    covariance = differences @ model.process.covariance(points)[0][0] @ differences.T
    return differences @ model.residuals(points), covariance * model.variances.sum() * model.unit**2


def _sensitivities(spec: Spec, trial: Trial, curves: Mapping[str, Curve]) -> Array:
    """How much each objective (m) changes when each curve's (c) misfit grows by a small share."""
    values = spec.with_misfits(trial.outputs or {}) | trial.point
    names = {curve: name for name, curve in spec.curves.items()}

    def change(objective: str, name: str) -> float:
        formula, grown = spec.formula(objective), values | {name: values[name] * (1 + _STEP)}
        return abs(float(value(formula, grown) - value(formula, values)))

    found = [[change(it.name, names.get(c, c)) for c in curves] for it in spec.objectives]
    return np.nan_to_num(found, posinf=0.0)


def _balanced(weights: Array, pulls: Array) -> Array:
    """The curves' weights (c,) in the blend of objectives (m, c) at which their pulls cancel."""
    if not len(weights := weights[weights.any(1)]):
        return np.ones(len(pulls))
    weights = weights / weights.max(1, keepdims=True)
    forces = (weights @ pulls).T
    summing = np.full(len(weights), 1 + np.abs(forces).sum())
    blend = nnls(np.vstack([forces, summing]), np.r_[np.zeros(len(forces)), summing[0]])[0]
    return np.maximum(blend @ weights / (blend @ weights).max(), _LEAST_WEIGHT)


def _sandwich(information: Array, weights: Array) -> Array:
    """The covariance (p, p) of a fit that gives curves with this information (c, p, p) weights."""
    root = _inverse_root(np.tensordot(weights, information, 1))
    sizes, directions = np.linalg.eigh(
        root @ np.tensordot(weights - weights**2, information, 1) @ root
    )
    kept = (1 - sizes).clip(weights.min(), 1)
    return np.asarray(root @ (directions * kept) @ directions.T @ root)


def _inverse_root(information: Array) -> Array:
    """The covariance's root. It is bounded, or a free direction's round-off would swamp others."""
    sizes, directions = np.linalg.eigh(information)
    return np.asarray(directions / sizes.clip(_FARTHEST**-2) ** 0.5 @ directions.T)


def _why_unsettled(
    position: float, is_shown: bool, error: float, least: float, *, has_slopes: bool
) -> str | None:
    if not has_slopes:
        return "there are too few simulations with curves, or too few points, to tell"
    if (error if is_shown else least) > _WIDEST:
        return "the data leave it free over its whole range"
    if not is_shown:
        return "its effect is too small, or too like that of others, for the simulations to show it"
    if min(position, 1 - position) < 1e-6:
        return "it lies on a bound, so the best fit may be beyond that"
    return None

"""Completes partial results with stand-ins, so that any method and any model can learn from them.

An output that a stopped design lacks is predicted from the designs that have it. If the design gave
a bound, the prediction is the model's mean beyond that bound, so a running maximum never passes for
the final one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import erfcx

from ctd.arrays import Array
from ctd.data.observations import Observations
from ctd.data.store import EncodedTrial
from ctd.problem.checks import measured
from ctd.problem.penalties import tamed
from ctd.problem.spec import Spec
from ctd.surrogate.default import GaussianProcess
from ctd.surrogate.forms import DETERMINISTIC, NOISY
from ctd.surrogate.warps import LongTail

_SURROGATE = GaussianProcess(
    priors=DETERMINISTIC,
    noisy_priors=NOISY,
    warp=LongTail(),
    scales=True,
    cold_steps=20,
    closed_form=True,
)
_MOST_RESULTS = 150  # the newest, for each output's model
_SIDES = {"lower": 1.0, "upper": -1.0}


def completed(entries: Sequence[EncodedTrial], spec: Spec, *, noisy: bool) -> list[EncodedTrial]:
    """The entries, in which each partial result has values but stays off the front."""
    known = [it for it in entries if it.x is not None and it.trial.status in ("ok", "stopped")]
    guesses: dict[int, dict[str, tuple[float, float]]] = {
        it.trial.id: {} for it in known if it.trial.status == "stopped"
    }
    for name in spec.required_outputs:
        exact = [it for it in known if _exact(it, name) is not None][-_MOST_RESULTS:]
        if lacking := [it for it in known if it.trial.id in guesses and _exact(it, name) is None]:
            for entry, mean, sd in zip(
                lacking, *_predicted(name, exact, lacking, spec, noisy), strict=True
            ):
                guesses[entry.trial.id][name] = _within_bound(entry, name, mean, sd, bool(exact))
    return [
        _with(it, guesses[it.trial.id], spec) if it.trial.id in guesses else it for it in entries
    ]


def _exact(entry: EncodedTrial, name: str) -> float | None:
    trial = entry.trial
    return None if name in (trial.bounds or ()) else measured((trial.outputs or {}).get(name))


def _predicted(
    name: str,
    exact: Sequence[EncodedTrial],
    lacking: Sequence[EncodedTrial],
    spec: Spec,
    noisy: bool,
) -> tuple[Array, Array]:
    y, rng = np.array([[_exact(it, name)] for it in exact], float), np.random.default_rng(0)
    if len(np.unique(y)) < 2:
        level = float(y.mean()) if len(y) else 1.0
        # Equal stand-ins would pass for an objective that has met its floor.
        return level * (1 + 1e-4 * rng.normal(size=len(lacking))), np.full(len(lacking), abs(level))
    x = np.array([it.x for it in exact])
    observations = Observations(x, tamed(y), noisy=noisy, log_ratios=spec.space.log_ratios)
    mean, sd, _ = _SURROGATE.fit(observations, None, rng)[0].predict(
        np.array([it.x for it in lacking])
    )
    return mean[:, 0, 0], np.abs(sd[:, 0, 0])


def _within_bound(
    entry: EncodedTrial, name: str, mean: float, sd: float, is_modelled: bool
) -> tuple[float, float]:
    """The stand-in and its standard error, which is infinite if the design says nothing of it."""
    side = _SIDES.get((entry.trial.bounds or {}).get(name, ""))
    if side is None or (bound := measured((entry.trial.outputs or {}).get(name))) is None:
        return float(mean), math.inf
    if not is_modelled:
        mean, sd = bound, 0.1 * abs(bound)
    # A model that the bound refutes has been too sure.
    sd = max(sd, side * (bound - mean), 1e-12 * abs(bound), 1e-300)
    z = side * (bound - mean) / sd
    return float(mean + side * sd * math.sqrt(2 / math.pi) / erfcx(z / math.sqrt(2))), float(sd)


def _with(entry: EncodedTrial, guesses: dict[str, tuple[float, float]], spec: Spec) -> EncodedTrial:
    outputs = {**(entry.trial.outputs or {}), **{name: it[0] for name, it in guesses.items()}}
    whole = EncodedTrial.of(replace(entry.trial, status="ok", outputs=outputs), spec)
    errors = {name: it[1] for name, it in guesses.items()}
    trial = replace(whole.trial, status="stopped")
    return replace(whole, trial=trial, allowed=False, feasible=False, guessed=errors)

"""The default surrogate: when its Gaussian processes are fitted, and by which code."""

from dataclasses import dataclass, replace

import numpy as np

from ctd.arrays import Index
from ctd.data.state import Fit
from ctd.surrogate.fast import refit
from ctd.surrogate.fast.refit import Form, Loss
from ctd.surrogate.fast.warp import warped_posterior
from ctd.surrogate.forms import DETERMINISTIC, NOISY, PAPER, Priors
from ctd.surrogate.protocol import Observations, Posterior, standardise
from ctd.surrogate.warps import STRAIGHT, BothTails, LongTail, Warp

_OF_AN_EXCESS = LongTail(price=0.1, strongest_mirrored=14.0)
_BEYOND_KNOWN_NOISE = (-9.0, 3.0)  # stated errors may be too small, so some more can be fitted


@dataclass(frozen=True, kw_only=True)
class GaussianProcess:
    """One process for each output, at the maximum of its hyperparameters' posterior.

    Hyperparameters move little from one result to the next. When the results have grown by
    `refit_growth`, the closed form refits them from their last values. When they have grown by
    `restart_growth`, GPyTorch fits each form of the model from scratch as well, since an early
    optimum is often a poor one later. The defaults are the paper's model.

    With `scales`, each output learns the scale of the positive variables, and a constraint's excess
    takes a shifted logarithm as an objective does.
    """

    priors: Priors = PAPER
    noisy_priors: Priors = PAPER
    warp: LongTail | None = None
    scales: bool = False
    refit_growth: float = 0.0
    restart_growth: float = 0.2
    warm_steps: int = 25
    cold_steps: int = 100
    most_points: int = 256  # a fit costs n³ a step; predictions still use every result

    def fit(
        self, observations: Observations, last: Fit | None, rng: np.random.Generator
    ) -> tuple[Posterior, Fit]:
        observations = self._prepared(observations)
        n, k = observations.total or len(observations.x), observations.y.shape[1]
        shape = (k, len(self._priors(observations).start(observations.x.shape[1])))
        if last is None or np.shape(last.parameters) != shape or n < last.refitted:
            last = Fit()
        if (warp := self._warp(observations)) is None:
            last = replace(last, warps=(STRAIGHT,) * len(last.parameters), mirrored=())
        extents = np.array([observations.y.min(0), observations.y.max(0)]).T
        if isinstance(warp, LongTail) and len(last.extents) == k:
            sides = (j in last.mirrored for j in range(k))
            warps = map(warp.carried, last.warps, sides, np.array(last.extents), extents)
            last = replace(last, warps=tuple(warps))
        due = n > last.refitted * (1 + self.refit_growth)
        fit = self._improved(observations, n, last, rng) if due else last
        fit = replace(fit, extents=tuple(map(tuple, extents.tolist())))
        return self.condition(observations, fit), fit

    def condition(self, observations: Observations, fit: Fit) -> Posterior:
        """The posterior under the hyperparameters of `fit`."""
        return warped_posterior(self._warp(observations), fit, observations)

    def _improved(
        self, observations: Observations, n: int, last: Fit, rng: np.random.Generator
    ) -> Fit:
        losses = self._losses(observations, self._subset(len(observations.x), rng))
        rivals: list[list[Form]] = [[] for _ in losses]
        powers = last.powers or (1.0,) * len(losses)
        for j, (parameters, warp) in enumerate(zip(last.parameters, last.warps, strict=True)):
            form = Form(np.array(parameters), warp, j in last.mirrored, powers[j])
            rivals[j].append(refit.descend(losses[j], form, self.warm_steps))
        restart = n >= last.restarted * (1 + self.restart_growth)
        if restart and (not last.parameters or n <= self.most_points):
            for j, form in self._from_scratch(losses):
                rivals[j].append(form)
        best = [
            found[0] if len(found) == 1 else min(found, key=loss.with_price)
            for found, loss in zip(rivals, losses, strict=True)
        ]
        return Fit(
            parameters=tuple(tuple(form.parameters.tolist()) for form in best),
            warps=tuple(form.warp for form in best),
            refitted=n,
            restarted=n if restart else last.restarted,
            mirrored=tuple(j for j, form in enumerate(best) if form.mirrored),
            powers=tuple(form.power for form in best),
        )

    def _losses(self, observations: Observations, rows: Index) -> list[Loss]:
        priors, warp, y = self._priors(observations), self._warp(observations), observations.y
        u, _, unit = standardise(y)
        if warp is not None:
            u, unit = warp.scaled(y) * u.any(0), warp.unit(y)
        errors = observations.known_errors / unit * u.any(0)
        x, ratios = observations.x[rows], observations.log_ratios
        return [
            Loss(x, u[rows, j], priors, warp, errors[rows, j], ratios) for j in range(len(unit))
        ]

    def _prepared(self, observations: Observations) -> Observations:
        if not self.scales:
            return replace(observations, log_ratios=None)
        if not observations.sign_only:
            return observations
        tails, y = BothTails(), observations.y
        return replace(observations, y=tails.scaled(y) * tails.unit(y))

    def _from_scratch(self, losses: list[Loss]) -> list[tuple[int, Form]]:
        """Each form of each output's model, fitted from its start."""
        from ctd.surrogate.gp.fitting import fit_forms

        tries = [(j, start) for j, loss in enumerate(losses) for start in loss.starts()]
        outputs, starts = zip(*tries, strict=True)
        found = fit_forms([losses[j] for j in outputs], starts, self.cold_steps)
        return list(zip(outputs, found, strict=True))

    def _priors(self, observations: Observations) -> Priors:
        if not observations.noisy:
            return self.priors
        if observations.errors is None or np.isnan(observations.errors).any():
            return self.noisy_priors
        return replace(self.noisy_priors, noise=_BEYOND_KNOWN_NOISE)

    def _warp(self, observations: Observations) -> Warp | None:
        if not observations.sign_only:
            return self.warp
        return _OF_AN_EXCESS if self.scales else BothTails()

    def _subset(self, n: int, rng: np.random.Generator) -> Index:
        """The newest results, which lie where the search is, and a random share of the rest."""
        if n <= self.most_points:
            return np.arange(n)
        newest = self.most_points // 4
        older = rng.choice(n - newest, self.most_points - newest, replace=False)
        return np.r_[older, n - newest : n]


# The model of `ctd-plus`. Its fits are rare and short, to keep a decision quick.
DEFAULT = GaussianProcess(
    priors=DETERMINISTIC, noisy_priors=NOISY, warp=LongTail(), scales=True,
    refit_growth=0.05, restart_growth=1.0, warm_steps=8, cold_steps=30,
)  # fmt: skip
THOROUGH = replace(DEFAULT, cold_steps=100)  # for a single fit, which no later one improves on

"""Any BoTorch model as a surrogate."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from ctd.arrays import Array
from ctd.surrogate.moments import Moments, moments
from ctd.surrogate.protocol import Observations, PullBack, standardise
from ctd.surrogate.rescaling import joined

Build = Callable[..., Model]
"""From train_X (n, d) in the unit cube and one output train_Y (n, 1) to a fitted model."""

_FOLDS = 5  # no formula for left-out predictions holds for every model, so it is refitted
_SLAB = 128  # points at once, since their covariance is computed too
_LEAST_VARIANCE = 1e-12  # of the results'
_NOISELESS = 1e-8  # likewise
_LEAST_KNOWN_NOISE = 2e-6  # likewise: GPyTorch warns of less


@dataclass(frozen=True)
class Builder:
    build: Build

    def posterior(self, observations: Observations) -> "BoTorchPosterior":
        # The model sees what the simulator reported: a logarithm needs the user's own values.
        factors, offsets = observations.restatement
        errors = None if observations.errors is None else observations.errors / np.abs(factors)
        reported = replace(observations, y=(observations.y - offsets) / factors, errors=errors)
        x = torch.tensor(observations.x)
        outputs = [
            _Output.of(self.build, x, torch.tensor(reported.y[:, [j]]), self._noise(reported, j))
            for j in range(len(factors))
        ]
        return BoTorchPosterior(self, observations, tuple(outputs))

    def _noise(self, observations: Observations, column: int) -> dict[str, Tensor]:
        """`train_Yvar`, if it is known and wanted. A result that has none gets the largest."""
        if observations.errors is None:
            return {}
        errors, sides = observations.errors[:, [column]], observations.sides
        exact = np.ones(len(errors), bool) if sides is None else sides[:, column] == 0
        if np.isnan(errors[exact]).all():  # the errors of stand-ins say nothing of the noise
            return {}
        if "train_Yvar" not in inspect.signature(self.build).parameters:
            return {}
        least = _LEAST_KNOWN_NOISE * standardise(observations.y[:, [column]])[2] ** 2
        variances = np.where(np.isnan(errors), np.nanmax(errors[exact]), errors) ** 2
        return {"train_Yvar": torch.tensor(np.maximum(variances, least))}


@dataclass(frozen=True)
class _Output:
    """One output's model, and further points whose values count as known."""

    model: Model
    variance: float  # of the results, on the scale of the model's `Moments`
    noise: float  # likewise
    known: Tensor  # (p, d)
    known_noise: Tensor  # (p,)
    surprises: Tensor  # (p, s): each scenario's whitened deviations from the mean

    @classmethod
    def of(cls, build: Build, x: Tensor, y: Tensor, noise_given: dict[str, Tensor]) -> "_Output":
        with torch.enable_grad():
            model = build(x.clone(), y.clone(), **noise_given)
        name = getattr(build, "__name__", "the model's build function")
        if not isinstance(model, Model):
            raise TypeError(f"{name} must return a BoTorch Model, not {type(model).__name__}")
        if model.num_outputs != 1:
            raise ValueError(f"{name} must return a model of 1 output, not {model.num_outputs}")
        some = x[-_SLAB:]
        with torch.no_grad():
            mean, covariance, link = moments(model.eval().posterior(some), len(some))
            if not (link(mean).isfinite().all() and covariance.isfinite().all()):
                raise ValueError(f"the model from {name} predicts values that are not finite")
            noise = _observed_variance(model, some, covariance) - covariance.diagonal().mean()
        spread = standardise(mean.numpy()[:, None])[2].item()
        variance = spread**2 + covariance.diagonal().mean().item()
        return cls(model, variance, max(noise.item(), 0.0), x[:0], y[:0, 0], y[:0])

    def knowing(self, z: Array, noise: float, normals: Array | None = None) -> "_Output":
        new = self.surprises.new_zeros(len(z), 1) if normals is None else torch.tensor(normals)
        s = max(new.shape[1], self.surprises.shape[1])
        noises = self.known_noise.new_full((len(z),), max(noise, _NOISELESS * self.variance))
        return replace(
            self,
            known=torch.cat([self.known, torch.tensor(z)]),
            known_noise=torch.cat([self.known_noise, noises]),
            surprises=torch.cat([self.surprises.expand(-1, s), new.expand(-1, s)]),
        )

    def at(self, z: Tensor) -> Moments:
        """The means are (s, q)."""
        q = len(z)
        points = torch.cat([z, self.known])
        mean, covariance, link = moments(self.model.posterior(points), len(points))
        if not len(self.known):
            return Moments(mean[None], covariance, link)
        covariance = covariance / self.variance
        block = covariance[q:, q:].detach() + torch.diag(self.known_noise / self.variance)
        factor = psd_safe_cholesky(block)
        white = torch.linalg.solve_triangular(factor, covariance[q:, :q], upper=False)
        means = mean[:q] + self.surprises.T @ white * self.variance**0.5
        return Moments(means, (covariance[:q, :q] - white.T @ white) * self.variance, link)

    def quantiles(self, z: Tensor, factor: float, noise: float = 0.0) -> tuple[Tensor, Tensor]:
        """The median (q, s) of factor times the output, and its distance (q, 1) down to 16%."""
        means, covariance, link = self.at(z)
        sd = (covariance.diagonal() + noise).clamp_min(_LEAST_VARIANCE * self.variance).sqrt()
        median = factor * link(means)
        low = torch.minimum(factor * link(means - sd), factor * link(means + sd))
        return median.T, (median - low).mean(0)[:, None].clamp_min(1e-150)


def _observed_variance(model: Model, x: Tensor, noise_free: Tensor) -> Tensor:
    try:
        covariance = moments(model.posterior(x, observation_noise=True), len(x)).covariance
    except (NotImplementedError, UnsupportedError):  # a model with no notion of noise
        covariance = noise_free
    return covariance.diagonal().mean()


@dataclass(frozen=True)
class BoTorchPosterior:
    builder: Builder
    observations: Observations
    outputs: tuple[_Output, ...]

    @cached_property
    def scale(self) -> Array:
        return standardise(self.observations.y)[2]

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        return self.observations.restatement

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        points = torch.tensor(z, requires_grad=True)
        with torch.enable_grad():
            mean, sd = self._quantiles(points)

        def pull_back(by_mean: Array, by_sd: Array) -> Array:
            with torch.enable_grad():
                total = (mean * torch.tensor(by_mean)).sum() + (sd * torch.tensor(by_sd)).sum()
                total = total + 0 * points.sum()  # a forest, say, has no gradient
            return np.nan_to_num(torch.autograd.grad(total, points, retain_graph=True)[0].numpy())

        return mean.detach().numpy(), sd.detach().numpy(), pull_back

    def mean(self, z: Array) -> Array:
        with torch.no_grad():
            return self._quantiles(torch.tensor(z))[0].mean(2).numpy()

    def covariance(self, z: Array) -> tuple[Array, Array]:
        with torch.no_grad():
            joint = [each.at(torch.tensor(z)).covariance / each.variance for each in self.outputs]
        noise = [each.noise / each.variance for each in self.outputs]
        return torch.stack(joint).numpy(), np.array(noise)

    def with_pending(self, z: Array) -> "BoTorchPosterior":
        return replace(self, outputs=tuple(each.knowing(z, each.noise) for each in self.outputs))

    def scenarios(self, z: Array, normals: Array) -> tuple["BoTorchPosterior", Array]:
        pairs = zip(self.outputs, normals, strict=True)
        given = replace(self, outputs=tuple(each.knowing(z, 0.0, own) for each, own in pairs))
        return given, given.predict(z)[0].transpose(2, 0, 1)

    def left_out(self) -> tuple[Array, Array]:
        x, y = self.observations.x, self.observations.y
        mean, sd = np.empty((2, *y.shape))
        folds = np.arange(len(x)) % _FOLDS
        for fold in np.unique(folds):
            rest = self.builder.posterior(self.observations.rows(folds != fold))
            with torch.no_grad():
                found = rest._quantiles(torch.tensor(x[folds == fold]), observed=True)
            mean[folds == fold], sd[folds == fold] = (part[:, :, 0].numpy() for part in found)
        return mean, sd

    def to_botorch(self, factors: Array) -> Model:
        own, offsets = self._lines
        return joined([each.model for each in self.outputs], factors * own, factors * offsets)

    def _quantiles(self, z: Tensor, *, observed: bool = False) -> tuple[Tensor, Tensor]:
        if not len(z):
            return (z.new_zeros(0, len(self.outputs), 1),) * 2
        slabs = [
            [
                each.quantiles(some, factor, observed * each.noise)
                for each, factor in zip(self.outputs, self._lines[0].tolist(), strict=True)
            ]
            for some in z.split(_SLAB)
        ]
        mean, sd = (
            torch.cat([torch.stack([pair[part] for pair in slab], 1) for slab in slabs])
            for part in (0, 1)
        )
        return mean + torch.tensor(self._lines[1])[:, None], sd

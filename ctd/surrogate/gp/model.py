"""The default model: a `SingleTaskGP` with the kernel, the priors and the warp of this package."""

import warnings

import numpy as np
import torch
from botorch.exceptions import InputDataWarning
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms.outcome import ChainedOutcomeTransform, Standardize
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood, GaussianLikelihood
from gpytorch.means import ConstantMean
from gpytorch.priors import NormalPrior
from gpytorch.settings import min_fixed_noise
from torch import Tensor
from torch.nn import Parameter

from ctd.arrays import Array
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.forms import Priors
from ctd.surrogate.gp.kernel import PowerAxes, TrendKernel, logarithmic, scaled_matern
from ctd.surrogate.gp.priors import PooledPrior
from ctd.surrogate.gp.warp import WarpTransform
from ctd.surrogate.rescaling import rescaled


class DefaultModel(SingleTaskGP):
    """One process on y (..., n, 1) for each vector of `parameters` (..., p).

    With a `warp`, the results are warped and then standardised; without, they are taken as given.
    """

    def __init__(
        self,
        x: Tensor,
        y: Tensor,
        parameters: Tensor,
        warp: WarpTransform | None = None,
        axes: PowerAxes | None = None,
    ) -> None:
        batch, d = parameters.shape[:-1], x.shape[-1]
        scaled = scaled_matern(d, batch)
        kernel = TrendKernel(scaled, axes) if parameters.shape[-1] > d + 2 else scaled
        likelihood = GaussianLikelihood(batch_shape=batch, noise_constraint=logarithmic())
        transform = warp and ChainedOutcomeTransform(
            warp=warp, standardize=Standardize(1, batch_shape=batch)
        )
        with warnings.catch_warnings(action="ignore", category=InputDataWarning):
            super().__init__(
                x.expand(*batch, *x.shape[-2:]),
                y,
                likelihood=likelihood,
                covar_module=kernel,
                mean_module=ConstantMean(batch_shape=batch),
                outcome_transform=transform,
            )
        with torch.no_grad():
            sizes = [raw.numel() // batch.numel() for raw in self.hyperparameters]
            for raw, values in zip(self.hyperparameters, parameters.split(sizes, -1), strict=True):
                raw.copy_(values.reshape(raw.shape))

    @property
    def hyperparameters(self) -> list[Parameter]:
        """The logarithms, in the order of `ctd.surrogate.forms`."""
        kernel = self.covar_module
        has_terms = isinstance(kernel, TrendKernel)
        scaled = kernel.scaled if has_terms else kernel
        return [
            scaled.base_kernel.raw_lengthscale,
            self.likelihood.noise_covar.raw_noise,
            scaled.raw_outputscale,
            *([kernel.raw_terms] if has_terms else []),
        ]

    def vector(self) -> Tensor:
        return torch.cat([raw.reshape(*self.batch_shape, -1) for raw in self.hyperparameters], -1)

    def assume(self, priors: Priors) -> None:
        """Register the priors, on the kernel since GPyTorch sums them by its batch shape."""
        lengthscales, *variances = self.hyperparameters
        usual, spread = priors.usual_lengthscale(lengthscales.shape[-1]), priors.lengthscale[1]
        self.covar_module.register_prior(
            "lengthscales_prior",
            NormalPrior(usual, spread, validate_args=False)
            if priors.pooling is None
            else PooledPrior(usual, spread, priors.pooling),
            lambda _: lengthscales,
        )
        self.covar_module.register_prior(
            "variances_prior",
            NormalPrior(*torch.from_numpy(priors.variances), validate_args=False),
            lambda _: torch.cat([raw.reshape(*self.batch_shape, -1) for raw in variances], -1),
        )


def conditioned(
    x: Array, y: Array, parameters: Array, means: Array, scales: Array, noises: Array, axes: Axes
) -> list[Model]:
    """A fitted model for each column of y (n, k), from its prior mean, scale and noises (k, n)."""
    scores, points, models = torch.tensor((y - means) / scales), torch.tensor(x), []
    for j, own in enumerate(parameters):
        bent, rows = None, ~np.isnan(y[:, j])
        if axes.powers is not None and not axes.is_linear:
            bent = PowerAxes(torch.tensor(axes.log_ratios), torch.tensor(axes.powers[j]))
        model = DefaultModel(points[rows], scores[rows, j, None], torch.tensor(own), axes=bent)
        if np.ptp(noise := noises[j, rows]) or noise[0] > 1.001 * model.likelihood.noise.item():
            with min_fixed_noise(double_value=0.0):
                model.likelihood = FixedNoiseGaussianLikelihood(torch.tensor(noise))
        models.append(rescaled(model.requires_grad_(False).eval(), scales[j], means[j]))
    return models

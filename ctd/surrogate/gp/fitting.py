"""Fits the default model from scratch, with GPyTorch's marginal likelihood."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.distributions import MultivariateNormal
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.settings import debug, lazily_evaluate_kernels
from linear_operator.utils.errors import NanError, NotPSDError
from torch import Tensor
from torch.nn import Module

from ctd.errors import NumericalFailure
from ctd.surrogate.fast.refit import TOLERANCES, Form, Loss
from ctd.surrogate.forms import LEAST_POWER
from ctd.surrogate.gp.kernel import PowerAxes
from ctd.surrogate.gp.model import DefaultModel
from ctd.surrogate.gp.warp import warp_transform
from ctd.surrogate.protocol import standardise
from ctd.surrogate.warps import STRAIGHT

# Small models are fitted as one batch, which costs little more than one of them. Past this many
# entries in its covariance matrices, a batch loses more by waiting for its slowest member.
_BATCH_ENTRIES = 40_000

Limits = dict[int, Sequence[float]]
"""The least and the greatest value of parameters, by their `id`."""


class LogPosterior(ExactMarginalLogLikelihood):
    """The log density of the hyperparameters given results u (..., n, 1), up to a constant.

    With a warp it is still a density of the unwarped results, so forms can be compared by it.
    """

    def __init__(self, model: DefaultModel, u: Tensor, known: Tensor, *, warped: bool) -> None:
        super().__init__(model.likelihood, model)
        self._u, self._known, self._warped = u, known, warped

    def forward(self, prior: MultivariateNormal, target: Tensor, *inputs: Any) -> Tensor:
        n, known, jacobian = target.shape[-1], self._known, 0.0
        if self._warped:
            transform = self.model.outcome_transform
            scores, known = transform(self._u, known)
            target, spread = scores.squeeze(-1), self._u.std(-2, keepdim=True)
            narrowing = torch.where(spread > 0, transform.standardize.stdvs / (spread + 1e-300), 1)
            jacobian = transform.warp.log_jacobian(self._u) - n * narrowing.log().sum((-2, -1))
        if self._known.any():
            covariance = prior.lazy_covariance_matrix.add_diagonal(known.squeeze(-1))
            prior = MultivariateNormal(prior.mean, covariance)
        return n * super().forward(prior, target, *inputs) + jacobian


def log_posterior(losses: Sequence[Loss], forms: Sequence[Form]) -> LogPosterior:
    """Of a batch with one model for each of `forms`, on the results that its loss holds."""
    pairs = zip(losses, forms, strict=True)
    u = np.array([1 - loss.u if form.mirrored else loss.u for loss, form in pairs]).T
    errors = np.array([loss.errors for loss in losses]).T
    first, strengths = losses[0], np.array([form.warp for form in forms])
    transform = None
    if first.warp and (strengths != STRAIGHT).any():
        # A batch shares its bounds, so the warp itself holds a mirrored form to its narrower one.
        strongest = [first.warp.strength_range(form.mirrored)[1] for form in forms]
        transform = warp_transform(first.warp, torch.tensor(strengths), torch.tensor(strongest))
    else:
        u, _, unit = standardise(u)
        errors = errors / unit
    results, known = (torch.tensor(columns).T[..., None] for columns in (u, errors**2))
    parameters = torch.tensor(np.array([form.parameters for form in forms]))
    axes, powers = None, torch.tensor(np.array([form.power for form in forms]))
    if first.log_ratios is not None:
        axes = PowerAxes(torch.tensor(first.log_ratios), powers)
    model = DefaultModel(torch.tensor(first.x), results, parameters, transform, axes)
    model.assume(first.priors)
    return LogPosterior(model, results, known, warped=transform is not None).train()


def fit_forms(losses: Sequence[Loss], starts: Sequence[Form], steps: int) -> list[Form]:
    """Each of `starts`, fitted to the results of its loss."""
    size = max(_BATCH_ENTRIES // len(losses[0].x) ** 2, 1)
    batches = (slice(at, at + size) for at in range(0, len(starts), size))
    return [form for own in batches for form in _fit_batch(losses[own], starts[own], steps)]


def _fit_batch(losses: Sequence[Loss], starts: Sequence[Form], steps: int) -> list[Form]:
    objective, first = log_posterior(losses, starts), losses[0]
    model = objective.model
    limits = hyperparameter_limits(model, first)
    transform = None
    if first.warp and any(form.warp != STRAIGHT for form in starts):
        transform = model.outcome_transform.warp
        limits[id(transform.raw_strength)] = first.warp.strength_range(mirrored=False)
    if (axes := getattr(model.covar_module, "axes", None)) is not None:
        limits[id(axes.raw_power)] = (LEAST_POWER, 1.0)
    # BoTorch has an L-BFGS-B of its own for batches, which takes `ftol` only in place of `factr`.
    options = {"maxiter": steps, **TOLERANCES} | ({"factr": None} if len(starts) > 1 else {})
    with fitting():
        fit_gpytorch_mll_scipy(objective, bounds=named_bounds(objective, limits), options=options)
    strengths = transform.log_strength.tolist() if transform else [STRAIGHT] * len(starts)
    powers = [1.0] * len(starts) if axes is None else axes.raw_power.tolist()
    fitted = zip(model.vector().detach().numpy(), strengths, starts, powers, strict=True)
    return [Form(own, strength, start.mirrored, power) for own, strength, start, power in fitted]


def hyperparameter_limits(model: DefaultModel, loss: Loss) -> Limits:
    """The limits of the kernel's and the noise's parameters."""
    d = loss.x.shape[1]
    ranges = loss.priors.ranges(d)[d - 1 :].tolist()
    return {id(raw): ends for raw, ends in zip(model.hyperparameters, ranges, strict=False)}


def named_bounds(objective: Module, limits: Limits) -> dict[str, tuple[float, ...]]:
    """The limits under the names that BoTorch's optimiser knows the parameters by."""
    own = ((name, limits.get(id(raw))) for name, raw in objective.named_parameters())
    return {name: tuple(ends) for name, ends in own if ends}


@contextmanager
def fitting() -> Iterator[None]:
    """GPyTorch's settings for a fit, in which a singular covariance is a `NumericalFailure`."""
    try:
        with torch.enable_grad(), debug(False), lazily_evaluate_kernels(False):
            yield
    except (NanError, NotPSDError) as error:
        raise NumericalFailure(str(error)) from error

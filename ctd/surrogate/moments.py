"""The mean and covariance of any BoTorch posterior of one output."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from botorch.posteriors import GPyTorchPosterior, Posterior, TransformedPosterior
from botorch.posteriors.ensemble import EnsemblePosterior
from botorch.utils.sampling import manual_seed
from torch import Tensor

_SAMPLES = 256


class Moments(NamedTuple):
    """Of the distribution before any nonlinear outcome transform, which `link` applies."""

    mean: Tensor  # (q,)
    covariance: Tensor  # (q, q)
    link: Callable[[Tensor], Tensor]  # of values (..., q)


def moments(posterior: Posterior, q: int) -> Moments:
    """A mixture, such as a fully Bayesian model's, counts as one distribution."""
    if isinstance(posterior, TransformedPosterior):
        inner = moments(posterior._posterior, q)

        def link(values: Tensor) -> Tensor:
            return posterior._sample_transform(inner.link(values)[..., None]).reshape(values.shape)

        return inner._replace(link=link)
    within = torch.zeros(q, q, dtype=torch.float64)
    weights = None
    if isinstance(posterior, GPyTorchPosterior):
        members = posterior.distribution.mean
        within = posterior.distribution.covariance_matrix.reshape(-1, q, q).mean(0)
    elif isinstance(posterior, EnsemblePosterior):
        members, weights = posterior.values, posterior.weights
    else:
        with manual_seed(0):  # the same draws at each call, or no gradient could be followed
            members = posterior.rsample(torch.Size([_SAMPLES]))
    members = members.reshape(-1, q).double()
    shares = torch.ones(len(members)) if weights is None else weights.reshape(len(members))
    shares = shares.double() / shares.double().sum()
    mean = shares @ members
    between = (members - mean).T @ ((members - mean) * shares[:, None])
    return Moments(mean, within + between, lambda values: values)

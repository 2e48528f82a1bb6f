"""The model of a curve: one Gaussian process, whose kernel all the curve's directions share."""

from typing import Any

import torch
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.distributions import MultivariateNormal
from gpytorch.means import ConstantMean
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch import Tensor

from ctd.surrogate.fast.refit import TOLERANCES, Form, Loss
from ctd.surrogate.gp.fitting import fitting, hyperparameter_limits, named_bounds
from ctd.surrogate.gp.model import DefaultModel


class CurveModel(DefaultModel):
    """Curves y (n, r) at x (n, d), whose variances sum to 1. Each direction has its own mean."""

    def __init__(self, x: Tensor, y: Tensor, parameters: Tensor) -> None:
        super().__init__(x, y[:, :1], parameters)
        self.mean_module = ConstantMean(batch_shape=y.shape[1:])
        self.set_train_data(targets=y.T * y.shape[1] ** 0.5, strict=False)


class MeanLogPosterior(ExactMarginalLogLikelihood):
    """The log density of the hyperparameters, with the mean of the directions' log likelihoods."""

    def forward(self, prior: MultivariateNormal, target: Tensor, *inputs: Any) -> Tensor:
        priors = self.model.named_priors()
        beliefs = sum(it.log_prob(value(module)).sum() for _, module, it, value, _ in priors)
        return self.likelihood(prior).log_prob(target).mean() + beliefs


def curve_posterior(loss: Loss, form: Form) -> MeanLogPosterior:
    """What a fit maximises, for the curves that `loss` holds."""
    model = CurveModel(*map(torch.tensor, (loss.x, loss.u, form.parameters)))
    model.assume(loss.priors)
    return MeanLogPosterior(model.likelihood, model).train()


def fit_curve(loss: Loss, start: Form, steps: int) -> Form:
    """The form after at most so many steps from `start`."""
    objective = curve_posterior(loss, start)
    ranges = named_bounds(objective, hyperparameter_limits(objective.model, loss))
    with fitting():
        fit_gpytorch_mll_scipy(objective, bounds=ranges, options={"maxiter": steps, **TOLERANCES})
    return start._replace(parameters=objective.model.vector().detach().numpy())

"""The model in GPyTorch, and the fit of its link. The package's docstring has the formula."""

import numpy as np
import torch
from botorch.models.gpytorch import GPyTorchModel
from botorch.optim.closures import ForwardBackwardClosure
from botorch.optim.core import scipy_minimize
from gpytorch.distributions import MultivariateNormal
from gpytorch.kernels import MaternKernel
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.models import ExactGP
from gpytorch.settings import min_fixed_noise
from linear_operator import to_linear_operator
from torch import Tensor
from torch.nn import Parameter

from ctd.arrays import Array
from ctd.surrogate.autograd import through_numpy
from ctd.surrogate.gp.fitting import fitting
from ctd.surrogate.gp.kernel import PowerAxes
from ctd.surrogate.gp.model import DefaultModel
from ctd.surrogate.transfer.posterior import unlike_lengthscale
from ctd.surrogate.transfer.source import ABSENT, KNEE, Link, SourceModel

_STEPS = 50  # of one fit; the next goes on from there
_MOVE = 0.1  # the prior deviation of a variable's factor
# The priors of a column's five numbers: their centres, their widths, and how heavy their tails are.
_CENTRES = np.array([0.0, 0.0, -2.5, -3.0, -12.0])
_WIDTHS = np.array([0.3, 0.1, 0.7, 0.7, 1.5])
_FREEDOM = np.array([2.0, 1.0, 30.0, 30.0, 30.0])
_NOISY = -4.0  # the centre of the noise's prior in a noisy study
_LEAST, _MOST = np.array([[-40, -1e9, -7, -7, -18], [40, 1e9, 2, 2, 2]])


class TransferModel(ExactGP, GPyTorchModel):
    """A batch of k processes: the source's posterior at the moved designs, plus the discrepancy.

    Args:
        source: The source's own processes.
        link: The values of the parameters.
        x: Today's designs (n, d).
        y: Today's columns (k, n); NaN in a gap.
        errors: Their standard errors (k, n).
    """

    _num_outputs = 1

    def __init__(self, source: SourceModel, link: Link, x: Array, y: Array, errors: Array) -> None:
        super().__init__(None, None, FixedNoiseGaussianLikelihood(torch.ones(y.shape)))
        self._source, kernel = source, source.kernel
        # In these units, one step of the optimiser means about as much for each.
        self.raw_moves = Parameter(torch.tensor(link.moves / _MOVE))
        self.raw_own = Parameter(torch.tensor(link.own / _WIDTHS))
        self._x, self._present = torch.tensor(x), torch.tensor(~np.isnan(y))
        self._y = torch.tensor(np.where(np.isnan(y), source.scales.origin, y))
        # Equal results, as of a flag, would be likelier without end at an ever smaller scale.
        repeats = (y[:, :, None] == y[:, None, :]).sum(2)
        self._distinct = torch.tensor(repeats == 1)
        self._errors, self._rows = torch.tensor(errors), torch.tensor(kernel.x)
        self.axes = None
        if not kernel.axes.is_linear:
            self.axes = PowerAxes(*map(torch.tensor, (kernel.axes.log_ratios, kernel.axes.powers)))
        scores, parameters = torch.tensor(source.w[:, :, None]), torch.tensor(kernel.parameters)
        own = DefaultModel(self._rows, scores, parameters, axes=self.axes)
        self.source_kernel = own.covar_module.requires_grad_(False)
        self.unlike_kernel = MaternKernel(nu=2.5).requires_grad_(False)
        self.unlike_kernel.lengthscale = unlike_lengthscale(x.shape[1])
        if not source.is_exact:
            with torch.no_grad():
                gram = self.source_kernel.forward(self._rows, self._rows)
                self._factor = _cholesky(gram + torch.diag_embed(torch.tensor(source.noises)))
                self._level = torch.tensor(source.posterior.offset)
                self._white = self._whitened(scores - self._level[..., None])
        self.condition()

    @property
    def link(self) -> Link:
        moves, own = self.raw_moves * _MOVE, self._own
        return Link(moves.detach().numpy(), own.detach().numpy())

    @property
    def _own(self) -> Tensor:
        return self.raw_own * torch.tensor(_WIDTHS)

    def forward(self, x: Tensor) -> MultivariateNormal:
        first, second = map(torch.tensor, self._source.levers)
        points = x.reshape(-1, *x.shape[-2:])[0]  # all the processes are asked at the same points
        t = points + _MOVE * self.raw_moves * (first + second * points)
        if self._source.is_exact:
            prior = self.source_kernel.forward(t, t)
            mean, covariance = through_numpy(self._source.formulas, t), 0.0 * prior
        else:
            both = self.source_kernel.forward(torch.cat([t, self._rows]), t)
            prior, white = both[:, : len(t)], self._whitened(both[:, len(t) :])
            mean, covariance = self._level + (white * self._white).sum(1), prior - white.mT @ white
        alike, unlike = (2 * self._own[:, 2:4, None, None]).exp().unbind(1)
        t = t if self.axes is None else self.axes(t)
        covariance = covariance + alike * prior + unlike * self.unlike_kernel.forward(t, t)
        return MultivariateNormal(mean, to_linear_operator(covariance))

    def condition(self) -> None:
        """Make today's results, under the present link, the training data."""
        with torch.no_grad(), min_fixed_noise(double_value=0.0):
            w, _, noises = self._targets()
            self.likelihood = FixedNoiseGaussianLikelihood(noises)
            self.set_train_data(self._x, w, strict=False)

    def log_posterior(self, *, noisy: bool) -> Tensor:
        """The log density (k,) of each column's results and its own numbers, up to a constant."""
        (w, slopes, noises), prior = self._targets(), self.forward(self._x)
        factor = _cholesky(prior.covariance_matrix + torch.diag_embed(noises))
        results = torch.distributions.MultivariateNormal(
            prior.mean, scale_tril=factor, validate_args=False
        )
        centres = torch.tensor(_centres(noisy=noisy) / _WIDTHS)
        beliefs = torch.distributions.StudentT(torch.tensor(_FREEDOM), centres, validate_args=False)
        jacobian = (slopes.log() * self._distinct).sum(1)
        return results.log_prob(w) + jacobian + beliefs.log_prob(self.raw_own).sum(1)

    def _targets(self) -> tuple[Tensor, Tensor, Tensor]:
        """Today's results on the source's warps (k, n), their slopes and their noise variances."""
        source, own = self._source, self._own
        origin, length, centre, spread = map(torch.tensor, vars(source.scales).values())
        zeros, scale = torch.tensor(source.zeros), own[:, :1].exp()
        y = zeros + (self._y - zeros) / scale - own[:, 1:2] * torch.tensor(source.typical)
        u = (y - origin) / length
        bent = u.clamp_min(KNEE - 1)
        w = (length * (bent.log1p() + (u - bent) / KNEE) - centre) / spread
        slopes = 1 / ((1 + bent) * spread * scale)
        noises = own[:, 4:].exp() + (self._errors * slopes) ** 2
        return w * self._present, slopes, torch.where(self._present, noises, ABSENT)

    def _whitened(self, columns: Tensor) -> Tensor:
        return torch.linalg.solve_triangular(self._factor, columns, upper=False)


def fit_link(
    source: SourceModel, last: Link | None, x: Array, y: Array, errors: Array, *, noisy: bool
) -> Link:
    """The link at the maximum of its posterior, given today's columns y ± errors (k, n) at x."""
    starts = _starts(source, last, x, y, noisy=noisy)
    model = TransferModel(source, starts[0], x, y, errors)
    with fitting():
        with torch.no_grad():
            scores = []
            for start in starts:
                model.raw_own.copy_(torch.tensor(start.own / _WIDTHS))
                scores.append(model.log_posterior(noisy=noisy).nan_to_num(-torch.inf))
            best = torch.stack(scores).argmax(0).tolist()
            own = np.array([starts[at].own[j] for j, at in enumerate(best)])
            model.raw_own.copy_(torch.tensor(own / _WIDTHS))

        def loss() -> Tensor:
            return model.raw_moves.square().sum() / 2 - model.log_posterior(noisy=noisy).sum()

        parameters = {"moves": model.raw_moves, "own": model.raw_own}
        limits = (torch.tensor(it / _WIDTHS).repeat(len(own)) for it in (_LEAST, _MOST))
        scipy_minimize(
            ForwardBackwardClosure(loss, parameters), parameters,
            bounds={"moves": (-5.0, 5.0), "own": tuple(limits)},
            options={"maxiter": _STEPS, "maxfun": 2 * _STEPS, "ftol": 1e-5},
        )  # fmt: skip
    return model.link


def _centres(*, noisy: bool) -> Array:
    return np.r_[_CENTRES[:4], _NOISY] if noisy else _CENTRES


def _starts(
    source: SourceModel, last: Link | None, x: Array, y: Array, *, noisy: bool
) -> list[Link]:
    """The last link; the source as it is; with a factor; with an offset too; distrusted."""
    moves = last.moves if last else np.zeros(x.shape[1])
    plain = Link(moves, np.tile(_centres(noisy=noisy), (len(y), 1)))
    said = source.scales.restored(source.mean(source.moved(plain, x)[0]))[0]
    said, seen = np.where(np.isnan(y), np.nan, said) - source.zeros, y - source.zeros
    factor, both, wary = plain.own.copy(), plain.own.copy(), plain.own.copy()
    for j, rows in enumerate(~np.isnan(y)):
        if rows.sum() > 1:
            old, new = said[j, rows], seen[j, rows]
            factor[j, 0] = np.log(np.median(np.abs(new)) / np.median(np.abs(old)))
            both[j, 0] = np.log(new.std() / old.std())
            both[j, 1] = np.median(new / np.exp(both[j, 0]) - old) / source.typical[j, 0]
    wary[:, 2:4] = 0.0
    others = (np.nan_to_num(it).clip(_LEAST, _MOST) for it in (factor, both, wary))
    return [last or plain, plain, *(Link(moves, own) for own in others)]


def _cholesky(covariance: Tensor) -> Tensor:
    """The factor of a covariance, with a little more on the diagonal than rounding takes away."""
    diagonal = covariance.diagonal(dim1=-2, dim2=-1).detach()
    size = torch.where(diagonal < ABSENT / 2, diagonal, 0.0).amax(-1, keepdim=True) + 1
    for share in (0.0, 1e-10, 1e-8, 1e-6, 1e-4):
        jitter = torch.diag_embed(share * size.expand_as(diagonal))
        factor, failed = torch.linalg.cholesky_ex(covariance + jitter)
        if not failed.any():
            return factor
    return torch.linalg.cholesky(covariance)

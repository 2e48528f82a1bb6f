"""BoTorch's acquisition functions, as stages and in place of the closed forms.

They get a model of the objectives that are to be maximised, each divided by its observed range.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction, OneShotAcquisitionFunction, logei
from botorch.acquisition.multi_objective import logei as multi_objective
from botorch.acquisition.objective import GenericMCObjective, ScalarizedPosteriorTransform
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from torch import Tensor

from ctd.acquisition.bridge import FromBoTorch, Logarithm, through_numpy
from ctd.acquisition.feasibility import Holes
from ctd.acquisition.protocol import Acquisition, Sum
from ctd.acquisition.tchebycheff import DRAWS, Scalarisation
from ctd.arrays import Array
from ctd.errors import NumericalFailure
from ctd.methods.context import Context
from ctd.methods.protocol import Proposal
from ctd.methods.stages.hypervolume import Reference, beyond_front, search_reference
from ctd.methods.stages.scalarised import balanced, leaders, with_log_ei
from ctd.methods.stages.shortlist import best_of
from ctd.problem.projection import repair

Factory = Callable[..., AcquisitionFunction]

_MULTI_OBJECTIVE = {"ref_point", "scalarization_weights", "pareto_fronts"}
_PROBES = 128
_ONE_SHOT_STARTS = 4


class BoTorchStage:
    """A stage that maximises one of BoTorch's acquisition functions.

    One that is made for a single objective works on the balanced scalarisation.

    Args:
        factory: The acquisition function's class, or a function that returns one. Parameters such
            as `model`, `ref_point` and `X_baseline` are filled in by name.
        reference: The rule that places the reference point.
        **options: Further arguments of `factory`, which take precedence.
    """

    def __init__(
        self, factory: Factory, /, reference: Reference = beyond_front, **options: Any
    ) -> None:
        self._factory, self._reference, self._options = factory, reference, options

    def __call__(self, context: Context, rng: np.random.Generator) -> Proposal:
        scalarise, reference = balanced(context), search_reference(context, self._reference)
        arguments = Arguments(self._factory, context, scalarise, reference)
        found, several = arguments.built(self._options), arguments.is_multi_objective
        if isinstance(found.function, OneShotAcquisitionFunction):
            best = _one_shot(found.function, arguments.bounds, context, rng)
            return best if several else with_log_ei(context, best.point, scalarise, rng)
        anchors = context.front.points if several else leaders(context, scalarise)
        acquisition: Acquisition = found
        if not found.is_logarithmic:
            acquisition = Logarithm.of(found, context.data.design.points[:_PROBES])
        if len(context.data.pending) and "X_pending" not in arguments.parameters:
            acquisition = Sum((acquisition, Holes(context.data.pending)))
        try:
            best = context.maximise(acquisition, anchors, rng)
        except NumericalFailure as error:
            raise ValueError(f"{type(found.function).__name__}: {error}") from error
        if several:
            return best if found.is_logarithmic else Proposal(best.point)
        if found.is_logarithmic and "objective" in arguments.parameters:
            return best
        return with_log_ei(context, best.point, scalarise, rng)


def _one_shot(
    function: OneShotAcquisitionFunction, cube: Tensor, context: Context, rng: np.random.Generator
) -> Proposal:
    """Maximise a knowledge gradient with BoTorch's maximiser, as one design gives it no value."""
    with torch.enable_grad():
        points, values = optimize_acqf(
            function, cube, q=1, num_restarts=_ONE_SHOT_STARTS, raw_samples=_PROBES,
            options={"maxiter": 100}, return_best_only=False,
        )  # fmt: skip
    ranked = points[values.argsort(descending=True), 0].detach().numpy()
    valid = repair(context.data.space, ranked)
    return best_of(context, valid, -np.arange(len(valid), dtype=float), rng)


@dataclass(frozen=True)
class MonteCarlo:
    """The acquisition functions that the paper's authors used."""

    def log_ei(
        self, context: Context, scalarise: Scalarisation, rng: np.random.Generator
    ) -> Acquisition:
        exact, noisy = logei.qLogExpectedImprovement, logei.qLogNoisyExpectedImprovement
        return _sampled(exact, noisy, context, scalarise, context.spans)

    def log_ehvi(self, context: Context, reference: Array, rng: np.random.Generator) -> Acquisition:
        if len(reference) == 1:  # BoTorch's needs two, and of one it is the expected improvement
            return self.log_ei(context, balanced(context), rng)
        exact = multi_objective.qLogExpectedHypervolumeImprovement
        noisy = multi_objective.qLogNoisyExpectedHypervolumeImprovement
        return _sampled(exact, noisy, context, balanced(context), reference)


def _sampled(
    exact: Factory, noisy: Factory, context: Context, scalarise: Scalarisation, reference: Array
) -> Acquisition:
    # The exact forms cost twice as much for each pending design.
    uncertain = context.data.noisy or len(context.data.pending)
    options = {"sampler": SobolQMCNormalSampler(torch.Size([DRAWS]))}
    options |= {"prune_baseline": True} if uncertain else {}
    return Arguments(noisy if uncertain else exact, context, scalarise, reference).built(options)


@dataclass(frozen=True)
class Arguments:
    """What BoTorch's constructors ask for, under the names that they use."""

    factory: Factory
    context: Context
    scalarise: Scalarisation
    reference: Array

    NAMES = (
        "model", "ref_point", "partitioning", "X_baseline", "X_observed", "X_pending", "best_f",
        "objective", "posterior_transform", "bounds", "candidate_set", "context",
    )  # fmt: skip

    @cached_property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.factory).parameters

    @property
    def is_multi_objective(self) -> bool:
        return bool(_MULTI_OBJECTIVE & self.parameters.keys())

    def built(self, options: Mapping[str, Any]) -> FromBoTorch:
        wanted = [name for name in self.NAMES if name in self.parameters and name not in options]
        given = {name: getattr(self, name) for name in wanted} | dict(options)
        label = getattr(self.factory, "__name__", "the acquisition function")
        try:
            inspect.signature(self.factory).bind(**given)
        except TypeError as error:
            known = ", ".join(self.NAMES)
            raise TypeError(f"{label}: {error}; BoTorchStage itself gives {known}") from None
        function = self.factory(**given)
        if not isinstance(function, AcquisitionFunction):
            raise TypeError(f"{label} must give an AcquisitionFunction, not {function!r}")
        found = FromBoTorch(function)
        if found.is_logarithmic and "ref_point" in self.parameters:  # into the user's units
            return FromBoTorch(function, sum(map(math.log, self.context.spans)))
        return found

    @property
    def model(self) -> Any:
        context = self.context
        own = context.models.objectives if "X_pending" in self.parameters else context.posterior
        return own.to_botorch(-1 / context.spans)

    @property
    def ref_point(self) -> Tensor:
        return self._gains(self.reference)

    @property
    def partitioning(self) -> FastNondominatedPartitioning:
        return FastNondominatedPartitioning(self.ref_point, self._gains(self._known.front.values))

    @property
    def X_baseline(self) -> Tensor:
        return torch.tensor(self.context.without_pending.points)

    X_observed = X_baseline

    @property
    def X_pending(self) -> Tensor | None:
        data = self.context.data
        return torch.tensor(data.space.at_target(data.pending)) if len(data.pending) else None

    @property
    def best_f(self) -> Tensor:
        gains = self._gains(self._known.incumbents)
        return (self._scalarised(gains) if "objective" in self.parameters else gains.mean(1)).max()

    @property
    def objective(self) -> GenericMCObjective | None:
        return None if self.is_multi_objective else GenericMCObjective(self._scalarised)

    @property
    def posterior_transform(self) -> ScalarizedPosteriorTransform | None:
        """An analytic function needs a Gaussian, so it gets the objectives' mean."""
        m = len(self.context.spans)
        if m == 1 or self.is_multi_objective or "objective" in self.parameters:
            return None
        return ScalarizedPosteriorTransform(torch.full((m,), 1 / m))

    @property
    def bounds(self) -> Tensor:
        return torch.tensor([[0.0], [1.0]]).repeat(1, self.context.data.space.width)

    @property
    def candidate_set(self) -> Tensor:
        return torch.tensor(self.context.data.design.points[: 4 * _PROBES])

    @property
    def _known(self) -> Context:
        return self.context.without_pending if "X_pending" in self.parameters else self.context

    def _gains(self, values: Array) -> Tensor:
        return torch.tensor(-values / self.context.spans)

    def _scalarised(self, samples: Tensor, X: Tensor | None = None) -> Tensor:
        spans = self.context.spans

        def gain(gains: Array) -> tuple[Array, Callable[[Array], Array]]:
            value, gradient = self.scalarise((-gains * spans).reshape(-1, len(spans)).T)
            return (
                -value.reshape(gains.shape[:-1]),
                lambda by: by[..., None] * gradient().T.reshape(gains.shape) * spans,
            )

        return through_numpy(gain, samples)

"""From the models of a problem's columns to the posteriors of its objectives and its limits."""

from collections.abc import Sequence

from ctd.data.training import TrainingData
from ctd.problem.expressions import Node
from ctd.surrogate.composed.as_built import AsBuilt
from ctd.surrogate.composed.formulas import Composed
from ctd.surrogate.composed.propagation import Governing, Margin, columns_of
from ctd.surrogate.protocol import Posterior


def of_objectives(data: TrainingData, outputs: Posterior) -> Posterior:
    """The posterior of the minimised objectives, as built if there are tolerances."""
    formulas, count = data.structure.objectives, len(data.structure.outputs)
    posterior = outputs
    if not _are_columns(formulas, 0, count):
        results = data.outputs()
        posterior = Composed.of([outputs], formulas, data.space, results.x, results.y)
    if robustness := data.robustness:
        return AsBuilt(posterior, data.space, robustness, robustness.sigmas)
    return posterior


def of_limits(data: TrainingData, outputs: Posterior, excesses: Posterior | None) -> Posterior:
    """The posterior of quantities that are at most zero where the limits hold."""
    structure, robustness = data.structure, data.robustness
    first, formulas = len(structure.outputs), structure.comparisons
    simple = _are_columns(structure.limits, 0, len(formulas))
    if excesses is not None and simple and _are_columns(formulas, first, len(structure.excesses)):
        return excesses
    parts = [outputs] if excesses is None else [outputs, excesses]
    nonlinear = None if robustness else Margin
    results = data.observations()
    composed = Composed.of(parts, formulas, data.space, results.x, results.y, nonlinear)
    posterior: Posterior = composed
    if robustness:
        posterior = AsBuilt(posterior, data.space, robustness, robustness.margin)
    if simple:
        return posterior
    observed = composed.observed
    return Composed.of([posterior], structure.limits, data.space, results.x, observed, Governing)


def _are_columns(formulas: Sequence[Node], first: int, count: int) -> bool:
    plain = [columns_of(formula) for formula in formulas if not formula.terms]
    return len(formulas) == count and plain == [[at] for at in range(first, first + count)]

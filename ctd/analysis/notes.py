"""What the user should be told about a search. Each note has a fixed text, so it is said once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ctd.data.budget import Budget
from ctd.data.pareto import meets_thresholds
from ctd.data.training import TrainingData
from ctd.data.trial import Trial
from ctd.problem.spec import Spec

_AGREEMENT = 1e-5  # the relative difference that a table's rounding explains
_SETTLED = 0.5  # of the search budget: before that, what the front lacks may still come


def notes(
    spec: Spec,
    budget: Budget,
    data: TrainingData,
    trials: Sequence[Trial],
    kappa: float | None = None,
) -> list[str]:
    """The warnings that need no model. `kappa` is that of a method with two stages."""
    found = list(
        _of_the_statement(spec, [t.outputs for t in trials if t.status == "ok" and t.outputs])
    )
    found += () if data.noisy else _contradictions(spec, trials)
    if budget.initial_size < budget.wanted:
        d = spec.space.dimension
        variables = "1 variable" if d == 1 else f"{d} variables"
        found.append(
            f"The budget is small for {variables}, so the initial design has "
            f"{budget.initial_size} points instead of {budget.wanted}, to leave room to search."
        )
    if data.penalised:
        found.append("Some results are so large that they look like penalties; the search treats "
                     "those designs as failures, and they are off the front.")  # fmt: skip
    if data.progress < _SETTLED or len(data.y) + len(data.partial.x) < 3:
        return found
    values = data.y[data.feasible]
    if not len(values):
        return [*found, "No feasible design has been found so far."]
    if (
        kappa
        and "converge" in data.stages
        and "diversify" not in data.stages
        and len(spec.objectives) > 1
    ):
        found.append("Half of the budget is spent, and the search is still converging on one point "
                     "of the front. A larger `kappa` ends that stage sooner.")  # fmt: skip
    if not meets_thresholds(values, spec.thresholds).any():
        found.append(
            "No design has met the thresholds so far, so the hypervolume is 0; "
            "the search is moving toward them."
        )
    if len(spec.objectives) > 1:
        spans = np.ptp(data.y, axis=0)
        for objective, span in zip(spec.objectives, spans, strict=True):
            if span == 0:
                found.append(f"{objective.name} has had one value in every result: "
                             "there is no trade-off with it.")  # fmt: skip
        if spans.all() and _agree(values):
            found.append("The objectives have improved together in every result: there is no "
                         "trade-off between them, and one design is best.")  # fmt: skip
    return found


def _contradictions(spec: Spec, trials: Sequence[Trial]) -> list[str]:
    """A note on the first design whose results differ, though the study is not noisy."""
    groups = defaultdict(list)
    for trial in trials:
        if trial.status == "ok" and spec.is_usable(trial.outputs or {}):
            groups[tuple(trial.point.get(name) for name in spec.variable_names)].append(trial)
    for group in (group for group in groups.values() if len(group) > 1):
        for name in spec.searched:
            values = [float((trial.outputs or {})[name]) for trial in group]
            if max(values) - min(values) > _AGREEMENT * max(map(abs, values)):
                ids = ", ".join(str(trial.id) for trial in group[:8])
                return [
                    f"Designs {ids} are the same design, but their {name} runs from "
                    f"{min(values):.6g} to {max(values):.6g}, and the luckiest counts. Set "
                    "`noisy`, or forget the results that are wrong."
                ]
    return []


def _of_the_statement(spec: Spec, results: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    texts = spec.scope.texts
    yield from spec.warnings.values()
    for name in spec.robustness.near_zero if spec.robustness else ():
        yield (f"The tolerance of {name} reaches toward zero from its lower bound. Below half of "
               "that bound, robust values continue each output in a straight line.")  # fmt: skip
    for name in spec.ruling_out:
        yield (f"The derived value {name!r} ({texts[name]}) has no value for some designs, "
               "so the search leaves those out.")  # fmt: skip
    for name in (name for name in texts if name not in spec.errors.values()):
        if any(outputs.get(name, 0) is None for outputs in results):
            yield f"The derived value {name!r} ({texts[name]}) has no value for some results."
    for limit in spec.limits:
        for name in () if set(limit.text) & set("<>=≤≥") else limit.names:
            if any(outputs.get(name, 0) not in (0, 1) for outputs in results):
                yield (f"The constraint `{limit.text}` takes {name} for true or false, but it has "
                       "other values too. Compare it with a limit.")  # fmt: skip
    for name, error in spec.errors.items():
        if results and not any(name in spec.standard_errors(outputs) for outputs in results):
            yield (f"No result has a number for {error!r}, the standard error of {name}, "
                   "so the model estimates the noise itself.")  # fmt: skip


def _agree(values: np.ndarray) -> bool:
    """Whether all the objectives rank the designs alike."""
    ordered = values[np.lexsort(values.T)]
    return len(values) > 4 and bool((np.diff(ordered, axis=0) >= 0).all())

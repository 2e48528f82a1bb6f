"""A noisy design's worst values: the worst of each case's mean, as the worst draw is too bad."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ctd.cases.designs import Design
from ctd.cases.statement import CASE, CaseProblem
from ctd.data.budget import LEAST_RESULTS
from ctd.data.trial import Trial
from ctd.optimizer import Optimizer

MOST_NOISY_CASES = 50  # each is a column of the model


def denoised(
    problem: CaseProblem, designs: Sequence[Design], keys: Mapping[str, Any]
) -> list[Trial]:
    """A trial for each design, from the model's means of its simulations, with their deviations.

    The model knows a case by its name alone. By their values it would take cases for alike that
    may not be, and smooth the worst one away.
    """
    quantities = dict.fromkeys((it.quantity for it in problem.summaries.values()), "minimize")
    variables = problem.simulation_arguments["variables"]
    variables = problem.design_of(variables) | {CASE: {"choices": list(problem.cases)}}
    model = Optimizer(variables, quantities, **{**keys, "noisy": True}, method="ehvi")
    results = [(design, trial) for design in designs for trial in design.with_status("ok")]
    model.restore(replace(it, point=design.point | {CASE: it.case}) for design, it in results)
    means: dict[int, Trial] = {}
    if len(model._training_data().x) >= LEAST_RESULTS:
        with model._predicting() as predictor:
            means = {trial.id: trial for trial in predictor.denoised()}
    return [_as_trial(problem, design, means) for design in designs]


def _as_trial(problem: CaseProblem, design: Design, means: Mapping[int, Trial]) -> Trial:
    own = {case: means.get(trial.id, trial) for case, trial in design.simulations.items()}
    trial = replace(design, simulations=own).as_trial()
    if trial.status != "ok":
        return trial
    deviations = {}
    for key, summary in problem.summaries.items():
        case = (trial.governing or {}).get(key, summary.case)
        each = [own[case]] if case else own.values()
        sds = [(it.uncertainty or {}).get(summary.quantity, 0.0) for it in each]
        deviations[key] = sum(sds) / len(sds)
    return replace(trial, uncertainty=deviations)

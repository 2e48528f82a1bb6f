"""Which designs are on the front, with which values, and why there are none.

`Optimizer`, the commands, the CSV files, the report and MLflow all take their answers from here.
"""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ctd.data.pareto import nondominated
from ctd.data.partial import Part
from ctd.data.penalised import penalised
from ctd.data.trial import Trial
from ctd.problem.spec import Spec

if TYPE_CHECKING:
    from ctd.analysis.predictions import Predictor

_ENDS = {"failed": "failed", "stopped": "been stopped early", "partial": "gaps in its outputs"}


def counts(spec: Spec, trial: Trial, no_results: Container[int] = ()) -> bool:
    """Whether a trial is feasible by the values that it carries, and not among `no_results`."""
    is_result = trial.status == "ok" and trial.id not in no_results
    return is_result and spec.counts(trial.point, trial.outputs or {}, trial.as_run)


def counted(spec: Spec, trials: Sequence[Trial]) -> list[Trial]:
    """The trials that may be on the front, by their results: feasible, and no penalty."""
    no_results = penalised(spec, trials)
    return [trial for trial in trials if counts(spec, trial, no_results)]


def front(spec: Spec, trials: Sequence[Trial], predictor: "Predictor | None" = None) -> list[Trial]:
    """The feasible trials that no other dominates, with the values that decided that.

    Args:
        spec: The problem.
        trials: The trials, with their derived values.
        predictor: With noise or tolerances, the model that says how good each trial is.
    """
    trials = counted(spec, predictor.denoised() if predictor and predictor.noisy else trials)
    if predictor and spec.robustness:
        trials = predictor.as_built(trials)
    best = nondominated([spec.losses(it.outputs or {}, it.robust) for it in trials])
    return [trial for trial, is_best in zip(trials, best, strict=True) if is_best]


def find_baseline(spec: Spec, design: Mapping[str, Any], trials: Sequence[Trial]) -> Trial | None:
    """The trial that holds the baseline design: one with a result, if there is one.

    One whose result is a penalty is given as failed, so that nothing is compared with it.
    """

    def would_end_alike(trial: Trial) -> bool:
        is_stopped = trial.status == "stopped"
        meets_stop = Part.of(trial, spec).meets_stop if is_stopped else None
        return trial.blamed if meets_stop is None else meets_stop

    found = [
        trial
        for trial in trials
        if trial.status != "forgotten" and spec.space.canonical(trial.point) == design
        if trial.status in ("ok", "pending") or trial.stage == "baseline" or would_end_alike(trial)
    ]
    if no_results := penalised(spec, trials) if found else ():
        found = [replace(it, status="failed") if it.id in no_results else it for it in found]
    return min(
        found, key=lambda it: (it.status != "ok", it.status != "pending", it.id), default=None
    )


def gains(spec: Spec, baseline: Trial | None, trial: Trial) -> dict[str, float | None]:
    """Each objective's improvement over the baseline, as a share of the baseline's size.

    A gain is None if the baseline has no result, or is zero in that objective.
    """
    names = [objective.name for objective in spec.objectives]
    if baseline is None or baseline.status != "ok" or not spec.is_usable(baseline.outputs or {}):
        return dict.fromkeys(names)
    before, after = (spec.losses(it.outputs or {}, it.robust).tolist() for it in (baseline, trial))
    pairs = zip(names, before, after, strict=True)
    return {name: (old - new) / abs(old) + 0.0 if old else None for name, old, new in pairs}


def why_empty(spec: Spec, trials: Sequence[Trial], *, noisy: bool) -> str:
    """In plain words, why these trials leave the front empty."""
    ended = [trial for trial in trials if trial.status != "pending"]
    statuses = {trial.status for trial in ended} - {"forgotten"}
    if not statuses:
        return "Every result has been forgotten." if ended else "No evaluation has finished yet."
    if "ok" not in statuses:
        return f"Every evaluation has {' or '.join(_ENDS[it] for it in sorted(statuses))}."
    no_results = penalised(spec, ended)
    ended = [trial for trial in ended if trial.id not in no_results]
    if any(counts(spec, trial) for trial in ended):
        causes = ["the noise"] if noisy else []
        if spec.robustness:
            causes.append("its tolerances")
        return (
            "Some results meet every constraint as measured, but by the model no design does, "
            f"with room for {' and '.join(causes) or 'round-off'}. A limit may be too narrow."
        )
    fidelity = " at the target fidelity" if spec.space.fidelity else ""
    words = f"No design evaluated{fidelity} lies within the bounds and meets every constraint."
    usable = (it for it in ended if it.status == "ok" and spec.is_usable(it.outputs or {}))
    results = [{**(it.outputs or {}), **spec.space.canonical(it.point)} for it in usable]
    broken = Counter(
        text for it in results for text in {lim.text for lim in spec.limits if not lim.holds(it)}
    )
    never = [f"`{text}`" for text, count in sorted(broken.items()) if count == len(results)]
    return f"{words} None meets {' or '.join(never[:3])}." if never else words

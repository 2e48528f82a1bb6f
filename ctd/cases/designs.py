"""Simulations gathered into designs, and what is known for certain of each."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from ctd.cases.statement import CaseProblem, Summary
from ctd.data.partial import exact_outputs
from ctd.data.trial import Trial
from ctd.problem.checks import measured

_BOUNDS = {"max": "lower", "min": "upper"}


@dataclass
class Design:
    """A design and its simulations.

    Attributes:
        first: Its first simulation, whose id is the design's.
        simulations: Its simulations in today's cases, with their derived values.
        is_asked_for: Whether the user wants it run in every case.
    """

    problem: CaseProblem
    first: Trial
    simulations: dict[str, Trial] = field(default_factory=dict)
    is_asked_for: bool = False

    @property
    def id(self) -> int:
        return self.first.design or self.first.id

    @property
    def point(self) -> dict[str, Any]:
        return self.problem.design_of(self.first.point)

    @property
    def missing(self) -> list[str]:
        """The cases that it has not been started in."""
        return [case for case in self.problem.cases if case not in self.simulations]

    def with_status(self, *statuses: str) -> list[Trial]:
        """Its simulations that have one of these statuses."""
        return [trial for trial in self.simulations.values() if trial.status in statuses]

    @property
    def has_ended_early(self) -> bool:
        """Whether a simulation failed or has gaps, so that it can never be complete."""
        return bool(self.with_status("failed", "stopped", "partial"))

    @property
    def is_complete(self) -> bool:
        return len(self.with_status("ok")) == len(self.problem.cases)

    def values(self, quantity: str) -> dict[str, float]:
        """The final values of a quantity, by case."""
        spec, found = self.problem.simulation, {}
        for case in (case for case in self.problem.cases if case in self.simulations):
            trial = self.simulations[case]
            outputs = exact_outputs(spec, trial) if trial.bounds else trial.outputs or {}
            if (value := measured(outputs.get(quantity))) is not None:
                found[case] = value
        return found

    def as_trial(self, outputs: Mapping[str, float] | None = None) -> Trial:
        """The design as a trial of the design's problem: as far as it is known, or with `outputs`.

        Until it is complete, its status is `partial`, and a worst value so far is a bound.
        """
        own = {"id": self.id, "design": self.id, "point": self.point, "case": None}
        trial = replace(self.first, **own, outputs=None, bounds=None, curves=None, blamed=False)  # type: ignore[arg-type]
        if failures := self.with_status("failed"):
            trial = replace(trial, cancelled=any(it.cancelled for it in failures) or None)
            return replace(trial, status="failed", blamed=any(it.blamed for it in failures))
        if outputs is not None:
            return replace(trial, status="ok", outputs=dict(outputs))
        if not self.with_status("ok", "stopped", "partial"):
            return replace(trial, status="pending")
        trial = replace(trial, **self._summarised())
        if stops := self.with_status("stopped"):
            return replace(trial, status="stopped", blamed=any(map(self._still_stops, stops)))
        return replace(trial, status="ok" if self.is_complete else "partial")

    def _still_stops(self, stop: Trial) -> bool:
        stop_if = self.problem.simulation.stop_if
        return stop.blamed and (not stop_if or stop_if(stop.point, stop.outputs or {}))

    def _summarised(self) -> dict[str, Any]:
        """The fields of its trial that follow from the summaries."""
        outputs, governing, bounds, curves = {}, {}, dict[str, str](), dict[str, Any]()
        for key, summary in self.problem.summaries.items():
            values = self.values(summary.quantity)
            is_whole = len(values) == len(self.problem.cases)
            if summary.how == "at" and summary.case in values:
                outputs[key] = values[summary.case]
                curves |= self._curve(key, summary)
            elif summary.how == "mean" and is_whole:
                outputs[key] = fmean(values.values())
            elif summary.how in _BOUNDS or (summary.how == "farthest" and is_whole):
                values = self._with_bounds(summary) | values
                if values:
                    governing[key] = max(values, key=lambda case: badness(summary, values[case]))
                    outputs[key] = values[governing[key]]
                    bounds |= {} if is_whole else {key: _BOUNDS[summary.how]}
        found = {"bounds": bounds, "governing": governing, "curves": curves}
        return {key: it or None for key, it in found.items()} | {"outputs": outputs}

    def _with_bounds(self, summary: Summary) -> dict[str, float]:
        """The values so far of stopped simulations, where those bound the summary too."""
        return {
            case: (trial.outputs or {})[summary.quantity]
            for case, trial in self.simulations.items()
            if (trial.bounds or {}).get(summary.quantity, "") == _BOUNDS.get(summary.how)
        }

    def _curve(self, key: str, summary: Summary) -> dict[str, Any]:
        spec, own = self.problem.simulation, self.simulations[summary.case].curves or {}
        misfit = str(spec.formula(summary.quantity).leaf)
        name = spec.curves.get(misfit, misfit)
        return {key: own[name]} if name in own else {}


def badness(summary: Summary, values: Any) -> Any:
    """What the case that governs a summary has most of."""
    if summary.how == "farthest":
        return abs(values - summary.target)
    return -values if summary.how == "min" else values


def gathered(problem: CaseProblem, simulations: Iterable[Trial]) -> dict[int, Design]:
    """The designs by their ids, from simulations that have their derived values.

    A simulation whose case has been removed or has other values now is left out.
    """
    designs: dict[int, Design] = {}
    simulations = list(simulations)
    means = means_of_repeats(problem, simulations)
    for trial in simulations:
        include(problem, designs, means.get(trial.id, trial))
    return designs


def means_of_repeats(problem: CaseProblem, simulations: Iterable[Trial]) -> dict[int, Trial]:
    """By its id, each result of a case that its design has run more than once, with their means."""
    groups = defaultdict(list)
    for trial in (it for it in simulations if it.status == "ok"):
        groups[trial.design or trial.id, trial.case].append(trial)
    found: dict[int, Trial] = {}
    for group in (list(filter(problem.counts, it)) for it in groups.values() if it[1:]):
        means = {}
        for name in {summary.quantity for summary in problem.summaries.values()}:
            values = [measured((it.outputs or {}).get(name)) for it in group]
            if None not in values and len(set(values)) > 1:
                means[name] = fmean(it for it in values if it is not None)
        found |= {it.id: replace(it, outputs=(it.outputs or {}) | means) for it in group if means}
    return found


def include(problem: CaseProblem, designs: dict[int, Design], trial: Trial) -> Design | None:
    """Add a simulation to its design, and return that; None if it does not count."""
    if trial.status == "forgotten":
        return None
    design = designs.setdefault(trial.design or trial.id, Design(problem, trial))
    design.first = min(design.first, trial, key=_number)
    design.is_asked_for |= trial.stage in ("baseline", "manual")
    if (case := trial.case) is None or not problem.counts(trial):
        return None
    # The first result stands for its repeats too, given `means_of_repeats`.
    if case in design.simulations and design.simulations[case].status == "ok":
        return None
    design.simulations[case] = trial
    return design


def queued(
    problem: CaseProblem, trials: Iterable[Trial], point: Mapping[str, Any], number: int
) -> Trial:
    """The simulation that has a design of the user's run in every case that it lacks."""
    design = problem.design.completed(problem.design_of(point))
    known = (it for it in gathered(problem, trials).values() if it.point == design)
    alike = next((it for it in known if it.missing and not it.has_ended_early), None)
    case = problem.case_of(point) or next(iter(problem.cases))
    case = alike.missing[0] if alike and case not in alike.missing else case
    inputs = design | problem.cases[case]
    return Trial(number, inputs, "manual", design=alike.id if alike else number, case=case)


def regrouped(problem: CaseProblem, trials: Iterable[Trial], moved: Iterable[Trial]) -> list[Trial]:
    """The simulations that have `moved` and their siblings, each in the design that it now is of.

    Those that still have one point stay together. They join a design with that point if it lacks
    their case, and else the first of them starts one.
    """
    news = {trial.id: trial for trial in moved}
    touched = {trial.design for trial in news.values()}
    everyone = {it.id: it for it in trials if it.status != "forgotten"} | news
    designs = gathered(problem, (it for it in everyone.values() if it.design not in touched))
    homes: dict[tuple[Any, ...], int] = {}
    placed = []
    for trial in sorted((it for it in everyone.values() if it.design in touched), key=_number):
        point = problem.design_of(trial.point)
        alike = (n for n, it in designs.items() if it.point == point and trial.case in it.missing)
        home = homes.setdefault((trial.design, *point.values()), next(alike, trial.id))
        placed.append(replace(trial, design=home))
        include(problem, designs, placed[-1])
    return placed


def _number(trial: Trial) -> int:
    return trial.id

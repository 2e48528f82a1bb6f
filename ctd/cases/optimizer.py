"""Ask and tell for a problem with cases, where a trial is one simulation of a design."""

import copy
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from ctd.analysis.calibration import Calibration
from ctd.analysis.predictions import Estimate
from ctd.analysis.progress import Progress
from ctd.cases.designs import Design, badness, gathered, queued, regrouped
from ctd.cases.noise import MOST_NOISY_CASES, denoised
from ctd.cases.schedule import Notes, Schedule
from ctd.cases.sources import design_estimates, earlier_designs
from ctd.cases.statement import CaseProblem
from ctd.data.earlier import parse_earlier
from ctd.data.store import TrialStore
from ctd.data.trial import Trial
from ctd.errors import PredictionWarning, SpecError
from ctd.optimizer import Optimizer
from ctd.problem import checks
from ctd.problem.estimates import parse_estimates
from ctd.problem.expressions.arithmetic import value

_NOTES = "cases"  # the schedule's place in the memory
_SHARED = ("method", "model", "seed", "noisy", "baseline")


class CaseOptimizer(Optimizer):
    """What `Optimizer` is when it is given `cases`.

    Designs are chosen by an ordinary optimiser of the design's problem, which is told estimates for
    the cases that have not run. Whatever the user is shown comes from another, which is not.
    """

    def __init__(
        self, variables: Mapping[str, Any], objectives: Mapping[str, Any], **keys: Any
    ) -> None:
        for key in ("fidelity", "cost_budget", "errors"):
            if keys.get(key):
                raise SpecError((key,), "it cannot be combined with `cases`")
        stated = ("constraints", "cases", "derived", "robust", "stop_if")
        problem = CaseProblem(variables, objectives, **{k: keys[k] for k in stated if k in keys})
        if problem.design.errors:
            raise SpecError(("objectives",), "a standard error cannot be combined with `cases`")
        has_worst = any(it.how not in ("at", "mean") for it in problem.summaries.values())
        self._has_noisy_worst = has_worst and bool(keys.get("noisy"))
        if self._has_noisy_worst and len(problem.cases) > MOST_NOISY_CASES:
            raise SpecError(
                ("noisy",), f"the worst of noisy values takes at most {MOST_NOISY_CASES} cases"
            )
        self.problem, self.spec, self.design_spec = problem, problem.simulation, problem.design
        self.cases = problem.cases
        self.budget = checks.whole(keys.get("budget", 100), ("budget",), least=1)
        # A curve's model needs the curve of every case.
        self._all_cases = checks.flag(keys.get("all_cases", False), ("all_cases",))
        self._all_cases |= any(it.quantity in self._misfits for it in problem.summaries.values())
        self._shared = {key: keys[key] for key in _SHARED if key in keys}
        self._search = search = self._of_designs()
        earlier = parse_earlier(keys.get("learn_from"), self.spec)
        estimates = parse_estimates(keys.get("estimates"), self.spec)
        search._guidance = replace(
            search._guidance,
            earlier={name: earlier_designs(problem, rows) for name, rows in earlier.items()},
            formulas=design_estimates(problem, estimates) if estimates else {},
        )
        keys |= {"learn_from": earlier} if "learn_from" in keys else {}
        self.baseline, self.model, self.method = search.baseline, search.model, search.method
        self.seed, self.noisy, self._built_in = search.seed, search.noisy, search._built_in
        named = {key: search._arguments[key] for key in ("method", "model")}
        self._arguments = copy.deepcopy(
            {key: it for key, it in keys.items() if key not in named}
            | {"variables": variables, "objectives": objectives, **named}
        )
        self.restore([])

    def ask(self) -> Trial:
        """Choose the next simulation: another case of a known design, or a new design's first."""
        schedule, notes = self._schedule, Notes(**self._memory.get(_NOTES, {}))
        number = self._store.next_id
        if due := schedule.next(notes, all_cases=self._all_cases):
            design, case = due
            first = design.first
            trial = Trial(number, design.point, first.stage, design=design.id, as_run=first.as_run)
            if trial.stage == "imported":  # it uses the budget, as the imported rows did not
                trial = replace(trial, stage="search")
        else:
            trial = replace(self._new_design(schedule), id=number, design=number)
            point = np.asarray(self.design_spec.space.encode(trial.point))
            case = next(iter(self.cases)) if self._all_cases else schedule.first_case(point)
        self._memory[_NOTES] = asdict(notes)
        point_in_case = trial.point | self.problem.cases[case]
        return self._record(replace(trial, point=point_in_case, case=case))

    def enqueue(self, point: Mapping[str, Any]) -> Trial:
        """Start a design of your own in its first case. The next asks give its other cases."""
        return self._record(queued(self.problem, self._store.trials, point, self._store.next_id))

    @property
    def designs(self) -> list[Trial]:
        """A trial for each design, with its values over the cases that it has run in."""
        return self._shown.trials

    def progress(self) -> Progress:
        """Score the designs by their values over the cases."""
        return self._shown.progress()

    def promising(self) -> list[int]:
        """The ids of the designs that should join the front, once they have run in every case."""
        return [design.id for design in self._schedule.promising]

    def front(self) -> list[Trial]:
        """The best trade-offs among the designs that have run in every case."""
        return self._judged.front()

    def baseline_trial(self) -> Trial | None:
        """The baseline's trial as a design."""
        return self._judged.baseline_trial()

    def predict(self, points: Iterable[Mapping[str, Any]]) -> dict[str, Estimate]:
        """Estimate each summary over the cases, and each quantity in each case as `NAME@CASE`."""
        designs = [self.design_spec.completed(self.problem.design_of(it)) for it in points]
        cases, spec = self.problem.cases, self.design_spec
        with self._by_case._predicting() as predictor:
            simulations = [it | own for it in designs for own in cases.values()]
            each, doubts = predictor.predict(simulations), predictor.doubts(simulations)
            doubts |= {it: [] for it in predictor.general_doubts() if designs}
        for doubt, among in doubts.items():
            own_rows = sorted({at // len(cases) for at in among})
            warnings.warn(PredictionWarning(doubt, own_rows), stacklevel=2)
        rows, found, by_case = np.arange(len(designs)), {}, {}
        for key, summary in self.problem.summaries.items():
            own = each[summary.quantity]
            mean, sd = (it.reshape(-1, len(cases)) for it in (own.mean, own.sd))
            for at, case in enumerate(cases):
                by_case[f"{summary.quantity}@{case}"] = Estimate(mean[:, at], sd[:, at])
            column = badness(summary, mean).argmax(1)
            found[key] = Estimate(mean[rows, column], sd[rows, column])
            if summary.how == "mean":
                found[key] = Estimate(mean.mean(1), sd.mean(1))
            elif summary.how == "at":
                found[key] = by_case[f"{summary.quantity}@{summary.case}"]
        variables = {name: np.array([it[name] for it in designs]) for name in spec.variable_names}
        names = dict.fromkeys([*spec.searched, *spec.scope.formulas])
        return {n: self._formula(n, variables, found) for n in names} | found | by_case

    def doubts(self, point: Mapping[str, Any] | None = None) -> list[str]:
        """Say why predictions, importance and robust values should not be trusted."""
        return self._by_case.doubts() if point is None else self._case_doubts(point)

    def leave_one_out(self) -> dict[str, Estimate]:
        """Predict each complete design from the others."""
        return self._shown.leave_one_out()

    def importance(self) -> dict[str, dict[str, float]]:
        """Estimate how much each variable matters to the values over the cases."""
        return self._shown.importance()

    def importance_ranges(self) -> dict[str, dict[str, tuple[float, float]]]:
        """Say how far each share of `importance` may be off."""
        return self._shown.importance_ranges()

    def calibration(self, trial: Trial | int | None = None) -> Calibration | None:
        """Say how well a design's fit to the curves of all its cases settles each parameter."""
        return self._shown.calibration(trial)

    def notes(self, *, fit: bool = True) -> list[str]:
        """Say what the user should know about the search so far."""
        shown = self._judged if fit else self._shown
        found = [it for it in shown.notes(fit=fit) if "budget is small" not in it]
        if self._schedule.promising:
            found = [it for it in found if "No feasible" not in it]
        if self.budget < (count := len(self.cases)):
            found.append(f"The budget is too small for any design to run in all {count} cases.")
        kept = [it for it in self._store.trials if it.status not in ("forgotten", "pending")]
        if not all(map(self.problem.counts, kept)):
            found.append("Some simulations do not count, since their case has changed or is gone.")
        alike = defaultdict(list)
        for trial in (trial for trial in kept if trial.status == "ok" and not self.noisy):
            alike[trial.case, *trial.point.items()].append(trial)
        for first, *others in alike.values():
            if odd := next((it for it in others if it.outputs != first.outputs), None):
                found.append(
                    f"Simulations {first.id} and {odd.id} have the same inputs, and other outputs. "
                    "Repeats within a design count with their mean."
                )
                break
        return found

    def restore(self, trials: Iterable[Trial], memory: Mapping[str, Any] | None = None) -> None:
        """Put earlier simulations in place of this optimiser's own. Its cases may differ."""
        self._store = TrialStore(self.spec, trials)
        self._memory = copy.deepcopy(dict(memory or {}))
        self._forget_conclusions()

    def _new_design(self, schedule: Schedule) -> Trial:
        estimates = schedule.estimates()

        def as_told(design: Design) -> Trial:
            if design.id not in estimates or design.has_ended_early or design.is_complete:
                return design.as_trial()
            values, errors = estimates[design.id]
            return replace(design.as_trial(values), uncertainty=errors)

        asked = sum(design.first.stage != "imported" for design in self._designs)
        whole = (self.budget - self._spent) // len(self.cases)
        self._search.restore(map(as_told, self._designs), self._memory)
        self._search.pace(asked + max(0 if self._all_cases else schedule.designs_left(), whole, 1))
        trial = self._search.ask()
        self._memory = self._search.memory()
        return trial

    @property
    def _spent(self) -> int:
        return sum(it.trial.stage != "imported" for it in self._store.entries)

    @property
    def _misfits(self) -> set[str]:
        return set(self.spec.misfits.values())

    @cached_property
    def _designs(self) -> list[Design]:
        return list(gathered(self.problem, self._store.trials).values())

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.problem, self._designs, self._spent, self.budget)

    @cached_property
    def _shown(self) -> Optimizer:
        shown = copy.copy(self._search)
        shown.restore((design.as_trial() for design in self._designs), self._memory)
        return shown

    @cached_property
    def _judged(self) -> Optimizer:
        """As `_shown`, but with noise taken out before the worst case is."""
        if not self._has_noisy_worst:
            return self._shown
        judged = copy.copy(self._search)
        judged.noisy = False
        keys: dict[str, Any] = {"model": self._shared.get("model"), "seed": self.seed}
        judged.restore(denoised(self.problem, self._designs, keys), self._memory)
        return judged

    @cached_property
    def _by_case(self) -> Optimizer:
        """An optimiser of single simulations, whose model has the case's values as inputs."""
        keys = {key: self._shared[key] for key in ("model", "seed", "noisy") if key in self._shared}
        optimizer = Optimizer(**self.problem.simulation_arguments, **keys, method="ehvi")
        optimizer._is_narrow = self._shown._is_narrow  # type: ignore[method-assign]
        optimizer.restore(filter(self.problem.counts, self._store.trials))
        return optimizer

    def _of_designs(self) -> Optimizer:
        budget = max(self.budget // len(self.problem.cases), 1)
        return Optimizer(**self.problem.design_arguments, **self._shared, budget=budget)

    def _case_doubts(self, point: Mapping[str, Any]) -> list[str]:
        design = self.problem.design_of(point)
        each = (self._by_case.doubts(design | own) for own in self.problem.cases.values())
        return list(dict.fromkeys(doubt for doubts in each for doubt in doubts))

    def _formula(
        self, name: str, variables: Mapping[str, Any], summaries: Mapping[str, Estimate]
    ) -> Estimate:
        """A formula of the summaries' means, with the deviation that theirs give to first order."""
        formula, count = self.design_spec.formula(name), len(next(iter(variables.values())))
        means = {**variables, **{key: it.mean for key, it in summaries.items()}}
        mean = np.zeros(count) + value(formula, means)
        moved = (
            value(formula, means | {key: it.mean + it.sd}) - mean
            for key, it in summaries.items()
            if key in formula.names
        )
        return Estimate(mean, np.sqrt(sum((it**2 for it in moved), np.zeros(count))))

    def _placed(self, trial: Trial) -> Trial:
        if (case := self.problem.case_of(trial.point)) is None:
            raise ValueError(f"no case has the values of {trial.point!r}")
        point = self.problem.design_of(trial.point)
        alike = [it for it in self._designs if it.point == point]
        alike.sort(key=lambda it: case in it.simulations)  # else it is a repeat
        return replace(trial, case=case, design=next((it.id for it in alike), trial.id))

    def _moved(self, trial: Trial) -> Trial:
        trial = replace(trial, case=self.problem.case_of(trial.point) or trial.case)
        for other in regrouped(self.problem, self._store.trials, [trial]):
            self._store.put(other)
        return self._store.get(trial)

    def _forget_conclusions(self) -> None:
        for name in ("_designs", "_schedule", "_shown", "_judged", "_by_case"):
            vars(self).pop(name, None)

"""What an optimiser can say of its results. Asking never changes the search."""

import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ctd.analysis import front as answers
from ctd.analysis.calibration import Calibration, calibration, fitted_curves
from ctd.analysis.notes import notes
from ctd.analysis.predictions import Estimate, Predictor
from ctd.analysis.progress import Progress
from ctd.data.budget import LEAST_RESULTS, Budget
from ctd.data.sources import Guidance
from ctd.data.store import TrialStore
from ctd.data.training import TrainingData, gather
from ctd.data.trial import Trial
from ctd.data.trust import Trust, dropped_notes, trust_in
from ctd.errors import PredictionWarning
from ctd.methods.modelling import WithModelling
from ctd.methods.protocol import Method
from ctd.methods.registry import kappa_of
from ctd.problem.design import Design
from ctd.problem.spec import Spec
from ctd.surrogate.choice import ModelChoice
from ctd.surrogate.default import GaussianProcess
from ctd.surrogate.isolation import isolated


class Findings:
    """The half of `Optimizer` that only reads: its trials, its front and its predictions."""

    spec: Spec
    method: Method
    model: ModelChoice | None
    baseline: dict[str, Any] | None
    seed: int
    noisy: bool
    _store: TrialStore
    _budget: Budget
    _design: Design
    _guidance: Guidance
    _memory: dict[str, Any]
    _data: TrainingData | None
    _predictor: Predictor | None

    @property
    def trials(self) -> list[Trial]:
        """Copies of all trials, in the order of their ids."""
        return copy.deepcopy(self._store.trials)

    @property
    def designs(self) -> list[Trial]:
        """A trial for each design. Without cases, these are the `trials`."""
        return self.trials

    def progress(self) -> Progress:
        """Score the designs by their results alone, as a rule for stopping needs.

        Returns:
            Which of the `designs` count, their hypervolume, and what any of them added.
        """
        return Progress(self.spec, self._store.trials)

    def promising(self) -> list[int]:
        """Find the designs that should join the front, once they have run in every case.

        Returns:
            Their ids, those that add most first; none in a problem without cases.
        """
        return []

    @property
    def kappa(self) -> float | None:
        """The expected improvement below which stage 1 ends, if the method has one."""
        return kappa_of(self.method)

    def front(self) -> list[Trial]:
        """Find the best trade-offs so far.

        With noise, the model's means decide, and not luck. With tolerances, the robust values do.

        Returns:
            The feasible trials that no other such trial dominates, in the order of their ids.
        """
        if not self._needs_model():
            return copy.deepcopy(answers.front(self.spec, self._store.trials))
        with self._predicting() as predictor:
            return copy.deepcopy(answers.front(self.spec, self._store.trials, predictor))

    def baseline_trial(self) -> Trial | None:
        """Find the baseline's result, with values of the kind that `front` gives.

        Returns:
            Its trial, which may be pending or have failed; None if there is none yet.
        """
        trial = self.baseline and answers.find_baseline(
            self.spec, self.baseline, self._store.trials
        )
        if trial and trial.status == "ok" and self._needs_model():
            with self._predicting() as predictor:
                shown = (
                    [it for it in predictor.denoised() if it.id == trial.id]
                    if self.noisy
                    else [trial]
                )
                shown = (
                    predictor.as_built(shown, best_only=False) if self.spec.robustness else shown
                )
            trial = shown[0] if shown else trial
        return copy.deepcopy(trial or None)

    def predict(self, points: Iterable[Mapping[str, Any]]) -> dict[str, Estimate]:
        """Estimate the noise-free outputs of any designs.

        Args:
            points: The designs.

        Returns:
            An estimate for each objective, constrained output and derived value. It is NaN where
            a formula has no value. A `PredictionWarning` tells of each of the designs' `doubts`.

        Raises:
            ValueError: If there are under two results, or a design is not one of this problem.
        """
        designs = [self.spec.completed(point) for point in points]
        with self._predicting() as predictor:
            estimates = predictor.predict(designs)
            doubts = predictor.doubts(designs)
        for doubt, rows in doubts.items():
            warnings.warn(PredictionWarning(doubt, rows), stacklevel=2)
        return estimates

    def doubts(self, point: Mapping[str, Any] | None = None) -> list[str]:
        """Say why predictions, importance and robust values should not be trusted.

        Args:
            point: A design, for the doubts about a prediction there too.

        Returns:
            The reasons, in plain words; none if the model foresees results that are left out.

        Raises:
            ValueError: If there are under two results.
        """
        with self._predicting() as predictor:
            own = predictor.doubts([] if point is None else [self.spec.completed(point)])
            return [*own, *predictor.general_doubts()]

    def leave_one_out(self) -> dict[str, Estimate]:
        """Predict each successful trial from the others, which shows how good the model is.

        Returns:
            An estimate for each output, with an entry for each trial whose status is `ok`. It is
            NaN for a trial that the model leaves out.

        Raises:
            ValueError: If there are under two results.
        """
        with self._predicting() as predictor:
            return predictor.leave_one_out()

    def importance(self) -> dict[str, dict[str, float]]:
        """Estimate how much each variable matters.

        Returns:
            For each objective and constrained output, each variable's share of its variation over
            the valid designs. The shares sum to 1. `doubts` says how far to trust them.

        Raises:
            ValueError: If there are under two results.
        """
        with self._predicting() as predictor:
            return predictor.importance()

    def importance_ranges(self) -> dict[str, dict[str, tuple[float, float]]]:
        """Say how far each share of `importance` may be off, since results are few or far apart.

        Returns:
            The least and the most that each share may be. Two variables whose ranges overlap
            cannot be ranked.

        Raises:
            ValueError: If there are under two results.
        """
        with self._predicting() as predictor:
            return predictor.importance_ranges()

    def calibration(self, trial: Trial | int | None = None) -> Calibration | None:
        """Say how well a fit to curves settles each parameter.

        Args:
            trial: The fit, or its id. By default, the front's best design in the first objective.

        Returns:
            Its standard errors and correlations; None if its objectives have no curves.

        Raises:
            ValueError: If there is no such trial.
        """
        if trial is None:
            front = sorted(self.front(), key=lambda it: self.spec.minimised(it.outputs or {})[0])
            if not front:
                return None
            trial = front[0]
        chosen, usable = self._store.get(trial), set(self._training_data().ids)
        entries = [it for it in self._store.entries if it.trial.id in usable]
        if chosen.id not in usable or not fitted_curves(self.spec, chosen):
            return None
        fit = next(it for it in entries if it.trial.id == chosen.id)
        with isolated(self.seed):
            return calibration(self.spec, entries, fit, noisy=self.noisy)

    def trust(self) -> list[Trust]:
        """Say how well each earlier study, and the estimates, predict today's results.

        Returns:
            An entry for each source and output, as they stood when the latest design was chosen.
        """
        return trust_in(self._memory)

    def notes(self, *, fit: bool = True) -> list[str]:
        """Say what the user should know about the search so far.

        Args:
            fit: Whether a model may be fitted, to see if noise or tolerances empty the front.

        Returns:
            The warnings that hold now, in plain words.
        """
        data, trials = self._training_data(), self._store.trials
        found = notes(self.spec, self._budget, data, trials, self.kappa)
        found += self._of_sources()
        has_ended = any(trial.status not in ("pending", "forgotten") for trial in trials)
        if fit and has_ended and not any("No feasible" in it for it in found) and not self.front():
            found.append(
                f"The front is empty. {answers.why_empty(self.spec, trials, noisy=self.noisy)}"
            )
        if fit and self.spec.robustness and self._needs_model():
            found += [f"The robust values are uncertain. {it}" for it in self.doubts()]
        return found

    def _of_sources(self) -> list[str]:
        found, method = self._guidance.notes() + dropped_notes(self.trust()), self.method
        can_learn = isinstance(method, WithModelling) and isinstance(
            method.modelling.surrogate, GaussianProcess
        )
        if self._guidance.sources and not can_learn:
            found.append(
                "With this method and model, `learn_from` and `estimates` only give the first "
                "designs."
            )
        return found

    def _is_narrow(self) -> bool:
        """Whether the sources have saved some of the initial design."""
        data = self._training_data()
        spread = sum(stage in ("initial", "imported") for stage in data.stages)
        has_searched = not {"converge", "diversify", "search"}.isdisjoint(data.stages)
        return bool(data.sources) and has_searched and spread < self._budget.wanted

    def _needs_model(self) -> bool:
        data = self._training_data()
        count = len(data.x) + len(data.partial.x)
        return data.is_estimated and len(data.x) > 0 and count >= LEAST_RESULTS

    def _training_data(self) -> TrainingData:
        if self._data is None:
            entries = self._store.entries
            data = gather(
                entries, self.spec, self._design, noisy=self.noisy,
                progress=self._budget.progress(entries),
                spare_cost=self._budget.spare_cost(entries),
            )  # fmt: skip
            self._data = replace(data, sources=self._guidance.sources)
        return self._data

    @contextmanager
    def _predicting(self) -> Iterator[Predictor]:
        with isolated(self.seed):
            if self._predictor is None:
                known = (self.spec, self._training_data(), self._store.entries, self.model)
                self._predictor = Predictor(*known, is_narrow=self._is_narrow())
            yield self._predictor

    def _forget_conclusions(self) -> None:
        self._data = self._predictor = None

"""A history scored under its latest study: which rows count, and the hypervolume they reach."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ctd import Spec
from ctd.analysis.progress import Progress
from ctd.cases.designs import Design, include, means_of_repeats
from orchestrator.journal import History, Row

if TYPE_CHECKING:
    from ctd import Optimizer, Trial
    from ctd.cases.statement import CaseProblem
    from orchestrator.study.blocks.record import StudyRecord

log = logging.getLogger("orchestrator")


class Scoreboard:
    """Everything here is computed when first asked for.

    Pass the same run's `previous` scoreboard, and only the new rows are scored. Pass the user's
    `model` if the journal cannot lead to it.

    Attributes:
        problem: The problem with its cases, if the study has any.
        spec: The problem of a design.
        simulation_spec: The problem of one simulation, which without cases is the same.
        simulations: The history's rows, with their derived values by the latest formulas.
        rows: The same. With cases, each row has the trial of its design as that then stood.
        designs: With cases, the finished simulations by design.
        progress: The rows' scores. A trial's index there is that of its row.
        penalised: The ids of the designs whose result is a penalty value.
    """

    def __init__(
        self,
        history: History,
        previous: Scoreboard | None = None,
        model: Callable[..., Any] | None = None,
    ) -> None:
        self._given_model = model
        self.history = history
        self.study = history.study
        if previous and (previous.study, previous.history.revision) != (
            self.study,
            history.revision,
        ):
            previous = None
        self.record: StudyRecord = previous.record if previous else history.record
        self.problem: CaseProblem | None = (
            previous.problem if previous else self.record.case_problem()
        )
        if self.problem:
            self.spec, self.simulation_spec = self.problem.design, self.problem.simulation
        else:
            self.spec = previous.spec if previous else Spec(**self.record.arguments_of(Spec))
            self.simulation_spec = self.spec
        known = previous.simulations if previous else ()
        new = tuple(self._derived(row, self.simulation_spec) for row in history.rows[len(known) :])
        self.simulations: tuple[Row, ...] = (*known, *new)
        trials = (row.trial for row in self.simulations)
        self._means = means_of_repeats(self.problem, trials) if self.problem else {}
        if previous and previous._means != self._means:  # earlier rows have other values now
            previous, new = None, self.simulations
        earlier = previous.designs if previous else {}
        self.designs: dict[int, Design] = {
            number: replace(it, simulations=dict(it.simulations)) for number, it in earlier.items()
        }
        self.rows: tuple[Row, ...] = self.simulations
        if self.problem:
            self.rows = (*(previous.rows if previous else ()), *map(self._of_its_design, new))
        self.progress: Progress = Progress(
            self.spec,
            [row.trial for row in self.rows],
            self.trials,
            previous.progress if previous else None,
        )
        self.penalised = self.progress.penalised

    def _of_its_design(self, row: Row) -> Row:
        """A simulation's row with its design's trial, once it is among that design's."""
        assert self.problem
        own = self._means.get(row.trial.id, row.trial)
        if (design := include(self.problem, self.designs, own)) is None:
            status = own.status if own.outputs is None else "partial"
            trial = replace(own, status=status, outputs=own.outputs and {})
            return replace(row, trial=replace(trial, point=self.problem.design_of(own.point)))
        chosen = ("stage", "log_ei", "converge_log_ei", "switch_reason", "fallback")
        trial = replace(design.as_trial(), **{key: getattr(own, key) for key in chosen})
        return self._derived(replace(row, trial=trial), self.spec)

    @staticmethod
    def _derived(row: Row, spec: Spec) -> Row:
        """With its derived values by the latest formulas."""
        if (outputs := row.trial.outputs) is None:
            return row
        extended = spec.extended(row.trial.point, outputs)
        return (
            row if extended == outputs else replace(row, trial=replace(row.trial, outputs=extended))
        )

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def method(self) -> str:
        return self.record.method_name

    @property
    def model(self) -> str:
        return str(self.record.model or "default")

    @cached_property
    def baseline_design(self) -> dict[str, Any] | None:
        """The study's `baseline`, with its constants added."""
        return self.spec.baseline(self.record.baseline)

    @property
    def trials(self) -> list[Trial]:
        """The finished designs, with their derived values by the latest formulas."""
        return [self.rows[at].trial for at in self.latest.values()]

    @cached_property
    def latest(self) -> dict[int, int]:
        """The index of each design's last row, by its id. With cases, a design has several."""
        numbered = list(enumerate(row.trial for row in self.rows))
        # A design has the id of its first simulation, which may have stopped counting.
        return {it.id: at for at, it in numbered} | {
            it.id: at for at, it in numbered if not it.case
        }

    @cached_property
    def governed_names(self) -> list[str]:
        """The names of the values that are those of a design's worst case."""
        summaries = self.problem.summaries if self.problem else {}
        return [name for name, it in summaries.items() if it.how not in ("at", "mean")]

    @cached_property
    def simulation_outputs(self) -> list[str]:
        """The names of the simulations' outputs, which without cases are the `output_names`."""
        if not self.problem:
            return self.output_names
        seen = dict.fromkeys(name for it in self.simulations for name in it.trial.outputs or ())
        return [name for name in seen if name not in self.simulation_spec.misfits]

    @property
    def objective_names(self) -> list[str]:
        return [objective.name for objective in self.spec.objectives]

    @cached_property
    def output_names(self) -> list[str]:
        """The objectives, then the other outputs in the order they first appeared."""
        seen = (name for row in self.rows for name in row.trial.outputs or ())
        names = dict.fromkeys([*self.objective_names, *seen])
        return [name for name in names if name not in self.spec.misfits]

    def is_whole(self, trial: Trial) -> bool:
        """Whether a trial has a true result, with all that the study needs."""
        is_result = trial.status == "ok" and trial.id not in self.penalised
        return is_result and self.spec.is_usable(trial.outputs or {})

    def counted(self, steps: int | None = None) -> tuple[list[int], np.ndarray]:
        """Of the first `steps` rows, those that may be on the front, and their losses (n, m).

        A loss is an objective with its sign turned so that less is better.
        """
        return self.progress.counted(steps)

    @property
    def observed_front(self) -> list[int]:
        """The indices of the rows that count and that no other such row dominates."""
        return self.progress.front

    @cached_property
    def reference(self) -> np.ndarray | None:
        """The fixed reference point as losses; None until enough results are in to set it."""
        spec, given = self.spec, self.record.reference_point
        succeeded = (row.trial.outputs for row in self.rows if row.trial.status == "ok")
        first = list(
            islice((it for it in succeeded if it and spec.is_usable(it)), spec.initial_size)
        )
        stated = given is not None or all(item.threshold is not None for item in spec.objectives)
        # A run too short for the rule is still scored, by the results that it has.
        if (
            stated
            or len(first) == spec.initial_size
            or (first and self.history.state == "finished")
        ):
            return spec.reporting_reference(first, given)
        return None

    @property
    def reference_point(self) -> dict[str, float] | None:
        """The reference point in the user's units and signs."""
        if self.reference is None:
            return None
        pairs = zip(self.spec.objectives, self.reference, strict=True)
        return {objective.name: float(objective.sign * loss) for objective, loss in pairs}

    @cached_property
    def hypervolume(self) -> float | None:
        """The hypervolume now, without the cost of the whole curve."""
        return None if self.reference is None else self.progress.hypervolume(self.reference)

    @cached_property
    def hypervolumes(self) -> list[float | None]:
        """The hypervolume after each row."""
        if self.reference is None:
            return [None] * len(self.rows)
        return list(self.progress.hypervolumes(self.reference))

    @cached_property
    def switch(self) -> int | None:
        """The index of the row whose decision ended stage 1."""
        return next((at for at, row in enumerate(self.rows) if row.trial.switch_reason), None)

    @cached_property
    def optimizer(self) -> Optimizer:
        """An optimiser that knows what the run's did, for its model."""
        from orchestrator.study import optimizer_from_record

        optimizer = optimizer_from_record(self.record, model=self._own_model[0])
        if self.model_warning:
            log.warning("%s", self.model_warning)
        optimizer.restore(self.history.trials, self.history.memory)
        return optimizer

    @property
    def model_warning(self) -> str | None:
        """Why `optimizer` has the default model, though the run had one of the user's own."""
        return self._own_model[1]

    @cached_property
    def _own_model(self) -> tuple[Callable[..., Any] | None, str | None]:
        from orchestrator.study.errors import Mistake
        from orchestrator.study.user_code import recorded_model

        if self._given_model or "model" not in self.record.code:
            return self._given_model, None
        try:
            return recorded_model(self.record), None
        except Mistake as mistake:
            return None, (
                f"Predictions come from the default model, because the run's own, {self.model}, "
                f"cannot be loaded: {mistake.message.splitlines()[-1]}"
            )

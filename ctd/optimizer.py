"""Ask for a design, tell its result."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ctd.analysis import front as answers
from ctd.data.budget import Budget
from ctd.data.earlier import parse_earlier
from ctd.data.plain import as_json
from ctd.data.sources import Guidance
from ctd.data.state import SearchState
from ctd.data.store import TrialStore, contradiction, with_result
from ctd.data.training import TrainingData
from ctd.data.trial import Trial
from ctd.data.trust import TRUST
from ctd.decision import Decider
from ctd.errors import SpaceExhausted, SpecError
from ctd.findings import Findings
from ctd.methods.modelling import WithModelling
from ctd.methods.protocol import Proposal
from ctd.methods.registry import MethodChoice, build_method, is_built_in, is_named
from ctd.methods.table import DEFAULT_METHOD
from ctd.problem import checks, sizes
from ctd.problem.design import Design
from ctd.problem.digits import short_design
from ctd.problem.estimates import parse_estimates
from ctd.problem.spec import Spec
from ctd.steering import Steering
from ctd.surrogate.choice import ModelChoice, checked_model
from ctd.surrogate.isolation import import_torch
from ctd.upgrade import upgraded_memory

STATE_VERSION = 1
_OWN_MODEL = "a function"  # stands in a saved state for what JSON cannot hold


class Optimizer(Findings):
    """A multi-objective Bayesian optimiser, driven by asking for designs and telling their results.

    The next design depends on the arguments, the trials and `memory()` alone: not on the order in
    which results were told, and not on any global random state. The arguments take the forms of the
    study file's keys of the same names.

    Args:
        variables: For each name, `(low, high)`, a constant, or a block such as `{"choices": ...}`.
        objectives: For each name, `"minimize"`, `"maximize"`, or a block such as `{"target": 532}`.
        budget: How many designs you mean to ask for. It paces the search, and does not end it.
        method: A built-in or installed method's name, `file.py:name` or `package.module:name`; a
            dict with such a `name` and options; or a method, or a function that returns one.
        model: `"botorch"`, or a function that builds a BoTorch model, in place of the method's own.
        seed: The seed of every random choice.
        constraints: Conditions on variables and outputs, such as `"stress <= 250"`.
        noisy: Whether one design can give different results.
        fidelity: The `variable` that sets a run's accuracy, its `target`, and each level's `costs`.
        cost_budget: The most that the runs may cost together.
        derived: For each name, a formula of variables, outputs and other derived values.
        errors: For each output, the name of the output that holds its standard error.
        robust: What is asked of designs with tolerances: `"mean"`, or `sigmas` and a `chance`.
        baseline: Today's design. It is asked for first, unless a trial holds it, and may lie
            outside the bounds.
        stop_if: The condition on which you stop a simulation early. The search keeps away from
            partial results that meet it, unless a constraint already tells it why.
        cases: The cases that each design must hold in: for each name its values, or lists of values
            to combine. A trial is then one simulation of a design, and `budget` counts those.
        all_cases: Whether every design runs in every case, and not only in those that can matter.
        learn_from: Earlier studies of a like problem, each as its trials, in a list or by name.
            They guide the search as far as they predict today's results, and are never results.
        estimates: For some outputs, a rough formula of the variables, which guides it likewise.

    Attributes:
        spec: The problem, checked. With cases, it is that of one simulation.
        design_spec: The problem of a design, which without cases is `spec`.
        cases: The values of each case that the problem asks about, by its name; empty for none.
        method: The method that proposes designs.
        model: The model that was given, or None for the method's own.
        baseline: Today's design with its constants added, or None.
        budget: As given.
        seed: As given.
        noisy: As given, but always true where there are standard errors.

    Raises:
        SpecError: If an argument has a mistake, or no design meets the constraints on variables.

    Examples:
        >>> objectives = {"near": "minimize", "far": "minimize"}
        >>> optimizer = Optimizer({"x": (-1, 2)}, objectives, budget=12)
        >>> for _ in range(12):
        ...     trial = optimizer.ask()
        ...     x = trial.point["x"]
        ...     trial = optimizer.tell(trial, {"near": x**2, "far": (x - 1) ** 2})
        >>> all(-0.1 < trial.point["x"] < 1.1 for trial in optimizer.front())
        True
    """

    def __new__(cls, *_: Any, **keys: Any) -> "Optimizer":
        """With `cases`, the optimiser is one that knows of them."""
        if cls is not Optimizer or keys.get("cases") is None:
            return super().__new__(cls)
        from ctd.cases.optimizer import CaseOptimizer

        return super().__new__(CaseOptimizer)

    def __init__(
        self,
        variables: Mapping[str, Any],
        objectives: Mapping[str, Any],
        *,
        budget: int = 100,
        method: MethodChoice = DEFAULT_METHOD,
        model: ModelChoice | None = None,
        seed: int = 0,
        constraints: Sequence[str] = (),
        noisy: bool = False,
        fidelity: Mapping[str, Any] | None = None,
        cost_budget: float | None = None,
        derived: Mapping[str, Any] | None = None,
        errors: Mapping[str, str] | None = None,
        robust: str | Mapping[str, Any] | None = None,
        baseline: Mapping[str, Any] | None = None,
        stop_if: str | None = None,
        cases: Mapping[str, Any] | None = None,
        all_cases: bool = False,
        learn_from: Iterable[Iterable[Trial]] | Mapping[str, Iterable[Trial]] | None = None,
        estimates: Mapping[str, Any] | None = None,
    ) -> None:
        if cases is not None:
            raise SpecError(("cases",), "a subclass of Optimizer cannot take cases")
        if all_cases:
            raise SpecError(("all_cases",), "there are no `cases`")
        stated: dict[str, Any] = {"derived": derived, "errors": errors, "robust": robust}
        stated["stop_if"] = stop_if
        self.spec = self.design_spec = Spec(variables, objectives, constraints, fidelity, **stated)
        self.cases: dict[str, dict[str, Any]] = {}
        self.baseline, stated["baseline"] = self.spec.baseline(baseline), baseline
        self.model = checked_model(model)
        self.method = build_method(method, self.model)
        self.budget = checks.whole(budget, ("budget",), least=1)
        self.seed = checks.whole(seed, ("seed",), least=0)
        self.noisy = checks.flag(noisy, ("noisy",)) or bool(self.spec.errors)
        if cost_budget is not None:
            cost_budget = checks.positive(cost_budget, ("cost_budget",))
        self._built_in = is_built_in(method) and not callable(model)
        if self._decider.has_model:
            sizes.check_size(self.spec, self.budget)
        wanted = self.method.initial_size(self.spec.space.dimension, self.noisy)
        self._budget = Budget(self.spec, self.budget, cost_budget, wanted)
        self._design = Design(self.spec.space, self.seed)
        if self.spec.space.rules and not len(self._design.points):
            raise SpecError(("constraints",), "no design was found that meets all the constraints")
        stated["learn_from"] = parse_earlier(learn_from, self.spec) or None
        stated["estimates"] = estimates
        formulas = parse_estimates(estimates, self.spec)
        self._guidance = Guidance(
            self.spec, self._design, stated["learn_from"] or {}, formulas, self.noisy
        )
        self._arguments = copy.deepcopy({
            "variables": variables, "objectives": objectives, "budget": budget, "seed": seed,
            "method": method if is_named(method) else None, "constraints": constraints,
            "model": _OWN_MODEL if callable(model) else model,
            "noisy": noisy, "fidelity": fidelity, "cost_budget": cost_budget,
            **{key: form for key, form in stated.items() if form is not None},
        })  # fmt: skip
        self.restore([])

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # for `inspect.signature`

    def ask(self) -> Trial:
        """Choose the next design, with the running ones in mind.

        Returns:
            A pending trial, whose `point` is the design.

        Raises:
            SpaceExhausted: If no new design is left, or the cost budget pays for none.
        """
        number, entries, decider = self._store.next_id, self._store.entries, self._decider
        self._budget.check(entries)
        if self.baseline and not answers.find_baseline(
            self.spec, self.baseline, self._store.trials
        ):
            return self._record(Trial(number, dict(self.baseline), "baseline"))
        data, state, fallback = self._training_data(), SearchState.from_json(self._memory), None
        if decider.has_model and len(data.x) > (most := sizes.MAX_RESULTS):
            raise SpaceExhausted(f"a study holds at most {most} results, not {len(data.x)}")
        state.pop(TRUST, None)
        if self._is_starting(data) and not decider.is_informed(number, data, state):
            proposal = decider.initial(number, data, state)
        else:
            proposal, fallback = self._searched(number, data, state)
        trial = Trial(
            id=number,
            point=short_design(self.spec.space, proposal.point),
            stage=proposal.stage,
            log_ei=checks.finite(proposal.log_ei),
            converge_log_ei=checks.finite(proposal.converge_log_ei),
            switch_reason=proposal.switch_reason,
            fallback=fallback,
        )
        self._memory = state.to_json()
        return self._record(trial)

    def tell(
        self,
        trial: Trial | int,
        outputs: Mapping[str, Any],
        *,
        partial: bool = False,
        bounds: Mapping[str, str] | None = None,
        point: Mapping[str, Any] | None = None,
    ) -> Trial:
        """Record a result.

        Args:
            trial: A pending trial, or its id.
            outputs: What the simulator gave. Outputs that the search does not need are kept too.
                One that a formula takes the `rms` of is a list of residuals, of one length in every
                result.
            partial: Whether outputs may be missing, None or NaN, as when the simulation was stopped
                early. The trial then teaches the models what it has, and is never on the front.
            bounds: For a partial result, the outputs that are only a `lower` or an `upper` bound
                on their final value, or merely their value `so far`.
            point: The design as it was really run, or those of its values that were not as asked.
                Outside the bounds or rules it is off the front; between two steps it is not.
                Without this, an output that has a variable's name and another value is warned of.

        Returns:
            The finished trial, with its derived values among its outputs.

        Raises:
            ValueError: If the trial is not pending, a needed output is missing or no finite
                number, a curve has another length, or `point` is no design of this problem. Nothing
                is then recorded.
        """
        asked = ran = self._store.pending(trial)
        if point is not None:
            design = self.spec.completed({**asked.point, **point})
            ran = asked if design == asked.point else replace(asked, point=design, as_run=True)
        told = self._with_result(ran, outputs, partial, bounds)
        if doubt := contradiction(told, outputs):
            advice = "The design stays as it is; to record it as it was run, pass `point`."
            warnings.warn(f"In trial {told.id}, {doubt}. {advice}", stacklevel=2)
        return self._record(told if ran is asked else self._moved(told))

    def fail(
        self, trial: Trial | int, *, blame_design: bool = True, cancelled: bool = False
    ) -> Trial:
        """Record that a design gave no result.

        Args:
            trial: A pending trial, or its id.
            blame_design: Whether the search should avoid it. Pass False for a lost machine.
            cancelled: Whether you gave it up, so that it should not be proposed again soon.

        Returns:
            The failed trial.

        Raises:
            ValueError: If the trial is not pending.
        """
        pending = self._store.pending(trial)
        failed = replace(pending, status="failed", blamed=blame_design, cancelled=cancelled or None)
        return self._record(failed)

    def add(
        self,
        point: Mapping[str, Any],
        outputs: Mapping[str, Any] | None,
        *,
        partial: bool = False,
        bounds: Mapping[str, str] | None = None,
    ) -> Trial:
        """Record a result that was not asked for. It uses no budget.

        Args:
            point: The design. It may lie outside the bounds, and is then off the front.
            outputs: Its outputs, or None if it failed.
            partial: As for `tell`.
            bounds: As for `tell`.

        Returns:
            The new trial, whose stage is `imported`.

        Raises:
            ValueError: If the design or the outputs lack something that the search needs.
        """
        design = self.spec.completed(point)
        trial = Trial(self._store.next_id, design, "imported", status="failed", blamed=True)
        trial = self._placed(trial)
        if outputs is not None:
            trial = self._with_result(trial, outputs, partial, bounds)
        return self._record(trial)

    def enqueue(self, point: Mapping[str, Any]) -> Trial:
        """Start a trial for a design of your own. It counts toward the budget.

        Args:
            point: The design.

        Returns:
            A pending trial, whose stage is `manual`.

        Raises:
            ValueError: If a variable is missing or unknown, or a value is of the wrong kind.
        """
        return self._record(Trial(self._store.next_id, self.spec.completed(point), "manual"))

    def forget(self, trial: Trial | int) -> Trial:
        """Withdraw a trial from the model, the front and the budget. Its id is not used again.

        Args:
            trial: Any trial, or its id.

        Returns:
            The trial, with the status `forgotten`.

        Raises:
            ValueError: If there is no such trial.
        """
        return self._record(replace(self._store.get(trial), status="forgotten"))

    def pace(self, designs: int) -> None:
        """Pace the search for another number of designs than `budget`.

        Args:
            designs: How many you now mean to ask for, with those so far.
        """
        self._budget = replace(self._budget, designs=designs)
        self._forget_conclusions()

    def prepare(self) -> None:
        """Import torch, if the method has a model, so that its first fit need not wait for that.

        It takes a few seconds, and may run in another thread while the initial design is evaluated.
        """
        if self._decider.has_model:
            import_torch()

    def memory(self) -> dict[str, Any]:
        """Save what the method carries from one decision to the next.

        Returns:
            Plain JSON data, for `restore`.
        """
        return copy.deepcopy(self._memory)

    def restore(self, trials: Iterable[Trial], memory: Mapping[str, Any] | None = None) -> None:
        """Put earlier trials in place of this optimiser's own. Its bounds and budget may differ.

        Args:
            trials: The trials, pending ones too.
            memory: What `memory()` gave beside them.
        """
        self._store = TrialStore(self.spec, trials)
        self._memory = upgraded_memory(copy.deepcopy(dict(memory or {})))
        self._forget_conclusions()

    def state(self) -> dict[str, Any]:
        """Save everything: the arguments, the trials and the method's memory.

        Returns:
            Plain JSON data, for `from_state`.
        """
        return as_json({
            "version": STATE_VERSION,
            "arguments": self._arguments,
            "trials": [trial.to_dict() for trial in self._store.trials],
            "memory": self._memory,
        })  # fmt: skip

    @classmethod
    def from_state(
        cls,
        state: Mapping[str, Any],
        *,
        method: MethodChoice | None = None,
        model: ModelChoice | None = None,
    ) -> "Optimizer":
        """Rebuild a saved optimiser.

        Args:
            state: What `state()` gave, in this release or an earlier one.
            method: The method again, if it was code of your own, which no state holds.
            model: Likewise the model.

        Returns:
            An optimiser that goes on as the saved one would have.

        Raises:
            ValueError: If the state's version is unknown, or your own code is not given again.
        """
        if state.get("version") != STATE_VERSION:
            raise ValueError(
                f"expected a state of version {STATE_VERSION}: {state.get('version')!r}"
            )
        saved = state["arguments"]
        # A state is data: reading one must not import a file that it names.
        if method is None and not ((method := saved["method"]) and is_named(method)):
            raise ValueError("this optimiser had a method object of its own: pass it as `method`")
        if model is None and (model := saved.get("model")) == _OWN_MODEL:
            raise ValueError("this optimiser had a model of its own: pass it as `model`")
        optimizer = cls(**{**saved, "method": method, "model": model})
        optimizer.restore(map(Trial.from_dict, state["trials"]), state["memory"])
        return optimizer

    @property
    def _decider(self) -> Decider:
        return Decider(self.method, self.seed, self._built_in)

    def _with_result(
        self,
        trial: Trial,
        outputs: Mapping[str, Any],
        partial: bool,
        bounds: Mapping[str, str] | None,
    ) -> Trial:
        others = self._store.trials if self.spec.curves else ()
        return with_result(trial, self.spec, outputs, partial, bounds, others)

    def _searched(
        self, number: int, data: TrainingData, state: SearchState
    ) -> tuple[Proposal, str | None]:
        """As `Decider.searched`, with the user's changes taken into account."""
        if self._decider.has_model:
            steering = Steering(self.spec, self._store.entries, data, state.steering)
            asked = len(data.stages) - data.stages.count("imported")
            steering.notice(self._arguments, number, self._budget.designs - asked)
            if (probe := steering.probe()) is not None:
                return Proposal(probe, stage="initial"), None
            data = steering.steered()
        return self._decider.searched(number, data, state)

    def _is_starting(self, data: TrainingData) -> bool:
        """Whether the initial design goes on. It is shorter if every output has its curve."""
        budget, method = self._budget, self.method
        process = method.modelling.curves if isinstance(method, WithModelling) else None
        if process and data.curves and all(data.curves[: len(data.structure.outputs)]):
            wanted = process.initial_size(data.space.dimension)
            budget = replace(budget, wanted=min(budget.wanted, wanted))
        return budget.is_starting(self._store.entries)

    def _placed(self, trial: Trial) -> Trial:
        """An added trial, in its design and its case if the problem has such."""
        return trial

    def _moved(self, trial: Trial) -> Trial:
        """A trial whose point has changed, in the design and the case that it now is of."""
        return trial

    def _record(self, trial: Trial) -> Trial:
        self._forget_conclusions()
        return self._store.put(trial)

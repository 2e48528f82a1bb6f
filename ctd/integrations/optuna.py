"""CTD as a sampler for Optuna, and through `OptunaSearch` for Ray Tune.

Needs the `optuna` extra. The sampler keeps nothing itself: each decision is made from what the
study's storage holds, so several processes can share a study, and a study can be loaded again.
"""

import math
import random
import secrets
import threading
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from ctd.data.state import SearchState
from ctd.data.trial import Trial
from ctd.errors import PredictionWarning, SpaceExhausted
from ctd.methods.registry import MethodChoice
from ctd.methods.table import DEFAULT_METHOD
from ctd.optimizer import Optimizer
from ctd.problem import sizes
from ctd.problem.forms import parse_variables
from ctd.surrogate.choice import ModelChoice

SearchSpace = Mapping[str, BaseDistribution]

_PROPOSAL = "ctd:proposal"  # a trial's system attribute: its stage, and the values proposed for it
_MEMORY = "ctd:memory"  # the study's system attribute: what the method carries between decisions
_MOST_STEPS = 2**50  # a finer grid is a range of seeds, and no model can follow it
_DECIDING = threading.Lock()  # so that each thread sees what the others have proposed


class CTDSampler(BaseSampler):
    """An Optuna sampler that chooses each trial's parameters with `ctd.Optimizer`.

    It models all the parameters that the study's trials have used, conditional ones too. A
    parameter is drawn at random the first time that it appears. The search steers away from failed
    and pruned trials, and takes running ones into account. Where a trial has some values fixed, the
    others are chosen to suit them. What exceeds the optimiser's sizes is drawn at random, with a
    warning.

    Args:
        budget: How many trials the study is to run with this sampler, over all processes and
            sessions. The search paces itself by it, and does not stop there.
        seed: Makes the study repeatable. By default it is drawn at random.
        constraints_func: Gives a completed trial's constraint values, which hold at or below
            zero. Values from `trial.set_constraint` count with or without it.
        noisy: Whether the same parameters can give different results.
        method: The search method, as for `Optimizer`.
        model: The surrogate model, as for `Optimizer`.

    Raises:
        SpecError: If an argument is not valid.

    Example:
        >>> import optuna
        >>> study = optuna.create_study(sampler=CTDSampler(budget=12, seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", 0, 5) - 1) ** 2, n_trials=12)
        >>> round(study.best_params["x"])
        1
    """

    def __init__(
        self,
        *,
        budget: int = 100,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        noisy: bool = False,
        method: MethodChoice = DEFAULT_METHOD,
        model: ModelChoice | None = None,
    ) -> None:
        self._seed = secrets.randbits(32) if seed is None else seed
        self._constraints_func = constraints_func
        self._options: dict[str, Any] = {
            "budget": budget, "seed": self._seed, "noisy": noisy, "method": method, "model": model,
        }  # fmt: skip
        Optimizer({"x": (0, 1)}, {"y": "minimize"}, **self._options)  # refuses bad arguments now

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Mark the trial as one that uses the budget, even if the user has fixed its values."""
        if trial.state == TrialState.RUNNING and _PROPOSAL not in trial.system_attrs:
            _record_proposal(study, trial, "manual", {})

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return every parameter that has varied so far, with its latest range."""
        space = {
            name: distribution
            for each in _all_trials(study)
            for name, distribution in each.distributions.items()
            if _is_modelled(distribution)
        }
        return dict(sorted(space.items()))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Return the next design; a random one once all those of a finite space have been tried."""
        wanted = {name: each for name, each in search_space.items() if _is_modelled(each)}
        if not wanted:
            return {}
        known = self.infer_relative_search_space(study, trial) | wanted
        fixed = _fixed_values(study, trial, known)
        whole = {name: each for name, each in known.items() if name in wanted or name in fixed}
        space = whole if self._options["method"] == "sobol" else _within_limit(whole)
        if space.keys() <= fixed.keys():
            return {}
        with _DECIDING:
            # Parameters that the model does not see look like noise to it.
            optimizer, problem = self._optimizer(study, trial, space, fixed, noisy=space != whole)
            try:
                proposed = _ask_in_slice(optimizer) if fixed else optimizer.ask()
            except SpaceExhausted:
                return {
                    name: self.sample_independent(study, trial, name, distribution)
                    for name, distribution in space.items()
                    if name not in fixed
                }
            values = dict(zip(space, proposed.point.values(), strict=True))
            _record_proposal(study, trial, proposed.stage, values)
            if not fixed:  # progress within one slice says nothing of the whole search
                memory: dict[str, Any] = {"problem": problem, "memory": optimizer.memory()}
                study._storage.set_study_system_attr(study._study_id, _MEMORY, memory)
        return {
            name: _external(space[name], it) for name, it in values.items() if name not in fixed
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Return a random value, which depends on the seed, the trial's number and the name."""
        seed = zlib.crc32(repr((self._seed, trial.number, param_name)).encode())
        return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store a completed trial's constraint values where Optuna looks for them.

        Raises:
            ValueError: If one of them is NaN.
        """
        if self._constraints_func is None or state != TrialState.COMPLETE:
            return
        constraints = [float(value) for value in self._constraints_func(trial)]
        # Optuna completes the trial whatever is raised here, and must not hold it feasible.
        stored = [math.inf if math.isnan(value) else value for value in constraints]
        study._storage.set_trial_system_attr(trial._trial_id, "constraints", stored)
        if any(map(math.isnan, constraints)):
            raise ValueError(f"constraints_func gave NaN for trial {trial.number}: {constraints}")

    def _optimizer(
        self,
        study: Study,
        current: FrozenTrial,
        space: SearchSpace,
        fixed: Mapping[str, float],
        *,
        noisy: bool,
    ) -> tuple[Optimizer, list[Any]]:
        """Return an optimiser that knows the other trials, and what its memory is valid for.

        Its names are numbered, as Optuna's may be any text, and may be shared by a parameter and a
        constraint.
        """
        others = [each for each in _all_trials(study) if each.number != current.number]
        completed = (each for each in others if each.state == TrialState.COMPLETE)
        constraints = sorted({name for each in completed for name in each.constraints})
        objectives = self._objectives(study, current)
        options: dict[str, Any] = self._options | {"noisy": noisy or self._options["noisy"]}
        optimizer = Optimizer(
            {f"x{at}": _variable(space[name], fixed.get(name)) for at, name in enumerate(space)},
            {f"y{at}": study.directions[at].name.lower() for at in objectives},
            constraints=[
                *(f"c{at} <= 0" for at in range(len(constraints))),
                *(f"x{at} == {fixed[name]!r}" for at, name in enumerate(space) if name in fixed),
            ],
            **options,
        )
        problem = [list(space), constraints, optimizer.noisy, type(optimizer.method).__name__]
        problem += [objectives] if len(objectives) < len(study.directions) else []
        saved = study._storage.get_study_system_attrs(study._study_id).get(_MEMORY, {})
        state = SearchState.from_json(saved["memory"] if saved.get("problem") == problem else {})
        # Processes that start together with one seed would otherwise take the same Sobol point.
        state.sequence = max(current.number - 1, 0)
        state.steering = {} if fixed else state.steering  # a slice is no change of aim
        begun = [each for each in others if _has_begun(each)]
        optimizer.restore([_as_pending(each, space) for each in begun], state.to_json())
        for each in begun:
            if each.state.is_finished():
                _tell(optimizer, each, constraints)
        return optimizer, problem

    def _objectives(self, study: Study, trial: FrozenTrial) -> list[int]:
        """Return the places of the objectives that this trial is chosen for."""
        count, most = len(study.directions), sizes.MAX_OBJECTIVES
        if count <= most or self._options["method"] == "sobol":
            return list(range(count))
        warnings.warn(
            f"CTDSampler models at most {most} objectives, so each trial is chosen for {most} of "
            f"the {count}, which are drawn at random.",
            stacklevel=2,
        )
        return sorted(random.Random(f"{self._seed} {trial.number}").sample(range(count), most))


def _ask_in_slice(optimizer: Optimizer) -> Trial:
    """Ask for a design with fixed values, which no result may have yet.

    The search needs a result there to improve on, so the model's mean at one design stands in.
    """
    first = optimizer.ask()
    results = [each for each in optimizer.trials if each.status == "ok"]
    if first.stage == "initial" or any(optimizer.spec.allows(each.point) for each in results):
        return first
    try:
        with warnings.catch_warnings(action="ignore", category=PredictionWarning):
            estimates = optimizer.predict([first.point])
        optimizer.add(first.point, {name: each.mean[0] for name, each in estimates.items()})
        optimizer.forget(first)
        return optimizer.ask()
    except (ValueError, SpaceExhausted):  # there are too few results, or no other design
        return first


def _within_limit(space: SearchSpace) -> dict[str, BaseDistribution]:
    """Return as many of the parameters as a model has columns for, the narrowest first."""
    variables = parse_variables(
        {f"x{at}": _variable(it) for at, it in enumerate(space.values())}, None
    )
    widths = {name: variable.width for name, variable in zip(space, variables, strict=True)}
    order = sorted(space, key=widths.__getitem__)
    totals = accumulate(widths[name] for name in order)
    excess = [name for name, total in zip(order, totals, strict=True) if total > sizes.MAX_COLUMNS]
    if excess:
        warnings.warn(
            f"CTDSampler models at most {sizes.MAX_COLUMNS} parameters, counting each choice as "
            f"one, so it draws {len(excess)} at random: {', '.join(excess[:5])}"
            f"{', ...' if len(excess) > 5 else ''}",
            stacklevel=2,
        )
    return {name: each for name, each in space.items() if name not in excess}


def _fixed_values(study: Study, trial: FrozenTrial, space: SearchSpace) -> dict[str, float]:
    """Return the internal values that are enqueued, or set by a `PartialFixedSampler`."""
    given = getattr(study.sampler, "_fixed_params", {}) | trial.system_attrs.get("fixed_params", {})
    fixed = {}
    for name in given.keys() & space.keys():
        with suppress(ValueError):  # Optuna itself refuses it, when it is asked for
            fixed[name] = space[name].to_internal_repr(given[name])
    return fixed


def _all_trials(study: Study) -> list[FrozenTrial]:
    """Return the whole study's trials. Under Hyperband, `study.trials` has only one bracket's."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def _record_proposal(
    study: Study, trial: FrozenTrial, stage: str, values: Mapping[str, float]
) -> None:
    """Store a proposal at once, since Optuna stores a parameter only when it is asked for."""
    proposal: dict[str, Any] = {"stage": stage, "values": dict(values)}
    study._storage.set_trial_system_attr(trial._trial_id, _PROPOSAL, proposal)


def _has_begun(trial: FrozenTrial) -> bool:
    return bool(trial.params or trial.system_attrs.get(_PROPOSAL, {}).get("values"))


def _as_pending(trial: FrozenTrial, space: SearchSpace) -> Trial:
    """Translate one of Optuna's trials, without its result.

    A parameter that the trial did not use had no effect on it, so any value is true of it. It
    keeps the value that was proposed, from which the model learns just that.
    """
    proposal = trial.system_attrs.get(_PROPOSAL, {"stage": "imported", "values": {}})
    values = proposal["values"] | {
        name: trial.distributions[name].to_internal_repr(value)
        for name, value in trial.params.items()
    }
    point = {
        f"x{at}": values.get(name, getattr(distribution, "low", 0))
        for at, (name, distribution) in enumerate(space.items())
    }
    return Trial(trial.number + 1, point, proposal["stage"])


def _tell(optimizer: Optimizer, trial: FrozenTrial, constraints: Sequence[str]) -> None:
    """Pass on a finished trial's result. A constraint that it lacks is unknown, and not met."""
    if trial.state == TrialState.COMPLETE:
        outputs = {f"y{at}": value for at, value in enumerate(trial.values)}
        for at, name in enumerate(constraints):
            if (value := trial.constraints.get(name)) is not None:
                outputs[f"c{at}"] = 0.0 if value == -math.inf else value
        if all(map(math.isfinite, outputs.values())):
            is_partial = len(outputs) < len(trial.values) + len(constraints)
            optimizer.tell(trial.number + 1, outputs, partial=is_partial)
            return
    optimizer.fail(trial.number + 1)


def _is_modelled(distribution: BaseDistribution) -> bool:
    if isinstance(distribution, FloatDistribution | IntDistribution) and distribution.step:
        return 0 < (distribution.high - distribution.low) / distribution.step < _MOST_STEPS
    return not distribution.single()


def _variable(distribution: BaseDistribution, fixed: float | None = None) -> dict[str, Any]:
    """Return a variable over the distribution's internal values: for choices, their indices.

    Optuna allows a `fixed` value outside the range or between the steps, so this does too.
    """
    if isinstance(distribution, CategoricalDistribution):
        return {"choices": list(range(len(distribution.choices)))}
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise TypeError(f"CTDSampler cannot search {distribution!r}")
    if fixed is not None:
        low, high = min(distribution.low, fixed), max(distribution.high, fixed)
        return {"low": low, "high": high, "log": distribution.log}
    return {
        "low": distribution.low,
        "high": distribution.high,
        "log": distribution.log,
        "type": "int" if isinstance(distribution, IntDistribution) else "float",
        **({"step": distribution.step} if distribution.step else {}),
    }


def _external(distribution: BaseDistribution, value: float) -> Any:
    if isinstance(distribution, FloatDistribution):  # a last step may round to just past the end
        return float(min(max(value, distribution.low), distribution.high))
    return distribution.to_external_repr(value)

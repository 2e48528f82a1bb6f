"""The same runs on Optuna, Ax and pymoo, and as CTD on stock BoTorch. All use one thread.

Each returns what `ledger.optimise` does. The peers get 2(d + 1) Sobol points, the same for all.
"""

import logging
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  # loaded now, so that the limit below reaches its BLAS
import torch
from ledger import Record, optimise, optimizer_for, outcome
from threadpoolctl import threadpool_limits

from evaluators.problems.problem import Problem

torch.set_num_threads(1)
threadpool_limits(1)
warnings.simplefilter("ignore")
Point = dict[str, Any]


def _start(problem: Problem, seed: int) -> list[Point]:
    sobol = optimizer_for(problem, "sobol", seed, 10**6)
    return [sobol.ask().point for _ in range(sobol.spec.initial_size)]


def _record(problem: Problem, points: list[Point], started: float) -> Record:
    seconds = time.process_time() - started
    table = np.array([[point[name] for name in problem.variables] for point in points])
    return outcome(problem, table) | {"seconds": seconds}


def optuna_run(
    problem: Problem, seed: int, budget: int = 100, sampler: str = "GP", most_seconds: float = 1e9
) -> Record:
    """A run that has used `most_seconds` of CPU time is cut short."""
    import optuna

    def objective(trial: optuna.Trial) -> list[float]:
        for name, form in problem.variables.items():
            if "choices" in form:
                trial.suggest_categorical(name, form["choices"])
            elif form.get("type") == "int":
                trial.suggest_int(name, form["low"], form["high"])
            else:
                trial.suggest_float(name, form["low"], form["high"])
        outputs = problem.outputs(trial.params)
        if not np.isfinite(list(outputs.values())).all():
            raise optuna.TrialPruned
        return [outputs[name] for name in problem.objectives]

    def violations(trial: optuna.trial.FrozenTrial) -> list[float]:
        return list(problem.violations([trial.params[name] for name in problem.variables])[0])

    optuna.logging.set_verbosity(logging.ERROR)
    initial = _start(problem, seed)
    kinds = {
        "GP": partial(optuna.samplers.GPSampler, deterministic_objective=True),
        "TPE": optuna.samplers.TPESampler,
    }
    chosen = kinds[sampler](
        seed=seed,
        n_startup_trials=len(initial),
        constraints_func=violations if problem.constraints else None,
    )
    study = optuna.create_study(directions=list(problem.objectives.values()), sampler=chosen)
    for point in initial:
        study.enqueue_trial(point)
    started = time.process_time()
    ended = [optuna.trial.TrialState.COMPLETE, optuna.trial.TrialState.PRUNED]
    while len(done := study.get_trials(False, ended)) < budget:
        if time.process_time() - started > most_seconds:
            break
        study.optimize(objective, n_trials=1)
    return _record(problem, [trial.params for trial in done], started) | {"evaluations": len(done)}


def ax_run(problem: Problem, seed: int, budget: int = 100) -> Record:
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig

    logging.disable(logging.WARNING)
    points, client = _start(problem, seed), Client(random_seed=seed)
    client.configure_experiment([
        RangeParameterConfig(name, (float(form["low"]), float(form["high"])), "float")
        for name, form in problem.variables.items()
    ])  # fmt: skip
    client.configure_optimization(objective=", ".join(f"-{name}" for name in problem.objectives))
    client.configure_generation_strategy(
        initialization_budget=len(points), initialize_with_center=False
    )
    started = time.process_time()
    for point in points:
        client.complete_trial(client.attach_trial(point), problem.outputs(point))
    while len(points) < budget:
        for index, point in client.get_next_trials(1).items():
            client.complete_trial(index, problem.outputs(point))
            points.append(point)
    return _record(problem, points, started)


def nsga2_run(problem: Problem, seed: int, budget: int) -> Record:
    """pymoo's NSGA-II, with a population of 50."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as PymooProblem

    low, high = problem.ranges
    shape = {"n_obj": len(problem.objectives), "n_ieq_constr": len(problem.constraints)}
    search = NSGA2(pop_size=50)
    search.setup(PymooProblem(n_var=len(low), xl=low, xu=high, **shape), seed=seed)
    designs = np.empty((0, len(low)))
    while len(designs) < budget:
        generation = search.ask()
        x = generation.get("X")
        search.tell(generation.set("F", problem.evaluate(x), "G", problem.violations(x)))
        designs = np.vstack([designs, x])
    return outcome(problem, designs[:budget])


def stock_run(problem: Problem, seed: int, budget: int = 100) -> Record:
    """The paper's CTD as its authors ran it: each step fitted and maximised from scratch."""
    return optimise(problem, "ctd", seed, budget, model="botorch")


PEERS: dict[str, Callable[..., Record]] = {
    "Optuna": optuna_run,
    "TPE": partial(optuna_run, sampler="TPE"),
    "Ax": ax_run,
    "stock": stock_run,
}

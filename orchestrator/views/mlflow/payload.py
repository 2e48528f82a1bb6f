"""What MLflow should hold for a run: a pure function of its journal."""

import colorsys
import json
import math
import zlib
from collections.abc import Mapping
from typing import Any

from ctd import Trial
from ctd.analysis.front import find_baseline, gains
from ctd.data.partial import exact_outputs
from orchestrator.views.mlflow.keys import Keys, look_alike
from orchestrator.views.scoreboard import Scoreboard

Metrics = dict[tuple[str, int], float]  # by key and step

RUN_TAG = "ctd.run_id"
STEPS_TAG = "ctd.steps"

_STAGES = {
    "baseline": -3,
    "manual": -2,
    "imported": -1,
    "initial": 0,
    "converge": 1,
    "diversify": 2,
    "search": 3,
}
# The UI groups charts by prefix, in alphabetical order, and shows those with no prefix last.
# Copies under `progress/` therefore come before the variables' `x/`. A run that has `gain/` or
# `governing/` too needs copies under an earlier prefix.
_SHOWN_FIRST = ("hypervolume", "log_ei", "stage")
_STATUSES = {"running": "RUNNING", "waiting": "RUNNING", "finished": "FINISHED", "failed": "FAILED"}
_TAGGED_KEYS = (
    "budget",
    "cost_budget",
    "workers",
    "constraints",
    "derived",
    "errors",
    "robust",
    "baseline",
)
_OUR_KEYS = {
    *("stage", "failed", "stopped", "attempts", "log_ei", "converge_log_ei", "hypervolume"),
    *("decision_seconds", "evaluation_seconds", "design", "case", "simulations_saved"),
    *("at_a_glance/", "gain/", "governing/", "over_cases/", "progress/", "x/", "y/"),
    *("study", "method", "model", "seed", "noisy"),
    *("method/", "variables/", "objectives/", "reference/"),
    *(*_TAGGED_KEYS, "targets", "switch_step", "switch_reason", "end_reason", "now/"),
}
_GOLDEN_RATIO = 0.618034  # steps of it around the colour wheel stay far apart
_LONGEST_VALUE = 5000  # what every backend takes in a param or a tag


def has_look_alikes(board: Scoreboard) -> bool:
    """Whether its keys depend on the store's telling names such as `D` and `d` apart."""
    outputs = [*board.objective_names, *board.output_names]
    return any(map(look_alike, [outputs, *_groups(board).values()]))


def is_ours(key: str) -> bool:
    """Whether a metric, param or tag is of a kind given here. Users may log others."""
    return "".join(key.partition("/")[:2]) in _OUR_KEYS


def metrics(board: Scoreboard, after: int = 0, *, fold: bool = False) -> Metrics:
    """Return the metrics of the steps past `after`. Step n is the n-th row, from 1."""
    variables = board.record.variables
    x = Keys("x", board.spec.variable_names, fold=fold)
    y = Keys("y", board.objective_names, fold=fold)
    output_keys = {name: y.key(name) for name in board.simulation_outputs}
    gain, baseline = Keys("gain", board.objective_names, fold=fold), observed_baseline(board)
    found: Metrics = {}
    of_designs = _OfDesigns(board, fold) if board.problem else None
    copies = ["progress", "at_a_glance"] if board.baseline_design or board.problem else ["progress"]
    for index, row in enumerate(board.simulations[after:], after):
        trial, design = row.trial, board.rows[index].trial
        # A slow stage 1 design can finish after the switch, whose value must end the series.
        switched = board.switch is not None and index > board.switch
        values: dict[str, Any] = {
            "stage": _STAGES.get(trial.stage, _STAGES["search"]),
            "failed": trial.status == "failed",
            "attempts": len(row.attempts),
            "log_ei": trial.log_ei,
            "converge_log_ei": None if switched else trial.converge_log_ei,
            "hypervolume": board.hypervolumes[index],
            "decision_seconds": row.decision_seconds,
            "evaluation_seconds": row.evaluation_seconds,
        }
        values |= {f"{copy}/{name}": values[name] for copy in copies for name in _SHOWN_FIRST}
        for name in board.spec.variable_names:
            values[x.key(name)] = _coordinate(variables[name], trial.point.get(name))
        exact = exact_outputs(board.simulation_spec, trial)
        values |= {output_keys[name]: value for name, value in exact.items() if name in output_keys}
        if trial.status == "stopped":
            values["stopped"] = 1
        values |= of_designs(index) if of_designs else {}
        if board.is_whole(design):
            values |= {gain.key(n): it for n, it in gains(board.spec, baseline, design).items()}
        found |= {(key, index + 1): float(value) for key, value in values.items() if _plots(value)}
    return found


class _OfDesigns:
    """With cases: a step's design and case, what has been saved, and a complete design's values."""

    def __init__(self, board: Scoreboard, fold: bool) -> None:
        assert board.problem
        self._board, self._cases = board, {case: at for at, case in enumerate(board.problem.cases)}
        self._values = Keys("over_cases", board.output_names, fold=fold)
        self._governing = Keys("governing", board.governed_names, fold=fold)
        self._saved, begun, spent = [], set(), 0
        for row in board.simulations:
            if row.is_spent:
                begun.add(row.trial.design)
                spent += 1
            self._saved.append(len(begun) * len(self._cases) - spent)

    def __call__(self, index: int) -> dict[str, Any]:
        board = self._board
        own, design = board.simulations[index].trial, board.rows[index].trial
        values = {"design": own.design, "case": self._cases.get(own.case or "")}
        values["simulations_saved"] = self._saved[index]
        if board.is_whole(design):
            values |= {self._values.key(n): it for n, it in (design.outputs or {}).items()}
            for name, case in (design.governing or {}).items():
                values[self._governing.key(name)] = self._cases[case]
        return values


def observed_baseline(board: Scoreboard) -> Trial | None:
    """Return the baseline's trial, as the metrics have it: observed."""
    design = board.baseline_design
    return find_baseline(board.spec, design, board.trials) if design else None


def params(board: Scoreboard, *, fold: bool = False) -> dict[str, str]:
    """Return the settings that runs are compared by. MLflow never lets one change."""
    found: dict[str, Any] = {"study": board.name, "method": board.method, "model": board.model}
    found |= {"seed": board.record.seed, "noisy": board.record.noisy}
    for prefix, group in _groups(board).items():
        keys = Keys(prefix, group, fold=fold)
        found |= {keys.key(name): value for name, value in group.items()}
    return _as_text(found)


def _groups(board: Scoreboard) -> dict[str, Mapping[str, Any]]:
    record = board.record
    method = record.method if isinstance(record.method, Mapping) else {}
    return {
        "method": {name: value for name, value in method.items() if name != "name"},
        "variables": record.variables,
        "objectives": {objective.name: objective.direction for objective in board.spec.objectives},
        "reference": board.reference_point or {},
    }


def tags(board: Scoreboard) -> dict[str, str]:
    """Return what may change as the run goes on, or is resumed."""
    history = board.history
    found = {name: getattr(board.record, name) or None for name in _TAGGED_KEYS}
    targets = {it.name: it.target for it in board.spec.objectives if it.target is not None}
    found |= {"targets": targets or None}
    found |= {"end_reason": history.session.reason or ""}
    if board.switch is not None:
        found["switch_step"] = board.switch + 1
        found["switch_reason"] = board.rows[board.switch].trial.switch_reason
    return _as_text(found)


def run_name(board: Scoreboard) -> str:
    return f"{board.name[:200]} {board.method} seed {board.record.seed}"


def run_colour(board: Scoreboard) -> str:
    """The UI's own choice, by a hash of the id, often gives two runs the same colour."""
    position = zlib.crc32(board.method.encode()) + board.record.seed
    red, green, blue = colorsys.hls_to_rgb((0.57 + position * _GOLDEN_RATIO) % 1, 0.42, 0.75)
    return "#" + bytes(round(255 * part) for part in (red, green, blue)).hex()


def run_status(state: str) -> str:
    return _STATUSES.get(state, "KILLED")


def agree(stored: float, expected: float) -> bool:
    """Whether two values are the same, but for the last digits that another machine may change."""
    return math.isclose(stored, expected, rel_tol=1e-12)


def _coordinate(variable: Any, value: Any) -> Any:
    """A metric must be a number, so a choice among words is its position in the list."""
    choices = variable.get("choices") if isinstance(variable, Mapping) else None
    if choices and not all(map(_plots, choices)):
        return choices.index(value) if value in choices else None
    return value


def _plots(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) <= 1.7976931348623157e308


def _as_text(values: Mapping[str, Any]) -> dict[str, str]:
    return {
        key: (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))[
            :_LONGEST_VALUE
        ]
        for key, value in values.items()
        if value is not None
    }

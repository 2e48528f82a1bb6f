"""`ctd check`: one evaluation and one decision before a run, and an account of what to mend."""

import json
import math
import re
import shutil
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle
import numpy as np

from ctd import SpaceExhausted
from ctd._names.plugins import trace
from ctd.data.store import split_curves
from ctd.problem.digits import short_design
from evaluators import Evaluator, Outcome, Point, Value
from evaluators.command import EXPLANATIONS, SO_FAR, CommandEvaluator
from evaluators.function import FunctionEvaluator
from evaluators.readers.encoding import decode
from evaluators.readers.places import is_stream, title
from evaluators.readers.text import GZIP, printable
from evaluators.schedulers.queue import run_one_job
from evaluators.spool.checkpoints import DurableFolder
from evaluators.spool.slot import Order, Spool
from orchestrator.study.designs import assigned, fitted
from orchestrator.study.errors import StudyError, did_you_mean
from orchestrator.study.study import Study
from orchestrator.wording import duration, listed

INPUT_LINES = 60
OUTPUT_LINES = 20
LINE_WIDTH = 200

_VARIATION = 0.1  # of the made-up results, as a share of the real one
_NEAR_THE_MIDDLE = 0.5 + np.arange(1, 17) / (200 * math.pi)


def choose_design(
    study: Study, assignments: Iterable[str], given: Point | None = None, case: str | None = None
) -> Point:
    """The `given` design or a typical one, changed by each NAME=VALUE, as its fields hold it."""
    point = {
        **(_typical_design(study) if given is None else given),
        **(study.case_values(case) if case or given is None else {}),
        **assigned(study.design_spec, assignments),
    }
    try:
        point = point if given is None else study.spec.completed({**study.previous, **point})
    except ValueError as error:
        raise StudyError(f"That design does not fit this study: {error}") from None
    if given is not None and point == given:
        return point
    return fitted(study.spec.space.canonical(point), study.spec, study.widths)


def _typical_design(study: Study) -> dict[str, Value]:
    """Near the middle, with as many digits as a run's values: a short one would hide a misread."""
    space = study.spec.space
    designs = [
        short_design(space, np.hstack([it.spread(np.full(1, u)) for it in space.variables])[0])
        for u in _NEAR_THE_MIDDLE
    ]
    longest = {
        name: max((design[name] for design in designs), key=lambda value: len(repr(value)))
        if math.isinf(variable.size)
        else study.example_point()[name]
        for name, variable in zip(study.spec.variable_names, space.variables, strict=True)
    }
    longest = space.canonical(longest)
    return longest if study.spec.admits(longest) else dict(study.optimizer(data=False).ask().point)


def evaluate(
    study: Study, point: Point, *, seed: int | None = None, keep_in: Path | None = None
) -> Outcome:
    """Make one attempt at a design, here or as a batch job, and judge its outputs.

    With `keep_in`, it runs to its end whatever `stop_if` says, and its folder is left there.
    """
    evaluator = study.build_evaluator()
    if isinstance(evaluator, CommandEvaluator):
        evaluator = replace(evaluator, explain=True, stop=None if keep_in else evaluator.stop)
    order = Order(dict(point), study.seed if seed is None else seed, str(study.folder))
    with closing(evaluator):
        if keep_in or study.scheduler:
            outcome = _in_slot(study, evaluator, order, keep_in)
        else:
            outcome = evaluator.evaluate(
                point, source=study.folder, seed=order.seed, cancel=threading.Event()
            )
    if outcome.outputs is None or outcome.is_stopped:
        return outcome
    try:
        outputs = split_curves(study.spec, outcome.outputs)[0]
    except ValueError as fault:
        return replace(outcome, outputs=None, error=str(fault), cause="output")
    if error := _fault(study, point, outputs):
        return replace(outcome, outputs=None, error=error, cause="output")
    return replace(outcome, outputs=outputs)


def _fault(study: Study, point: Point, outputs: Mapping[str, Value]) -> str | None:
    spec = study.spec
    if not (missing := spec.missing(outputs)):
        return spec.derived_fault(point, outputs)
    missing = [spec.curves.get(name, name) for name in missing]
    hint = did_you_mean(missing[0], [*outputs, *point, *spec.scope.formulas])
    user = spec.user_of(missing[0])
    naming = f"the derived value {user!r}" if user else "a constraint"
    return f"{naming} names {missing[0]!r}, which is no variable and no output{hint}"


def _in_slot(study: Study, evaluator: Evaluator, order: Order, keep_in: Path | None) -> Outcome:
    """Run an attempt in a folder that outlasts it."""
    if keep_in and not isinstance(evaluator, CommandEvaluator | FunctionEvaluator):
        raise StudyError("Only a command or a function has a working folder, so leave --out out.")
    try:
        # In the current folder, since the scheduler's nodes do not see this machine's /tmp.
        with TemporaryDirectory(prefix=".ctd-check-", dir=".", ignore_cleanup_errors=True) as made:
            slot = Spool(Path(made).absolute()).slot(0, 1)
            if batch := study.batch_jobs():
                outcome = run_one_job(batch, cloudpickle.dumps(evaluator), slot, order)
            else:
                assert isinstance(evaluator, CommandEvaluator | FunctionEvaluator)
                slot.open(order)
                outcome = evaluator.evaluate(
                    order.point, source=study.folder, seed=order.seed, cancel=threading.Event(),
                    durable=DurableFolder(slot, ()),
                )  # fmt: skip
            for root in sorted(slot.path.glob("run-*"))[-1:] if keep_in else ():
                _move_out(root, Path(str(keep_in)))
            return outcome
    except OSError as error:
        raise StudyError(f"Cannot prepare or keep the evaluation's folder: {error}.") from None


def _move_out(root: Path, folder: Path) -> None:
    """Move the simulator's files into `folder`, and then the logs, where their names are free."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in (*(root / "work").glob("*"), *root.glob("*.log")):
        if not (folder / path.name).exists():
            shutil.move(path, folder / path.name)


def save_files(outcome: Outcome, folder: Path) -> None:
    """Write the attempt's logs and kept files into a folder."""
    try:
        for name, content in outcome.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise StudyError(f"Cannot save the files in {folder}: {error.strerror}.") from None


def describe_study(study: Study) -> str:
    """The problem and the search, as they were understood."""
    method = study.user_code.name("method")
    method += f" with the model {study.user_code.name('model')}" if study.model else ""
    facts = {
        "variables": ", ".join(study.design_spec.variable_names),
        "cases": listed(list(study.optimizer(data=False).cases), 8) if study.cases else "",
        "objectives": ", ".join(
            f"{o.direction} {o.name}" if o.target is None else f"{o.name} at its {o.aim}"
            for o in study.design_spec.objectives
        ),
        "constraints": "; ".join(study.constraints),
        "search": f"{study.budget} {_unit(study)} by {method}, workers: {study.workers}",
    }
    if sources := study.sources():
        facts["learns from"] = ", ".join(
            f"{name} ({len(it)} results)" for name, it in sources.items()
        )
    facts["estimates"] = ", ".join(study.estimates or ())
    if rows := study.imported_rows():
        failed = sum(row.outputs is None for row in rows)
        facts["data"] = f"{len(rows)} existing {_unit(study)}, of which {failed} failed"
    return f"The study {study.name} is valid.\n{_table({k: v for k, v in facts.items() if v})}"


def describe_design(study: Study, point: Point) -> str:
    """The design that is about to be tried."""
    remark = "" if study.spec.admits(point) else ", which is outside the bounds or rules"
    if study.scheduler:
        remark = f" as a batch job{remark}"
    return f"\nTrying one design{remark}:\n{_table(point)}"


def describe_outcome(study: Study, point: Point, outcome: Outcome) -> str:
    """What the attempt gave and where that was found, or why it failed."""
    if outcome.outputs is None:
        headline = str(outcome.error).partition("\n")[0]
        advice = "If only this design is at fault, try another with --set NAME=VALUE."
        if (
            re.search(r"not found|cannot start|exit status 127", headline)
            and "`setup`" not in headline
        ):
            advice = "If the program needs `module load` or `source`, put that under `setup`."
        if outcome.cause == "waiting":
            advice = "That is `wait_if`: a run would wait, and try this design again."
        if outcome.cause == "refused":
            advice = "Look at the study's `scheduler` and `resources`."
        account = [*_transcript(outcome), *_sources(outcome)]
        return "\n".join([*account, f"\nIt failed: {headline}", advice])
    if outcome.is_stopped:
        return (
            f"\nIt was stopped after {duration(outcome.seconds)}, with:\n"
            f"{_table(outcome.outputs)}\n"
            "Warning: `stop_if` holds for this design. If it holds for most, a run learns "
            "little; try another with --set NAME=VALUE."
        )
    lines = [*_sources(outcome), f"\nIt gave, in {duration(outcome.seconds)}:"]
    lines += [_table(outcome.outputs), *_derived(study, point, outcome.outputs)]
    if not study.spec.meets_limits(point, study.spec.extended(point, outcome.outputs)):
        lines.append("This design breaks a constraint; the search will look for ones that do not.")
    lines += _stop_warnings(study, point, outcome)
    if read := [name.removeprefix("./") for name in outcome.edited if name.startswith("./")]:
        lines.append(
            f"Warning: the function read {', '.join(read)}, which `files` does not list. Other "
            "machines will not have what is not listed."
        )
    if unkept := _read_but_not_kept(study, outcome):
        lines.append(f"`ctd reread` would need {', '.join(unkept)} under `keep`.")
    if outcome.seconds >= 1:
        workers = study.workers if isinstance(study.workers, int) else 1
        total = duration(math.ceil(study.budget / workers) * outcome.seconds)
        lines.append(
            f"At this pace, {study.budget} {_unit(study)}, {workers} at a time, take {total}."
        )
    return "\n".join(lines)


def _stop_warnings(study: Study, point: Point, outcome: Outcome) -> list[str]:
    """Of a simulation that ran to its end: whether `stop_if` could ever have ended it."""
    text = study.block.evaluator.stop_if
    evaluator = study.build_evaluator()
    if not (text and isinstance(evaluator, CommandEvaluator)):
        return []
    condition = study.spec.early_condition(text, ())
    seen = {name for _, values in json.loads(outcome.files.get(SO_FAR, b"[]")) for name in values}
    lines = [
        f"Warning: `stop_if` names {name!r}, which was not there at any look before the end. It "
        "may be written only at the end, or `watch` may be too long."
        for name in condition.outputs
        if name not in seen and SO_FAR in outcome.files
    ]
    if condition(point, outcome.outputs or {}):
        lines.append("Warning: `stop_if` holds for this design's final outputs.")
    return lines


def _derived(study: Study, point: Point, outputs: Mapping[str, Value]) -> list[str]:
    spec, texts = study.spec, study.spec.scope.texts
    values = spec.extended(point, outputs)
    rows = {
        name: f"{'no value' if values.get(name) is None else values[name]}  = {text}"
        for name, text in texts.items()
    }
    lines = ["From which follow:", _table(rows)] if rows else []
    lines += [
        f"Warning: the simulator gives {name!r} too, but its formula under `derived` counts."
        for name in texts
        if name in outputs
    ]
    return lines + [
        f"Warning: the simulator gave no {name!r}, so this result would have no standard error."
        for name in spec.optional_outputs
        if name not in outputs
    ]


def _read_but_not_kept(study: Study, outcome: Outcome) -> list[str]:
    evaluator = study.build_evaluator()
    read = evaluator.outputs.files if isinstance(evaluator, CommandEvaluator) else ()
    kept = [name.removeprefix("files/") for name in outcome.files if name.startswith("files/")]
    return sorted(
        name
        for name in read
        if not is_stream(name)
        and not any(it == name or fnmatch(it, name.replace("**/", "*")) for it in kept)
    )


def _sources(outcome: Outcome) -> list[str]:
    """Where each output was found, so that a pattern that matches the wrong line is seen."""
    accounts = json.loads(outcome.files.get(EXPLANATIONS, b"{}"))
    shown = "\n".join(accounts.values())
    others = (it for it in outcome.warnings if it.split("', ", 1)[-1] not in shown)
    warnings = [f"Warning: {it}" for it in others]
    if not accounts:
        return warnings
    indent = "\n" + " " * (max(map(len, accounts)) + 4)
    rows = {name: account.replace("\n", indent) for name, account in accounts.items()}
    return ["\nWhere the outputs were found:", _table(rows), *warnings]


def _transcript(outcome: Outcome) -> list[str]:
    """In the order of events: the inputs, the command, and the end of each output."""
    titles = {n: f"Rendered {n[7:]}" for n in outcome.files if n.startswith("inputs/")}
    titles["command.txt"] = "Command"
    for name in outcome.files:
        if log := re.fullmatch(r"(?:([^/]+)\.)?(stdout|stderr)\.log", name):
            titles[name] = f"End of {title(f'{log[2]}:{log[1]}' if log[1] else log[2])}"
    titles |= {n: f"End of {n[6:]}" for n in outcome.files if n.startswith("files/")}
    sections = []
    for name, heading in titles.items():
        content = outcome.files.get(name, b"")
        lines = printable(decode(content)).rstrip().split("\n")
        if name.startswith("inputs/") and len(lines) > INPUT_LINES:
            lines[INPUT_LINES:] = [
                f"... {len(lines) - INPUT_LINES} more lines; --out DIR saves all"
            ]
        elif not name.startswith("inputs/"):
            lines = lines[-OUTPUT_LINES:]
        width = None if name == "command.txt" else LINE_WIDTH
        is_binary = content.startswith(GZIP) or b"\0\0" in content[-4096:]
        if content and not is_binary:
            sections += [f"\n{heading}:", *(f"  | {line[:width]}".rstrip() for line in lines)]
    return sections


def _table(values: Mapping[str, Value]) -> str:
    width = max(map(len, values), default=0)
    return "\n".join(f"  {name:<{width}}  {value}" for name, value in values.items())


def try_decisions(study: Study, outputs: Mapping[str, Any]) -> tuple[bool, str]:
    """Whether a design can be chosen from results like `outputs`, and an account of it."""
    optimizer, space = study.optimizer(data=False), study.spec.space
    names = " and ".join(map(study.user_code.name, study.user_code.own))
    slopes = np.random.default_rng(0).normal(size=(len(outputs), space.width))
    try:
        while True:
            started, trial = time.perf_counter(), optimizer.ask()
            if trial.stage != "initial" or trial.id > study.budget:
                break
            factors = 1 + _VARIATION * np.sin(slopes @ np.asarray(space.encode(trial.point)))
            made_up = {
                name: value * factor if isinstance(value, int | float) else value
                for (name, value), factor in zip(outputs.items(), factors, strict=True)
            }
            optimizer.tell(trial, made_up)
    except SpaceExhausted:
        return True, f"\nThe initial design leaves nothing to choose with {names}."
    except Exception as error:
        failure = f"\nWith {names}, no design could be chosen from made-up results like these:"
        return False, f"{failure}\n{trace(error)}"
    if trial.fallback:
        return False, f"\nWith {names}, {trial.fallback}"
    return True, (
        f"\nWith {names}, choosing a design from {trial.id - 1} made-up results like these took "
        f"{time.perf_counter() - started:.2g} s."
    )


def _unit(study: Study) -> str:
    """What the study's budget counts."""
    return "simulations" if study.cases else "designs"

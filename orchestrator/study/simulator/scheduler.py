"""Checks `scheduler`, and the `resources` that only a scheduler can provide."""

import math
import re
import shlex
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctd._names.plugins import PluginError, is_reference
from ctd._names.spelling import did_you_mean
from evaluators.pickling import Packed, pack
from evaluators.schedulers import SCHEDULERS, scheduler_from
from evaluators.schedulers.custom import CustomScheduler
from evaluators.schedulers.grid_engine import GridEngine
from evaluators.schedulers.queue import Batch
from evaluators.schedulers.scheduler import Needs, Submission
from evaluators.templates import TemplateError
from orchestrator.study.blocks.evaluator import EvaluatorBlock
from orchestrator.study.errors import Mistake, Where
from orchestrator.study.user_code import parse

AT: Where = ("evaluator", "scheduler")
_RESOURCES: Where = ("evaluator", "resources")
_COMMANDS = ("submit", "status", "cancel")
_MPI_LAUNCHERS = ("mpirun", "mpiexec", "srun")


def scheduler_form(block: EvaluatorBlock, workers: int | str, home: Path) -> dict[str, Any] | None:
    """The `scheduler` block, checked and complete: plain data, but for an object as `name`."""
    resources = block.resources
    if resources.tasks < resources.nodes:
        message = f"`tasks` counts those on all nodes, so {resources.nodes} nodes need as many"
        raise Mistake((*_RESOURCES, "nodes"), message)
    if block.scheduler is None:
        if resources.nodes > 1:
            message = "an evaluation on several nodes needs a `scheduler`"
            raise Mistake((*_RESOURCES, "nodes"), message)
        return None
    if workers == "auto":
        raise Mistake(("workers",), "with a scheduler, give the number of jobs to keep in flight")
    if resources.custom:
        message = "these are Ray's resources; ask the scheduler for its own in `options`"
        raise Mistake((*_RESOURCES, "custom"), message)
    form = {key: list(it) if isinstance(it, tuple) else it for key, it in block.scheduler}
    if any(form[key] for key in _COMMANDS) or form["name"] is None:
        return _custom(form, home)
    if is_reference(form["name"]):
        form |= {"name": parse(form["name"], home, AT)[0], "folder": str(home)}
    return _named(form, resources.tasks * math.ceil(resources.cpus))


def recorded_form(form: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """The form for the journal, in which an object is only named."""
    if form is None or isinstance(name := form["name"], str):
        return None if form is None else dict(form)
    return {**form, "name": f"the object {getattr(name, '__name__', type(name).__name__)}"}


def build_batch(form: Mapping[str, Any], block: EvaluatorBlock) -> Batch:
    """How the evaluator's attempts become jobs of the scheduler in `form`."""
    try:
        scheduler: Any = scheduler_from(form)
        if form["name"] not in (*SCHEDULERS.built_in, "custom"):
            scheduler = Packed(pack(scheduler, same_machine=True))
    except PluginError as error:
        raise Mistake(AT, str(error)) from None
    except Exception as error:
        raise Mistake(AT, f"it cannot be sent to another process: {error}") from None
    resources = block.resources
    cpus, gpus = max(math.ceil(resources.cpus), 1), math.ceil(resources.gpus)
    needs = Needs(resources.nodes, resources.tasks, cpus, gpus, block.timeout)
    batch = Batch(scheduler, needs, form["poll"], form["grace"], block.restart)
    for key, command in _commands(batch).items():
        try:
            command()
        except TemplateError as error:
            raise Mistake((*AT, key), str(error)) from None
    return batch


def check_programs(batch: Batch) -> None:
    """Refuse a scheduler whose commands this machine lacks."""
    for command in _commands(batch).values():
        if not shutil.which(program := command()[0]):
            message = f"{program!r} is not on the PATH. Start the run where jobs are submitted"
            raise Mistake(AT, message)


def resource_warnings(batch: Batch) -> list[str]:
    """A warning for each of the `resources` that the jobs would not ask the scheduler for."""
    scheduler, needs = batch.scheduler, batch.needs
    if isinstance(scheduler, GridEngine) and needs.gpus:
        asks = any("gpu" in option.lower() for option in scheduler.options)
        advice = "Grid Engine has no standard name for them: give the site's in `options`"
        return [] if asks else [f"`resources` has gpus: {needs.gpus}, but {advice}."]
    if not isinstance(scheduler, CustomScheduler):
        return []

    def command(**changes: Any) -> list[str]:
        return _commands(replace(batch, needs=replace(needs, **changes)))["submit"]()

    plain = Needs()
    return [
        f"`resources` has {name}: {count}, but the scheduler's `submit` does not use "
        f"{{{{ {name} }}}}, so the jobs may get fewer."
        for name in ("nodes", "tasks", "cpus", "gpus")
        if (count := getattr(needs, name)) != getattr(plain, name)
        and command(**{name: getattr(plain, name)}) == command() == command(**{name: 2 * count})
    ]


def mpi_warnings(block: EvaluatorBlock, commands: Iterable[Sequence[str]]) -> list[str]:
    """A warning if a command starts MPI ranks for which no cores are reserved."""
    launchers = [Path(argv[0]).name for argv in commands if Path(argv[0]).name in _MPI_LAUNCHERS]
    if not launchers or "tasks" in block.resources.model_fields_set:
        return []
    return [
        f"{launchers[0]} starts several processes, but `resources` reserves cores for one. Give "
        "their number as `tasks`; `cpus` is the number of threads in each."
    ]


def _commands(batch: Batch) -> dict[str, Callable[[], list[str]]]:
    example = Submission("ctd", Path("job.sh"), Path("job.log"), batch.needs)
    return {
        "submit": lambda: batch.scheduler.submit_command(example),
        "status": batch.scheduler.status_command,
        "cancel": lambda: batch.scheduler.cancel_commands(["1"])[0],
    }


def _named(form: dict[str, Any], cores: int) -> dict[str, Any]:
    name = form["name"]
    if isinstance(name, str) and name.lower() in SCHEDULERS.built_in:
        name = name.lower()
    elif isinstance(name, str) and not is_reference(name) and name not in SCHEDULERS.names():
        known = sorted(SCHEDULERS.names(), reverse=True)
        raise Mistake(
            AT,
            f"expected {' or '.join(known)}, got {name!r}{did_you_mean(name.lower(), known)} "
            "(any other scheduler takes the commands `submit`, `status` and `cancel`)",
        )
    _reject(form, ["id_pattern", "ended_pattern"], str(name))
    if name == "slurm":
        _reject(form, ["parallel_environment"], name)
    # `-q long` is two arguments, but `--comment=two words` is one.
    spaced = re.compile(r"-[\w-]+\s")
    options = [w for it in form["options"] for w in (_words(it) if spaced.match(it) else [it])]
    if name == "sge" and cores > 1 and not form["parallel_environment"] and "-pe" not in options:
        raise Mistake(
            AT,
            f"a job of {cores} cores needs a `parallel_environment`, as in "
            "{name: sge, parallel_environment: mpi}; `qconf -spl` lists the site's",
        )
    return form | {"name": name, "options": options}


def _custom(form: dict[str, Any], home: Path) -> dict[str, Any]:
    if missing := [key for key in _COMMANDS if not form[key]]:
        message = f"{missing[0]!r} is missing: give a `name`, or `submit`, `status` and `cancel`"
        raise Mistake(AT, message)
    _reject(form, ["options", "parallel_environment"], "a scheduler with its own commands")
    for key in ("id_pattern", "ended_pattern"):
        try:
            re.compile(form[key] or "")
        except re.error as error:
            raise Mistake((*AT, key), f"this is no regular expression: {error}") from None

    def anchored(word: str) -> str:
        """The commands run in other folders, so a script beside the study gets its full path."""
        try:
            return str(home / word) if "." in word and (home / word).is_file() else word
        except OSError:  # a long `sh -c` script is no file name
            return word

    return form | {key: [*map(anchored, form[key])] for key in _COMMANDS} | {"name": "custom"}


def _words(option: str) -> list[str]:
    try:
        return shlex.split(option)
    except ValueError as error:
        raise Mistake((*AT, "options"), f"{option!r}: {error}") from None


def _reject(form: Mapping[str, Any], keys: Iterable[str], what: str) -> None:
    for key in keys:
        if form[key]:
            raise Mistake((*AT, key), f"{what} takes no {key!r}")

"""Evaluators that are Python code: a function, or a plug-in that implements `Evaluator`."""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ctd._names.plugins import PluginError
from evaluators.function import FunctionEvaluator
from evaluators.pickling import Pickled, pack
from evaluators.plugin import EVALUATORS, PluginEvaluator
from orchestrator.study import user_code, version
from orchestrator.study.errors import Mistake, Where
from orchestrator.study.simulator.config import AT, Context, Simulator


@dataclass(frozen=True)
class _Code:
    """Code that a study names or holds, and what the workers and the journal need of it."""

    name: str
    target: str | Pickled
    sources: tuple[Path, ...] = ()  # the files that a worker needs
    files: tuple[str, ...] = ()  # those of them that shape its results
    digests: dict[str, str] = field(default_factory=dict)  # of an object, which has no files


def build_function(context: Context) -> Simulator:
    """The simulator of a `function`. With `verify`, it is imported in a child process."""
    where, placed = (*AT, "function"), context.placed()
    code = _code(context.block.function, context.home, where)
    if context.block.python and not isinstance(code.target, str):
        raise Mistake((*AT, "python"), "another interpreter needs the function as file.py:name")
    built = context.configure(placed, code=code.files, sources=code.sources)
    evaluator = FunctionEvaluator(code.target, built.config)
    if context.verify:
        cancel = threading.Event()
        failed = evaluator.load(context.example, source=built.folder, seed=0, cancel=cancel)
        evaluator.close()
        if failed:
            reason = str(failed.error).partition("\n")[0]
            raise Mistake(where, f"{code.name} cannot be used: {reason}")
    return built.simulator(evaluator, {"function": code.name}, code.digests)


def build_plugin(context: Context) -> Simulator:
    """The simulator of a `plugin`. With `verify`, it is built once in this process."""
    where, form = (*AT, "plugin"), context.block.plugin
    try:
        form = EVALUATORS.reference(form) if isinstance(form, str) else form
        code = _code(form, context.home, where)
        built = context.configure({}, code=code.files, sources=code.sources)
        evaluator = PluginEvaluator(code.target, built.config)
        if context.verify:
            evaluator.load(built.folder)
            evaluator.close()
    except PluginError as error:
        raise Mistake(where, str(error)) from None
    return built.simulator(evaluator, {"plugin": code.name}, code.digests)


def _code(form: Any, home: Path, where: Where) -> _Code:
    if not (callable(form) or hasattr(form, "evaluate")):
        target, sources = user_code.parse(form, home, where)
        return _Code(target, target, tuple(sources), tuple(user_code.code_of(target, home)))
    name = getattr(form, "__qualname__", type(form).__name__)
    code = version.of_callable(form if callable(form) else form.evaluate)
    try:
        return _Code(name, pack(form), digests={"code": code, "values": version.of_values(form)})
    except Exception as error:
        raise Mistake(where, f"{name} cannot be sent to a worker: {error}") from None

"""Evaluates a design by running programs, one after another, in a folder of its own."""

import json
import os
import shlex
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from evaluators.attempt.diagnosis import matching_line
from evaluators.attempt.folder import AttemptFolder
from evaluators.config import Criteria, EvaluatorConfig, Step, fill
from evaluators.outcome import Failure, Outcome, Point, Value
from evaluators.process.tree import ProcessTree, exit_failure
from evaluators.readers import JsonFile, Reader
from evaluators.spool.checkpoints import DurableFolder

EXPLANATIONS = "outputs-found.json"


def search_path(env: Mapping[str, str]) -> str:
    """PATH followed by our own environment, so that `python` is found even if it is not active."""
    return os.pathsep.join([env.get("PATH", os.defpath), str(Path(sys.executable).parent)])


@dataclass(frozen=True)
class CommandEvaluator:
    """Runs one program or several steps, with no shell, and reads their outputs.

    Attributes:
        command: One program's arguments, or the steps.
        config: What each attempt gets. Its `timeout` limits all the steps together.
        outputs: Where the outputs are.
        stdin: A file to feed to a lone command.
        explain: Whether the outcome's files include `EXPLANATIONS`, which says where each output
            was found.
    """

    command: tuple[str, ...] | tuple[Step, ...]
    config: EvaluatorConfig = field(default_factory=EvaluatorConfig)
    outputs: Reader = field(default_factory=JsonFile)
    stdin: str | None = None
    explain: bool = False

    @property
    def steps(self) -> tuple[Step, ...]:
        """The steps. A lone command is one step with no name."""
        steps = tuple(step for step in self.command if isinstance(step, Step))
        return steps or (Step(tuple(map(str, self.command)), stdin=self.stdin),)

    def evaluate(
        self,
        point: Point,
        *,
        source: Path,
        seed: int,
        cancel: threading.Event,
        durable: DurableFolder | None = None,
    ) -> Outcome:
        """Run one attempt as `Evaluator.evaluate` does, in `durable` if that is given."""
        try:
            tree = ProcessTree()
        except OSError as error:
            return Failure("setup", f"cannot prepare the evaluation: {error}").outcome(0.0)
        with closing(tree):
            attempt = AttemptFolder(tree.scratch, self.config, durable)
            try:
                values = attempt.prepare(point, source, seed)
                criteria = [each for step in self.steps for each in (step.wait_if, step.fail_if)]
                attempt.expect(self.outputs.files.union(*(each.files for each in criteria)))
                env = os.environ | self.config.environment(point, source, seed, attempt.restarted)
                env |= {"PATH": search_path(env), "PWD": str(attempt.folder)}
                sequence = _Sequence(attempt, values, env, self.config.timeout, cancel)
                return attempt.succeeded(self._results(sequence, tree))
            except (Failure, OSError) as failure:
                return attempt.failed(failure)

    def close(self) -> None:
        """Nothing is kept between attempts."""

    def _results(self, sequence: "_Sequence", first: ProcessTree) -> dict[str, Value]:
        attempt = sequence.attempt
        try:
            for at, step in enumerate(self.steps):
                # A tree runs one program. The first also owns the folder, so it stays open.
                with ExitStack() as stack:
                    sequence.run(step, stack.enter_context(closing(ProcessTree())) if at else first)
            if self.explain:
                found = self.outputs.explain(attempt.files.locate)
                attempt.note(EXPLANATIONS, json.dumps(found, indent=1).encode())
            return self.outputs.read(attempt.files.locate, self.config.wanted)
        except Failure as failure:
            raise sequence.excused(failure) from None


class _Sequence:
    """Runs the steps of one attempt, and judges how each has ended."""

    def __init__(
        self,
        attempt: AttemptFolder,
        values: Mapping[str, Any],
        env: Mapping[str, str],
        timeout: float | None,
        cancel: threading.Event,
    ) -> None:
        self.attempt = attempt
        self._values, self._env, self._timeout, self._cancel = values, env, timeout, cancel
        self._started = time.monotonic()
        self._passed: list[Step] = []
        self._commands: list[str] = []

    def run(self, step: Step, tree: ProcessTree) -> None:
        """Run a step to its end. Raises `Failure` unless it has passed."""
        code, failure = None, None
        try:
            self._start(step, tree)
            if code := self._wait(step, tree):
                failure = exit_failure(code)
        except Failure as error:
            failure = error
        if failure is None or failure.cause not in ("cancelled", "setup"):
            failure = self._judged(step, code, failure)
        if failure:
            failure.step = step.name
            raise failure
        self._passed.append(step)

    def excused(self, failure: Failure) -> Failure:
        """The failure, or "not now" if an earlier step's log matches its `wait_if`.

        A program that finds no licence may well exit with 0, and leave the next to fail.
        """
        if failure.cause not in ("cancelled", "waiting", "rejected"):
            for step in self._passed:
                if line := self._line(step, step.wait_if):
                    return Failure("waiting", "not now", step=step.name, said=line)
        return failure

    def _start(self, step: Step, tree: ProcessTree) -> None:
        folder, files = self.attempt.folder, self.attempt.files
        argv = [fill(argument, self._values, "command") for argument in step.command]
        argv[0] = os.path.expanduser(argv[0])  # noqa: PTH111
        if "/" not in argv[0] and _is_program(folder / argv[0]):
            argv[0] = f"./{argv[0]}"
        shown = shlex.join(argv) + (f" < {shlex.quote(step.stdin)}" if step.stdin else "")
        self._commands.append(f"{shown}  # {step.name}\n" if step.name else f"{shown}\n")
        self.attempt.note("command.txt", "".join(self._commands).encode(errors="replace"))
        if step.stdin and not (folder / step.stdin).is_file():
            raise Failure("setup", f"there is no {step.stdin} for its standard input")
        files.steps += [step.name] if step.name else []
        tree.start(
            argv,
            env=self._env,
            cwd=folder,
            stdin=folder / step.stdin if step.stdin else None,
            stdout=files.log("stdout", step.name),
            stderr=files.log("stderr", step.name),
            grace=self.attempt.grace,
        )

    def _wait(self, step: Step, tree: ProcessTree) -> int | None:
        left = self._timeout and max(self._started + self._timeout - time.monotonic(), 0.0)
        if left is None or (step.timeout is not None and step.timeout <= left):
            return tree.wait(step.timeout, self._cancel)
        try:
            return tree.wait(left, self._cancel)
        except Failure as failure:
            if failure.cause != "timeout":
                raise
            whole = ", the limit of the whole evaluation" if step.name else ""
            raise Failure("timeout", f"timed out after {self._timeout:g} s{whole}") from None

    def _judged(self, step: Step, code: int | None, failure: Failure | None) -> Failure | None:
        """How a step failed, if it did. `wait_if` wins, as solvers call no licence an error."""
        fatal = self._line(step, step.fail_if)
        if not (failure or fatal):
            return None
        said = self._line(step, step.wait_if)
        if said or code in step.wait_if.exits:
            return Failure("waiting", f"not now ({failure})" if failure else "not now", said=said)
        if fatal or code in step.fail_if.exits:
            return Failure("rejected", str(failure or "`fail_if` matches"), said=fatal)
        return failure

    def _line(self, step: Step, criteria: Criteria) -> str | None:
        files = self.attempt.files
        paths = [files.log(stream, step.name) for stream in ("stderr", "stdout")]
        paths += [path for name in criteria.files for path in files.written(name)]
        return matching_line(filter(Path.is_file, paths), criteria.patterns)


def _is_program(path: Path) -> bool:
    return path.is_file() and os.access(path, os.X_OK)

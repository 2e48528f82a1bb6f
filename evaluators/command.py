"""Evaluates a design by running programs, one after another, in a folder of its own."""

import os
import shlex
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from evaluators.attempt.appended import needs_header
from evaluators.attempt.diagnosis import matching_line
from evaluators.attempt.folder import AttemptFolder
from evaluators.attempt.outputs import OutputFiles
from evaluators.attempt.watch import StopRule, Watch
from evaluators.attempt.watcher import Stopped, Watcher
from evaluators.config import Criteria, EvaluatorConfig, Step, fill
from evaluators.outcome import Failure, Outcome, Point, Value
from evaluators.process.disk import DiskFull, unprepared
from evaluators.process.setup import check_setup, with_setup
from evaluators.process.tree import ProcessTree, exit_failure
from evaluators.readers import STREAMS, JsonFile, Pattern, Place, Reader, Sources
from evaluators.spool.checkpoints import DurableFolder
from evaluators.spool.progress import Progress

EXPLANATIONS = "outputs-found.json"
SO_FAR = "outputs-so-far.json"  # the seconds and the values of each look, thinned if they are many
_LONGEST_ACCOUNT = 8000  # characters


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
        fail_unless: Patterns that must all be found once the last step has ended.
        stop: When to end an attempt early, if its outputs are watched.
    """

    command: tuple[str, ...] | tuple[Step, ...]
    config: EvaluatorConfig = field(default_factory=EvaluatorConfig)
    outputs: Reader = field(default_factory=JsonFile)
    stdin: str | None = None
    explain: bool = False
    fail_unless: Criteria = Criteria()  # noqa: RUF009
    stop: StopRule | None = None

    @property
    def steps(self) -> tuple[Step, ...]:
        """The steps. A lone command is one step with no name."""
        steps = tuple(step for step in self.command if isinstance(step, Step))
        return steps or (Step(tuple(map(str, self.command)), stdin=self.stdin),)

    @property
    def _places(self) -> Mapping[str, Place]:
        return self.outputs.places if isinstance(self.outputs, Sources) else {}

    def evaluate(
        self,
        point: Point,
        *,
        source: Path,
        seed: int,
        cancel: threading.Event,
        durable: DurableFolder | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        """Run one attempt as `Evaluator.evaluate` does, in `durable` if that is given."""
        try:
            tree = ProcessTree()
        except OSError as error:
            return unprepared(error).outcome(0.0)
        with closing(tree):
            attempt = AttemptFolder(tree.scratch, self.config, durable)
            try:
                criteria = [it for s in self.steps for it in (s.wait_if, s.fail_if, s.fail_unless)]
                attempt.expect(
                    self.outputs.files.union(*(it.files for it in (*criteria, self.fail_unless))),
                    {place.file for place in self._places.values() if needs_header(place)},
                )
                values = attempt.prepare(point, source, seed)
                env = os.environ | self.config.environment(point, source, seed, attempt.restarted)
                env |= {"PATH": search_path(env), "PWD": str(attempt.folder)}
                home, progress = self.config.locate(source), progress or Progress()
                reader = (
                    self.outputs.at(home) if isinstance(self.outputs, Sources) else self.outputs
                )
                watcher = Watcher(self.stop, point, Watch(reader, attempt.files), progress)
                sequence = _Sequence(attempt, self.config, home, values, env, cancel, watcher)
                return self._outcome(sequence, reader, tree)
            except (Failure, OSError) as failure:
                return attempt.failed(failure)

    def close(self) -> None:
        """Nothing is kept between attempts."""

    def _outcome(self, sequence: "_Sequence", reader: Reader, first: ProcessTree) -> Outcome:
        attempt, watcher, wanted = sequence.attempt, sequence.watcher, self.config.wanted
        try:
            try:
                for at, step in enumerate(self.steps):
                    if at:
                        watcher.look_between_steps(sequence.check)
                    # A tree runs one program. The first also owns the folder, so it stays open.
                    with ExitStack() as stack:
                        sequence.run(
                            step, stack.enter_context(closing(ProcessTree())) if at else first
                        )
                watcher.rest()
            finally:
                watcher.close()
                if self.stop:
                    attempt.record(SO_FAR, watcher.looks)
            sequence.require(self.fail_unless, self.steps)
            if self.explain:
                found = reader.explain(attempt.files.locate)
                attempt.record(EXPLANATIONS, {n: it[:_LONGEST_ACCOUNT] for n, it in found.items()})
            warnings = attempt.files.doubts(reader.files)
            if not isinstance(reader, Sources):
                return attempt.succeeded(reader.read(attempt.files.locate, wanted), warnings)
            read = reader.read(attempt.files.locate, wanted, warnings)
            return attempt.succeeded(read, [*warnings, *self._silent_steps(attempt.files)])
        except Stopped:
            outputs: dict[str, Value] = {**watcher.watch.values}
            return replace(attempt.succeeded(outputs), partial=watcher.watch.bounds)
        except Failure as failure:
            raise sequence.excused(failure) from None

    def _silent_steps(self, files: OutputFiles) -> Iterator[str]:
        """A warning for each pattern that is reduced over all the steps, and that some lack."""
        for name, place in self._places.items() if len(files.steps) > 1 else ():
            if not (isinstance(place, Pattern) and place.file in STREAMS):
                continue
            if place.selection.count or place.selection.reduce in (None, "count"):
                continue
            logs = {step: files.log(place.file, step) for step in files.steps}
            silent = [s for s, log in logs.items() if not matching_line([log], [place.pattern])]
            if 0 < len(silent) < len(logs):
                yield (
                    f"For output {name!r}, the pattern matches in only some steps: not in "
                    f"{', '.join(silent)}. Say with `count` how many values there must be, or "
                    "with `step` which step prints them."
                )


@dataclass
class _Sequence:
    """Runs the steps of one attempt, and judges how each has ended."""

    attempt: AttemptFolder
    _config: EvaluatorConfig
    _home: Path
    _values: Mapping[str, Any]
    _env: Mapping[str, str]
    _cancel: threading.Event
    watcher: Watcher
    _started: float = field(default_factory=time.monotonic)
    _passed: list[Step] = field(default_factory=list)
    _commands: list[str] = field(default_factory=list)

    def run(self, step: Step, tree: ProcessTree) -> None:
        """Run a step to its end. Raises `Failure` unless it has passed."""
        code, failure = None, None
        try:
            self._start(step, tree)
            code = self._wait(step, tree)
            check_setup(self.attempt.root / "setup-failed")
            failure = exit_failure(code) if code else None
        except DiskFull:
            raise
        except Failure as error:
            failure = error
        self._started += tree.paused
        if failure is None or failure.cause not in ("cancelled", "setup"):
            failure = self._judged(step, code, failure)
        if failure:
            failure.step = step.name
            raise failure
        self._passed.append(step)
        self.require(step.fail_unless, [step])

    def check(self) -> None:
        """Raise `Failure` if the attempt has been cancelled, or has used up its time."""
        if self._cancel.is_set():
            raise Failure("cancelled", "the evaluation was stopped")
        if (limit := self._config.timeout) and time.monotonic() - self._started > limit:
            raise Failure("timeout", f"timed out after {limit:g} s, while its outputs were read")

    def require(self, criteria: Criteria, steps: Sequence[Step]) -> None:
        """Raise `Failure` unless each pattern is in a log of these steps, or in the files."""
        for pattern in criteria.patterns:
            if not any(self._line(step, replace(criteria, patterns=(pattern,))) for step in steps):
                message = f"nothing matches `fail_unless`, '{pattern}'"
                failure = Failure("rejected", message, step=steps[-1].name)
                raise self._not_now(steps) or failure

    def excused(self, failure: Failure) -> Failure:
        """The failure, or "not now" if an earlier step's log matches its `wait_if`.

        A program that finds no licence may well exit with 0, and leave the next to fail.
        """
        is_final = failure.cause in ("cancelled", "waiting", "rejected", "disk")
        return failure if is_final else self._not_now(self._passed) or failure

    def _not_now(self, steps: Sequence[Step]) -> Failure | None:
        for step in steps:
            if line := self._line(step, step.wait_if):
                return Failure("waiting", "not now", step=step.name, said=line)
        return None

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
        self.attempt.show(self.watcher.progress, step.name)
        tree.start(
            with_setup(
                argv, self._config.setup, self._home, folder, self.attempt.root / "setup-failed"
            ),
            env=self._env,
            cwd=folder,
            stdin=folder / step.stdin if step.stdin else None,
            stdout=files.log("stdout", step.name),
            stderr=files.log("stderr", step.name),
            grace=self.attempt.grace,
        )

    def _wait(self, step: Step, tree: ProcessTree) -> int | None:
        def look() -> None:
            try:
                self.watcher.poll()
            except (Stopped, Failure):
                if tree.is_running():  # one that has finished meanwhile counts as finished
                    tree.stop()
                    raise

        limit = self._config.timeout
        left = limit and max(self._started + limit - time.monotonic(), 0.0)
        if left is None or (step.timeout is not None and step.timeout <= left):
            return tree.wait(step.timeout, self._cancel, look=look)
        try:
            return tree.wait(left, self._cancel, look=look)
        except Failure as failure:
            if failure.cause != "timeout":
                raise
            whole = ", the limit of the whole evaluation" if step.name else ""
            raise Failure("timeout", f"timed out after {limit:g} s{whole}") from None

    def _judged(self, step: Step, code: int | None, failure: Failure | None) -> Failure | None:
        """How a step failed, if it did. `wait_if` wins, as solvers call no licence an error."""
        fatal = said = None
        with suppress(Failure) if failure else nullcontext():  # a death may cut a gzipped log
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
        paths += [files.own_part(path) for name in criteria.files for path in files.written(name)]
        return matching_line(filter(Path.is_file, paths), criteria.patterns)


def _is_program(path: Path) -> bool:
    return path.is_file() and os.access(path, os.X_OK)

"""What a study says about its evaluator: files, environment, limits, and a command's steps."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from types import SimpleNamespace
from typing import Any

from evaluators.files import file_digest, files_in
from evaluators.outcome import Failure, Point
from evaluators.process.mpi import mpi_environment
from evaluators.process.setup import with_interpreter
from evaluators.readers import Wanted
from evaluators.templates import TemplateError, render, render_file
from evaluators.templates.source import has_placeholders

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "JULIA_NUM_THREADS",
)
KEEP_LIMIT = 50_000_000
CHECKPOINT_SECONDS = 10.0  # for a solver that saves its state when it gets SIGTERM


def placed_name(path: str) -> str:
    """Where a file goes in the attempt's folder: one from outside the study goes to its top."""
    normal = PurePath(os.path.normpath(path))
    return normal.name if normal.is_absolute() or ".." in normal.parts else str(normal)


@dataclass(frozen=True)
class Criteria:
    """Exit statuses and patterns by which a step's end is judged, as for `wait_if` or `fail_if`.

    Attributes:
        exits: Exit statuses.
        patterns: Regular expressions, which are sought in the step's logs and in `files`.
        files: Names or wildcards of files in the attempt's folder.
    """

    exits: tuple[int, ...] = ()
    patterns: tuple[str, ...] = ()
    files: tuple[str, ...] = ()

    def __or__(self, other: "Criteria") -> "Criteria":
        return Criteria(
            self.exits + other.exits, self.patterns + other.patterns, self.files + other.files
        )


@dataclass(frozen=True)
class Step:
    """One program of an evaluation.

    Attributes:
        command: The program and its arguments, each of which is a template.
        name: What its logs and failures are called. A lone command has none.
        stdin: A file in the attempt's folder to feed to it.
        timeout: Its own time limit, in seconds.
        wait_if: What means "not now". Any one status or pattern is enough.
        fail_if: What means "failed for good". Any one status or pattern is enough.
        fail_unless: Patterns that must all be found.
    """

    command: tuple[str, ...]
    name: str = ""
    stdin: str | None = None
    timeout: float | None = None
    wait_if: Criteria = Criteria()
    fail_if: Criteria = Criteria()
    fail_unless: Criteria = Criteria()


@dataclass(frozen=True)
class EvaluatorConfig:
    """What every attempt gets, for commands and functions alike.

    A queued batch job holds a pickle of it, so a new field needs a plain default.

    Attributes:
        wanted: The outputs that the study needs.
        cases: The name and the values of each case, for `ctd.case`.
        home: The study file's folder, inside the source. Other paths are relative to it.
        files: The files and folders that are copied into the attempt's folder.
        templates: Those that are filled in on the way.
        delimiters: What marks their placeholders, in place of double braces.
        setup: Lines for bash, before each step or the function's process.
        python: The function's interpreter, if it is not ours.
        env: Environment variables to add, each of which is a template.
        keep: Wildcards for the files that come back with the outcome.
        keep_limit: The most bytes of them.
        timeout: The time limit of a whole attempt, in seconds.
        cpus: The cores of each task.
        gpus: The GPUs that are reserved.
        tasks: The number of MPI ranks.
        nodes: The number of nodes.
        restart: Wildcards for the checkpoints that a design's next attempt takes over.
        digests: Those of the evaluator's files, as they were when the study was loaded.
        derive: Gives the derived values of a design, for templates that use them.
    """

    wanted: Wanted = field(default_factory=Wanted)
    home: str = "."
    files: tuple[str, ...] = ()
    templates: tuple[str, ...] = ()
    env: Mapping[str, str] = field(default_factory=dict, repr=False)
    keep: tuple[str, ...] = ()
    keep_limit: int = KEEP_LIMIT
    timeout: float | None = None
    cpus: float = 1
    gpus: float = 0
    tasks: int = 1
    nodes: int = 1
    restart: tuple[str, ...] = ()
    digests: Mapping[str, str] = field(default_factory=dict, repr=False)
    derive: Callable[[Point], Mapping[str, Any]] | None = field(default=None, repr=False)
    delimiters: tuple[str, str] | None = None
    setup: tuple[str, ...] = ()
    python: str | None = None
    cases: tuple[tuple[str, Point], ...] = ()

    @property
    def grace(self) -> float | None:
        """The seconds between SIGTERM and SIGKILL, if the simulator needs more than usual."""
        return CHECKPOINT_SECONDS if self.restart else None

    def locate(self, source: Path, path: str = ".") -> Path:
        """Where one of the study's paths is, in this node's copy of the source."""
        return Path(os.path.normpath(source.absolute() / self.home / path))

    def edited(self, source: Path) -> dict[str, str]:
        """The digests of the files that someone has changed while the run goes on."""
        now = {name: file_digest(self.locate(source, name)) for name in self.digests}
        return {name: new for name, new in now.items() if new and new != self.digests[name]}

    def values(
        self, point: Point, source: Path, seed: int, restarted: bool = False
    ) -> dict[str, Any]:
        """The names that templates can use. One of the study's own hides `point` or `ctd`."""
        run = SimpleNamespace(
            cpus=max(int(self.cpus), 1),
            gpus=self.gpus,
            tasks=self.tasks,
            nodes=self.nodes,
            restarted=restarted,
            seed=seed,
            python=sys.executable,
            study_dir=str(self.locate(source)),
            env=dict(os.environ),
        )
        for name in (name for name, values in self.cases if values.items() <= point.items()):
            run.case = name
        derived = self.derive(point) if self.derive else {}
        derived = {name: value for name, value in derived.items() if value is not None}
        return {"point": dict(point), "ctd": run, **derived, **point}

    def environment(
        self, point: Point, source: Path, seed: int, restarted: bool = False
    ) -> dict[str, str]:
        """What is added to the worker's environment, where Ray has already named the GPUs."""
        cpus = str(max(int(self.cpus), 1))
        values = self.values(point, source, seed, restarted)
        added = {
            **dict.fromkeys(THREAD_VARIABLES, cpus),
            **mpi_environment(self.tasks, int(cpus), os.environ),
            "CTD_CPUS": cpus,
            "CTD_TASKS": str(self.tasks),
            "CTD_NODES": str(self.nodes),
            "CTD_RESTARTED": str(int(restarted)),
            "CTD_SEED": str(seed),
            "CTD_STUDY_DIR": str(self.locate(source)),
            "PYTHONUNBUFFERED": "1",  # or a killed script's log would be empty
            **{name: fill(text, values, f"env {name}") for name, text in self.env.items()},
        }
        if self.python:
            path = added.get("PATH", os.environ.get("PATH", os.defpath))
            added["PATH"] = with_interpreter(self.python, path)
        return added

    def prepare(self, folder: Path, source: Path, values: Mapping[str, Any]) -> dict[str, bytes]:
        """Fill a new folder with copies of the files, and return the rendered templates."""
        folder.mkdir(parents=True)
        for name in (
            *self.files,
            *(it for it in self.templates if self.locate(source, it).is_dir()),
        ):
            _copy(self.locate(source, name), folder / placed_name(name))
        rendered = {}
        for entry, template, name in self.template_files(source):
            try:
                rendered[name] = render_file(template.read_bytes(), values, self.delimiters)
            except TemplateError as error:
                shown = entry if name == placed_name(entry) else name
                raise Failure("setup", f"{shown}, line {error.line or 1}: {error}") from None
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(rendered[name])
            (folder / name).chmod(template.stat().st_mode | 0o600)
        return rendered

    def template_files(self, source: Path) -> Iterator[tuple[str, Path, str]]:
        """Each file to fill in: its entry in `templates`, its path, and its name once placed."""
        for entry in self.templates:
            path = self.locate(source, entry)
            if not path.is_dir():
                yield entry, path, placed_name(entry)
                continue
            for file in files_in(path):
                if has_placeholders(file, self.delimiters):
                    yield entry, file, f"{placed_name(entry)}/{file.relative_to(path)}"


def fill(text: str, values: Mapping[str, Any], what: str) -> str:
    """Render an argument or an environment value. `what` names it if that fails."""
    try:
        return render(text, values)
    except TemplateError as error:
        raise Failure("setup", f"{what}: {error}") from None


def _copy(origin: Path, target: Path) -> None:
    """Copy a file or a folder. Links are followed, so no attempt can change the originals."""
    if origin.is_dir():
        target.mkdir(parents=True, exist_ok=True)
        for child in origin.iterdir():
            if child.is_dir() or child.is_file():
                _copy(child, target / child.name)
    else:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(origin, target)
        target.chmod(origin.stat().st_mode | 0o600)

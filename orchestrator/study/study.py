"""The validated study, from a file or from Python."""

import contextlib
import copy
import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import ctd
from ctd._names.plugins import trace
from evaluators import Evaluator, Point
from evaluators.files import file_digest
from evaluators.pickling import Pickled, pack
from evaluators.schedulers.queue import Batch
from orchestrator.journal.file import plain
from orchestrator.journal.versions import READ, held_back_warning
from orchestrator.study import designs, files, user_code, version
from orchestrator.study.blocks.record import StudyRecord
from orchestrator.study.blocks.study import StudyBlock, Tracking, validated
from orchestrator.study.cases import resolved_cases
from orchestrator.study.data import ImportedRow, held_back, read_results, read_sources
from orchestrator.study.document import Document, read_document
from orchestrator.study.errors import Mistake, StudyError, Where, did_you_mean
from orchestrator.study.simulator import Context, build_simulator, outputs, scheduler, stand_ins

if TYPE_CHECKING:
    from ctd import Optimizer

# With a cost budget and no budget, cheap runs may be many, but not more than a model can take.
MAX_IMPLIED_BUDGET = 1000


class Study:
    """A checked study: a problem, its simulator, and how to search.

    Each top-level key of a study file is a keyword, and afterwards an attribute with its default
    filled in. In Python, `evaluator` may also be a function or an `evaluators.Evaluator`,
    `method`, `model` and a scheduler may be objects, and `data` may be a data frame.

    Args:
        document: A parsed study file, whose keys the keywords replace. `load_study` gives it.
        folder: The folder that paths are relative to.
        verify: Whether to import the function in a child process, or look the program up. Turn
            it off if only the workers' machines have them.
        **keys: The keys of a study file. None leaves a key as it is.

    Attributes:
        block: All of the keys, typed.
        spec: The problem, as the optimiser understands it.
        path: The study's file, if it has one.
        folder: The nearest folder that holds the study and every file that a worker needs.
        warnings: What is allowed, but may not be as the user meant.

    Raises:
        StudyError: For the first mistake, with its key and its line.

    Examples:
        >>> study = Study(
        ...     variables={"width": [1, 5], "ribs": {"low": 2, "high": 8, "type": "int"}},
        ...     objectives={"mass": "minimize", "stiffness": "maximize"},
        ...     evaluator=lambda x: {"mass": x["width"] * x["ribs"], "stiffness": x["width"] ** 3},
        ...     budget=20,
        ... )
        >>> study
        <Study 'study': mass, stiffness over width, ribs>
        >>> study.with_overrides(workers=4).workers
        4
    """

    def __init__(
        self,
        document: Document | None = None,
        /,
        *,
        folder: str | os.PathLike[str] = ".",
        verify: bool = True,
        **keys: Any,
    ) -> None:
        self._document = document
        self._keys = {key: value for key, value in keys.items() if value is not None}
        self._home = Path(os.path.abspath(document.path.parent if document else folder))  # noqa: PTH100
        self.path = Path(self._home, document.path.name) if document else None
        try:
            block = validated((document.data if document else {}) | self._keys)
            _check_cases(block)
            problem = stand_ins.builtin_problem(block.evaluator)
            variables, previous = designs.split_previous(block.variables)
            cases = resolved_cases(block.cases, self._home)
            self._case_table = None if cases is block.cases else str(block.cases)
            block = block.model_copy(update={"variables": variables, "cases": cases})
            self.block = self._completed(stand_ins.with_problem(block, problem))
            self.user_code = user_code.UserCode(block.method, block.model, self._home)
            checked = self._optimizer(load=verify)
            spec, self._cases = checked.spec, checked.cases
            self.spec, self.design_spec = spec, checked.design_spec
            self.block = self.block.model_copy(update={"noisy": self.noisy or bool(spec.errors)})
            designs.check_choices(spec)
            designs.check_aim(self.block.stop.when, self.design_spec)
            self.previous = designs.checked_previous(previous, spec)
            self.scheduler = scheduler.scheduler_form(block.evaluator, block.workers, self._home)
            if (jobs := self.batch_jobs()) and verify:
                scheduler.check_programs(jobs)
            self._example = self._first_design()
            # A scheduler's nodes may have programs that this machine lacks.
            context = Context(block.evaluator, self._home, spec, self._example, verify and not jobs)
            context = replace(context, cases=self._cases)
            self._simulator = simulator = build_simulator(context, problem)
            self._rows, notes = read_results(
                block.data, self._home, spec, self.previous, self._compared_evaluator, self._cases
            )
            self._sources, more = read_sources(block.learn_from, self._home, spec)
        except (Mistake, ctd.SpecError) as mistake:
            raise StudyError(self._located(mistake.path, mistake.message)) from None
        self.retries, self.resources = block.evaluator.retries, block.evaluator.resources
        self.folder, self.widths = simulator.folder, simulator.widths
        self.reference_point = stand_ins.reference_point(problem, spec)
        self.warnings = [*simulator.warnings, *designs.misfit_warnings(spec, self.widths), *notes]
        self.warnings += [*more, *self.held_back_warnings()]
        self.warnings += scheduler.resource_warnings(jobs) if jobs else []
        self.warnings += [self._located(("variables", n), it) for n, it in spec.warnings.items()]

    def __getattr__(self, key: str) -> Any:
        if key not in StudyBlock.model_fields:
            raise AttributeError(f"a study has no {key!r}")
        return getattr(self.block, key)

    def __repr__(self) -> str:
        return (
            f"<Study {self.name!r}: {', '.join(self.objectives)} over {', '.join(self.variables)}>"
        )

    def with_overrides(self, **keys: Any) -> "Study":
        """The same study with some top-level keys replaced; None leaves a key as it is."""
        changed = {key: value for key, value in keys.items() if value is not None}
        if not changed:
            return self
        verify = "evaluator" in changed
        return Study(self._document, folder=self._home, verify=verify, **self._keys | changed)

    def optimizer(self, *, data: bool = True) -> "Optimizer":
        """A new optimiser for this study. With `data`, it has those rows and its sources."""
        sources = self.sources() | held_back.as_sources(self._rows, self.spec) if data else None
        try:
            optimizer = self._optimizer(load=True, sources=sources)
        except (Mistake, ctd.SpecError) as mistake:
            raise StudyError(self._located(mistake.path, mistake.message)) from None
        rows = [row.added_to(optimizer) for row in self.imported_rows() if data]
        if any(trial.status == "partial" for trial in rows):  # which `add` takes for stopped
            optimizer.restore(rows)
        return optimizer

    def packed_user_code(self) -> Pickled:
        """The method and the model, for `optimizer_from_packed` in the driver's process."""
        self.optimizer(data=False)  # so that a mistake is reported with its line
        try:
            return pack(self.user_code, same_machine=True)
        except Exception as error:
            key = " or ".join(self.user_code.own or ["method"])
            raise StudyError(f"The {key} cannot be sent to the driver: {error}") from None

    def build_evaluator(self) -> Evaluator:
        """A new evaluator, which takes `folder`, or a copy of it, as its source."""
        if self._simulator.evaluator is None:
            raise StudyError(
                "This study's evaluator is manual, so it has nothing to run. `ctd ask` writes the "
                "next designs to a sheet, and `ctd tell` takes their results."
            )
        return copy.copy(self._simulator.evaluator)

    def batch_jobs(self) -> Batch | None:
        """How evaluations become batch jobs, if the study names a scheduler."""
        form = self.scheduler
        return None if form is None else scheduler.build_batch(form, self.block.evaluator)

    def shipped_files(self) -> list[Path]:
        """The files and empty folders that a remote worker needs, relative to `folder`."""
        found = {path for need in self._simulator.needs for path in files.contents(need)}
        if self._home != self.folder and not any(self._home in path.parents for path in found):
            found.add(self._home)
        return sorted(path.relative_to(self.folder) for path in found)

    def table_names(self) -> list[str]:
        """The tables and runs that loading the study reads, and that no worker needs."""
        record = self.as_recorded()
        read = zip(record.learn_from, self._sources.values(), strict=True)
        sources = [name for name, rows in read if not isinstance(rows, Mistake)]
        return [*record.data, *sources, *filter(None, [record.evaluator.table, self._case_table])]

    def versioned_files(self) -> dict[str, Path]:
        """The files whose content is part of the evaluator's version, by name."""
        names = (
            part[5:]
            for part in self._simulator.digests
            if part.startswith("file ") and not part.startswith(READ)
        )
        return {name: files.resolved(self._home, name) for name in names}

    def digests_of_read(self, parts: Mapping[str, str]) -> dict[str, str]:
        """Today's digests of the files that a function read, among a version's `parts`."""
        paths = {p: self._home / p.removeprefix(READ) for p in parts if p.startswith(READ)}
        return {part: it for part, path in paths.items() if (it := file_digest(path))}

    def measurements(self) -> dict[str, dict[str, str]]:
        """The measured curves that outputs are compared with, as the journal holds them."""
        reader = getattr(self._simulator.evaluator, "outputs", None)
        return outputs.measurements(reader) if reader else {}

    def imported_rows(self) -> list[ImportedRow]:
        """The existing results that `data` names."""
        return [row for row in self._rows if not row.differs]

    def held_back_rows(self) -> list[ImportedRow]:
        """The rows of `data` that another evaluator, or other constants, made."""
        return [row for row in self._rows if row.differs]

    def held_back_warnings(self) -> list[str]:
        """Those of the `warnings` that `ctd accept` ends."""
        return [held_back_warning(*it) for it in held_back.differences(self._rows).items()]

    def sources(self, journalled: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The rows of each earlier study in `learn_from`. Those that are `journalled` stand."""
        found = {name: (journalled or {}).get(name, own) for name, own in self._sources.items()}
        for mistake in (it for it in found.values() if isinstance(it, Mistake)):
            raise StudyError(self._located(mistake.path, mistake.message))
        return found

    def case_values(self, name: str | None = None) -> dict[str, Any]:
        """The values of a case; by default the first one's, and none if there are no cases."""
        if name is None:
            return dict(next(iter(self._cases.values()), {}))
        if name not in self._cases:
            raise StudyError(f"The study has no case {name!r}{did_you_mean(name, self._cases)}")
        return dict(self._cases[name])

    def example_point(self) -> Point:
        """A valid design to try things on: the middle of every range, if the rules allow it."""
        return self._example

    def record(self) -> dict[str, Any]:
        """Plain JSON data for the journal, without passwords and environment values."""
        block = self.block.evaluator
        worked_out = {
            "evaluator": self._recorded_evaluator(),
            "reference_point": self.reference_point,
            "problem": block.problem and block.problem.model_dump(),
        }
        return dict(plain(self.block.recorded() | self.user_code.record() | worked_out))

    def source(self) -> dict[str, Any]:
        """Its file's `path`, digests of its `keys`, and which were `replaced`; or nothing."""
        if self._document is None:
            return {}
        keys = version.of_keys(self._document.data)
        return {"path": str(self.path), "keys": keys, "replaced": sorted(self._keys)}

    def as_recorded(self) -> StudyRecord:
        """The study as the journal will give it back."""
        return StudyRecord.model_validate(self.record())

    def _recorded_evaluator(self) -> dict[str, Any]:
        simulator = self._simulator
        worked_out = {"digests": simulator.digests, "widths": simulator.widths}
        queue = {"scheduler": scheduler.recorded_form(self.scheduler)}
        return self.block.evaluator.recorded() | simulator.description | worked_out | queue

    def _compared_evaluator(self, other: Mapping[str, str]) -> dict[str, Any]:
        """The recorded evaluator, with today's digests of the files that another version read."""
        evaluator = dict(plain(self._recorded_evaluator()))
        return evaluator | {"digests": evaluator["digests"] | self.digests_of_read(other)}

    def _completed(self, block: StudyBlock) -> StudyBlock:
        """The block with the defaults that depend on its file, its folder or its other keys."""
        worked_out = {
            "name": block.name or (self.path.stem if self.path else "study"),
            "budget": block.budget if "budget" in block.model_fields_set else _affordable(block),
            "tracking": _anchored(block.tracking, self._home),
        }
        return block.model_copy(update=worked_out)

    def _optimizer(self, *, load: bool, sources: Mapping[str, Any] | None = None) -> "Optimizer":
        code = self.user_code.loaded() if load else self.user_code.unloaded()
        arguments = self.block.arguments_of(ctd.Optimizer) | code
        arguments["learn_from"] = sources or None
        try:
            return ctd.Optimizer(**arguments, stop_if=self.block.evaluator.stop_if or None)
        except ctd.SpecError as error:
            if error.path != ("stop_if",):
                raise
            raise Mistake(("evaluator", "stop_if"), error.message) from None

    def _first_design(self) -> Point:
        middle = {
            variable.name: variable.values(variable.spread(np.full(1, 0.5))).tolist()[0]
            for variable in self.spec.space.variables
        }
        # Nobody wants to read 0.30000000000000004, or 2999.9999999999995, in a trial input.
        tidy = {n: float(f"{v:.12g}") if isinstance(v, float) else v for n, v in middle.items()}
        with contextlib.suppress(ValueError):
            if self.spec.admits(design := self.spec.completed(tidy | self.case_values())):
                return design
        problem = self.block.arguments_of(ctd.Spec) | {"cases": self.block.cases}
        optimizer = ctd.Optimizer(**problem, method="sobol", seed=self.seed)
        try:
            return dict(optimizer.ask().point)
        except ctd.SpaceExhausted as error:
            raise Mistake(("constraints",), str(error)) from None

    def _located(self, where: Where, message: str) -> str:
        entry = ".".join(str(part) for part in where if not isinstance(part, int))
        text = f"{entry}: {message}" if entry else message
        if self._document is None or (where and where[0] in self._keys):
            return text
        return f"{self._document.path}:{self._document.line(where) or 1}: {text}"


def load_study(path: str | os.PathLike[str], *, verify: bool = True, **overrides: Any) -> Study:
    """Read and check a study file.

    Args:
        path: The file, or a folder that holds `study.yaml`.
        verify: As for `Study`.
        **overrides: Top-level keys that replace the file's, unless they are None.

    Returns:
        The study.

    Raises:
        StudyError: For the first mistake, with its file and its line.
    """
    path = Path(path)
    if os.path.isfile(path / "study.yaml"):  # noqa: PTH113
        path /= "study.yaml"
    return Study(read_document(path), verify=verify, **overrides)


def optimizer_from_record(record: StudyRecord | Mapping[str, Any], **own: Any) -> "Optimizer":
    """A new optimiser for a study that a journal holds.

    Args:
        record: What `Study.record` or `History.record` gives.
        **own: The user's own `method` or `model`. No code that the record names is run.
    """
    record = StudyRecord.model_validate(record)
    options = record.arguments_of(ctd.Optimizer) | {k: user_code.STAND_INS[k] for k in record.code}
    return ctd.Optimizer(**options | {key: it for key, it in own.items() if it is not None})


def optimizer_from_packed(record: StudyRecord | Mapping[str, Any], code: Pickled) -> "Optimizer":
    """The driver's optimiser, from a record and `Study.packed_user_code`."""
    try:
        return optimizer_from_record(record, **code.load().loaded())
    except Exception as error:
        reason = error.message if isinstance(error, Mistake) else trace(error)
        raise StudyError(f"The driver cannot load the method or the model: {reason}") from None


def _check_cases(block: StudyBlock) -> None:
    """Refuse what cannot be combined with cases, beyond what the optimiser refuses."""
    if block.cases is None:
        return
    if block.evaluator.problem or block.evaluator.table:
        raise Mistake(("cases",), "a built-in problem or a table cannot be run in cases")
    if block.stop.stall:
        message = "with `cases`, most of the front is completed at the end, so it cannot stall"
        raise Mistake(("stop", "stall"), message)


def _anchored(tracking: Tracking, home: Path) -> Tracking:
    """A relative database path is relative to the study, like every other."""
    if match := re.fullmatch(r"sqlite:///([^/:].*)", tracking.uri or ""):
        return tracking.model_copy(update={"uri": f"sqlite:///{files.resolved(home, match[1])}"})
    return tracking


def _affordable(block: StudyBlock) -> int:
    """The budget of a study that gives none: as many designs as its cost budget can pay for."""
    if block.cost_budget is None:
        return block.budget
    space = ctd.Spec(**block.model_copy(update={"constraints": []}).arguments_of(ctd.Spec)).space
    cheapest = space.fidelity[0].costs[0] if space.fidelity else 1.0
    return max(math.floor(min(block.cost_budget / cheapest, MAX_IMPLIED_BUDGET)), 1)

"""What commands and functions share: their files, their config, and the built simulator."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluators import Evaluator, Point
from evaluators.config import EvaluatorConfig, placed_name
from evaluators.process.setup import sourced
from evaluators.readers import Wanted
from orchestrator.study import files, version
from orchestrator.study.blocks.evaluator import EvaluatorBlock
from orchestrator.study.errors import Where
from orchestrator.study.simulator.templates import Entry, Filled, fill_once

if TYPE_CHECKING:
    from ctd import Spec

AT: Where = ("evaluator",)

Placed = dict[str, Where]
"""The files and folders that an evaluation gets, each with the entry that names it."""


@dataclass(frozen=True)
class Simulator:
    """An evaluator that is known to be able to start, and what was learnt in building it.

    Attributes:
        evaluator: It takes `folder`, or a copy of that, as its source. None if it is manual.
        folder: The nearest folder that holds the study and all of `needs`.
        needs: The files and folders that a worker needs.
        warnings: What may not be as the user meant.
        description: The journal's name for it, under the key of its kind.
        digests: Of the parts that the study only names, such as files.
        widths: For each variable that is written into a field, the narrowest one.
    """

    evaluator: Evaluator | None
    folder: Path
    needs: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    description: dict[str, Any] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Context:
    """What an evaluator is built from.

    Attributes:
        block: The study's `evaluator`.
        home: The study's folder.
        spec: The problem.
        example: A valid design to try things on.
        verify: Whether this machine has the simulator's programs and packages.
        cases: The values of each case, by its name.
    """

    block: EvaluatorBlock
    home: Path
    spec: "Spec"
    example: Point
    verify: bool
    cases: Mapping[str, Point] = field(default_factory=dict)

    @property
    def wanted(self) -> Wanted:
        """The outputs that the problem needs."""
        curves = self.spec.curves
        needed = [name for name in self.spec.required_outputs if name not in curves]
        objectives = tuple(it.name for it in self.spec.objectives if it.name in needed)
        displayed = tuple(name for name in self.spec.displayed_outputs if name in needed)
        others = tuple(name for name in needed if name not in (*objectives, *displayed))
        return Wanted(objectives, others, displayed, tuple(curves.values()))

    def placed(self) -> Placed:
        """The `files`, then the `templates`. An absolute path may exist on the workers alone."""
        block, home = self.block, self.home
        remote = {name for name in block.files if Path(name).is_absolute() and not self.verify}
        placed = dict.fromkeys(remote, (*AT, "files"))
        placed |= files.expand(home, [n for n in block.files if n not in remote], (*AT, "files"))
        return placed | files.expand(home, block.templates, (*AT, "templates"))

    def configure(
        self,
        placed: Placed,
        *,
        code: Iterable[str] = (),
        sources: Iterable[Path] = (),
        texts: Mapping[Where, str] | None = None,
    ) -> "Configured":
        """Build the config, and fill in its templates once.

        Args:
            placed: The files that each attempt gets.
            code: The files that shape the results without being copied.
            sources: Further files that a worker needs.
            texts: Templates that are not files, such as arguments.
        """
        block, home = self.block, self.home
        files.check_places(placed)
        needs = [files.resolved(home, name) for name in placed if not Path(name).is_absolute()]
        scripts = [it for it in map(sourced, block.setup) if it and files.exists(home, it)]
        own = [it for it in scripts if not it.endswith("bin/activate")]  # no environment is shipped
        needs += [*sources, *(files.resolved(home, name) for name in own)]
        folder = Path(os.path.commonpath([home, *(path.parent for path in needs)]))
        templates = tuple(name for name, where in placed.items() if where[1] == "templates")
        config = EvaluatorConfig(
            wanted=self.wanted,
            home=str(home.relative_to(folder)),
            files=tuple(name for name in placed if name not in templates),
            templates=templates,
            digests=version.file_digests(home, [*placed, *code, *own]),
            python=self._python(),
            derive=self.spec.computed,
            cases=tuple(self.cases.items()),
            **block.model_dump(
                include={"env", "keep", "keep_limit", "timeout", "restart", "delimiters", "setup"}
            ),
            **block.resources.model_dump(exclude={"custom"}),
        )
        texts = {**(texts or {}), **{(*AT, "env", name): it for name, it in block.env.items()}}
        entries = [Entry(where, text) for where, text in texts.items()]
        for name, path, placed_as in config.template_files(folder):
            shown = name if placed_as == placed_name(name) else placed_as
            entries.append(Entry(placed[name], path.read_bytes(), shown, block.delimiters))
        values = config.values(self.example, folder, 0)
        filled = fill_once(entries, values, self.spec, verify=self.verify)
        if not filled.digests:  # derived values cost a worker imports
            config = replace(config, derive=None)
        return Configured(config, folder, tuple(needs), filled)

    def _python(self) -> str | None:
        """The interpreter's full path. A link is not followed: it is what picks the environment."""
        name = self.block.python and os.path.expanduser(self.block.python)  # noqa: PTH111
        return str(files.resolved(self.home, name)) if name and "/" in name else name


@dataclass(frozen=True)
class Configured:
    """A config, with its source folder, the files that it needs, and what its templates use."""

    config: EvaluatorConfig
    folder: Path
    needs: tuple[Path, ...]
    filled: Filled

    def simulator(
        self,
        evaluator: Evaluator,
        description: dict[str, Any],
        digests: dict[str, str],
        warnings: Iterable[str] = (),
    ) -> Simulator:
        """The simulator of an evaluator that has this config, and these further parts."""
        config, filled = self.config, self.filled
        digests = version.of_config(config, self.folder) | digests | filled.digests
        warnings = (*_env_warnings(config.env), *warnings, *filled.warnings)
        return Simulator(
            evaluator, self.folder, self.needs, warnings, description, digests, filled.widths
        )


def _env_warnings(env: Mapping[str, str]) -> list[str]:
    return [
        f"There is no shell to expand ${name} in env; write {{{{ ctd.env.{name} }}}}."
        for name, text in env.items()
        if re.search(rf"\$\{{?{re.escape(name)}\b", text)
    ]

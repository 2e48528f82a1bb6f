"""Python code that a study names or holds: which files it needs, and its method and model.

The journal only names such code. The driver gets it from the launcher.
"""

import functools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ctd
from ctd._names import plugins
from orchestrator.study import files, version
from orchestrator.study.blocks.record import StudyRecord
from orchestrator.study.errors import Mistake, Where

KEYS = ("method", "model")
# They take the place of the user's own wherever only the problem matters.
STAND_INS: dict[str, Any] = {"method": "sobol", "model": None}


@dataclass(frozen=True)
class UserCode:
    """The study's `method` and `model`, either of which may be the user's own, and its folder."""

    method: Any
    model: Any
    home: Path

    @property
    def own(self) -> list[str]:
        """The keys that hold or name the user's code."""
        return [key for key in KEYS if self._target(key) or _is_object(getattr(self, key))]

    def loaded(self) -> dict[str, Any]:
        """As `ctd.Optimizer` takes them, with the user's files imported."""
        found = {key: getattr(self, key) for key in KEYS}
        for key in KEYS:
            if target := self._target(key):
                found[key] = load(target, self.home, (key,))
        if "model" in self.own and not callable(found["model"]):
            raise Mistake(("model",), f"{self.name('model')} is not a function")
        if self._target("method") and not _is_object(found["method"]):
            raise Mistake(("method",), f"{self.name('method')} is neither a method nor a function")
        build = found["method"]
        if isinstance(build, type) or (callable(build) and not hasattr(build, "propose")):
            options = dict(self.method) if isinstance(self.method, Mapping) else {}
            options.pop("name", None)
            found["method"] = functools.partial(_built, build, options, self.name("method"))
        return found

    def unloaded(self) -> dict[str, Any]:
        """Likewise, for a machine that may lack what the user's files import."""
        self.sources()
        return {key: STAND_INS[key] if key in self.own else getattr(self, key) for key in KEYS}

    def name(self, key: str) -> str:
        """What the method or the model is called in messages and in the journal."""
        form = getattr(self, key)
        while isinstance(form, functools.partial):
            form = form.func
        if _is_object(form):
            return str(getattr(form, "__name__", type(form).__name__))
        return str(form.get("name", ctd.DEFAULT_METHOD) if isinstance(form, Mapping) else form)

    def sources(self) -> set[Path]:
        """The files that the driver needs, where the study names them by a relative path."""
        targets = ((self._target(key), (key,)) for key in KEYS)
        return {p for it, where in targets if it for p in parse(it, self.home, where)[1]}

    def record(self) -> dict[str, Any]:
        """The journal's `method`, `model` and `code`."""
        found = {key: getattr(self, key) for key in KEYS}
        if isinstance(self.method, Mapping):
            found["method"] = {"name": self.name("method"), **self.method}
        code: dict[str, Any] = {}
        for key in self.own:
            if target := self._target(key):
                module = parse(target, self.home, (key,))[0]
                digests = version.file_digests(self.home, code_of(module, self.home))
                code[key] = {"folder": os.path.realpath(self.home), "digests": digests}
            else:
                found[key], digest = self.name(key), version.of_callable(getattr(self, key))
                code[key] = {"folder": None, "digests": {self.name(key): digest}}
        return found | {"code": code}

    def _target(self, key: str) -> str | None:
        form = getattr(self, key)
        name = form.get("name") if isinstance(form, Mapping) and key == "method" else form
        return name if plugins.is_reference(name) else None


def recorded_model(record: StudyRecord) -> Any:
    """The user's model, from the study's folder as it was at the last session. Raises `Mistake`."""
    folder = record.code["model"].folder
    if folder is None:
        raise Mistake(("model",), "it was a Python object, which no journal holds")
    # Through a link or a relative path, a run folder could name code that came along with it.
    if os.path.realpath(folder) != folder:
        raise Mistake(("model",), f"{folder} is no longer the study's folder")
    return UserCode(None, record.model, Path(folder)).loaded()["model"]


def _is_object(form: Any) -> bool:
    return callable(form) or hasattr(form, "propose")


def _built(build: Any, options: Mapping[str, Any], name: str) -> Any:
    try:
        return build(**options)
    except Exception as error:
        raise Mistake(("method",), f"{name} raised:\n{plugins.trace(error)}") from None


def parse(form: Any, home: Path, where: Where) -> tuple[str, Iterable[Path]]:
    """The name as the disk spells it, and the files that another machine needs for it."""
    try:
        module, name = plugins.split_reference(form)
    except plugins.PluginError as error:
        raise Mistake(where, str(error)) from None
    if not module.endswith(".py"):
        return f"{module}:{name}", files.python_sources([home], module.partition(".")[0])
    module = files.find(home, module, where)
    if Path(module).is_absolute():
        return f"{module}:{name}", ()
    path = files.resolved(home, module)
    packages = [p for p in path.parents if home in p.parents and (p / "__init__.py").exists()]
    sources = files.python_sources([home, path.parent], path.stem)
    for package in packages[-1:]:
        sources |= files.python_sources([package.parent, home], package.name)
    return f"{module}:{name}", sources


def code_of(target: str, home: Path) -> list[str]:
    """The files that a reference imports. A plotting script beside them changes no result."""
    module = target.rpartition(":")[0]
    if not module.endswith(".py"):
        found = files.imported([home], module.partition(".")[0])
    else:
        path = files.resolved(home, module)
        found = {path} | files.imported([path.parent, home], path.stem)
        if (path.parent / "__init__.py").exists() and path.parent != home:
            found |= files.imported([path.parent.parent, home], path.parent.name)
    return [os.path.relpath(path, home) for path in found if path.suffix in (".py", ".so")]


def load(form: str, home: Path, where: Where) -> Any:
    """Import what a reference names into this process."""
    try:
        return plugins.load(parse(form, home, where)[0], home)
    except plugins.PluginError as error:
        raise Mistake(where, str(error)) from None

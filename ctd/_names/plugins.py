"""Finds a reader, a scheduler, a method or an evaluator, whoever wrote it.

A plug-in is given in one of four forms: a built-in name, the name of an installed package's entry
point, a reference such as `file.py:name` or `package.module:name`, or the object itself.
"""

import hashlib
import importlib
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeGuard

from ctd._names.spelling import did_you_mean, suggestion

Folder = str | os.PathLike[str]

_OUR_PACKAGES = ("ctd", "evaluators", "orchestrator", "importlib")
# For a module and a folder: what was imported, and a digest of each of the user's files in it.
_IMPORTED: dict[tuple[str, str], tuple[ModuleType, dict[str, bytes | None]]] = {}


class PluginError(ValueError):
    """A plug-in that cannot be found or imported. The message names the cause."""


@dataclass(frozen=True)
class PluginKind:
    """One kind of plug-in, such as readers.

    Attributes:
        group: The entry-point group in which installed packages offer theirs.
        built_in: For each of our own names, its `package.module:name`. Ours come first.
    """

    group: str
    built_in: Mapping[str, str]

    def names(self) -> list[str]:
        """The built-in and the installed names, sorted."""
        return sorted({*self.built_in, *self._offered()})

    def reference(self, name: str) -> str:
        """The `module:name` that a name or a reference stands for. Nothing is imported.

        Raises:
            PluginError: If no package offers the name, or several do.
        """
        if is_reference(name):
            return name
        if name in self.built_in:
            return self.built_in[name]
        offers = sorted(self._offered().get(name, ()))
        if len(offers) > 1:
            raise PluginError(f"several packages offer {name!r}; write {' or '.join(offers)}")
        if not offers:
            raise PluginError(f"unknown value {name!r}; {suggestion(name, self.names())}")
        return offers[0]

    def find(self, form: Any, folder: Folder = ".") -> Any:
        """The object that `form` stands for. A reference is looked up from `folder`.

        Raises:
            PluginError: If it is unknown, or cannot be imported.
        """
        if not isinstance(form, str):
            return form
        return load(self.reference(form), folder if is_reference(form) else None)

    def _offered(self) -> dict[str, set[str]]:
        from importlib.metadata import entry_points  # slow, and needless for a built-in name

        offered: dict[str, set[str]] = {}
        for point in entry_points(group=self.group):
            offered.setdefault(point.name, set()).add(f"{point.module}:{point.attr}")
        return offered


def is_reference(form: object) -> TypeGuard[str]:
    """Whether `form` is meant as `file.py:name` or `package.module:name`."""
    return isinstance(form, str) and (":" in form or form.endswith(".py"))


def split_reference(reference: object) -> tuple[str, str]:
    """The file or module of a reference, and the name in it.

    Raises:
        PluginError: If it has neither form.
    """
    module, _, name = (part.strip() for part in str(reference).rpartition(":"))
    dotted = name if module.endswith(".py") else f"{module}.{name}"
    if not isinstance(reference, str) or not all(map(str.isidentifier, dotted.split("."))):
        raise PluginError(f"expected file.py:name or package.module:name, got {reference!r}")
    return module, name


def load(reference: str, folder: Folder | None = ".") -> Any:
    """The object that `file.py:name` or `package.module:name` names.

    The user's modules in `folder` are imported again once one of them has changed, and they leave
    no name behind that could shadow another module. With no folder, the module is an installed one.

    Raises:
        PluginError: If the module cannot be imported, or lacks the name.
    """
    module, name = split_reference(reference)
    try:
        found: Any = (
            importlib.import_module(module)
            if folder is None
            else _import_from(module, os.path.abspath(folder))
        )
    except (Exception, SystemExit) as error:
        raise PluginError(f"{module} cannot be imported:\n{trace(error)}") from None
    for part in name.split("."):
        if not hasattr(found, part):
            raise PluginError(f"{module} defines no {part!r}{did_you_mean(part, dir(found))}")
        found = getattr(found, part)
    return found


def trace(error: BaseException) -> str:
    """The error's traceback, from where it leaves this project's own code."""
    entry = error.__traceback__
    while entry and entry.tb_frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_PACKAGES:
        entry = entry.tb_next
    return "".join(traceback.format_exception(type(error), error, entry)).rstrip()


def _import_from(module: str, home: str) -> ModuleType:
    known = _IMPORTED.get((module, home))
    if known and all(_digest(file) == digest for file, digest in known[1].items()):
        return known[0]
    if not module.endswith(".py"):
        found, files = _isolated(lambda: importlib.import_module(module), [home])
    else:
        path = os.path.normpath(os.path.join(home, module))
        top, dotted = os.path.split(path.removesuffix(".py"))
        while top.startswith(home + os.sep) and os.path.exists(os.path.join(top, "__init__.py")):
            top, package = os.path.split(top)
            dotted = f"{package}.{dotted}"
        in_package = top != os.path.dirname(path)
        found, files = _isolated(
            lambda: importlib.import_module(dotted) if in_package else _execute(path), [top, home]
        )
        files.add(path)
    _IMPORTED[module, home] = found, {file: _digest(file) for file in files}
    return found


def _isolated(run: Callable[[], ModuleType], folders: list[str]) -> tuple[ModuleType, set[str]]:
    """Run an import with `folders` first on the path. Also gives the files found there."""
    before, folders, files = set(sys.modules), list(dict.fromkeys(folders)), set[str]()
    sys.path[:0] = folders
    importlib.invalidate_caches()
    try:
        return run(), files
    finally:
        for folder in folders:
            sys.path.remove(folder)
        sys.path += [it for it in folders if it not in sys.path]  # for imports inside functions
        for name in set(sys.modules) - before:
            top = name.partition(".")[0]
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__") or ""
            starts = tuple(os.path.join(it, top) + end for it in folders for end in (".", os.sep))
            if top not in before and top not in _OUR_PACKAGES and file.startswith(starts):
                files.add(file)
                del sys.modules[name]


def _execute(path: str) -> ModuleType:
    """Import a file under a name that no other module has."""
    stem = os.path.basename(path).removesuffix(".py")
    name = f"{stem}_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}".replace(".", "_")
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = path
    with open(path, "rb") as file:
        exec(compile(file.read(), path, "exec"), vars(module))
    return module


def _digest(path: str) -> bytes | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return None

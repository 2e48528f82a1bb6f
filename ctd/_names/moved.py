"""Keeps the import paths and names of earlier releases working.

Each package lists what has moved in its `compat.py`, and `serve` makes an import hook of those
tables. The live modules and classes therefore hold no compatibility code, and nothing is imported
before it is asked for.
"""

import importlib
import importlib.util
import sys
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any


def serve(
    modules: Mapping[str, str | tuple[str, ...]],
    names: Mapping[str, str],
    documented: Collection[str] = (),
) -> None:
    """Answer each old path or name with the new one, and a `DeprecationWarning` that names it.

    Args:
        modules: For each module or package that has moved, its new path. The old path then gives
            the very same module, and so do those below it. For a module that was split, a tuple
            of the modules that hold its contents.
        names: For each `module:name` that has gone, the `module:name` that replaces it. For an
            attribute, written `module:Class.name`, either the dotted attribute that replaces it,
            or the `module:name` of a function or property that does its work. The module on the
            left is today's, or an old one that `modules` gives a tuple.
        documented: The keys of both tables that give no warning, because a release's manual
            shows them as the way to do something.
    """
    finder = _Finder(modules, names, documented)
    sys.meta_path.insert(0, finder)
    for path in finder.renaming & sys.modules.keys():
        finder.add_old_names(sys.modules[path])


def _resolve(reference: str) -> Any:
    path, _, name = reference.partition(":")
    return attrgetter(name)(importlib.import_module(path))


class _Finder:
    """The import hook of one package's tables."""

    def __init__(
        self,
        modules: Mapping[str, str | tuple[str, ...]],
        names: Mapping[str, str],
        documented: Collection[str],
    ) -> None:
        self.modules, self.names, self.documented = modules, names, documented
        self.renaming = {old.partition(":")[0] for old in names}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if homes := self._homes(name):
            is_package = any(old.startswith(f"{name}.") for old in self.modules)
            return ModuleSpec(name, _OldModule(self, homes), is_package=is_package)  # type: ignore[arg-type]
        if name in self.renaming:
            for finder in sys.meta_path:
                if finder is not self and (spec := finder.find_spec(name, path, target)):
                    spec.loader = _LiveModule(self, spec.loader)  # type: ignore[assignment]
                    return spec
        return None

    def warn(self, old: str, new: str) -> None:
        """Warn the code that called our caller."""
        if old not in self.documented:
            message = f"{old} is deprecated; use {new}".replace(":", ".")
            warnings.warn(message, DeprecationWarning, stacklevel=3)

    def add_old_names(self, module: ModuleType, homes: Collection[ModuleType] = ()) -> None:
        """Give the module its old names and those of `homes`, and its classes their attributes."""
        prefix, own = f"{module.__name__}:", vars(module).get("__getattr__")

        def find(name: str) -> Any:
            if new := self.names.get(prefix + name):
                self.warn(prefix + name, new)
                return _resolve(new)
            for home in homes:
                if not name.startswith("_") and hasattr(home, name):
                    return getattr(home, name)
            if own:
                return own(name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find
        for old, new in self.names.items():
            owner, _, attribute = old.removeprefix(prefix).rpartition(".")
            if old.startswith(prefix) and owner:
                setattr(getattr(module, owner), attribute, _OldAttribute(self, old, new))

    def _homes(self, name: str) -> str | tuple[str, ...] | None:
        if name in self.modules:
            return self.modules[name]
        parent, _, last = name.rpartition(".")
        if parent and isinstance(package := self._homes(parent), str):
            new = f"{package}.{last}"
            return self.modules.get(new) or (importlib.util.find_spec(new) and new) or None
        return None


@dataclass
class _OldModule:
    """Loads an old path: as the module that replaces it, or with the contents of several."""

    finder: _Finder
    homes: str | tuple[str, ...]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if isinstance(self.homes, str):
            self.finder.warn(module.__name__, self.homes)
            sys.modules[module.__name__] = importlib.import_module(self.homes)
            return
        self.finder.warn(module.__name__, " or ".join(self.homes))
        homes = [importlib.import_module(home) for home in self.homes]
        for name, value in (item for home in homes for item in vars(home).items()):
            if not name.startswith("_") and f"{module.__name__}:{name}" not in self.finder.names:
                setattr(module, name, value)
        self.finder.add_old_names(module, homes)


@dataclass
class _LiveModule:
    """Loads one of today's modules with its own loader, and then adds its old names."""

    finder: _Finder
    loader: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        self.finder.add_old_names(module)


@dataclass(eq=False)
class _OldAttribute:
    """A descriptor that answers for an attribute which a class no longer has."""

    finder: _Finder
    old: str
    new: str

    def __get__(self, instance: Any, owner: type) -> Any:
        if ":" in self.new:
            self.finder.warn(self.old, self.new)
            return _resolve(self.new).__get__(instance, owner)
        if instance is None and not hasattr(owner, self.new):
            return self
        self.finder.warn(self.old, f"{owner.__name__}.{self.new}")
        return attrgetter(self.new)(owner if instance is None else instance)

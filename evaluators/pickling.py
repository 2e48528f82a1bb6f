"""Packs Python objects, with the user's code that they need, for another process."""

import contextlib
import functools
import pickle
import sys
import sysconfig
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, Self

_OUR_PACKAGES = ("ctd", "evaluators", "orchestrator")


@dataclass(frozen=True)
class Pickled:
    """An object on its way to another process.

    Attributes:
        content: Its pickle.
        path: The packing process's `sys.path`, for the modules that the pickle only names.
    """

    content: bytes = field(repr=False)
    path: tuple[str, ...] = ()

    def load(self) -> Any:
        """The object. The packing process's path is appended to this one's."""
        sys.path += [entry for entry in self.path if entry not in sys.path]
        return pickle.loads(self.content)

    def as_text(self) -> list[str]:
        """A form that JSON can hold."""
        return [self.content.hex(), *self.path]

    @classmethod
    def from_text(cls, text: list[str]) -> Self:
        """The inverse of `as_text`."""
        return cls(bytes.fromhex(text[0]), tuple(text[1:]))


class Packed:
    """Stands in for a packed object, so that it can be pickled again by any means."""

    def __init__(self, pickled: Pickled) -> None:
        self._pickled, self._value = pickled, pickled.load()

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self._pickled,)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._value, name)


def pack(value: Any, *, same_machine: bool = False) -> Pickled:
    """Pickle a value. A module that the other process could not import travels inside the pickle.

    Args:
        value: A function or any other object.
        same_machine: Whether the other process sees this machine's files. If not, the value's own
            module and those beside it travel too, unless they are installed.

    Raises:
        Exception: Whatever `pickle` raises for a value that cannot travel.
    """
    modules = {
        name: module
        for name, module in list(sys.modules.items())
        if _folder(module) and module.__name__ == name
    }
    unnamed = {
        module
        for name, module in modules.items()
        if "." not in name
        and name != "__main__"
        and not any(finder.find_spec(name, None) for finder in sys.meta_path)
    }
    if not same_machine:
        home = _own_folder(value)
        beside = {module for module in modules.values() if _folder(module) == home}
        # A module's lock or open file cannot travel, but importing it again makes a new one.
        for by_value in (unnamed | beside, unnamed):
            with contextlib.suppress(Exception):
                return _pickled(value, by_value)
    return _pickled(value, unnamed if same_machine else set())


def _pickled(value: Any, by_value: set[ModuleType]) -> Pickled:
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in by_value if module.__name__ not in already]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return Pickled(cloudpickle.dumps(value), tuple(str(Path(p).absolute()) for p in sys.path))
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _own_folder(value: Any) -> Path | None:
    """The folder of the module that defines the value, unless that is installed or ours."""
    while isinstance(value, functools.partial):
        value = value.func
    module = getattr(value, "__module__", None) or ""
    home = _folder(sys.modules.get(module))
    if home is None or "site-packages" in home.parts or module.partition(".")[0] in _OUR_PACKAGES:
        return None
    installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    return None if any(map(home.is_relative_to, installed)) else home


def _folder(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file).parent if isinstance(file, str) and file.endswith(".py") else None

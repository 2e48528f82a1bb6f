"""Lets a package offer names without importing their modules before they are asked for."""

import importlib
from collections.abc import Callable, Collection, Mapping
from typing import Any


def on_first_use(package: str, names: Mapping[str, Collection[str]]) -> Callable[[str], Any]:
    """The package's `__getattr__`. `names` has, for each of its modules, the names in it."""

    def find(name: str) -> Any:
        for module, offered in names.items():
            if name in offered:
                return getattr(importlib.import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find

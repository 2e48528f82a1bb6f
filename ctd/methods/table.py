"""The names of the methods, and the function that builds each. Nothing heavy is imported here."""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ctd._names.plugins import PluginKind

DEFAULT_METHOD = "ctd-plus"

METHODS = PluginKind(
    "ctd.methods",
    {
        "ctd": "ctd.methods.ctd:build",
        "ctd-plus": "ctd.methods.ctd_plus:build",
        "ctd-tch": "ctd.methods.ctd_tch:build",
        "ehvi": "ctd.methods.compared.ehvi:build",
        "jes": "ctd.methods.compared.jes:build",
        "mobo-osd": "ctd.methods.compared.mobo_osd:build",
        "morbo": "ctd.methods.compared.morbo:build",
        "parego": "ctd.methods.compared.parego:build",
        "psl": "ctd.methods.compared.psl:build",
        "qpots": "ctd.methods.compared.qpots:build",
        "sobol": "ctd.methods.compared.sobol:build",
        "ts-tch": "ctd.methods.compared.ts_tch:build",
    },
)


def method_names() -> list[str]:
    """The names of the built-in and the installed methods, sorted."""
    return _with_added_files().names()


def find_method(name: str) -> Callable[..., Any]:
    """The function that builds the method of a name, `file.py:name` or `package.module:name`.

    Raises:
        PluginError: If it is unknown, or cannot be imported.
    """
    build: Callable[..., Any] = (METHODS if name in METHODS.built_in else _with_added_files()).find(
        name
    )
    return build


def _with_added_files() -> PluginKind:
    """The table, and each file with a `build` that a user has put beside the built-in methods."""
    found = {}
    for package in ("ctd.methods", "ctd.methods.compared"):
        for module in pkgutil.iter_modules(import_module(package).__path__):
            path, name = f"{package}.{module.name}", module.name.replace("_", "-")
            if name not in METHODS.built_in and _defines_build(path):
                found[name] = f"{path}:build"
    return PluginKind(METHODS.group, found | dict(METHODS.built_in))


def _defines_build(path: str) -> bool:
    """Whether the module's top level names `build`. It is compiled, and not run."""
    spec: Any = find_spec(path)
    try:
        return "build" in spec.loader.get_code(path).co_names
    except SyntaxError:
        return True  # so that asking for it shows the error

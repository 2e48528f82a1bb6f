"""The names of the methods, and the function that builds each. Nothing heavy is imported here."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ctd._names.plugins import PluginError, PluginKind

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
    return METHODS.names()


def find_method(name: str) -> Callable[..., Any]:
    """The function that builds the method of a name, `file.py:name` or `package.module:name`.

    Raises:
        PluginError: If it is unknown, or cannot be imported.
    """
    try:
        METHODS.reference(name)
    except PluginError:
        if (unlisted := _unlisted(name)) is None:
            raise
        return unlisted
    build: Callable[..., Any] = METHODS.find(name)
    return build


def _unlisted(name: str) -> Callable[..., Any] | None:
    """The `build` of a file that lies beside the built-in methods, and has no line in the table."""
    module = name.replace("-", "_")
    for package in ("ctd.methods", "ctd.methods.compared"):
        if module.isidentifier() and find_spec(path := f"{package}.{module}"):
            return getattr(import_module(path), "build", None)
    return None

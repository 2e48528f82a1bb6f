"""Builds a method from any of the forms that a user may give."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from ctd._names.plugins import PluginError, is_reference
from ctd.errors import SpecError
from ctd.methods.framework import ConvergeThenDiversify
from ctd.methods.protocol import Method, ModelFree, Modelled
from ctd.methods.stages.switches import SmallImprovement
from ctd.methods.table import DEFAULT_METHOD, METHODS, find_method, method_names
from ctd.problem import checks
from ctd.surrogate.choice import ModelChoice

MethodChoice = str | Mapping[str, Any] | Method | Callable[[], Method]


def is_named(form: object) -> bool:
    """Whether the form names a built-in or installed method, and so is no code of the user's."""
    return _is_data(form) and not is_reference(_name(form))


def is_built_in(form: object) -> bool:
    """Whether the form names one of this project's own methods."""
    return isinstance(name := _name(form), str) and name in METHODS.built_in


def build_method(form: Any, model: ModelChoice | None = None) -> Method:
    """From a name, a mapping with `name` and options, a method, or a function that gives one."""
    method = _named(form) if _is_data(form) else _built(form, {})
    if model is None or isinstance(method, ModelFree):
        return method
    if not isinstance(method, Modelled):
        raise SpecError(
            ("model",), f"{type(method).__name__} has no `using(model)`, so it cannot take a model"
        )
    return method.using(model)


def kappa_of(method: Method) -> float | None:
    """The expected improvement below which the method's stage 1 ends, if it has such a rule."""
    if isinstance(method, ConvergeThenDiversify) and isinstance(method.switch, SmallImprovement):
        return method.switch.kappa
    return None


def _is_data(form: object) -> bool:
    return not (isinstance(form, Method) or callable(form))


def _name(form: object) -> object:
    return form.get("name", DEFAULT_METHOD) if isinstance(form, Mapping) else form


def _named(form: object) -> Method:
    options = dict(form) if isinstance(form, Mapping) else {"name": form}
    path = ("method", "name") if isinstance(form, Mapping) else ("method",)
    if not isinstance(name := options.pop("name", DEFAULT_METHOD), str):
        name = checks.one_of(name, method_names(), path)  # which raises
    try:
        return _built(find_method(name), options)
    except PluginError as error:
        raise SpecError(path, str(error)) from None


def _built(source: Any, options: Mapping[str, Any]) -> Method:
    """The method that `source` is, or that it gives when called with the options."""
    if callable(source) and (inspect.isclass(source) or not isinstance(source, Method)):
        parameters = inspect.signature(source).parameters if options else {}
        if all(each.kind is not each.VAR_KEYWORD for each in parameters.values()):
            checks.only_keys(options, parameters, ("method",))
        try:
            source = source(**options)
        except SpecError as error:
            raise SpecError(("method", *error.path), error.message) from None
    else:
        checks.only_keys(options, (), ("method",))
    if not isinstance(source, Method):
        raise SpecError(
            ("method",),
            f"expected a method, which has `initial_size` and `propose`, got {source!r}",
        )
    return source

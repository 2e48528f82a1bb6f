"""Converge Then Diversify: multi-objective Bayesian optimisation by ask and tell."""

from importlib import import_module
from typing import TYPE_CHECKING

from ctd import compat
from ctd.errors import SpaceExhausted, SpecError
from ctd.methods.table import DEFAULT_METHOD
from ctd_names import moved

if TYPE_CHECKING:
    from ctd.analysis.predictions import Estimate
    from ctd.data.trial import Trial
    from ctd.optimizer import Optimizer
    from ctd.problem.spec import Spec

__all__ = [
    "DEFAULT_METHOD",
    "Estimate",
    "Optimizer",
    "SpaceExhausted",
    "Spec",
    "SpecError",
    "Trial",
]

# Loaded on first use, so that a command that only reads a run does not pay for SciPy.
_HOMES = {
    "Estimate": "analysis.predictions",
    "Optimizer": "optimizer",
    "Spec": "problem.spec",
    "Trial": "data.trial",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'ctd' has no attribute {name!r}")
    return getattr(import_module(f"ctd.{_HOMES[name]}"), name)


moved.serve(compat.MODULES, compat.NAMES, compat.DOCUMENTED)

"""Converge Then Diversify: multi-objective Bayesian optimisation by ask and tell."""

from typing import TYPE_CHECKING

from ctd import compat
from ctd._names import moved
from ctd._names.lazy import on_first_use
from ctd.errors import PredictionWarning, SpaceExhausted, SpecError
from ctd.methods.table import DEFAULT_METHOD

if TYPE_CHECKING:
    from ctd.analysis.calibration import Calibration
    from ctd.analysis.predictions import Estimate
    from ctd.data.trial import Trial
    from ctd.data.trust import Trust
    from ctd.optimizer import Optimizer
    from ctd.problem.spec import Spec

__all__ = [
    "DEFAULT_METHOD",
    "Calibration",
    "Estimate",
    "Optimizer",
    "PredictionWarning",
    "SpaceExhausted",
    "Spec",
    "SpecError",
    "Trial",
    "Trust",
]

# Loaded on first use, so that a command that only reads a run does not pay for SciPy.
__getattr__ = on_first_use(
    __name__,
    {
        "analysis.calibration": ["Calibration"],
        "analysis.predictions": ["Estimate"],
        "data.trial": ["Trial"],
        "data.trust": ["Trust"],
        "optimizer": ["Optimizer"],
        "problem.spec": ["Spec"],
    },
)


moved.serve(compat.MODULES, compat.NAMES, compat.DOCUMENTED)

"""The methods, and the one import for whoever writes a stage, a switch or a method."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ctd.acquisition.paths import draw_paths
    from ctd.acquisition.protocol import Acquisition, Scored
    from ctd.data.state import SearchState
    from ctd.data.training import TrainingData
    from ctd.methods.context import Context
    from ctd.methods.framework import ConvergeThenDiversify, OneStage
    from ctd.methods.modelling import Modelling
    from ctd.methods.protocol import Method, Proposal
    from ctd.methods.stages.from_botorch import BoTorchStage
    from ctd.methods.stages.hypervolume import Hypervolume
    from ctd.methods.stages.protocol import Stage, Switch
    from ctd.methods.stages.scalarised import EqualWeights, random_weights
    from ctd.methods.stages.shortlist import best_of, hypervolume_gain
    from ctd.methods.stages.switches import SmallImprovement
    from ctd.methods.table import method_names
    from ctd.problem.sampling import sample
    from ctd.surrogate.protocol import Posterior

__all__ = [
    "Acquisition",
    "BoTorchStage",
    "Context",
    "ConvergeThenDiversify",
    "EqualWeights",
    "Hypervolume",
    "Method",
    "Modelling",
    "OneStage",
    "Posterior",
    "Proposal",
    "Scored",
    "SearchState",
    "SmallImprovement",
    "Stage",
    "Switch",
    "TrainingData",
    "best_of",
    "draw_paths",
    "hypervolume_gain",
    "method_names",
    "random_weights",
    "sample",
]

# Loaded on first use: listing the methods should not import SciPy, nor a plain stage torch.
_HOMES = {
    "draw_paths": "acquisition.paths",
    "Acquisition": "acquisition.protocol",
    "Scored": "acquisition.protocol",
    "SearchState": "data.state",
    "TrainingData": "data.training",
    "Context": "methods.context",
    "ConvergeThenDiversify": "methods.framework",
    "OneStage": "methods.framework",
    "Modelling": "methods.modelling",
    "Method": "methods.protocol",
    "Proposal": "methods.protocol",
    "BoTorchStage": "methods.stages.from_botorch",
    "Hypervolume": "methods.stages.hypervolume",
    "Stage": "methods.stages.protocol",
    "Switch": "methods.stages.protocol",
    "EqualWeights": "methods.stages.scalarised",
    "random_weights": "methods.stages.scalarised",
    "best_of": "methods.stages.shortlist",
    "hypervolume_gain": "methods.stages.shortlist",
    "SmallImprovement": "methods.stages.switches",
    "method_names": "methods.table",
    "sample": "problem.sampling",
    "Posterior": "surrogate.protocol",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'ctd.methods' has no attribute {name!r}")
    return getattr(import_module(f"ctd.{_HOMES[name]}"), name)

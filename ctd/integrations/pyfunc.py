"""Predictions as data frames, and the loader of an exported MLflow model.

An exported model carries a copy of this package, so this module may use nothing outside it.
"""

import json
import pickle
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from ctd.optimizer import Optimizer

Designs: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame | pd.Series


def predicted_frame(optimizer: Optimizer, designs: Designs) -> pd.DataFrame:
    """The model's mean (`NAME`) and standard deviation (`sd/NAME`) at each design.

    Whatever is no variable is ignored, so that rows of a run's tables can be given as they are.
    """
    index = designs.index if isinstance(designs, pd.DataFrame) else None
    if isinstance(designs, pd.DataFrame):
        designs = designs.to_dict("records")
    elif isinstance(designs, Mapping | pd.Series):
        designs = [dict(designs)]
    names = optimizer.design_spec.variable_names
    given = ({name: it.get(f"x/{name}", it.get(name)) for name in names} for it in designs)
    estimates = optimizer.predict({n: v for n, v in it.items() if v is not None} for it in given)
    means = {name: estimate.mean for name, estimate in estimates.items()}
    deviations = {f"sd/{name}": estimate.sd for name, estimate in estimates.items()}
    return pd.DataFrame(means | deviations, index=index)


class ExportedModel:
    """A run's results and its kind of model. The fit is repeatable, and is made at first use."""

    def __init__(self, saved: Mapping[str, Any]) -> None:
        own = saved["own_model"] and pickle.loads(bytes.fromhex(saved["own_model"]))
        self._optimizer = Optimizer.from_state(saved["state"], model=own)

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        """The predictions, as `predicted_frame` gives them. MLflow makes a frame of any input."""
        return predicted_frame(self._optimizer, model_input)


def _load_pyfunc(path: str) -> ExportedModel:
    """MLflow calls this, with the file that it was given as the model's data."""
    with open(path, "rb") as file:  # noqa: PTH123
        return ExportedModel(json.load(file))

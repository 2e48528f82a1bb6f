"""CTD as a generator of the gest-api standard, for Xopt, libEnsemble and Optimas.

Needs the `gest` extra.
"""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from gest_api import vocs as standard
from gest_api.generator import Generator
from pydantic import BaseModel, ConfigDict, PrivateAttr, model_serializer

from ctd._names.spelling import suggestion
from ctd.data.plain import plain
from ctd.data.trial import Trial
from ctd.errors import SpaceExhausted, SpecError
from ctd.integrations import matching
from ctd.optimizer import Optimizer
from ctd.problem.checks import finite, is_blank


class CTDGenerator(BaseModel, Generator):
    """The optimiser as a generator of the gest-api standard.

    A result is matched to its suggestion by its variables. One that matches none is added as an
    existing result, and one whose outputs are missing or NaN counts as a failure.

    Args:
        vocs: The variables, objectives and constraints.
        state: A saved optimiser as JSON text, which Xopt passes when it loads a dump.
        **options: `Optimizer`'s keyword arguments. `variables` and `objectives` add keys that a
            VOCS cannot hold, such as `tolerance` or `target`.

    Attributes:
        vocs: As given.
        optimizer: The optimiser that it drives.

    Raises:
        ValueError: If the VOCS has a contextual or array variable, or an `EXPLORE` objective.
    """

    # A pydantic model, because Xopt saves only those whole.
    model_config = ConfigDict(arbitrary_types_allowed=True, extra="allow")
    name: ClassVar[str] = "ctd"
    returns_id: ClassVar[bool] = False

    vocs: standard.VOCS
    optimizer: Optimizer
    _running: list[Trial] = PrivateAttr(default_factory=list)
    _restored: list[Trial] = PrivateAttr(default_factory=list)  # which Xopt hands over once more

    __hash__ = object.__hash__

    def __init__(self, vocs: Any, *, state: str | None = None, **options: Any) -> None:
        vocs = standard.VOCS(**vocs) if isinstance(vocs, Mapping) else vocs
        self._validate_vocs(vocs)
        optimizer = Optimizer.from_state(json.loads(state), **options) if state else None
        super().__init__(vocs=vocs, optimizer=optimizer or _optimizer(vocs, **options))
        for trial in self.optimizer.trials:
            if trial.status == "pending":  # it was running in a process that has ended
                self.optimizer.forget(trial)
            elif trial.status != "forgotten":
                self._restored.append(trial)

    @model_serializer
    def _saved(self) -> dict[str, Any]:
        # As text, since Xopt's YAML would sort the variables.
        return {"vocs": self.vocs, "state": json.dumps(self.optimizer.state())}

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        for name, objective in vocs.objectives.items():
            if isinstance(objective, standard.ExploreObjective):
                raise ValueError(f"objective {name!r} must be MINIMIZE or MAXIMIZE, not EXPLORE")
        for name, variable in vocs.variables.items():
            if isinstance(variable, standard.ContextualVariable):
                raise ValueError(f"variable {name!r} is contextual, which CTD cannot model")
            if isinstance(variable.dtype, tuple):
                raise ValueError(f"variable {name!r} is an array; give each element its own name")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Choose designs to evaluate.

        Args:
            num_points: How many; one by default.

        Returns:
            The designs, with the constants.

        Raises:
            ValueError: If fewer new designs are left. None is then handed out.
        """
        before, memory = self.optimizer.trials, self.optimizer.memory()
        try:
            trials = [self.optimizer.ask() for _ in range(1 if num_points is None else num_points)]
        except SpaceExhausted as error:
            self.optimizer.restore(before, memory)  # a smaller request can still be met
            raise ValueError(f"cannot suggest {num_points or 1} more: {error}") from None
        self._running += trials
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [trial.point | constants for trial in trials]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Record results.

        Args:
            results: Each one's variables and outputs.

        Raises:
            ValueError: If one lacks a variable, or has an output that is not one number. None is
                then recorded.
        """
        # All are read before any is recorded, so that a bad one leaves nothing half done.
        read = [self._read(result) for result in results]
        # Xopt repeats a row for each element of a constant that is a list.
        repeats = any(np.ndim(constant.value) for constant in self.vocs.constants.values())
        for at, (design, outputs) in enumerate(read):
            if not (repeats and at and read[at - 1] == read[at]):
                self._record(design, outputs)

    def add_data(self, frame: Any) -> None:
        """Record earlier results, less those that a restored state holds. Xopt calls this.

        Args:
            frame: A data frame with a row for each result, or None.
        """
        spec, new = self.optimizer.spec, []
        for result in [] if frame is None else frame.to_dict(orient="records"):
            if known := matching.nearest(self._read(result)[0], self._restored, spec):
                self._restored.remove(known)
            else:
                new.append(result)
        self._restored.clear()
        self.ingest(new)

    def _read(self, result: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """The design, and its outputs unless it failed."""
        spec = self.optimizer.spec
        values = {name: _scalar(value) for name, value in result.items()}
        design = matching.design_of(values, spec)
        outputs = {name: values.get(name) for name in spec.required_outputs}
        for name in spec.missing(outputs):
            if not (outputs[name] is None or isinstance(outputs[name], float)):
                raise ValueError(f"the output {name!r} is {outputs[name]!r}, not one number")
        if spec.missing(outputs):
            return design, None
        outputs |= {
            name: values[name] for name in spec.optional_outputs if not is_blank(values.get(name))
        }
        if fault := spec.derived_fault(design, outputs):
            warnings.warn(f"A result counts as a failure: {fault}.", stacklevel=2)
            return design, None
        return design, outputs

    def _record(self, design: dict[str, Any], outputs: dict[str, Any] | None) -> None:
        optimizer = self.optimizer
        if (trial := matching.nearest(design, self._running, optimizer.spec)) is None:
            optimizer.add(design, outputs)
            return
        self._running.remove(trial)
        moved = not all(matching.is_same(trial.point[name], design[name]) for name in design)
        if moved and optimizer.spec.admits(design):  # what was run is what the model must learn
            trials = [replace(it, point=design) if it == trial else it for it in optimizer.trials]
            optimizer.restore(trials, optimizer.memory())
        optimizer.fail(trial) if outputs is None else optimizer.tell(trial, outputs)


def _optimizer(vocs: standard.VOCS, **options: Any) -> Optimizer:
    variables = {name: _variable(variable) for name, variable in vocs.variables.items()}
    for name, constant in vocs.constants.items():
        if isinstance(constant.value, str | bool) or finite(constant.value) is not None:
            variables[name] = {"value": constant.value}
    objectives = {
        name: {"direction": "max" if isinstance(each, standard.MaximizeObjective) else "min"}
        for name, each in vocs.objectives.items()
    }
    for block, forms in (("variables", variables), ("objectives", objectives)):
        for name, keys in options.pop(block, {}).items():
            if name not in forms:
                raise SpecError(
                    (block, name), f"the VOCS has no {name!r}; {suggestion(name, forms)}"
                )
            forms[name] = dict(keys) if "target" in keys else forms[name] | dict(keys)
    constraints = [_constraint(name, limit) for name, limit in vocs.constraints.items()]
    constraints += options.pop("constraints", ())
    return Optimizer(variables, objectives, constraints=constraints, **options)


def _variable(variable: standard.BaseVariable) -> dict[str, Any]:
    if isinstance(variable, standard.DiscreteVariable):
        if all(finite(value) is not None for value in variable.values):
            return {"choices": sorted(variable.values), "ordered": True}
        return {"choices": sorted(variable.values, key=repr)}  # a set's order differs by process
    assert isinstance(variable, standard.ContinuousVariable)
    integer = variable.dtype is not None and np.dtype(variable.dtype).kind in "iu"
    low, high = variable.domain
    return {"low": low, "high": high, "type": "int" if integer else "float"}


def _constraint(name: str, limit: standard.BaseConstraint) -> str:
    if isinstance(limit, standard.BoundsConstraint):
        return f"{limit.range[0]!r} <= `{name}` <= {limit.range[1]!r}"
    assert isinstance(limit, standard.LessThanConstraint | standard.GreaterThanConstraint)
    return (
        f"`{name}` {'<' if isinstance(limit, standard.LessThanConstraint) else '>'} {limit.value!r}"
    )


def _scalar(value: Any) -> Any:
    """An array or a list of one element is that element."""
    value = plain(value)
    return _scalar(value[0]) if isinstance(value, list | tuple) and len(value) == 1 else value


with suppress(ImportError):
    from xopt.generators import generators as _known_to_xopt

    _known_to_xopt[CTDGenerator.name] = CTDGenerator

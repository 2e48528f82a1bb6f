"""What a search carries from one decision to the next."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

_BY_OUTPUT = ("parameters", "warps", "powers", "extents")


@dataclass(frozen=True)
class Fit:
    """Hyperparameters of the models of one or more outputs, for the next fit to start from."""

    parameters: tuple[tuple[float, ...], ...] = ()  # of each output
    warps: tuple[float, ...] = ()  # log λ of each output
    refitted: int = 0  # the number of results at the last fit
    restarted: int = 0  # and at the last fit from scratch
    mirrored: tuple[int, ...] = ()  # the outputs whose long tail is on the good side
    powers: tuple[float, ...] = ()  # to which each output's model takes the positive variables
    extents: tuple[tuple[float, ...], ...] = ()  # each output's (min, max), which λ is relative to

    def of_output(self, j: int) -> "Fit":
        """The fit of the j-th output alone."""
        own: dict[str, Any] = {key: getattr(self, key)[j : j + 1] for key in _BY_OUTPUT}
        return replace(self, mirrored=(0,) if j in self.mirrored else (), **own)

    @staticmethod
    def joined(fits: Sequence["Fit"]) -> "Fit":
        """One fit from those of single outputs, which were last fitted at the same times."""
        own: dict[str, Any] = {
            key: tuple(it for fit in fits for it in getattr(fit, key)) for key in _BY_OUTPUT
        }
        mirrored = tuple(j for j, fit in enumerate(fits) if fit.mirrored)
        return replace(fits[0], mirrored=mirrored, **own)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Fit":
        return cls(**{key: _nested(tuple, value) for key, value in data.items()})

    def to_json(self) -> dict[str, Any]:
        return {key: _nested(list, value) for key, value in vars(self).items()}


def _nested(kind: type, value: Any) -> Any:
    return kind(_nested(kind, it) for it in value) if isinstance(value, list | tuple) else value


Fits = dict[str, Fit]
"""The last fit of each modelled output, by its name."""


@dataclass(eq=False)
class SearchState(dict[str, Any]):
    """What a search remembers. As a dictionary, it holds any plain JSON data of the method's own.

    Attributes:
        sequence: The index at which the initial design's sequence goes on.
        fits: The hyperparameters from which each output's next fit starts.
        layout: A digest of what the unit cube's columns stood for in those fits.
        steering: What `ctd.steering` has noticed of the user's changes.
    """

    sequence: int = 0
    fits: Fits = field(default_factory=dict)
    layout: int = 0
    steering: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "SearchState":
        own = copy.deepcopy({key: it for key, it in saved.items() if key != _FITS})
        stored = saved.get(_FITS, {})
        fits = {name: Fit.from_json(fit) for name, fit in stored.get("outputs", {}).items()}
        state = cls(own.pop("design", 0), fits, stored.get("layout", 0), own.pop(STEERING, {}))
        state.update(own)
        return state

    def to_json(self) -> dict[str, Any]:
        fits = {name: fit.to_json() for name, fit in self.fits.items()}
        stored = {"layout": self.layout, "outputs": fits} if fits else {}
        own = dict(self) | ({STEERING: self.steering} if self.steering else {})
        return copy.deepcopy(own) | {"design": self.sequence, _FITS: stored}


STEERING = "steering"
_FITS = "model_fits"

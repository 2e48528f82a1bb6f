"""What a search carries from one decision to the next."""

import copy
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any


@dataclass(frozen=True)
class Fit:
    """Hyperparameters for the next fit to start from."""

    parameters: tuple[tuple[float, ...], ...] = ()  # of each output
    warps: tuple[float, ...] = ()  # log λ of each output
    refitted: int = 0  # the number of results at the last fit
    restarted: int = 0  # and at the last fit from scratch
    mirrored: tuple[int, ...] = ()  # the outputs whose long tail is on the good side
    powers: tuple[float, ...] = ()  # to which each output's model takes the positive variables
    extents: tuple[tuple[float, ...], ...] = ()  # each output's (min, max), which λ is relative to

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Fit":
        return cls(**{key: _nested(tuple, value) for key, value in data.items()})

    def to_json(self) -> dict[str, Any]:
        return {key: _nested(list, value) for key, value in asdict(self).items()}


def _nested(kind: type, value: Any) -> Any:
    return kind(_nested(kind, it) for it in value) if isinstance(value, list | tuple) else value


@dataclass
class Fits:
    """The last fit of each of a decision's models."""

    objectives: Fit | None = None
    constraints: Fit | None = None
    crashes: Fit | None = None


@dataclass(eq=False)
class SearchState(dict[str, Any]):
    """What a search remembers. As a dictionary, it holds any plain JSON data of the method's own.

    Attributes:
        sequence: The index at which the initial design's sequence goes on.
        fits: The hyperparameters from which each model's next fit starts.
    """

    sequence: int = 0  # where the initial design's sequence goes on
    fits: Fits = field(default_factory=Fits)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "SearchState":
        own = copy.deepcopy(dict(saved))
        fits = {name: Fit.from_json(fit) for name, fit in own.pop(_FITS, {}).items()}
        state = cls(own.pop("design", 0), Fits(**fits))
        state.update(own)
        return state

    def to_json(self) -> dict[str, Any]:
        fits = {each.name: getattr(self.fits, each.name) for each in fields(Fits)}
        saved = {name: fit.to_json() for name, fit in fits.items() if fit}
        return copy.deepcopy(dict(self)) | {"design": self.sequence, _FITS: saved}


_FITS = "model_fits"

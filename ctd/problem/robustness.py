"""`tolerance` and `robust`: designs as they are built, and what is asked of those."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ctd.arrays import Array
from ctd.errors import SpecError
from ctd.problem import checks
from ctd.problem.keys import RobustKeys
from ctd.problem.space import Space
from ctd.problem.variables import Continuous, Ordered, Stepped, Variable

_USUAL_CHANCE = 0.95
_LEAST_SHARE = 0.5  # of a log scale's lower bound: a model is not asked nearer to zero than this
_FARTHEST = 4.0  # tolerances: hardly any design is built further off

Toleranced = Continuous | Stepped | Ordered


@dataclass(frozen=True)
class Robustness:
    """The variables' tolerances, and how much room a design must leave for them.

    An objective counts as its mean over the built designs, plus `sigmas` standard deviations. A
    constraint must hold by `margin` of its own standard deviations.
    """

    tolerances: Mapping[str, float]
    sigmas: float
    margin: float
    near_zero: tuple[str, ...] = ()  # variables on a log scale that may be built below its floor

    def built(self, space: Space, points: Array, normals: Array, *, mirror: bool = False) -> Array:
        """The designs (q, d) as built (q, p, d), given standard normal errors (p, tolerances).

        A log scale has no place for zero, so a value below its floor is put on that floor, or with
        `mirror` as far above it. An output there is twice the first less the second.
        """
        built, idle = np.repeat(points[:, None], len(normals), 1), space.inactive(points)
        for (name, tolerance), errors in zip(self.tolerances.items(), normals.T, strict=True):
            variable, at = next(block for block in space.blocks if block[0].name == name)
            assert isinstance(variable, Toleranced)
            nominal = variable.relaxed(points[:, at])[:, None]
            values = nominal + tolerance * errors * ~idle[:, at]
            if low := _log_low(variable):
                below = np.maximum(_LEAST_SHARE * np.minimum(low, nominal) - values, 0)
                values = values + (1 + mirror) * below
            built[:, :, at.start] = variable.position(values)
        return built


def _log_low(variable: Variable) -> float | None:
    """The lower bound of a variable on a log scale."""
    scale = variable.scale if isinstance(variable, Stepped) else variable
    return scale.low if isinstance(scale, Continuous) and scale.log else None


def parse_robustness(form: Any, forms: Mapping[str, Any], space: Space) -> Robustness | None:
    tolerances = {
        variable.name: _tolerance(variable, own["tolerance"])
        for variable in space.variables
        if isinstance(own := forms[variable.name], Mapping) and "tolerance" in own
    }
    path = ("robust",)
    if not tolerances:
        if form is not None:
            raise SpecError(path, "no variable has a `tolerance`, so every design is built exactly")
        return None
    if form is None or form == "mean":
        form = {}
    if not isinstance(form, Mapping):
        raise SpecError(path, f"expected mean, or a block such as {{sigmas: 3}}, got {form!r}")
    checks.only_keys(form, RobustKeys.__annotations__, path)
    if (sigmas := checks.number(form.get("sigmas", 0), (*path, "sigmas"))) < 0:
        raise SpecError((*path, "sigmas"), f"expected 0 or more, got {form['sigmas']!r}")
    chance = checks.number(form.get("chance", _USUAL_CHANCE), (*path, "chance"))
    if not 0.5 <= chance < 1:
        raise SpecError((*path, "chance"), f"expected 0.5 or more, and below 1, got {chance!r}")
    margin = sigmas if sigmas and "chance" not in form else NormalDist().inv_cdf(chance)
    near_zero = tuple(
        it.name
        for it in space.variables
        if (low := _log_low(it)) and _FARTHEST * tolerances.get(it.name, 0) > _LEAST_SHARE * low
    )
    return Robustness(tolerances, sigmas, margin, near_zero)


def _tolerance(variable: Variable, form: object) -> float:
    path = ("variables", variable.name, "tolerance")
    if variable.size == 1:
        raise SpecError(
            path, "the model learns a variable's effect by changing it, so give it a range"
        )
    if not isinstance(variable, Toleranced) or (
        isinstance(variable, Ordered)
        and not (
            variable.is_numeric and len(set(np.sign(np.diff(np.array(variable.choices))))) == 1
        )
    ):
        raise SpecError(path, "only a range, or ordered numbers that rise or fall, can have one")
    return checks.positive(form, path)

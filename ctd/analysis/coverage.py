"""What the results cannot tell a model: outputs with too few values, and variables never varied."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ctd.arrays import Array
from ctd.data.budget import LEAST_RESULTS
from ctd.data.observations import Observations
from ctd.problem.space import Space
from ctd.problem.variables import Choice

_SAME = 1e-9  # of a variable's range


class Coverage:
    """Where in the space each output has exact results.

    Attributes:
        unmodelled: The outputs with too few of them for any prediction.
    """

    def __init__(self, space: Space, observations: Observations, names: Sequence[str]) -> None:
        self._space, self._names = space, list(names)
        sides = 0 if observations.sides is None else observations.sides
        exact = ~np.isnan(observations.y) & (sides == 0)
        rows = {name: observations.x[exact[:, j]] for j, name in enumerate(names)}
        self.unmodelled = [name for name, x in rows.items() if len(x) < LEAST_RESULTS]
        # For each output: the one value of each column that has had no other, and else NaN.
        self._fixed = {
            name: np.where(np.ptp(x, axis=0) <= _SAME, x[0], np.nan)
            for name, x in rows.items()
            if name not in self.unmodelled
        }

    def doubts(self, points: Array) -> Iterator[tuple[str, int]]:
        """A doubt and a row, for each variable to which that row gives a value no result had."""
        names, fixed = np.array([*self._fixed], object), np.array([*self._fixed.values()])
        for variable, at in self._space.blocks if self._fixed else ():
            moved = (abs(points[:, None, at] - fixed[:, at]) > _SAME).any(2)
            what = "this value" if isinstance(variable, Choice) else "more than one value"
            for row in np.flatnonzero(moved.any(1)).tolist():
                results = f"No result{self._of(names[moved[row]].tolist())}"
                yield f"{results} has {what} of {variable.name}, so the model guesses.", row

    def general_doubts(self) -> list[str]:
        """The doubts that hold for every design, and for the variables' importance."""
        found = [
            f"Under {LEAST_RESULTS} results have a value of {name}, so it is not predicted."
            for name in self.unmodelled
        ]
        fidelity = self._space.fidelity[0] if self._space.fidelity else None
        for variable, at in self._space.blocks:
            still = [name for name, it in self._fixed.items() if not np.isnan(it[at]).any()]
            if still and variable.size > 1 and variable is not fidelity:
                found.append(
                    f"Every result{self._of(still)} has the same {variable.name}, "
                    "so nothing is known of its effect."
                )
        return found

    def as_known(self, mean: Callable[[Array], Array], z: Array) -> Array:
        """The outputs' means (q, k, ...) at z, with no effect of what never varied for them."""
        found = mean(z)
        for name, fixed in self._fixed.items():
            held = np.full(len(fixed), False)
            for _, at in self._space.blocks:
                held[at] = not np.isnan(fixed[at]).any()
            if held.any():
                j = self._names.index(name)
                found[:, j] = mean(np.where(held, fixed, z))[:, j]
        found[:, [self._names.index(name) for name in self.unmodelled]] = 0
        return found

    def _of(self, names: Sequence[str]) -> str:
        return "" if len(names) == len(self._fixed) else f" with {', '.join(names)}"

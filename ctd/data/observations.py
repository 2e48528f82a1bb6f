"""Results in the form that a model is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctd.arrays import Array, Index, Mask
from ctd.data.curve import Curve


@dataclass(frozen=True)
class Observations:
    """The k modelled quantities at n designs.

    A cell may be missing, or only a bound. `ctd.surrogate.gaps` sees to both, so that a `Surrogate`
    is given a number in every cell.
    """

    x: Array  # (n, d)
    y: Array  # (n, k): NaN where a result lacks the output
    factors: Array | float = 1.0  # (k,): y is these times what the simulator reported,
    offsets: Array | float = 0.0  # plus these, as the excess over a limit is
    noisy: bool = False
    sign_only: bool = False  # whether predictions may be on any scale that keeps the sign of y
    errors: Array | None = None  # (n, k): the standard error of each result, NaN where unknown
    total: int = 0  # how many results the study has, if these are only some of them
    log_ratios: Array | None = None  # (d,): `Space.log_ratios`
    names: tuple[str, ...] = ()  # (k,): under which each column's fit is stored
    sides: Array | None = None  # (n, k): 1 where the truth is at least y, -1 at most y, else 0
    partial_count: int = 0  # how many of the first rows are partial results
    curves: tuple[Mapping[int, Curve], ...] = ()  # (k,): by row, the curve behind a misfit

    @property
    def known_errors(self) -> Array:
        """(n, k), with zero where none is known."""
        return np.zeros_like(self.y) if self.errors is None else np.nan_to_num(self.errors)

    @property
    def restatement(self) -> tuple[Array, Array]:
        """The factors and the offsets, each (k,)."""
        zeros = np.zeros(self.y.shape[1])
        return zeros + self.factors, zeros + self.offsets

    def rows(self, chosen: Index | Mask) -> "Observations":
        """Only the chosen rows, which must keep their order, and without their curves."""
        return replace(
            self,
            x=self.x[chosen],
            y=self.y[chosen],
            errors=None if self.errors is None else self.errors[chosen],
            sides=None if self.sides is None else self.sides[chosen],
            partial_count=int((np.arange(len(self.x))[chosen] < self.partial_count).sum()),
            curves=(),
        )

    def columns(self, chosen: Sequence[int]) -> "Observations":
        """Only the chosen columns."""
        at, (factors, offsets) = list(chosen), self.restatement
        has_errors = self.errors is not None and not np.isnan(self.errors[:, at]).all()
        return replace(
            self,
            y=self.y[:, at],
            factors=factors[at],
            offsets=offsets[at],
            errors=self.errors[:, at] if self.errors is not None and has_errors else None,
            names=tuple(self.names[j] for j in at) if self.names else (),
            sides=None if self.sides is None else self.sides[:, at],
            curves=tuple(self.curves[j] for j in at) if self.curves else (),
        )

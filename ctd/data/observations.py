"""Results in the form that a model is fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from ctd.arrays import Array, Index, Mask


@dataclass(frozen=True)
class Observations:
    """The k modelled quantities at n designs."""

    x: Array  # (n, d)
    y: Array  # (n, k)
    factors: Array | float = 1.0  # (k,): y is these times what the simulator reported,
    offsets: Array | float = 0.0  # plus these, as the excess over a limit is
    noisy: bool = False
    sign_only: bool = False  # whether predictions may be on any scale that keeps the sign of y
    errors: Array | None = None  # (n, k): the standard error of each result, NaN where unknown
    total: int = 0  # how many results the study has, if these are only some of them
    log_ratios: Array | None = None  # (d,): `Space.log_ratios`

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
        errors = None if self.errors is None else self.errors[chosen]
        return replace(self, x=self.x[chosen], y=self.y[chosen], errors=errors)

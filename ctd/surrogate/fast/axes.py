"""The variables' axes in closed form. `ctd.surrogate.forms` has the formula."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctd.arrays import Array
from ctd.surrogate.forms import LEAST_POWER


@dataclass(frozen=True)
class Axes:
    """Maps points (q, d) of the unit cube to each of k models' own: (k, q, d), or (1, q, d)."""

    log_ratios: Array | None = None  # (d,): log(high / low), and 0 where a column stays linear
    powers: Array | None = None  # (k,)

    @cached_property
    def is_linear(self) -> bool:
        return self.log_ratios is None or self.powers is None or bool((self.powers == 1).all())

    @cached_property
    def _constants(self) -> tuple[Array, Array, Array]:
        """The power (k, 1, d), high / low - 1 (d,), and what the top of the range becomes."""
        assert self.log_ratios is not None and self.powers is not None
        bent = self.log_ratios > 0
        power = np.where(bent, self.powers.clip(LEAST_POWER)[:, None, None], 1.0)
        log_ratios = np.where(bent, self.log_ratios, 1.0)
        return power, np.expm1(log_ratios), np.expm1(power * log_ratios)

    def __call__(self, z: Array) -> tuple[Array, Array | float]:
        """The points on the models' axes, and the derivative of each coordinate by z's."""
        if self.is_linear:
            return z[None], 1.0
        power, span, top = self._constants
        above = np.abs(z) * span
        grown = np.expm1(power * np.log1p(above))
        return np.copysign(grown / top, z), (grown + 1) * (power * span / top) / (1 + above)

    def with_slope_by_power(self, z: Array) -> tuple[Array, Array]:
        """The points (k, q, d) on the models' axes, and their derivative by the power."""
        assert self.log_ratios is not None
        power, span, top = self._constants
        logs = np.log1p(np.abs(z) * span)
        grown = np.expm1(power * logs)
        slope = (logs * (grown + 1) - grown * (self.log_ratios * (top + 1) / top)) / top
        return np.copysign(grown / top, z), slope * np.sign(z) * (self.log_ratios > 0)

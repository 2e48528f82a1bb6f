"""Scales that tame outputs which span orders of magnitude.

A warp is w = bend(λ u) / λ, where u is the output in a unit of the warp's choosing. Its strength λ
is one more hyperparameter, and near zero it changes nothing.
"""

from dataclasses import dataclass

import numpy as np

from ctd.arrays import Array, Mask

STRAIGHT = -40.0  # a log λ that changes no digit; a fit that starts there stays there


@dataclass(frozen=True)
class LongTail:
    """A shifted logarithm: log(1 + v), where u runs from 0 at the best result to 1 at the worst.

    Mirrored, u runs from the worst to the best, which suits a maximised gain or lifetime. For a
    positive output, one strength makes this its logarithm. Predictions are turned back into the
    output's units, so the hypervolume that the search improves is still the user's.
    """

    # What the warp must add to the log likelihood of each result. Results that crowd near the best
    # value favour a warp a little by themselves, and such a warp makes the search worse.
    price: float = 0.25
    # Of a mirrored log λ. For an objective it magnifies hopes, so it is kept weaker.
    strongest_mirrored: float = 6.0

    def strength_range(self, mirrored: bool) -> tuple[float, float]:
        """The least and the greatest log λ."""
        return -6.0, self.strongest_mirrored if mirrored else 14.0

    def starts(self, u: Array) -> list[list[tuple[float, bool]]]:
        """For each kind of form, the log λ that a fit to u (n,) may start from, and its side."""
        mirrored = bool(u.mean() < np.median(u))
        strengths = (it for it in (2.0, 5.0, 9.0) if it <= self.strength_range(mirrored)[1])
        return [[(STRAIGHT, False)], [(strength, mirrored) for strength in strengths]]

    def carried(self, strength: float, mirrored: bool, was: Array, now: Array) -> float:
        """The log λ that keeps the logarithm's zero in place as the results' (min, max) move."""
        if strength == STRAIGHT or not was[1] > was[0]:
            return strength
        room = (was[1] - was[0]) * np.exp(-strength)
        moved = was[1] - now[1] if mirrored else now[0] - was[0]
        strength = np.log(max(now[1] - now[0], 1e-300) / max(room + moved, room / 10))
        return float(np.clip(strength, *self.strength_range(mirrored)))

    def unit(self, y: Array) -> Array:
        return extent(y)

    def scaled(self, y: Array) -> Array:
        """u, for each column of y."""
        return (y - y.min(0)) / extent(y)


@dataclass(frozen=True)
class BothTails:
    """For the excess over a limit: asinh(v), where u is in units of the median size.

    Only the sign of an excess matters, so predictions stay on the warped scale.
    """

    price: float = 0.0

    def strength_range(self, mirrored: bool) -> tuple[float, float]:
        return -6.0, 1.0

    def starts(self, u: Array) -> list[list[tuple[float, bool]]]:
        return [[(-1.0, False)]]

    def unit(self, y: Array) -> Array:
        return np.array([np.median(np.abs(c[~_on_limit(c)])) if c.any() else 1.0 for c in y.T])

    def scaled(self, y: Array) -> Array:
        """A result just on the limit is moved inside it.

        Many simulators report a violation, which is zero wherever all is well. Taken as it is, that
        would give no design more than an even chance of being feasible.
        """
        u, on_limit = y / self.unit(y), _on_limit(y)
        nearest_inside = np.where((u < 0) & ~on_limit, u, -np.inf).max(0)
        return np.where(on_limit, np.maximum(nearest_inside / 2, -1.0), u)


Warp = LongTail | BothTails


def extent(y: Array) -> Array:
    span = np.ptp(y, axis=0)
    return np.where(span > 0, span, 1.0)


def _on_limit(y: Array) -> Mask:
    return np.asarray((y <= 0) & (y >= -1e-12 * np.abs(y).max(0)))

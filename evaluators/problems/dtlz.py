"""DTLZ1 to DTLZ7 (Deb, Thiele, Laumanns and Zitzler) and the constrained C2-DTLZ2 (Jain and Deb).

Of the d variables in [0, 1], the first m - 1 place a design along the front (`position`), and
the others set its distance g from the front (`rest`).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from evaluators.problems.problem import Array, Problem, box

DTLZ4_ALPHA = 100
# On DTLZ7's front, the largest position, and how much each position can lower the last objective.
DTLZ7_REACH = 0.859411
DTLZ7_DROP = 1.69297


def dtlz(number: int, m: int, dimension: int | None = None) -> Problem:
    """The DTLZ problem of that number, with `m` objectives and `dimension` variables."""
    d = m + {1: 4, 7: 19}.get(number, 9) if dimension is None else dimension
    if d < m:
        raise ValueError(f"dtlz{number}-{m} needs a dimension of at least {m}, not {d}")
    return Problem(
        name=f"dtlz{number}-{m}",
        variables=box(*[(0.0, 1.0)] * d),
        formula=partial(_objectives, number, m),
        reference_point=_reference_point(number, m),
    )


def c2_dtlz2(m: int = 2, dimension: int | None = None) -> Problem:
    """DTLZ2, feasible only inside small spheres at the corners and the middle of its front."""
    return replace(
        dtlz(2, m, dimension), name="c2-dtlz2", constraint_formula=partial(_outside_spheres, m)
    )


def _objectives(number: int, m: int, X: Array) -> Array:
    position, rest = X[:, : m - 1], X[:, m - 1 :]
    g = _distance(number, rest)[:, None]
    if number == 1:
        return 0.5 * (1 + g) * _products(position, 1 - position)
    if number == 7:
        h = m - (position / (1 + g) * (1 + np.sin(3 * np.pi * position))).sum(1, keepdims=True)
        return np.hstack([position, (1 + g) * h])
    if number == 4:
        position = position**DTLZ4_ALPHA
    if number in (5, 6):
        squeezed = (1 + 2 * g * position[:, 1:]) / (2 * (1 + g))
        position = np.hstack([position[:, :1], squeezed])
    angle = position * np.pi / 2
    return (1 + g) * _products(np.cos(angle), np.sin(angle))


def _distance(number: int, rest: Array) -> Array:
    z = rest - 0.5
    if number in (1, 3):
        return 100 * (1 + z**2 - np.cos(20 * np.pi * z)).sum(1)
    if number == 6:
        return (rest**0.1).sum(1)
    if number == 7:
        return 1 + 9 * rest.mean(1)
    return (z**2).sum(1)


def _products(a: Array, b: Array) -> Array:
    """(n, m): a1···a(m-1), then a1···a(m-2)·b(m-1), and so on down to b1."""
    ones = np.ones((len(a), 1))
    return (np.cumprod(np.hstack([ones, a]), axis=1) * np.hstack([b, ones]))[:, ::-1]


def _reference_point(number: int, m: int) -> tuple[float, ...] | None:
    """The true front's nadir plus 10% of its range."""
    if number in (1, 3):
        # No method comes near these fronts on a small budget: such a point would score all as 0.
        return None
    if number == 7:
        return (1.1 * DTLZ7_REACH,) * (m - 1) + (2 * m + 0.1 * DTLZ7_DROP * (m - 1),)
    if number in (5, 6):
        return tuple(1.1 * 0.5 ** ((m - max(i, 2)) / 2) for i in range(1, m + 1))
    return (1.1,) * m


def _outside_spheres(m: int, X: Array) -> Array:
    radius = {2: 0.2, 3: 0.4}.get(m, 0.5)
    centres = np.vstack([np.eye(m), np.full(m, m**-0.5)])
    squared = ((_objectives(2, m, X)[:, None, :] - centres) ** 2).sum(2)
    return squared.min(1, keepdims=True) - radius**2

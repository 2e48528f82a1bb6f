"""How much each variable matters: total-effect Sobol indices, over the valid designs alone."""

from collections.abc import Callable, Mapping

import numpy as np

from ctd.arrays import Array, Index
from ctd.problem.projection import repair
from ctd.problem.sampling import sample, sobol_points
from ctd.problem.space import Space
from ctd.surrogate.protocol import Posterior

_POINTS = 1024
_TRIES = 16  # of other values for a variable, until the design keeps the rules
_DRAWS, _ANCHORS = 32, 256
# A search crowds its results near the front, so a model is too sure of the rest of the space.
_MORE_DOUBT = 2.0
_PARTS = 4  # of the points, which disagree where a few extreme values decide the shares
_LEAST_ERROR = 0.005


def total_effects(
    space: Space, mean: Callable[[Array], Array], points: int = _POINTS
) -> dict[str, Array]:
    """Each variable's share (k, ...) in the variation of `mean`, by Jansen's estimator."""
    return {name: it[0] for name, it in _in_parts(space, mean, points, 1).items()}


def _in_parts(
    space: Space, mean: Callable[[Array], Array], points: int, parts: int
) -> dict[str, Array]:
    """The shares (parts, k, ...) that each part of the points gives."""
    rng, plain = np.random.default_rng(0), Space(space.variables)
    base, other = map(plain.spread, np.hsplit(sobol_points(points, 2 * space.dimension, 0), 2))
    if space.rules and len(valid := sample(space, points, rng)):
        # A variable that takes no part keeps a value of its own, for when a switch brings it in.
        base = np.where(space.inactive(valid), base[: len(valid)], valid)
        other = rng.permutation(base)
    centre, effects = mean(space.snap(base)), {}
    unit = np.maximum(np.abs(centre).max(0), 1e-300)
    for variable, columns in space.blocks:
        if variable.size > 1:
            rows, moved = _with_another_value(space, base, other, columns)
            change = (mean(moved) - centre[rows]) / unit
            squares = np.array_split(change**2, parts)
            effects[variable.name] = np.array([it.sum(0) / max(len(it), 1) for it in squares])
    totals = np.maximum(np.sum(list(effects.values()), 0), 1e-300)
    return {name: effect / totals for name, effect in effects.items()}


def drawn_functions(space: Space, model: Posterior) -> Callable[[Array], Array]:
    """Functions (q, k, s) that the results allow: the means, given values drawn over the space."""
    rng = np.random.default_rng(0)
    anchors = space.snap(Space(space.variables).spread(sobol_points(_ANCHORS, space.dimension, 1)))
    anchors = np.unique(anchors, axis=0)
    normals = _MORE_DOUBT * rng.standard_normal((len(model.scale), len(anchors), _DRAWS // 2))
    given = model.scenarios(anchors, np.concatenate([normals, -normals], 2))[0]
    return lambda z: given.predict(z)[0]


def share_ranges(
    space: Space, drawn: Callable[[Array], Array], shares: Mapping[str, Mapping[str, float]]
) -> dict[str, dict[str, tuple[float, float]]]:
    """For each output and variable, its share ± what holds 95% of those of the `drawn`.

    Doubt spreads a function's variation over all variables, so the truth may lie on the other side.
    """
    effects = _in_parts(space, drawn, _POINTS, _PARTS)

    def around(share: float, others: Array) -> tuple[float, float]:
        error = float(np.quantile(np.abs(others - share), 0.95)) + _LEAST_ERROR
        return max(share - error, 0.0), min(share + error, 1.0)

    return {
        output: {name: around(share, effects[name][:, j]) for name, share in own.items()}
        for j, (output, own) in enumerate(shares.items())
    }


def _with_another_value(
    space: Space, base: Array, other: Array, columns: slice
) -> tuple[Index, Array]:
    """The rows of `base` in which one variable could be changed, and the valid designs then."""
    moved, valid = base.copy(), np.zeros(len(base), bool)
    for shift in range(_TRIES if space.rules else 1):
        moved[~valid, columns] = np.roll(other, shift, 0)[~valid, columns]
        valid = space.obeys(space.snap(moved))
    if valid.mean() > 0.25:
        return np.flatnonzero(valid), space.snap(moved[valid])
    # Under an equality no variable moves alone, so the others give way as little as they can.
    mended = [repair(space, point[None]) for point in moved[:64]]
    return np.flatnonzero([len(it) for it in mended]), np.vstack(mended)

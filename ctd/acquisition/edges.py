"""Climbs an acquisition function along the edges of the rules and the modelled constraints.

The best design often lies where several limits meet. The log chance of feasibility is a cliff
there, which a quasi-Newton method cannot follow. SLSQP can, if the limits are its constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, minimize

from ctd.acquisition.protocol import Acquisition
from ctd.arrays import Array, Mask
from ctd.problem.projection import branch_at, slopes
from ctd.problem.space import Space
from ctd.surrogate.protocol import Posterior, PullBack

Placed = Callable[[Array], Array]  # the point (1, d) that has these values in its free columns


@dataclass(frozen=True)
class Limits:
    """The modelled constraints, and the acquisition function without their chance."""

    posterior: Posterior  # of excesses, which must not be above zero
    gain: Acquisition


def ascend_along_edges(
    acquisition: Acquisition,
    space: Space,
    start: Array,
    free: Mask,
    steps: int,
    limits: Posterior | None = None,
    margin: float = 0.0,
) -> Array:
    """A point uphill of `start` (d,), moved along its `free` columns, that keeps the rules.

    With `limits`, their means also stay `margin` standard deviations below zero.
    """

    def placed(columns: Array) -> Array:
        point = start.copy()
        point[free] = columns.clip(0, 1)
        return point[None]

    def loss(columns: Array) -> tuple[float, Array]:
        """Far from any gain, a log improvement falls so steeply that it would hide the limits."""
        values, gradient = acquisition.with_gradient(placed(columns))
        if not (np.isfinite(values[0]) and np.isfinite(gradient).all()):
            return 1e3, np.zeros(len(columns))
        return -np.arcsinh(values[0]), -gradient[0, free] / np.hypot(1, values[0])

    constraints = _of_rules(branch_at(space, start), start, free, placed) if space.rules else []
    if limits is not None:
        constraints.append(_of_limits(limits, margin, free, placed))
    result = minimize(
        loss, start[free], jac=True, method="SLSQP", bounds=Bounds(0, 1), constraints=constraints,
        options={"maxiter": steps, "ftol": 1e-4},
    )  # fmt: skip
    return placed(result.x)[0] if np.isfinite(result.x).all() else start


def _of_rules(space: Space, start: Array, free: Mask, placed: Placed) -> list[dict[str, object]]:
    norms = np.linalg.norm(slopes(space, start[None], free)[1][0], axis=1)
    equal = np.array([rule.is_equality for rule in space.rules])

    def constraint(kind: str, rows: Mask) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda c: -space.differences(placed(c))[0, rows] / norms[rows],
            "jac": lambda c: (
                -slopes(space, placed(c), free)[1][0][rows][:, free] / norms[rows, None]
            ),
        }

    groups = (("eq", equal & (norms > 0)), ("ineq", ~equal & (norms > 0)))
    return [constraint(kind, rows) for kind, rows in groups if rows.any()]


def _of_limits(limits: Posterior, margin: float, free: Mask, placed: Placed) -> dict[str, object]:
    # With a copy of the point for each limit, one pass back gives the whole Jacobian.
    own = np.diag(-1 / limits.scale)[:, :, None]

    @lru_cache(1)
    def predicted(columns: bytes) -> tuple[Array, Array, PullBack]:
        return limits.predict(placed(np.frombuffer(columns)).repeat(len(own), 0))

    def room(columns: Array) -> Array:
        mean, sd, _ = predicted(columns.tobytes())
        return np.nan_to_num(-(mean + margin * sd)[0, :, 0] / limits.scale, nan=-1.0)

    def jacobian(columns: Array) -> Array:
        return np.nan_to_num(predicted(columns.tobytes())[2](own, margin * own)[:, free])

    return {"type": "ineq", "fun": room, "jac": jacobian}

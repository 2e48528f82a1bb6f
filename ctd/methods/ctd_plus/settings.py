"""The numbers of `ctd-plus`, by refinement. docs/performance.md has what each one pays."""

from dataclasses import dataclass

from ctd.acquisition.maximiser import Maximiser
from ctd.surrogate.curves import CurveProcess
from ctd.surrogate.default import DEFAULT, GaussianProcess

_MAXIMISER = Maximiser(samples=256, near_share=0.75, rounds=((4, 20),), margins=(1.0, 0.0))


@dataclass(frozen=True, kw_only=True)
class Refinements:
    # 1. The kernel and its priors, and 2. the warp. `ctd.surrogate.forms` has their reasons.
    surrogate: GaussianProcess = DEFAULT
    most_results: int = 600  # in one decision's models, which keeps a decision under a second

    # 3. Nearby samples. Random ones miss the thin region beside the best designs that improves.
    maximiser: Maximiser = _MAXIMISER

    # 4. Coarse to fine. The model's standard deviations are multiplied by an exploration weight.
    # At 1, a small budget goes to the corners of the box; at 0.3, a rugged problem's first basin
    # is never left. So it falls as the budget is spent, and the reference point draws in with it.
    converge_weight: float = 0.7
    first_weight: float = 1.2
    last_weight: float = 0.3
    reach: float = 1.0  # of the reference point, in distances from the best value to a usual one
    reach_scatter: float = 0.7  # of its logarithm: a rare long one finds a far piece of the front
    filling_share: float = 0.2  # of the search budget, at its end, in which it has no reach

    # Both go only as far as the model has been found wrong, and down to a share where it has not.
    wrong: float = 0.2  # a left-out miss, in usual shortfalls, that calls for all of the exploring
    least_need: float = 0.6  # with less, a smooth front of several pieces is left with some unfound

    # 5. Spacing. Beside a known design a tiny gain is certain, and a search would creep after such
    # gains over every ripple. The spacing falls to zero with the budget, and on a smooth problem.
    spacing: float = 0.36  # a distance in the unit cube, on the axes that the models have learnt
    infeasible_spacing: float = 0.6  # while nothing is feasible, there is no gain to lose
    step: float = 0.07  # of each range: ruggedness is judged this far from the best designs
    rugged: float = 0.15  # the model's deviation there, over a usual shortfall from the best value

    # 6. The cap on stage 1, as a share of the search budget: a rough problem's LogEI never falls
    # to κ, and a smooth one's only once a single point is polished. With many variables or with
    # noise, stage 2 cannot make up for what stage 1 left.
    cap: float = 0.12
    longest_cap: float = 1 / 3  # until stage 1 has had a design for each variable
    noisy_cap: float = 0.6

    # 7. The volume that counts. The paper's reference point leaves no room beside a short front.
    margin: float = 0.25  # of the front's range
    least_margin: float = 0.05  # of the observed range
    sliver: float = 0.02  # a trade of less than this per unit of the other objectives is no trade
    floors: bool = True
    widest_span: float = 4.0

    # 8. Probes: designs that the model needs to see, although it expects no gain from them.
    flip_every: int = 3  # designs, without noise; 0 for never
    flip_doubt: float = 0.01  # a model that is surer, relative to the results, is believed
    slope_share: float = 0.45  # of the variables that a probe changes, with noise; 0 for no probes

    # 9. Curves. A misfit is computed from a model of its residuals, which tell the slopes that
    # probes would measure and have no ripples to keep a distance from. So it gets neither.
    curves: CurveProcess | None = CurveProcess()  # noqa: RUF009

    initial_per_variable: float = 1.5  # Sobol points, without noise; the paper has 2

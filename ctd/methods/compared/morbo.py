"""MORBO: trust regions that share one front (Daulton, Eriksson, Balandat and Bakshy, 2022)."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import moocore
import numpy as np

from ctd.acquisition.paths import draw_paths
from ctd.arrays import Array, Index
from ctd.data.state import Fit, SearchState
from ctd.data.training import TrainingData
from ctd.methods.context import Context
from ctd.methods.modelling import Modelling, WithModelling, paper_initial_size
from ctd.methods.protocol import Method, Proposal
from ctd.methods.stages.feasibility import most_likely_feasible
from ctd.methods.stages.hypervolume import beyond_front, search_reference
from ctd.methods.stages.shortlist import best_of, hypervolume_gain
from ctd.problem.projection import repair
from ctd.problem.sampling import sobol_points, unseen
from ctd.surrogate.composed import stacking
from ctd.surrogate.gaps import fit_outputs
from ctd.surrogate.protocol import Posterior

REGIONS = 5
FIRST_EDGE = 0.8
LEAST_EDGE = 0.01
CANDIDATES = 4096
MOVED_COLUMNS = 20  # expected in a candidate, at first
LEAST_PATIENCE = 10
_MOST_BORROWED = 250  # a region with few results borrows the nearest 2 d, but no more than this


@dataclass
class TrustRegion:
    centre: list[float] | None = None
    edge: float = FIRST_EDGE
    failures: int = 0
    waiting: list[list[float]] = field(default_factory=list)  # its designs that are not yet judged
    modelled: int = 0  # the number of results behind `fit`
    fit: dict[str, Any] | None = None  # of each output, by its name

    def distances(self, points: Array) -> Array:
        return np.abs(points - np.array(self.centre)).max(1)

    def judge(self, context: Context, reference: Array) -> None:
        """Halve the edge after too many designs in a row that added no hypervolume."""
        data, space = context.data, context.data.space
        for point in list(self.waiting):
            if not unseen(space, np.array([point]), data.pending)[0]:
                continue
            self.waiting.remove(point)
            own = ~unseen(space, data.x, np.array([point]))
            rivals = context.values[data.feasible & ~own]
            improved = any(
                (values < reference).all() and not (rivals <= values).all(1).any()
                for values in context.values[data.feasible & own]
            )
            self.failures = 0 if improved else self.failures + 1
            if self.failures >= max(LEAST_PATIENCE, space.dimension / 3):
                self.edge, self.failures = self.edge / 2, 0

    def model(self, context: Context, rng: np.random.Generator) -> Posterior:
        """Processes fitted to the results within twice the edge."""
        data = context.data
        results = data.outputs()
        distances = self.distances(results.x)
        least = max(min(_MOST_BORROWED, 2 * data.space.dimension), 4)
        count = max(int((distances <= self.edge).sum()), least)
        if count >= len(distances):
            return context.posterior
        rows = np.sort(np.argsort(distances, kind="stable")[:count])
        saved = self.fit if self.fit and count >= self.modelled else {}
        last = {name: Fit.from_json(it) for name, it in saved.items() if isinstance(it, dict)}
        outputs, fits = fit_outputs(context.modelling.surrogate, results.rows(rows), last, rng)
        posterior = stacking.of_objectives(data, outputs)
        self.fit = {name: fit.to_json() for name, fit in fits.items()}
        self.modelled = count
        return posterior.with_pending(np.vstack([data.pending, data.crashed]))

    def candidates(self, context: Context, rng: np.random.Generator) -> Array:
        """Pareto points of the region, with some of their columns drawn anew within it."""
        space, centre = context.data.space, np.array(self.centre)
        front = context.front.points
        bases = np.vstack([front[self.distances(front) <= self.edge / 2], centre])
        low, high = (centre - self.edge / 2).clip(0, 1), (centre + self.edge / 2).clip(0, 1)
        # A choice has no near and far, so any may take the place of any other.
        low, high = np.where(space.ordered, low, 0), np.where(space.ordered, high, 2)
        fresh = low + (high - low) * sobol_points(CANDIDATES, space.width, rng)
        moved = rng.random(fresh.shape) < _chance_of_moving(context.data)
        moved[np.arange(CANDIDATES), rng.integers(space.width, size=CANDIDATES)] |= ~moved.any(1)
        points = np.where(moved, fresh, bases[rng.integers(len(bases), size=CANDIDATES)])
        return repair(space, points)


def _chance_of_moving(data: TrainingData) -> float:
    """It falls to half over the budget, with the logarithm of the designs searched."""
    searched = max(data.stages.count("search"), 1)
    budget = max(searched / data.progress, 2) if data.progress else math.inf
    decay = 0.5 * math.log(searched) / math.log(budget)
    return min(MOVED_COLUMNS / data.space.dimension, 1) * (1 - decay)


def _by_contribution(context: Context, reference: Array) -> Index:
    """The feasible designs: front by front, and in the first by their own hypervolume."""
    values, contributions = context.incumbents, np.zeros(len(context.incumbents))
    if values.shape[1] == 1:
        return np.argsort(values[:, 0], kind="stable")
    ranks = moocore.pareto_rank(values)
    first = ranks == ranks.min()
    contributions[first] = moocore.hv_contributions(values[first], ref=reference)
    return np.lexsort((-contributions, ranks))


def _recentre(regions: list[TrustRegion], context: Context, reference: Array) -> None:
    """Move each region to the best design inside it on which no other is centred."""
    points = context.points[_by_contribution(context, reference)]
    free = np.ones(len(points), bool)
    for region in regions:
        inside = free.copy()
        if region.centre is not None:
            inside &= region.distances(points) <= region.edge / 2
        if inside.any() or region.centre is None:
            free[best := inside.argmax()] = False
            region.centre = points[best].tolist()


def _restart_point(context: Context, reference: Array, rng: np.random.Generator) -> Proposal:
    """The best point anywhere by a random hypervolume scalarisation of a drawn function."""
    points = context.data.design.points
    drawn = draw_paths(context.posterior, 1, rng)[0](points)
    weights = np.abs(rng.normal(size=len(reference))) * context.spans
    return best_of(context, points, ((reference - drawn) / weights).min(1), rng)


@dataclass(frozen=True)
class Morbo(WithModelling):
    modelling: Modelling = field(default_factory=Modelling)

    def initial_size(self, dimension: int, noisy: bool) -> int:
        return paper_initial_size(dimension, noisy)

    def propose(self, data: TrainingData, state: SearchState, rng: np.random.Generator) -> Proposal:
        context = self.modelling.context(data, state, rng)
        if not context.has_feasible:
            return most_likely_feasible(context, rng)
        regions = [TrustRegion(**saved) for saved in state.get("regions", [])]
        if not regions or len(regions[0].centre or ()) != data.space.width:
            regions = [TrustRegion() for _ in range(REGIONS)]
        reference = search_reference(context, beyond_front)
        for region in regions:
            region.judge(context, reference)
        _recentre(regions, context, reference)
        if (smallest := min(regions, key=lambda region: region.edge)).edge < LEAST_EDGE:
            proposal = _restart_point(context, reference, rng)
            regions[regions.index(smallest)] = TrustRegion(proposal.point.tolist())
        else:
            proposal = _most_gain(regions, context, rng)
        state["regions"] = [asdict(region) for region in regions]
        return proposal


def _most_gain(regions: list[TrustRegion], context: Context, rng: np.random.Generator) -> Proposal:
    """Each region draws one function. The candidate whose drawn values add most is taken."""
    lists = [region.candidates(context, rng) for region in regions]
    drawn = [
        draw_paths(region.model(context, rng), 1, rng)[0](points)
        for region, points in zip(regions, lists, strict=True)
    ]
    gains = hypervolume_gain(context, rng)(np.vstack(drawn))
    proposal = best_of(context, np.vstack(lists), gains, rng)
    for region, points in zip(regions, lists, strict=True):
        if (points == proposal.point).all(1).any():
            region.waiting.append(proposal.point.tolist())
            break
    return proposal


def build() -> Method:
    return Morbo()

"""The two stages of `ctd-plus`: the paper's, from coarse to fine as the budget is spent."""

from dataclasses import dataclass

import numpy as np

from ctd.acquisition.ehvi import LogEHVI
from ctd.acquisition.exploration import Exploring
from ctd.acquisition.feasibility import log_feasibility
from ctd.acquisition.protocol import Acquisition, Scored, Sum
from ctd.acquisition.spacing import Spacing
from ctd.arrays import Array
from ctd.data.pareto import nondominated
from ctd.methods.context import Context
from ctd.methods.ctd_plus.doubt import doubt, shortfall
from ctd.methods.ctd_plus.settings import Refinements
from ctd.methods.protocol import Proposal
from ctd.methods.scoring import ClosedForm, baseline
from ctd.methods.stages.feasibility import most_likely_feasible
from ctd.methods.stages.hypervolume import search_reference
from ctd.methods.stages.protocol import Stage
from ctd.methods.stages.scalarised import balanced, leaders

_STEPS_AWAY = 16  # at which ruggedness is judged


@dataclass(frozen=True)
class FindFeasible:
    """The chance alone would favour whatever is least known, so a surer one is added to it."""

    settings: Refinements

    def __call__(self, context: Context, rng: np.random.Generator) -> Proposal:
        settings = self.settings
        terms: tuple[Acquisition, ...] = _spacing(context, settings.infeasible_spacing)
        if context.models.constraints is not None:
            surer = Exploring(log_feasibility, settings.last_weight)
            terms += (Scored(context.chances[0].posterior, surer),)
        return most_likely_feasible(context, rng, terms)


@dataclass(frozen=True)
class Converge:
    settings: Refinements

    def __call__(self, context: Context, rng: np.random.Generator) -> Proposal:
        scalarise = balanced(context)
        posterior, log_ei = ClosedForm().log_ei(context, scalarise, rng)
        acquisition = Scored(posterior, Exploring(log_ei, self.settings.converge_weight))
        return _best_spaced(acquisition, context, leaders(context, scalarise), self.settings, rng)


@dataclass(frozen=True)
class Diversify:
    settings: Refinements

    def __call__(self, context: Context, rng: np.random.Generator) -> Proposal:
        settings, left = self.settings, 1 - context.data.progress
        need = settings.least_need + (1 - settings.least_need) * doubt(context, settings.wrong)
        weight = settings.last_weight + need * left * (settings.first_weight - settings.last_weight)
        reach = need * settings.reach * max(left - settings.filling_share, 0)
        reach *= rng.lognormal(0, settings.reach_scatter)
        first = context.values[: 2 * context.data.space.dimension]
        usual = np.maximum(np.median(first, 0) - context.front.values.min(0), 0)
        reference = search_reference(context, self._beyond_core)
        reference = reference + reach * usual * np.isnan(context.data.thresholds)
        posterior, incumbents = baseline(context, rng)
        score = LogEHVI(incumbents, reference, rng, self._floors(context))
        log_ehvi = Scored(posterior, Exploring(score, weight))
        return _best_spaced(log_ehvi, context, context.front.points, settings, rng)

    def full_run(self, stage: Stage, context: Context, rng: np.random.Generator) -> Proposal:
        """A run at the target fidelity goes where it adds most to the real front."""
        reference = search_reference(context, self._beyond_core)
        score = LogEHVI([context.for_full_run.incumbents], reference, rng, self._floors(context))
        log_ehvi = Scored(context.posterior, Exploring(score, self.settings.last_weight))
        return context.maximise(log_ehvi, context.front.points, rng)

    def _beyond_core(self, front: Array, context: Context) -> Array:
        """A reference point that neither collapses onto a short front nor follows a useless end."""
        if context.models.leads is not None:  # a source shows how far the front will reach
            front = np.vstack([front, context.models.objectives.mean(context.models.leads)])
        settings, span, ideal = self.settings, context.spans, front.min(0)
        scaled = (front - ideal) / np.maximum(np.ptp(front, axis=0), 1e-9 * span)
        others = scaled.sum(1, keepdims=True) - scaled
        nadir = front[nondominated(scaled + settings.sliver * others)].max(0)
        return nadir + np.maximum(settings.margin * (nadir - ideal), settings.least_margin * span)

    def _floors(self, context: Context) -> Array:
        """The value (m,) below which no volume is counted, or -inf.

        Two designs that share an objective's best value have met its limit, such as a violation of
        zero. A Gaussian model still expects a little beyond it, and that sliver, times the whole
        breadth of the other objectives, would outbid every real gain. Noise hides such ties.
        """
        best = context.values.min(0)
        tied = (context.values <= best + 1e-9 * context.spans).sum(0) >= 2
        return np.where((tied | context.data.noisy) & self.settings.floors, best, -np.inf)


def _best_spaced(
    acquisition: Acquisition,
    context: Context,
    anchors: Array,
    settings: Refinements,
    rng: np.random.Generator,
) -> Proposal:
    """Kept away from the known designs, as far as the problem is rugged around the `anchors`."""
    data = context.data
    if data.is_estimated or context.models.misfits:
        return context.maximise(acquisition, anchors, rng)
    centres = rng.choice(anchors, _STEPS_AWAY)
    steps = settings.step * rng.normal(size=centres.shape) * data.space.continuous
    away = centres + (steps / context.axes(centres)[1]).reshape(centres.shape)
    unknown = np.median(context.models.objectives.predict(away.clip(0, 1))[1][:, :, 0], 0)
    ruggedness = min((unknown / shortfall(context)).max() / settings.rugged, 1.0) ** 2
    spaced = Sum((acquisition, *_spacing(context, settings.spacing, ruggedness)))
    return context.maximise(spaced, anchors, rng)


def _spacing(context: Context, widest: float, share: float = 1.0) -> tuple[Spacing, ...]:
    data = context.data
    known = np.vstack([data.partial.x[data.partial.breaks_limit], data.x, data.pending])
    columns = int(data.space.continuous.sum())
    room = (
        max(len(known) + data.omitted, 1) ** (-1 / columns) if columns else 0.0
    )  # on an even grid
    radius = min(widest, room) * share * (1 - data.progress)
    return (Spacing(known, radius, context.axes),) if radius > 1e-9 else ()

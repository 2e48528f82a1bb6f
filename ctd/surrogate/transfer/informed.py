"""Which source each output learns from: the one that predicts it best, unless it misleads."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ctd.arrays import Array, Index
from ctd.data.sources import Source
from ctd.data.state import Fit, SearchState
from ctd.data.training import TrainingData
from ctd.data.trust import LEAST_JUDGED, TRUST, Trust, Verdict
from ctd.problem.projection import repair
from ctd.surrogate.default import GaussianProcess
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.joined import Joined
from ctd.surrogate.protocol import Observations, Posterior
from ctd.surrogate.transfer.posterior import TransferPosterior
from ctd.surrogate.transfer.source import Link, SourceModel

if TYPE_CHECKING:
    from botorch.models.model import Model


LINKS = "links"  # their place in the method's memory
_MOST_RESULTS = 48  # in the fit of a link
_REFIT_GROWTH = 0.12
_MOST_MISS = 0.5  # of the results' deviation, by a source that predicts them
_LEAST_DEVIATION = 0.3  # of the source's: results that crowd together would fail any source
_HEAD_START = 1.0  # of a source's model, in log misses: the other has more numbers to overfit with
_PLAUSIBLE = 0.7  # a miss, in deviations of the source's own values
_ENOUGH = 0.7  # the share of the columns for which the sources replace the initial design


@dataclass(frozen=True)
class Linked:
    """A source's model, its link to today's designs x (n, d), and its columns y (k, n) there."""

    model: SourceModel
    link: Link
    x: Array
    y: Array

    @property
    def name(self) -> str:
        return self.model.source.name

    def predicted(self) -> list[str]:
        """The columns that it misses by clearly less than they vary, with no discrepancy's help."""
        model, found = self.model, []
        seen = model.linked(self.link).latent(self.y)[0]
        said = model.mean(model.moved(self.link, self.x)[0])
        for name, own, misses in zip(model.names, seen, np.abs(seen - said), strict=True):
            if (rows := ~np.isnan(own)).any():
                spread = max(own[rows].std(), _LEAST_DEVIATION)
                found += [name] if np.median(misses[rows]) < _MOST_MISS * spread else []
        return found

    def head_starts(self, *, is_judged: bool) -> dict[str, float]:
        """The columns that it may be used for, each with what is taken off its log misses.

        A source that predicts most columns is believed about those, and may prove itself on the
        rest. One that does not may be right about one by chance, and must prove itself there.
        """
        predicted = self.predicted()
        if 2 * len(predicted) <= len(self.y):
            return dict.fromkeys(predicted if is_judged else (), -_HEAD_START)
        others = dict.fromkeys(self.model.names if is_judged else (), 0.0)
        return others | dict.fromkeys(predicted, _HEAD_START)

    def leads(self) -> Array:
        """The valid designs that should act as those of the source's front did."""
        source, (first, second), moves = self.model.source, self.model.levers, self.link.moves
        points = (source.front - moves * first) / (1 + moves * second)
        return repair(source.design.space, source.design.space.snap(points))

    def trust(self, used: dict[str, str]) -> list[Trust]:
        """How well it predicts each output as it is, given the source that each has `used`."""
        from scipy.stats import spearmanr

        model, predicted, found = self.model, self.predicted(), dict[str, Trust]()
        said = model.scales.restored(model.mean(self.x))[0]
        for j, (name, at) in enumerate(zip(model.names, model.places, strict=True)):
            column, rows = model.source.structure.columns[at], ~np.isnan(self.y[j])
            old, new = ((it[j, rows] - column.offset) / column.factor for it in (said, self.y))
            varies = rows.any() and np.ptp(old) > 0 and np.ptp(new) > 0
            verdict: Verdict = "not needed" if name in predicted else "dropped"
            own = Trust(
                self.name, str(column.output), int(rows.sum()),
                float(spearmanr(old, new).statistic) if varies else None,
                float(np.median(new / old)) if rows.any() and old.all() else None,
                "used" if used.get(name) == self.name else verdict,
            )  # fmt: skip
            if rows.any() and (own.output not in found or own.verdict == "used"):
                found[own.output] = own
        return list(found.values())


@dataclass(frozen=True)
class Informed:
    """The surrogate `alone`, with a source's model in its place wherever that predicts better.

    Attributes:
        alone: The model of today's results by themselves.
        sources: The sources, linked to those results.
        used: For each column that has been fitted with a source, that source's name.
    """

    alone: GaussianProcess
    sources: Sequence[Linked]
    used: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, alone: GaussianProcess, data: TrainingData, state: SearchState) -> "Informed":
        """Fit each source's link to the results, from where `state` left it, and update that."""
        from ctd.surrogate.transfer.model import fit_link

        results, last, sources = data.observations(), state.get(LINKS, {}), []
        exact = results.y if results.sides is None else np.where(results.sides, np.nan, results.y)
        rows, count, state[LINKS] = _subset(len(exact)), results.total, {}
        for source in (it for it in data.sources if len(it.known)):
            model, saved = SourceModel.of(source), last.get(source.digest)
            x, y = results.x[rows], exact[rows].T[model.places]
            link = saved and Link(np.array(saved["moves"]), np.array(saved["own"]))
            if not saved or not 0 <= count - saved["results"] <= _REFIT_GROWTH * saved["results"]:
                errors = results.known_errors[rows].T[model.places]
                link = fit_link(model, link, x, y, errors, noisy=results.noisy)
                saved = {"moves": link.moves.tolist(), "own": link.own.tolist(), "results": count}
            state[LINKS][source.digest] = saved
            sources.append(Linked(model, link, x, y))
        return cls(alone, sources)

    def knows_enough(self, columns: int) -> bool:
        """Whether the sources predict most of the columns, so that no more Sobol points are due."""
        return len({name for it in self.sources for name in it.predicted()}) >= _ENOUGH * columns

    def leads(self) -> Array | None:
        """The fronts of the sources that are used for most of their columns, if there are any."""
        used = list(self.used.values())
        fronts = [it.leads() for it in self.sources if 2 * used.count(it.name) > len(it.y)]
        return np.vstack(fronts) if any(map(len, fronts)) else None

    def note_trust(self, state: SearchState) -> None:
        """Leave in `state` how well each source predicts, once the columns have been fitted."""
        state[TRUST] = [asdict(own) for it in self.sources for own in it.trust(self.used)]

    def fit(
        self, observations: Observations, last: Fit | None, rng: np.random.Generator
    ) -> tuple[Posterior, Fit | None]:
        alone, fit = self.alone.fit(observations, last, rng)
        k, names = len(observations.names), observations.names
        parts, order, least = [alone], np.arange(k), np.full(k, np.inf)
        if len(observations.x) >= LEAST_JUDGED:
            y = cast(FastPosterior, alone).y if observations.sign_only else observations.y
            least = _misses(alone, y)
        for source in self.sources:
            starts = source.head_starts(is_judged=len(observations.x) >= LEAST_JUDGED)
            if not (shared := [name for name in starts if name in names]):
                continue
            own = np.array([source.model.names.index(name) for name in shared])
            columns = [names.index(name) for name in shared]
            link = source.link._replace(own=source.link.own[own])
            results = observations.columns(columns)
            posterior = TransferPosterior.given(source.model.columns(own), link, results)
            first = sum(len(part.scale) for part in parts)
            parts.append(cast(Posterior, posterior))  # `WithSources` asks it for no BoTorch model
            misses = _misses(parts[-1], posterior.y) - [starts[name] for name in shared]
            for at, j in enumerate(columns):
                if misses[at] < least[j]:
                    least[j], order[j], self.used[names[j]] = misses[at], first + at, source.name
        if (order < k).all():
            return alone, fit
        if (order >= k).all():
            parts, order = parts[1:], order - k
        return WithSources(tuple(parts), order, len(observations.x), alone), fit


@dataclass(frozen=True)
class WithSources(Joined):
    """Posteriors of which some have learnt from a source. BoTorch's functions get that `alone`."""

    alone: Posterior

    def to_botorch(self, factors: Array) -> "Model":
        return self.alone.to_botorch(factors)


def plausible(data: TrainingData) -> tuple[Source, ...]:
    """The sources whose fronts are worth trying: as they are, they are near most results so far."""
    results, found = data.observations(), []
    if not len(results.x):
        return data.sources
    for source in (it for it in data.sources if len(it.known)):
        model = SourceModel.of(source)
        misses = np.abs(model.scales.latent(results.y.T[model.places])[0] - model.mean(results.x))
        if (misses > _PLAUSIBLE).sum() <= (1 - _ENOUGH) * (~np.isnan(misses)).sum():
            found.append(source)
    return tuple(found)


def _subset(n: int) -> Index:
    """The newest rows, and an even share of all."""
    newest = np.arange(max(n - _MOST_RESULTS // 2, 0), n)
    return np.union1d(np.linspace(0, n - 1, _MOST_RESULTS // 2).astype(np.intp), newest)


def _misses(posterior: Posterior, y: Array) -> Any:
    """The mean logarithm (k,) of how far a result is missed when left out, over their deviation."""
    misses = np.abs(posterior.left_out()[0] - y) / (y.std(0) + 1e-300)
    return np.log(np.nan_to_num(misses, nan=1.0) + 1e-4).mean(0)

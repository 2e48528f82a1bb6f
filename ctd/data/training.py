"""What is known when a decision is made: minimised, and in the unit cube."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ctd.arrays import Array, Index, Mask
from ctd.data.curve import Curve
from ctd.data.observations import Observations
from ctd.data.pareto import tied
from ctd.data.partial import PartialRows, are_avoided
from ctd.data.penalised import are_penalties
from ctd.data.sources import Source, first_designs
from ctd.data.state import SearchState
from ctd.data.store import EncodedTrial, column_curves
from ctd.errors import SpaceExhausted
from ctd.problem.design import Design
from ctd.problem.penalties import penalties, tamed
from ctd.problem.robustness import Robustness
from ctd.problem.sampling import unseen
from ctd.problem.space import Space
from ctd.problem.spec import Spec
from ctd.problem.structure import Structure, as_column


@dataclass(frozen=True)
class TrainingData:
    """The results of a search, and its pending and crashed designs, as arrays.

    The n rows are the whole results. Those with gaps are in `partial`, and reach the models through
    `outputs` and `excesses`.
    """

    design: Design
    x: Array  # (n, d): designs with whole results, in the order they were asked for
    y: Array  # (n, m)
    excess: Array  # (n, c): negative where a constraint on outputs holds
    structure: Structure
    measured: Array  # (n, ·): the structure's columns, which are what gets modelled
    errors: Array | None  # their standard errors; NaN where unknown
    robustness: Robustness | None
    allowed: Mask  # (n,): within today's bounds and rules, and at the target fidelity
    feasible: Mask  # (n,): allowed, and meets the constraints on outputs
    ids: tuple[int, ...]  # the trial behind each of the n rows
    partial: PartialRows
    pending: Array  # (p, d)
    crashed: Array  # (f, d): designs that failed, or returned a penalty value
    penalised: int  # how many of those returned a penalty value
    taken: Array  # designs that must not be proposed again
    thresholds: Array  # (m,): NaN where there is none
    noisy: bool
    stages: tuple[str, ...]  # of every trial so far
    progress: float  # the share of the budget after the initial design that is spent
    spare_cost: float  # what may still go into runs below the target fidelity
    omitted: int = 0  # results that the study has beyond these rows
    shunned: Array | None = field(default=None, kw_only=True)  # designs that were just given up
    crashed_cheaply: Array | None = None  # failures below the target fidelity, where that may run
    curves: tuple[Mapping[int, Curve], ...] = ()  # of each column, by the trial's id
    sources: tuple[Source, ...] = ()  # earlier studies and estimates

    def rows(self, chosen: Index) -> "TrainingData":
        """The same data with only the chosen results."""
        return replace(
            self,
            x=self.x[chosen],
            y=self.y[chosen],
            excess=self.excess[chosen],
            measured=self.measured[chosen],
            errors=None if self.errors is None else self.errors[chosen],
            allowed=self.allowed[chosen],
            feasible=self.feasible[chosen],
            ids=tuple(self.ids[row] for row in chosen),
            omitted=self.omitted + len(self.x) - len(chosen),
        )

    @property
    def space(self) -> Space:
        return self.design.space

    @property
    def is_estimated(self) -> bool:
        """Whether it takes the model to say how good a finished design is."""
        return self.noisy or self.robustness is not None

    @property
    def avoided(self) -> Array:
        """The designs to keep away from: those that crashed, and stops that no limit explains."""
        return np.vstack([self.crashed, self.partial.x[self.partial.avoided]])

    def outputs(self) -> Observations:
        """The columns that are modelled in their own units."""
        return self.observations().columns(range(len(self.structure.outputs)))

    def excesses(self) -> Observations | None:
        """The columns of which only the sign matters, if there are any."""
        if not self.structure.excesses:
            return None
        chosen = range(len(self.structure.outputs), len(self.structure.columns))
        return replace(self.observations().columns(chosen), sign_only=True)

    def observations(self) -> Observations:
        """All the columns: of the partial results, and then of the whole ones."""
        partial, columns = self.partial, self.structure.columns
        x, ids = np.vstack([partial.x, self.x]), [*partial.ids.tolist(), *self.ids]
        curves = ({at: own[it] for at, it in enumerate(ids) if it in own} for own in self.curves)
        return Observations(
            x, np.vstack([partial.measured, self.measured]), noisy=self.noisy,
            errors=None if self.errors is None else np.vstack([partial.errors, self.errors]),
            factors=np.array([column.factor for column in columns]),
            offsets=np.array([column.offset for column in columns]),
            total=len(x) + self.omitted, log_ratios=self.space.log_ratios,
            names=self.structure.names, partial_count=len(partial.x), curves=tuple(curves),
            sides=np.vstack([partial.sides, np.zeros(self.measured.shape)]),
        )  # fmt: skip

    def next_in_design(self, state: SearchState, rng: np.random.Generator) -> Array:
        """The next new point of the sources' first designs, and then of the Sobol sequence.

        With noise it is a repeat if none is new.
        """
        known = np.vstack([self.taken, self.x])
        if self.sources and len(first := first_designs(self.sources)):
            new = first[unseen(self.space, first, np.vstack([known, self.pending]))]
            if len(new) and self.stages.count("initial") < len(first):
                return np.asarray(new[0])
        try:
            point, state.sequence = self.design.next(state.sequence, known, rng)
        except SpaceExhausted:
            if not self.noisy:
                raise
            point = self.design.next(int(rng.integers(len(self.design.points))), self.taken, rng)[0]
        return point


def gather(
    entries: Sequence[EncodedTrial],
    spec: Spec,
    design: Design,
    *,
    noisy: bool,
    progress: float,
    spare_cost: float,
) -> TrainingData:
    """The training data of these trials. A penalty value counts as a crash."""
    m, c, k = len(spec.objectives), len(spec.limits), len(spec.structure.columns)

    def points(chosen: Sequence[EncodedTrial]) -> Array:
        return np.array([e.x for e in chosen if e.x is not None]).reshape(-1, spec.space.width)

    results = [entry for entry in entries if entry.values is not None]
    values = np.array([entry.values for entry in results]).reshape(-1, m + c + k)
    holding = np.array([entry.meets_limits for entry in results], bool)
    usable = ~are_penalties(values, holding, m, c)
    good = [entry for entry, keep in zip(results, usable, strict=True) if keep]
    bad = [entry for entry, keep in zip(results, usable, strict=True) if not keep]
    values[usable] = tied(values[usable])
    partial = _partial_rows(entries, points(good), k)
    columns = np.vstack([partial.measured, values[usable, m + c :]])
    columns = _fit_to_model(columns, np.r_[~partial.breaks_limit, holding[usable]], spec)
    spoilt = np.asarray(penalties(columns)[: len(partial.x)].any(1))
    spoilt_ids = set(partial.ids[spoilt].tolist())
    bad += [entry for entry in entries if entry.trial.id in spoilt_ids]
    penalised = len(bad)
    bad += [entry for entry in entries if entry.trial.status == "failed" and entry.trial.blamed]
    taken = bad if noisy else _settled(entries)  # with noise, a second look is worth having
    crashed = points(bad)
    is_cheap = (spec.space.at_target(crashed) != crashed).any(1)
    return TrainingData(
        design=design,
        x=points(good),
        y=values[usable, :m],
        excess=values[usable, m : m + c],
        structure=spec.structure,
        measured=columns[len(partial.x) :],
        errors=_errors(good, spec, noisy=noisy),
        robustness=spec.robustness,
        allowed=np.array([entry.allowed for entry in good], bool),
        feasible=np.array([entry.feasible for entry in good], bool),
        ids=tuple(entry.trial.id for entry in good),
        partial=partial._replace(measured=columns[: len(partial.x)]).rows(~spoilt),
        pending=points([entry for entry in entries if entry.trial.status == "pending"]),
        crashed=crashed[~is_cheap],
        crashed_cheaply=crashed[is_cheap],
        penalised=penalised,
        taken=points(taken),
        thresholds=spec.thresholds,
        noisy=noisy,
        stages=tuple(entry.trial.stage for entry in entries),
        progress=progress,
        spare_cost=spare_cost,
        curves=column_curves(entries, spec),
    )


def _errors(results: Sequence[EncodedTrial], spec: Spec, *, noisy: bool) -> Array | None:
    """The columns' standard errors (n, k). Without noise, only an estimate has one."""
    k = len(spec.structure.columns)
    if spec.errors:
        return np.array([it.errors for it in results]).reshape(-1, k)
    if noisy or all(it.errors is None for it in results):
        return None
    return np.nan_to_num([np.zeros(k) if it.errors is None else it.errors for it in results])


def _partial_rows(entries: Sequence[EncodedTrial], whole: Array, k: int) -> PartialRows:
    own = [entry for entry in entries if entry.part]
    parts, trials = [it.part for it in own if it.part], [it.trial for it in own]
    x = np.array([it.x for it in own]).reshape(-1, whole.shape[1])
    measured, sides = np.array([it.cells for it in own]).reshape(-1, 2, k).swapaxes(0, 1)
    return PartialRows(
        x=x,
        measured=measured,
        sides=sides,
        errors=np.array([it.errors for it in own]).reshape(-1, k),
        breaks_limit=np.array([part.breaks_limit for part in parts], bool),
        avoided=are_avoided(trials, parts, x, np.isnan(measured), whole),
        ids=np.array([trial.id for trial in trials], np.intp),
    )


def _settled(entries: Sequence[EncodedTrial]) -> list[EncodedTrial]:
    """All but the partial results that one more run could now turn into a result that counts."""
    runs = Counter(tuple(it.trial.point.items()) for it in entries if it.part)

    def is_open(entry: EncodedTrial) -> bool:
        trial, part = entry.trial, entry.part
        if not part or part.breaks_limit or runs[tuple(trial.point.items())] > 1:
            return False
        return not (trial.blamed if part.meets_stop is None else part.meets_stop)

    return [entry for entry in entries if not is_open(entry)]


def _fit_to_model(measured: Array, holding: Mask, spec: Spec) -> Array:
    """The columns, with stand-ins where only a constraint needs them and no model could follow."""
    structure, measured = spec.structure, measured.copy()
    used = {name for node in structure.objectives for name in node.names}
    only_limited = [at for at in range(measured.shape[1]) if at not in used]
    measured[:, only_limited] = tamed(measured[:, only_limited])
    # A flag, or a violation of zero, lies just on its limit, where any scatter would break it.
    for line in filter(None, map(as_column, structure.comparisons if spec.robustness else ())):
        if line.output in only_limited:
            excess = line.factor * measured[:, line.output] + line.offset
            if (on_limit := (excess == 0) & holding).sum() > 1:
                room = np.median(excess[excess > 0]) if (excess > 0).any() else abs(line.factor)
                measured[on_limit, line.output] -= room / line.factor
    return measured

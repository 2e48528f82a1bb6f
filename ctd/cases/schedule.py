"""Which simulation comes next: another case of a known design, or a new design.

A design is first screened in the few cases that should govern it, and dropped as soon as it is
infeasible or beaten. Completing one costs far more. So that is done now and then, to learn which
cases govern, and at the end for the designs that add most to the front.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ctd.arrays import Array, Index, Mask
from ctd.cases.designs import Design, badness
from ctd.cases.guesses import Guesses
from ctd.cases.statement import CaseProblem
from ctd.data.pareto import hypervolume, meets_thresholds, nondominated

_LUCK = 3.0  # errors of the estimates that count in favour of a design that is being completed
_CAUTION = 3.0  # and against any design, in judging whether a limit may bind
_NEAR = 0.5  # of a quantity's spread over the cases: a design that misses by less is a near miss
_FEW = 18  # cases: with fewer, to drop a design saves less, so a near miss is wider in proportion
_CHEAP = 2  # missing cases, up to which a promising design is completed at once
_FIRST_DESIGNS = 2  # more than there are variables, before one is completed
_SCREENING = 3  # simulations that a new design usually takes
_FINAL_SHARE = 0.5  # of the budget, at most, is kept to complete the front
_SEARCH_SHARE = 0.8  # of the rest goes to new designs
_PAUSE = 1.5  # times the cases: the search between the first two complete designs. It then grows.
_REHEARSAL = 2.5  # times the cases: before the end, a last chance to find another governing case


@dataclass
class Notes:
    """What the schedule remembers.

    Attributes:
        completing: The designs that it has begun to complete.
        count: How many it has begun.
        cases: The names of the cases at its last choice.
        before_edit: The last design from before those changed.
        learning: A design that is completed whatever it gives, since none is promising.
        latest: The number of simulations by which the latest of them would be complete.
    """

    completing: list[int] = field(default_factory=list)
    count: int = 0
    cases: list[str] = field(default_factory=list)
    before_edit: int = 0
    learning: int | None = None
    latest: int = 0


class Schedule:
    """The choice of the next simulation, given the designs and the `spent` of the `budget`."""

    def __init__(
        self, problem: CaseProblem, designs: Sequence[Design], spent: int, budget: int
    ) -> None:
        self._problem, self._spec, self._all = problem, problem.design, designs
        self._spent, self._budget, self._cases = spent, budget, list(problem.cases)

    @cached_property
    def designs(self) -> list[Design]:
        """The designs that have a value of every quantity, in the order of the guesses."""
        quantities = {summary.quantity for summary in self._problem.summaries.values()}
        alive = (it for it in self._all if it.with_status("ok") and not it.with_status("failed"))
        placed = (it for it in alive if self._spec.space.encode(it.point) is not None)
        return [design for design in placed if all(map(design.values, quantities))]

    @cached_property
    def guesses(self) -> Guesses:
        """The estimates for the cases that those designs have not run in."""
        x = np.array([self._spec.space.encode(design.point) for design in self.designs])
        return Guesses(self._problem, self.designs, x.reshape(-1, self._spec.space.width))

    def next(self, notes: Notes, *, all_cases: bool) -> tuple[Design, str] | None:
        """The design and the case to run; None if a new design is due. It updates the notes."""
        if notes.cases != self._cases:
            notes.cases, notes.before_edit = self._cases, max([0, *(it.id for it in self._all)])
        unfinished = [it for it in self._all if it.missing and not it.has_ended_early]
        for design in unfinished:
            is_wanted = all_cases and self._spec.allows(design.point, design.first.as_run)
            if design.is_asked_for or is_wanted:
                return design, design.missing[0]
        if unfinished and all(it.missing or it.has_ended_early for it in self._all):
            # Nothing is known yet of how some cases differ. A good design is the place to learn it.
            if started := [it for it in unfinished if it.id in notes.completing]:
                return self._in_order(started[0])
            is_early = len(self._all) < self._spec.space.dimension + _FIRST_DESIGNS
            if is_early and self._left > 2 * len(self._cases):
                return None
            return self._begin(self._best(unfinished), notes)
        learning = (it for it in unfinished if it.id == notes.learning)
        for design in learning:
            return self._in_order(design)
        hopeful = self._hopeful(self.guesses.summaries(-_LUCK))
        for design in self._among(hopeful):
            if design.id in notes.completing:
                return self._in_order(design)
        # A near miss is screened too: the search goes on beside it, and needs its true values.
        is_new = np.array([design.id > notes.before_edit for design in self.designs], bool)
        margin = _NEAR * max(_FEW / len(self._cases), 1)
        near = self._hopeful(self.guesses.softened(margin)) & (is_new | hopeful)
        for design in reversed(self._among(near)):
            if design.with_status("pending"):
                continue
            if cases := self._governing(design):
                return self._in_order(design, cases)
        if design_due := self._due(notes):
            return self._begin(design_due, notes)
        running = [it for it in unfinished if it.with_status("pending")]
        owed = sum(min(len(it.missing), _SCREENING) for it in running)
        if 0 < self._left < len(self._cases) + owed and unfinished:  # too little for a new design
            return self._in_order(self._best(running or unfinished))
        return None

    def first_case(self, point: Array) -> str:
        """The case that is likeliest to rule out a new design: that of the nearest known one."""
        if not self.designs:
            return self._cases[0]
        nearest = np.linalg.norm(self.guesses.x - point, axis=1).argmin()
        return self._cases[int(self._urgency[nearest].argmax())]

    @cached_property
    def promising(self) -> list[Design]:
        """The incomplete designs that should join the front, those that add most to it first."""
        guesses, done = self.guesses, self._missing == 0
        losses, counted = guesses.losses(guesses.expected), self._counted
        rows = np.flatnonzero(counted)[nondominated(losses[counted])]
        if (wanted := meets_thresholds(losses[rows], self._spec.thresholds)).any():
            rows = rows[wanted]
        if not (candidates := rows[~done[rows]].tolist()):
            return []
        ideal, span = losses[rows].min(0), np.ptp(losses[rows], axis=0)
        scaled = (losses - ideal) / np.where(span > 0, span, np.abs(ideal) + 1e-300)
        chosen, corner = np.flatnonzero(counted & done).tolist(), np.full(len(ideal), 1.1)
        order = list[int]()
        while candidates and self._missing[order].sum() <= self._budget:
            volumes = [hypervolume(scaled[[*chosen, *order, at]], corner) for at in candidates]
            order.append(candidates.pop(int(np.argmax(volumes))))
        return [self.designs[at] for at in order + candidates]

    @property
    def reserve(self) -> int:
        """The simulations that are kept back to complete the promising designs."""
        costs = np.cumsum([len(design.missing) for design in self.promising])
        return int(max([0, *costs[:1], *costs[costs <= _FINAL_SHARE * self._budget]]))

    def designs_left(self) -> int:
        """About how many more designs the budget will pay for."""
        cases, several = len(self._cases), len(self._spec.objectives) > 1
        screened = [len(it.simulations) for it in self._all if it.missing][-20:]
        each = min(max(float(np.mean(screened or [0])), _SCREENING), cases)
        front = min(_FINAL_SHARE, 1 - each / cases) * self._budget if several else cases
        return int(max(self._left - max(self.reserve, front), 0) * _SEARCH_SHARE / each)

    def estimates(self) -> dict[int, tuple[dict[str, float], dict[str, float]]]:
        """The designs' summaries, and the standard errors of those, by their ids."""
        expected, worse = self.guesses.expected, self.guesses.summaries(1.0)
        return {
            design.id: (
                {key: float(it[at]) for key, it in expected.items()},
                {key: abs(float(worse[key][at] - it[at])) for key, it in expected.items()},
            )
            for at, design in enumerate(self.designs)
        }

    @cached_property
    def _is_open(self) -> Mask:
        return np.array([not it.has_ended_early for it in self.designs], bool)

    @cached_property
    def _missing(self) -> Index:
        return np.array([len(it.missing) for it in self.designs], np.intp)

    @property
    def _left(self) -> int:
        return self._budget - self._spent

    def _due(self, notes: Notes) -> Design | None:
        """The design whose completion should begin now."""
        left, cases = self._left, len(self._cases)
        promising = [it for it in self.promising if left <= 0 or len(it.missing) <= left]
        for design in (it for it in promising if len(it.missing) <= _CHEAP or left <= 0):
            return design
        running = sum(bool(it.with_status("pending") and it.missing) for it in self._all)
        is_ending = left < max(self.reserve + _SCREENING * (1 + running), cases)
        rehearsal = self._budget - _REHEARSAL * cases
        is_last_chance = len(self._spec.objectives) == 1 and notes.latest < rehearsal <= self._spent
        is_time = self._spent - notes.latest >= _PAUSE * cases * notes.count
        if promising and (is_ending or is_last_chance or is_time):
            return promising[0]
        if is_time and not self._counted.any() and left > 2 * cases and self._least_infeasible:
            notes.learning = self._least_infeasible[0].id
            return self._least_infeasible[0]
        return None

    @cached_property
    def _least_infeasible(self) -> list[Design]:
        """The designs that can still be completed, in the order of their estimated violation."""
        order = self._dangers.clip(min=0).sum(1).argsort(kind="stable")
        return [self.designs[at] for at in order if self._is_open[at] and self._missing[at]]

    @cached_property
    def _dangers(self) -> Array:
        """The limits' estimated excesses (n, c), each in units of its usual size."""
        excesses = self.guesses.excesses(self.guesses.expected)
        usual = np.median(np.abs(excesses), 0) if excesses.size else 1.0
        return np.nan_to_num(excesses / (usual + 1e-300))

    def _begin(self, design: Design, notes: Notes) -> tuple[Design, str]:
        if design.id not in notes.completing:
            unfinished = {it.id for it in self._all if it.missing}
            notes.completing = [*(it for it in notes.completing if it in unfinished), design.id]
            notes.count, notes.latest = notes.count + 1, self._spent + len(design.missing)
        return self._in_order(design)

    def _best(self, unfinished: Sequence[Design]) -> Design:
        """The most promising of these designs, or else the least infeasible."""
        ids = {design.id for design in unfinished}
        ranked = [*self.promising, *self._least_infeasible] if self.designs else []
        return next((design for design in ranked if design.id in ids), unfinished[0])

    def _in_order(self, design: Design, cases: Sequence[str] = ()) -> tuple[Design, str]:
        """The design with the most urgent of these cases, or of its missing ones."""
        cases, at = cases or design.missing, self._row(design)
        if at is None:
            return design, cases[0]
        return design, max(cases, key=lambda case: self._urgency[at, self._cases.index(case)])

    def _row(self, design: Design) -> int | None:
        return next((at for at, it in enumerate(self.designs) if it is design), None)

    @cached_property
    def _counted(self) -> Mask:
        return self._is_open & self.guesses.are_feasible(self.guesses.expected)

    def _among(self, chosen: Mask) -> list[Design]:
        return [self.designs[at] for at in np.flatnonzero(chosen & (self._missing > 0))]

    def _hopeful(self, lucky: dict[str, Array]) -> Mask:
        """Which designs would be feasible and unbeaten with these summaries."""
        guesses = self.guesses
        own, rivals = guesses.losses(lucky), guesses.losses(guesses.expected)[self._counted]
        rivals = rivals[nondominated(rivals)]
        beaten = np.any((rivals <= own[:, None]).all(2) & (rivals < own[:, None]).any(2), axis=1)
        return np.asarray(self._is_open & guesses.are_feasible(lucky) & ~beaten)

    def _governing(self, design: Design) -> list[str]:
        """The missing cases that may decide one of its objectives, or a limit that may bind."""
        guesses, at, found = self.guesses, self._row(design), []
        for key, summary in self._problem.summaries.items():
            if summary.how == "mean" or not self._matters[key][at]:
                continue
            if summary.how == "at":
                found.append(summary.case)
                continue
            feared = badness(summary, guesses.means[key][at])
            worst = np.nanmax(badness(summary, guesses.known[key][at]))
            if feared.max() > worst + 1e-6 * abs(worst):
                found.append(self._cases[int(feared.argmax())])
        return [case for case in found if case not in design.simulations]

    @cached_property
    def _matters(self) -> dict[str, Mask]:
        """For each summary: at which designs it is in an objective, or in a limit that may bind."""
        spec, guesses = self._spec, self.guesses
        aims = {name for it in spec.objectives for name in spec.formula(it.name).names}
        at_risk = guesses.excesses(guesses.summaries(_CAUTION)) > 0
        return {
            key: np.asarray(at_risk[:, self._limits_on(key)].any(1) | (key in aims))
            for key in self._problem.summaries
        }

    @cached_property
    def _urgency(self) -> Array:
        """How likely each case (n, K) is to rule each design out; only the order counts."""
        guesses, dangers = self.guesses, self._dangers
        urgency = np.full((len(self.designs), len(self._cases)), -np.inf)
        for key, summary in self._problem.summaries.items():
            feared = badness(summary, guesses.shifted(key, 1.0))
            behind = (feared.max(1, keepdims=True) - feared) / (np.ptp(feared, 1)[:, None] + 1e-300)
            if summary.how in ("at", "mean"):
                behind = 1.0 * (np.array(self._cases) != summary.case)
            danger = dangers[:, self._limits_on(key)].max(1, initial=-1.0).clip(max=1.0)
            differs = np.ptp(feared, 1) > 1e-9 * np.abs(feared).max(1)
            urgency = np.maximum(urgency, np.where(differs, danger, -9.0)[:, None] - 3 * behind)
        return urgency

    def _limits_on(self, key: str) -> list[int]:
        return [at for at, limit in enumerate(self._spec.limits) if key in limit.names]

"""How much of the budget is spent, and how much of it the initial design gets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctd.data.store import EncodedTrial
from ctd.errors import SpaceExhausted
from ctd.problem.spec import Spec
from ctd.problem.variables import Fidelity

LEAST_RESULTS = 2  # fewer have no spread to fit a model to
CHEAP_SHARE = 0.2  # of the cost budget, at most, goes into runs that cannot join the front
CHEAP_DESIGN = 4  # how many times larger the initial design is where it is cheap


@dataclass(frozen=True)
class Budget:
    """The limits on the number of designs and on their cost."""

    spec: Spec
    designs: int
    cost: float | None
    wanted: int  # the initial design that the method asks for

    @property
    def initial_size(self) -> int:
        """The initial design's size: the method's wish, if that leaves a third of the budget."""
        runs = self.designs
        if self.cost is not None:
            cheapest = self._fidelity.costs[0] / CHEAP_SHARE if self._fidelity else 1
            runs = min(runs, int(self.cost / cheapest))
        if 3 * self.wanted <= 2 * runs:
            return max(
                self.wanted, min(CHEAP_DESIGN * self.wanted, runs // 3) if self._fidelity else 0
            )
        return min(self.wanted, max(runs // 2, LEAST_RESULTS))

    @property
    def _fidelity(self) -> Fidelity | None:
        return self.spec.space.fidelity and self.spec.space.fidelity[0]

    @property
    def _full_cost(self) -> float:
        return self._fidelity.costs[-1] if self._fidelity else 1.0

    def check(self, entries: Sequence[EncodedTrial]) -> None:
        """Raise `SpaceExhausted` if the cost that is left cannot pay for a run at full fidelity."""
        if self.cost is not None and self.cost * (1 + 1e-9) - self.spent(entries) < self._full_cost:
            raise SpaceExhausted(
                f"the cost budget is spent: {self.spent(entries):g} of {self.cost:g}, "
                f"and a run that could join the front costs {self._full_cost:g}"
            )

    def spare_cost(self, entries: Sequence[EncodedTrial]) -> float:
        """What may still go into cheap runs, with designs and cost kept back for full ones."""
        if self._fidelity is None:
            return 0.0
        asked = [entry for entry in entries if entry.trial.stage != "imported"]
        cheap = [entry for entry in asked if self.spec.cost(entry.trial.point) < self._full_cost]
        if self.cost is None:
            return math.inf if 2 * len(cheap) < self.designs else 0.0
        left = self.cost - self.spent(asked)
        reserved = min(left // self._full_cost, self.designs // 2 - (len(asked) - len(cheap)))
        if self.designs - len(asked) <= max(reserved, 1):
            return 0.0
        return min(CHEAP_SHARE * self.cost - self.spent(cheap), left - self._full_cost)

    def is_starting(self, entries: Sequence[EncodedTrial]) -> bool:
        """Whether the next design belongs to the initial design."""
        if any(
            it.trial.stage not in ("initial", "imported", "baseline", "manual") for it in entries
        ):
            return False
        results = sum(it.values is not None or it.part is not None for it in entries)
        given = _fewest_rows([it for it in entries if it.trial.stage != "initial"])
        if given + sum(it.trial.stage == "initial" for it in entries) < self.initial_size:
            return True
        # A worker that is free before the model knows anything gets another Sobol point.
        waiting = any(entry.trial.status == "pending" for entry in entries)
        return results < max(LEAST_RESULTS, waiting * self.initial_size // 2)

    def spent(self, entries: Sequence[EncodedTrial]) -> float:
        """The cost of the designs that were asked for."""
        return sum(self.spec.cost(e.trial.point) for e in entries if e.trial.stage != "imported")

    def progress(self, entries: Sequence[EncodedTrial]) -> float:
        """The share that is spent of what the initial design left, by count or by cost."""
        initial = [entry for entry in entries if entry.trial.stage == "initial"]
        search = [e for e in entries if e.trial.stage not in ("initial", "imported")]
        share = len(search) / max(self.designs - len(initial), 1)
        if self.cost is not None:
            # Cheap runs are many and mean little, so with fidelities only their cost counts.
            share *= self._fidelity is None or self.cost > self.designs * self._full_cost / 2
            share = max(share, self.spent(search) / max(self.cost - self.spent(initial), 1e-300))
        return min(share, 1.0)


def _fewest_rows(entries: Sequence[EncodedTrial]) -> int:
    """How many of these results the modelled column has that has the fewest."""
    partial = [~np.isnan(it.cells[0]) for it in entries if it.cells is not None]
    return sum(it.values is not None for it in entries) + int(np.sum(partial, 0).min())

"""From the many values that a file holds for an output to one: choose a match, or reduce them."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from evaluators.outcome import Failure, NotFinite
from evaluators.readers.places import Finding
from evaluators.readers.text import shown
from evaluators.readers.values import quote

if TYPE_CHECKING:
    from numpy import ndarray

MATCHES_SHOWN = 5

Reduction = Literal["max", "min", "absmax", "mean", "sum", "rms", "count"]

# The reductions that pick one of the values, and what the picked one is the greatest in.
_RANKS: dict[str, Callable[[Any], Any]] = {"max": lambda v: v, "min": lambda v: -v, "absmax": abs}
_MOST_TERMS = 1000  # of a sum, before they are folded into two


class Hit(NamedTuple):
    """One match of a pattern, one cell of a column, or one item of a list.

    Attributes:
        value: A finite float, or what stood in its place.
        line: Its line, or 0 in a file that has none.
        text: That line.
    """

    value: Any
    line: int
    text: str = ""


@dataclass(frozen=True)
class Selection:
    """How many values become one.

    Attributes:
        match: The number of the value that is chosen, from 1. None is the last.
        reduce: How they are combined instead; `all` keeps them, as the list that a curve is.
        last: Limits `reduce` to this many final values.
        count: How many values there must be.
    """

    match: int | None = None
    reduce: Reduction | Literal["all"] | None = None
    last: int | None = None
    count: int | None = None

    @property
    def so_far(self) -> "Selection":
        """The selection for a file that is still growing, and so is short of its `count`."""
        return replace(self, count=None)

    def value(self, hits: Iterable[Hit], where: str, noun: str) -> Any:
        """The one value. `where` and `noun` are as in `Tally`."""
        return self._found(hits, where, noun).value

    def explain(self, hits: Iterable[Hit], where: str, noun: str) -> str:
        """How the value comes about. `where` and `noun` are as in `Tally`."""
        return self._found(hits, where, noun).account

    def _found(self, hits: Iterable[Hit], where: str, noun: str) -> Finding:
        tally = Tally(self, where, noun)
        for hit in hits:
            tally.add(hit)
        return tally.result()


class Tally:
    """Selects from values as they come, without keeping them.

    Args:
        selection: How they become one.
        where: What messages call the file.
        noun: What messages call one value, such as `row`.

    Attributes:
        count: The number of values so far.
        first: The first few.
        final: The latest.
        chosen: The one that `match` asks for, once it has come.
        recent: Those that `last` asks for.
    """

    def __init__(self, selection: Selection, where: str, noun: str) -> None:
        self.selection, self._where, self._noun = selection, where, noun
        self.count = 0
        self.first: list[Hit] = []
        self.final: Hit | None = None
        self.chosen: Hit | None = None
        self.recent: deque[Hit] = deque(maxlen=selection.last or 0)
        self._rank = _RANKS.get(selection.reduce or "")
        self._best: Hit | None = None
        self._terms: list[float] = []

    @property
    def is_settled(self) -> bool:
        """Whether further values can change nothing."""
        return bool(self.chosen) and not self.selection.count

    def add(self, hit: Hit) -> None:
        """Take one value. Raises `Failure` if it must be reduced and is no finite number."""
        self.count, self.final = self.count + 1, hit
        if self.count <= MATCHES_SHOWN:
            self.first.append(hit)
        reduce = self.selection.reduce
        if reduce is None:
            self.chosen = hit if self.count == self.selection.match else self.chosen
        elif self.selection.last:
            self.recent.append(hit)
        elif self._rank:
            self._compare(finite(hit, self._where))
        elif reduce != "count":
            value = finite(hit, self._where).value
            self._sum([value * value if reduce == "rms" else value])

    def add_numbers(self, values: "ndarray", line: int = 0) -> None:
        """Take many finite floats at once, from the successive lines that start at `line`."""

        def hits(start: int, stop: int) -> list[Hit]:
            places = range(max(start, 0), min(stop, len(values)))
            return [Hit(float(values[at]), line and line + at) for at in places]

        if not len(values):
            return
        selection, before = self.selection, self.count
        self.first += hits(0, MATCHES_SHOWN - before)
        self.count, (self.final,) = before + len(values), hits(len(values) - 1, len(values))
        if selection.reduce is None:
            at = (selection.match or 0) - before
            self.chosen = next(iter(hits(at - 1, at)), self.chosen)
        elif selection.last:
            self.recent += hits(len(values) - selection.last, len(values))
        elif self._rank:
            at = int(self._rank(values).argmax())
            self._compare(*hits(at, at + 1))
        elif selection.reduce != "count":
            terms = values.tolist()
            self._sum([term * term for term in terms] if selection.reduce == "rms" else terms)

    def result(self) -> Finding:
        """The one value. Raises `Failure` if there are too few values, or one is no number."""
        where, noun, selection = self._where, self._noun, self.selection
        among = counted(self.count, noun)
        if selection.count and self.count != selection.count:
            raise Failure("output", f"{where} has {among}, and `count` is {selection.count}")
        if self.final is None and selection.reduce == "count":
            return Finding(0.0, f"{where}: {among}")
        if self.final is None:
            raise Failure("output", f"{where} has {among}")
        if selection.reduce:
            return self._reduced(among, self.final)
        if (hit := self.chosen if selection.match else self.final) is None:
            raise Failure("output", f"{where} has {among}, so no number {selection.match}")
        which = {None: "the last", 1: "the first"}.get(selection.match, f"number {selection.match}")
        account = _with_line(where, hit, among if self.count == 1 else f"{which} of {among}")
        if selection.match is None and noun == "match" and self.count > 1:
            others = [f"{it.value} (line {it.line})" for it in self.first[: self.count - 1]]
            more = ", ..." if self.count > MATCHES_SHOWN + 1 else ""
            account += f"\nEarlier: {', '.join(others)}{more}."
            account += "\nIf one of those is meant, choose it with `match` or `after`."
        return Finding(hit.value, account, origin=_origin(where, hit) if noun == "row" else "")

    def _reduced(self, among: str, final: Hit) -> Finding:
        reduce, tally = self.selection.reduce, self
        if self.selection.last:
            tally = Tally(Selection(reduce=reduce), self._where, self._noun)
            for hit in self.recent:
                tally.add(hit)
            among = among if tally.count == self.count else f"the last {tally.count} of {among}"
        role = f"the {reduce} of {among}"
        extent = f"lines {self.first[0].line} to {final.line}" if final.line else ""
        if final.line and self.first[0].line == final.line:
            extent = f"line {final.line}"
        if reduce == "all":
            return Finding(tally._terms, f"{self._where}: a curve of {among}")
        if best := tally._best:
            account = _with_line(self._where, best, f"{role} on {extent}" if extent else role)
            return Finding(abs(best.value) if reduce == "absmax" else best.value, account)
        total = float(tally.count) if reduce == "count" else tally._total()
        total = total / tally.count if reduce in ("mean", "rms") else total
        place = f"{self._where}, {extent}" if extent else self._where
        return Finding(math.sqrt(total) if reduce == "rms" else total, f"{place}: {role}")

    def _compare(self, hit: Hit) -> None:
        assert self._rank
        if self._best is None or self._rank(hit.value) > self._rank(self._best.value):
            self._best = hit

    def _sum(self, terms: list[float]) -> None:
        self._terms += terms
        if len(self._terms) > _MOST_TERMS and self.selection.reduce != "all":
            total = self._total()
            self._terms = [total, math.fsum([-total, *self._terms])]  # and what it rounded away

    def _total(self) -> float:
        try:
            if math.isfinite(total := math.fsum(self._terms)):
                return total
        except OverflowError:
            pass
        raise Failure("output", f"the {self.selection.reduce} of {self._where} overflows")


def finite(hit: Hit, where: str) -> Hit:
    """The hit, if it is a finite number. Raises `Failure` otherwise.

    Skipping a NaN or a field of stars would give the peak stress of the other elements.
    """
    if not isinstance(hit.value, float):
        message = f"{_origin(where, hit)}: {quote(hit.value)} is not a finite number"
        raise NotFinite(message, hit.value)
    return hit


def counted(count: int, noun: str) -> str:
    """A number of things in words, such as `no row` or `2 matches`."""
    plural = f"{noun}es" if noun.endswith("ch") else f"{noun}s"
    return f"{count or 'no'} {noun if count <= 1 else plural}"


def _origin(where: str, hit: Hit) -> str:
    return f"{where}, line {hit.line}" if hit.line else where


def _with_line(where: str, hit: Hit, role: str) -> str:
    return f"{_origin(where, hit)}: {role}" + (f"\n| {shown(hit.text)}" if hit.text else "")

"""Earlier studies and hand formulas, in the terms of today's problem. They are never results."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ctd.arrays import Array, Index
from ctd.data.earlier import ESTIMATES, Row, by_case
from ctd.data.pareto import nondominated
from ctd.problem.design import Design
from ctd.problem.expressions import Node
from ctd.problem.expressions.arithmetic import value, with_slopes
from ctd.problem.penalties import penalties
from ctd.problem.projection import repair
from ctd.problem.space import Space
from ctd.problem.spec import Spec
from ctd.problem.structure import Structure

FIRST_DESIGNS = 3
_MOST_ROWS = 200  # of an earlier study, in its model
_ALIKE = 0.01  # of each variable's range: designs that are nearer than this tell the same
_MOST_LEADS = 40  # designs of its front
_FORMULA_ROWS = 64  # at which formulas are asked, to fit their scales


@dataclass(frozen=True, eq=False)
class Source:
    """What an earlier study, or the estimates, say of the k modelled columns.

    Attributes:
        name: What the user knows it by.
        design: Today's initial design, with its space.
        structure: Today's columns.
        x: Its designs (n, d), which may lie outside the cube.
        y: The columns there (n, k); NaN where it has none.
        noisy: Whether one design has different results, as when it had a variable more.
        formulas: For estimates, each column as a formula of the variables, if it has one.
        unvaried: The columns (d,) of the variables that it lacks.
    """

    name: str
    design: Design
    structure: Structure
    x: Array
    y: Array
    noisy: bool = False
    formulas: tuple[Node | None, ...] = ()
    unvaried: Array | None = None

    @classmethod
    def of_rows(
        cls, name: str, rows: Sequence[Row], spec: Spec, design: Design, *, noisy: bool
    ) -> "Source":
        """An earlier study. A row with a choice that today's study does not offer is left out."""
        space, structure, points = spec.space, spec.structure, [row["point"] for row in rows]
        x, y = [], []
        for row, place in zip(rows, placed(space, points), strict=True):
            if place is not None:
                x.append(place)
                y.append(
                    _columns(structure, spec.with_misfits(row["outputs"]) | space.decode(place))
                )
        given = {key for point in points for key in point}
        unvaried = np.repeat([v.name not in given for v in space.variables], _widths(space))
        others = given - {variable.name for variable in space.variables if variable.width}
        noisy |= any(len({repr(point.get(key)) for point in points}) > 1 for key in others)
        found = _ordinary(np.reshape(y, (-1, len(structure.columns))))
        whole = cls(name, design, structure, np.reshape(x, (-1, space.width)), found)
        results = np.unique(np.c_[whole.x, np.nan_to_num(found)], axis=0)
        noisy |= len(np.unique(whole.x, axis=0)) < len(results)
        kept = whole._most_useful(0.0 if noisy else _ALIKE)
        return cls(name, design, structure, whole.x[kept], found[kept], noisy, unvaried=unvaried)

    @classmethod
    def of_formulas(
        cls, formulas: Mapping[str, Node], design: Design, structure: Structure
    ) -> "Source":
        """The estimates: for some outputs, a formula of the variables."""
        own = tuple(formulas.get(column.output) for column in structure.columns)
        x = design.points[:_FORMULA_ROWS]
        y = _ordinary(cls(ESTIMATES, design, structure, x, x, formulas=own).estimated(x)[0])
        return cls(ESTIMATES, design, structure, x, y, formulas=own)

    @cached_property
    def digest(self) -> str:
        """What tells it from any other source, and from itself under an edited problem."""
        parts = (
            repr((self.name, self.structure.names)).encode(),
            self.x.tobytes(),
            self.y.tobytes(),
        )
        return f"{zlib.crc32(b''.join(parts)):08x}"

    @cached_property
    def known(self) -> Index:
        """The columns of which it has two values or more."""
        return np.flatnonzero([len(np.unique(it[~np.isnan(it)])) > 1 for it in self.y.T])

    def estimated(self, z: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The formulas' columns (q, k) at z, and a map of a gradient by them to that by z."""
        space, columns = self.design.space, self.structure.columns
        variables, y, pulls = space.relaxed(z), np.full((len(z), len(columns)), np.nan), {}
        for j, formula in enumerate(self.formulas):
            if formula is not None:
                found, pulls[j] = with_slopes(formula, variables)
                y[:, j] = columns[j].factor * found + columns[j].offset

        def pull_back(by_y: Array) -> Array:
            by_variable: dict[str, Any] = {}
            for j, pull in pulls.items():
                for key, slope in pull(by_y[:, j] * columns[j].factor).items():
                    by_variable[key] = by_variable.get(key, 0.0) + slope
            return space.by_point(z, by_variable)

        return np.where(np.isfinite(y), y, np.nan), pull_back

    @cached_property
    def front(self) -> Array:
        """Its best designs (f, d) by today's objectives and limits, in the order to try them."""
        x, y = self.x, self.y
        if self.formulas:
            y = self.estimated(x := self.design.points)[0]
        points = x[_best(self.structure, self.design.space, x, y)[:_MOST_LEADS]]
        if self.unvaried is None:
            return points
        return np.where(self.unvaried, np.resize(self.design.points, points.shape), points)

    def _most_useful(self, gap: float) -> Index:
        """The rows of its best designs and an even share of the rest, at least `gap` apart.

        A search ends in a crowd of like designs, which would make any output look long-tailed.
        """
        best = _best(self.structure, self.design.space, self.x, self.y)
        rest = np.setdiff1d(np.arange(len(self.x)), best)
        count = min(len(rest), _MOST_ROWS - len(best))
        kept: list[int] = []
        for row in np.r_[best, rest[np.linspace(0, len(rest) - 1, count).astype(np.intp)]].tolist():
            if np.abs(self.x[kept] - self.x[row]).max(1).min(initial=gap) >= gap:
                kept.append(row)
        return np.sort(np.array(kept, np.intp))


@dataclass(frozen=True)
class Guidance:
    """A problem's earlier studies and estimates, which become `sources` when first needed."""

    spec: Spec
    design: Design
    earlier: Mapping[str, Sequence[Row]]
    formulas: Mapping[str, Node]
    noisy: bool

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        spec, design = self.spec, self.design
        found = [
            Source.of_rows(name, rows, spec, design, noisy=self.noisy)
            for name, rows in by_case(self.earlier).items()
        ]
        if self.formulas:
            found.append(Source.of_formulas(self.formulas, design, spec.structure))
        return tuple(found)

    def notes(self) -> list[str]:
        """A note on each source that turns out to have nothing to teach."""
        useless = [it.name for it in self.sources if not len(it.known)]
        found = [
            f"The search can learn nothing from {name}: among the designs that this study allows "
            "for, it has no two values of any output that is needed."
            for name in useless
        ]
        for source in (it for it in self.sources if it.formulas and it.name not in useless):
            for at, formula in enumerate(source.formulas):
                if formula is not None and at not in source.known:
                    output = source.structure.columns[at].output
                    found.append(
                        f"The estimate of {output} has one value or none, so it is unused."
                    )
        return found


def first_designs(sources: Sequence[Source]) -> Array:
    """Valid designs from the sources' fronts in turn, with at least one of each."""
    turns = [it.front[at : at + 1] for at in range(FIRST_DESIGNS) for it in sources]
    space, points = sources[0].design.space, np.vstack(turns)
    return repair(space, space.snap(points[: max(FIRST_DESIGNS, len(sources))]))


def placed(space: Space, points: Sequence[Mapping[str, Any]]) -> list[Array | None]:
    """Earlier designs in today's cube; None for one that has no place there.

    Constants are taken to be as they are today, since a changed one is often why there is a new
    study. A variable that no design has is taken to have been in the middle of its range.
    """
    given = {key for point in points for key in point}
    middle = space.decode(space.spread(np.full((1, space.dimension), 0.5))[0])
    own = {v.name: middle[v.name] for v in space.variables if not v.width or v.name not in given}
    return [space.encode({**point, **own}) for point in points]


def _widths(space: Space) -> list[int]:
    return [variable.width for variable in space.variables]


def _columns(structure: Structure, values: Mapping[str, Any]) -> list[float]:
    columns = structure.columns
    return [it.read(values) if values.keys() >= set(it.needs) else np.nan for it in columns]


def _ordinary(y: Array) -> Array:
    """Without the huge values that stand for a failure."""
    return np.where(penalties(y) | penalties(-y), np.nan, y)


def _best(structure: Structure, space: Space, x: Array, y: Array) -> Index:
    """The rows of the front by what is known, a compromise first; none without an objective.

    Each further row is the farthest from those before it. Rows within today's bounds and limits
    are preferred, and else those that break them least.
    """

    def each(formulas: Sequence[Node], values: Mapping[Any, Any]) -> Array:
        found = [np.broadcast_to(value(formula, values), len(x)) for formula in formulas]
        return np.reshape(found, (len(found), len(x))).T.astype(float)

    values = space.relaxed(x) | dict(enumerate(y.T))
    losses = each(structure.objectives, values)
    losses = losses[:, np.isfinite(losses).any(0)]
    rows = np.flatnonzero(np.isfinite(losses).all(1))
    if not (losses.size and len(rows)):
        return rows[:0]
    excesses = each(structure.limits, dict(enumerate(each(structure.comparisons, values).T)))
    excesses = np.nan_to_num(excesses[:, np.isfinite(excesses).any(0)], nan=np.inf)
    usual = np.median(np.abs(excesses).clip(max=1e300), 0) + 1e-300
    breach = (excesses.clip(min=0) / usual).sum(1) + np.abs(x - x.clip(0, 1)).sum(1)
    breach += ~space.obeys(x.clip(0, 1))
    rows = rows[breach[rows] <= breach[rows].min() + 1e-9]
    rows = rows[nondominated(losses[rows])]
    scaled = (losses[rows] - losses[rows].min(0)) / (np.ptp(losses[rows], axis=0) + 1e-300)
    order = [int(scaled.sum(1).argmin())]
    gaps = np.linalg.norm(scaled - scaled[order[0]], axis=1)
    while len(order) < _MOST_ROWS // 2 and gaps.max() > 0:
        order.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(scaled - scaled[order[-1]], axis=1))
    return rows[order]

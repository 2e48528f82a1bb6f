"""What the run found, in plain sentences. The report opens with them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.views.front import ReportedDesign, baseline_words, gains, pick, why_empty
from orchestrator.views.margins import plain
from orchestrator.views.report.limits import Limit, PressedBound
from orchestrator.views.report.model_figures import LeftOutFit
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import compared
from orchestrator.wording import count, listed, show

_MOST_BOUNDS = 4
_PRESSED = 0.5  # the share of the front that must lie on a bound


Table = tuple[list[str], ...]  # its headings, and then its rows


def findings(
    board: Scoreboard,
    front: Sequence[ReportedDesign],
    limits: Sequence[Limit],
    bounds: Sequence[PressedBound],
    fits: Sequence[LeftOutFit] | str,
) -> dict[str, str | Table]:
    """Return each finding under its topic. `fits` is a reason, if there is no model."""
    ends = _ends(board, front)
    is_long = len(ends) > 2 and len({end.id for end in ends}) > 1  # too long for sentences
    topics: dict[str, str | Table] = {
        "No front": "" if front else f"The front is empty. {why_empty(board)}",
        "Gains": " ".join(
            [*baseline_words(board, front), *_gains(ends if front[1:] and not is_long else [])]
        ),
        "Trade-off" if front[1:] else "Best design": _table(ends) if is_long else _trade_off(ends),
        "Limits": " ".join(_limits(front, limits)),
        "Bounds": " ".join(_bounds(front, bounds)),
        "Model": " ".join(_trust(fits)),
    }
    return {topic: finding for topic, finding in topics.items() if finding}


class _End(NamedTuple):
    """The best design in one objective, by the numbers that designs are compared by."""

    objective: str
    title: str
    id: int
    values: list[float]  # its own, in every objective
    worst: float  # on the front, in this objective
    gain: float | None


def _ends(board: Scoreboard, front: Sequence[ReportedDesign]) -> list[_End]:
    spec, extremes = board.spec, pick(board, front).extremes
    signs = np.array([objective.sign for objective in spec.objectives])
    losses = {it.id: spec.losses(it.outputs, it.robust) for it in front}
    gained = dict(zip(losses, gains(board, front), strict=True))
    return [
        _End(
            name,
            compared(spec.objectives[j], robust=bool(front[0].robust)),
            at,
            (losses[at] * signs).tolist(),
            float(signs[j] * max(own[j] for own in losses.values())),
            gained[at].get(name),
        )
        for j, (name, at) in enumerate(extremes.items())
    ]


def _gains(ends: Sequence[_End]) -> Iterator[str]:
    """The most that the front gains in each objective. The page adds the chosen design's gains."""
    for end in ends:
        if end.gain is not None and end.gain > 0:
            yield f"At best, a design is {_size(end.gain)} better in {end.title} (design {end.id})."
        elif end.gain is not None:
            yield f"No design on the front is better in {end.title}."


def _size(gain: float) -> str:
    return f"{gain:.1%}" if gain >= 0.0005 else f"{100 * gain:.1g}%"


def _table(ends: Sequence[_End]) -> Table:
    rows = [["on the front", "best", "in design", "worst", "gain at best"]]
    for j, end in enumerate(ends):
        gain = "" if end.gain is None else _size(end.gain) if end.gain > 0 else "none"
        rows.append([end.title, show(end.values[j], 4), str(end.id), show(end.worst, 4), gain])
    has_gains = any(end.gain is not None for end in ends)
    return tuple(row if has_gains else row[:-1] for row in rows)


def _trade_off(ends: Sequence[_End]) -> str:
    if not ends:
        return ""
    first, last, titles = ends[0], ends[-1], [end.title for end in ends]
    if first.id == last.id:
        values = _and(
            [f"{name} = {show(it, 4)}" for name, it in zip(titles, first.values, strict=True)]
        )
        more = " There is no trade-off." if ends[1:] else ""
        return f"Design {first.id} is best, with {values}.{more}"
    start, end = (f"the best {it.objective} (design {it.id})" for it in ends)
    return f"From {start} to {end}, {_and([*map(_change, titles, first.values, last.values)])}."


def _change(name: str, before: float, after: float) -> str:
    if before == after:
        return f"{name} stays at {show(before, 4)}"
    ratio = after / before if before * after > 0 else None
    size = (
        ""
        if ratio is None
        else f" ({ratio:.3g} times)"
        if ratio >= 2
        else f" ({(after - before) / abs(before):+.1%})"
    )
    verb = "rises" if after > before else "falls"
    return f"{name} {verb} from {show(before, 4)} to {show(after, 4)}{size}"


def _limits(front: Sequence[ReportedDesign], limits: Sequence[Limit]) -> Iterator[str]:
    for limit in (it for it in limits if it.binding):
        yield f"`{plain(limit.text)}` binds {_share(len(limit.binding), front)}."
    if slack := [it for it in limits if front and it.least is not None and not it.binding]:
        rooms = [f"`{plain(it.text)}` (the least margin is {show(it.least, 3)})" for it in slack]
        yield f"There is room to spare in {listed(rooms)}."
    for limit in (it for it in limits if it.broken and (it.least is None or not front)):
        yield f"`{plain(limit.text)}` ruled out {count(limit.broken, 'design')}."


def _bounds(front: Sequence[ReportedDesign], bounds: Sequence[PressedBound]) -> Iterator[str]:
    pressed = [
        it for it in bounds if len(it.ids) >= _PRESSED * len(front) and it.matters is not False
    ]
    for bound in pressed[:_MOST_BOUNDS]:
        side = "upper" if bound.side == "high" else "lower"
        where = _share(len(bound.ids), front)
        yield f"{bound.name} is at its {side} bound of {show(bound.value)} in {where}."
    if more := [bound.name for bound in pressed[_MOST_BOUNDS:]]:
        yield f"The front also presses against a bound of {listed(more)}."
    if pressed:
        which = "that bound" if len(pressed) == 1 else "those bounds"
        yield f"If {which} can be widened, better designs may lie beyond."
    elif front:
        yield (
            "No bound holds back most of the front."
            if len(front) > 1
            else "No bound holds the best design back."
        )


def _trust(fits: Sequence[LeftOutFit] | str) -> Iterator[str]:
    if isinstance(fits, str):
        yield fits
        return
    verdicts = {
        "good": "Near the designs that were tried, {} can be predicted well.",
        "rough": "The model of {} is rough: trust its trends, and not its numbers.",
        "poor": "The model of {} is poor: do not trust its curves, importance or predictions.",
    }
    for grade, verdict in verdicts.items():
        if names := [
            f"{it.name} (R² {max(it.r_squared or 0, 0):.2f})" for it in fits if it.grade == grade
        ]:
            yield verdict.format(listed(names))


def _share(some: int, front: Sequence[ReportedDesign]) -> str:
    if len(front) == 1:
        return "the best design"
    return f"{'all' if some == len(front) else f'{some} of the'} {len(front)} designs on the front"


def _and(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

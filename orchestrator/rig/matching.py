"""What a sheet adds to a run, and how to say so. Telling a sheet again adds nothing.

Each row is paired with the recorded trial that it is most like, among those that it may stand for.
A row that differs from its trial corrects it, and one that is left over is a new trial.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctd import Spec, Trial
from ctd.cases.designs import regrouped
from ctd.data.store import with_result
from orchestrator.errors import Refused
from orchestrator.journal import History, events
from orchestrator.journal.file import plain
from orchestrator.rig.sheet import SheetRow
from orchestrator.study import Study
from orchestrator.wording import listed, named, show

_DIGITS = 15  # that a spreadsheet keeps
_FAR = 0.1  # of a range: no operator sets every design so far from what was asked
_LEAST_FAR = 3  # rows, that make a sheet another run's


def asked_points(study: Study, history: History) -> dict[int, dict[str, Any]]:
    """The point of each id that a sheet may hold."""
    added = {**study.example_point(), **study.previous}
    return {it.id: added | it.point for it in history.trials if it.stage != "imported"}


class Telling:
    """The rows of the sheet at `path`, set against a run's history.

    Attributes:
        trials: Those that the sheet changes or adds, as they are afterwards.
        lines: What the user should know of that.

    Raises:
        Refused: If a row cannot be recorded.
    """

    def __init__(
        self, study: Study, history: History, rows: Sequence[SheetRow], path: Path
    ) -> None:
        self._spec, self._history, self._name = study.spec, history, path.name
        self._problem = study.as_recorded().case_problem()
        self._noisy, self._points = study.noisy, asked_points(study, history)
        self._ids = sorted({row.id for row in rows if row.id})
        self._forgotten = {it.trial.id: it.former for it in history.rows if it.former}
        self._known = {
            it.id: replace(self._forgotten.get(it.id, it), point=self._points.get(it.id, it.point))
            for it in history.trials
        }
        self._added: list[tuple[int, int | None]] = []
        self.trials: dict[int, Trial] = {}
        self.lines: list[str] = []
        rows = [row for row in rows if not (row.id and row.is_blank)]
        self._check_ids(rows)
        pairs = self._pairs(rows)
        for at, row in enumerate(rows):
            try:
                self._take(row, pairs.get(at))
            except ValueError as error:
                raise Refused(f"{row.place}: {error}.") from None
        paired = {trial.id for trial in pairs.values()} | self._forgotten.keys()
        if any(first is None for _, first in self._added):
            for trial in self._known.values():
                if trial.id not in paired and self._is_own_of_this_sheet(trial):
                    self._say(trial, "has left the sheet, and counts until `ctd forget`")
        self.results = [number for number, it in self.trials.items() if it.status != "pending"]
        if self._problem:
            moved = [it for it in self.trials.values() if self._has_moved(it)]
            everyone = {it.id: it for it in history.trials} | self.trials
            placed = regrouped(self._problem, everyone.values(), moved)
            self.trials |= {it.id: it for it in placed if it != everyone[it.id]}

    def event(self) -> events.Tell:
        """The one entry that records the whole sheet."""
        trials = list(self.trials.values())
        return events.Tell(trials=trials, sheet=self._name, ids=self._ids, added=self._added)

    # Pairing rows with trials

    def _check_ids(self, rows: Sequence[SheetRow]) -> None:
        """Refuse ids that have been parted from their rows, and another run's sheet."""
        far = []
        for row in rows:
            if row.id is None:
                continue
            asked = self._points[row.id]
            far.append(_is_far(self._spec, asked, point := asked | row.inputs))
            others = (n for n in self._ids if self._points[n] == point != asked)
            if math.isinf(self._spec.space.size) and (other := next(others, None)):
                raise Refused(
                    f"{row.place}: the id is {row.id}, and the values are those of {other}. If it "
                    f"is a repeat of that design, give it the id {other}."
                )
        if len(far) >= _LEAST_FAR and all(far):
            raise Refused(
                f"{rows[0].place}: neither this row nor any other is near the design of its id. Is "
                "the sheet another run's? For designs of your own, leave the ids empty."
            )

    def _pairs(self, rows: Sequence[SheetRow]) -> dict[int, Trial]:
        """The trial of each row that has one, by the row's position."""
        costs = [
            (cost, trial.id, at)
            for at, row in enumerate(rows)
            for trial in self._known.values()
            if (cost := self._cost(row, trial))
        ]
        pairs, taken = dict[int, Trial](), set()
        for _, number, at in sorted(costs):
            if at not in pairs and number not in taken:
                pairs[at] = self._known[number]
                taken.add(number)
        return pairs

    def _cost(self, row: SheetRow, trial: Trial) -> tuple[int, ...] | None:
        """How unlike the two are; None if the row cannot stand for the trial."""
        if row.id and self._first_of(row.id) != self._first_of(trial.id):
            return None
        moves, changes = _moves(row, trial), _changes(row, trial)
        corrections = [it for it in changes if it[1] is not None]
        if trial.id in self._forgotten or trial.stage == "imported":
            may_be = not (moves or changes)
        elif row.id or (not moves and _is_open(trial)):
            may_be = True
        elif not (moves or changes):
            may_be = not self._is_own_of_another_sheet(trial)  # there, equal readings are new ones
        else:  # on another sheet, the same design of the user's own is a repeat
            has_its_result = bool(row.outputs) and not changes
            may_be = self._is_own_of_this_sheet(trial) and (not moves or has_its_result)
        if not may_be:
            return None
        left_out = len((trial.outputs or {}).keys() - (row.outputs or {}).keys())
        unlike = (len(corrections), len(moves), bool(changes), left_out)
        return (row.id is None, *unlike, trial.id != row.id)

    def _first_of(self, number: int) -> int:
        origin = self._history.origins.get(number)
        return (origin and origin.repeats) or number

    def _is_own_of_this_sheet(self, trial: Trial) -> bool:
        """Whether it had no id on an earlier state of this sheet, which is known by its ids."""
        if (origin := self._history.origins.get(trial.id)) is None or origin.repeats:
            return False
        return {*origin.ids} <= {*self._ids} if origin.ids else origin.sheet == self._name

    def _is_own_of_another_sheet(self, trial: Trial) -> bool:
        """Whether it had no id on a sheet that shares none of its ids with this one."""
        origin = self._history.origins.get(trial.id)
        return bool(origin and origin.ids and self._ids and {*origin.ids}.isdisjoint(self._ids))

    def _has_moved(self, trial: Trial) -> bool:
        return trial.id not in self._known or trial.point != self._known[trial.id].point

    # Taking a row

    def _take(self, row: SheetRow, old: Trial | None) -> None:
        if old and not (_moves(row, old) or _changes(row, old)):
            if old.id in self._forgotten:
                self._say(old, "was forgotten, and stays so")
            elif row.outputs and (kept := self._kept(row, old)):
                self._say(old, f"keeps its {listed(kept)}, which the sheet leaves empty")
            return
        base = old or self._new(row)
        point = self._spec.space.canonical(base.point | row.inputs)
        trial = base if point == base.point else replace(base, point=point, as_run=True)
        if self._problem:
            trial = replace(trial, case=self._problem.case_of(point) or trial.case)
            if trial.case is None:
                raise ValueError("no case has these values, so name one in the column `case`")
        self.trials[trial.id] = trial = self._with_result(trial, row)
        for words in self._account(row, base, trial):
            self._say(trial, words)

    def _new(self, row: SheetRow) -> Trial:
        number, first = max([0, *self._known, *self.trials]) + 1, row.id and self._first_of(row.id)
        self._added.append((number, first))
        if not first:
            design = number if self._problem else None
            return Trial(number, row.inputs, "manual", design=design, as_run=True)
        it = (self._known | self.trials)[row.id or first]
        return Trial(number, it.point, it.stage, design=it.design, case=it.case, as_run=it.as_run)

    def _with_result(self, trial: Trial, row: SheetRow) -> Trial:
        """An empty cell takes nothing away from what was told before."""
        spec = self._spec
        bare = replace(trial, outputs=None, curves=None, bounds=None, cancelled=None)
        if row.outputs is None:
            return replace(bare, status="failed", blamed=True)
        if row.is_blank:
            return trial
        stale = {*spec.scope.formulas, *spec.variable_names}
        before = {n: it for n, it in (trial.outputs or {}).items() if n not in stale}
        given = dict.fromkeys(spec.displayed_outputs) | before | row.outputs
        replaced = {spec.curves.get(name) for name in row.outputs}
        given |= {n: it for n, it in (trial.curves or {}).items() if n not in replaced} | row.curves
        others = (
            it
            for it in (self._known | self.trials).values()
            if it.id != trial.id and it.id not in self._forgotten
        )
        has_gaps = bool(spec.missing(given))
        told = with_result(bare, spec, given, has_gaps, None, others)
        outputs = plain(spec.extended(told.point, told.outputs or {}))
        return replace(told, outputs=outputs, blamed=False, status="partial" if has_gaps else "ok")

    def _kept(self, row: SheetRow, trial: Trial) -> list[str]:
        had, given = trial.outputs or {}, row.outputs or {}
        return [n for n in self._spec.required_outputs if had.get(n) is not None and n not in given]

    def _account(self, row: SheetRow, base: Trial, trial: Trial) -> Iterator[str]:
        """What is to be said of a trial, beyond that it has a result."""
        if trial.id not in self._known:
            if row.id in self._forgotten:
                yield f"is a new result for {row.id}, which was forgotten ({row.place})"
            elif row.id:
                hint = "" if self._noisy else "; if repeats can differ, set `noisy: true`"
                yield f"is a repeat of {row.id} ({row.place}){hint}"
            else:
                yield f"is your own ({row.place})" + (", and is awaited" if row.is_blank else "")
        for name, old, new in _moves(row, base):
            if _is_open(base):
                yield f"is recorded as it was run, with {name} = {new}, where {old} was asked for"
            else:
                yield f"is corrected: {name} was {old}, and is now {new}"
        for name, was, new in _changes(row, base):
            if was is not None:
                hint = "; for a repeat, list the id once for each result" if self._noisy else ""
                yield f"is corrected: {name} was {was}, and is now {new}{hint}"
        if trial.status == "failed":
            yield "failed, so the search keeps away from it"
        elif trial.status == "partial":
            lacking = listed(self._spec.missing(trial.outputs or {}))
            yield f"has no {lacking}. It teaches the model the rest, and is off the front"
        if trial.stage == "baseline" and trial.point == base.point:
            return
        if trial.stage == "baseline" and trial.id in self._known:
            yield "is therefore not the baseline, which will be asked for again"
        if trial.outputs and (reason := _why_off_the_front(self._spec, trial)):
            yield f"is off the front, since {reason}"

    def _say(self, trial: Trial, words: str) -> None:
        # Which design a simulation is of is settled only once every row has been taken.
        subject = f"Simulation {trial.id}" if self._problem else named(trial, capital=True)
        self.lines.append(f"{subject} {words}.")


def _is_open(trial: Trial) -> bool:
    """Whether it has no result: it is awaited, or it was cancelled or withdrawn."""
    return trial.outputs is None and not trial.blamed


def _is_far(spec: Spec, asked: Mapping[str, Any], point: Mapping[str, Any]) -> bool:
    """Whether several of the variables, and most, are not as asked, and one by a long way."""
    moved = sum(point[name] != asked[name] for name in spec.variable_names)
    x, wanted = spec.space.encode(point), spec.space.encode(asked)
    is_distant = x is not None and wanted is not None and bool((abs(x - wanted) > _FAR).any())
    return is_distant and moved > max(spec.space.dimension / 2, 1)


def _moves(row: SheetRow, trial: Trial) -> list[tuple[str, str, str]]:
    """Each input that the row has otherwise, with its old and its new value in words."""
    pairs = ((name, trial.point.get(name), value) for name, value in row.inputs.items())
    return [(name, _shown(old), _shown(new)) for name, old, new in pairs if not _agree(old, new)]


def _changes(row: SheetRow, trial: Trial) -> list[tuple[str, str | None, str]]:
    """Likewise each output. The old value is None where there was none."""
    has_failed = trial.status == "failed" and trial.blamed
    if row.outputs is None:
        was = None if _is_open(trial) else "measured"
        return [] if has_failed else [("the result", was, "failed")]
    if has_failed:
        return [("the result", "failed", "measured")] if row.outputs else []
    had: Mapping[str, Any] = trial.outputs or {}
    found = [
        (name, None if had.get(name) is None else _shown(had[name]), _shown(value))
        for name, value in row.outputs.items()
        if not _agree(had.get(name), value)
    ]
    for name, curve in row.curves.items() if not found else ():
        if list((trial.curves or {}).get(name, ())) != list(curve):
            found.append((name, "one curve", "another"))
    return found


def _agree(old: Any, new: Any) -> bool:
    """Equal, but for the digits that are lost when a workbook is saved as CSV."""
    are_numbers = isinstance(old, float) and isinstance(new, float)
    return old == new or (are_numbers and math.isclose(old, new, rel_tol=10.0 ** (1 - _DIGITS)))


def _shown(value: Any) -> str:
    return show(value, _DIGITS)


def _why_off_the_front(spec: Spec, trial: Trial) -> str | None:
    space, point = spec.space, trial.point
    outside = space.outside(point, trial.as_run)
    reasons = []
    for variable in (variable for variable in space.variables if variable.name in outside):
        scale, value = getattr(variable, "scale", variable), point[variable.name]
        if levels := getattr(variable, "choices", None) or getattr(variable, "levels", None):
            why = f"is not among the study's values ({listed(levels)}); the model cannot use it"
        elif scale.contains(value):
            why = "lies between the study's steps"
        else:
            why = f"is outside its bounds, {_shown(scale.low)} to {_shown(scale.high)}"  # type: ignore[union-attr]
        reasons.append(f"{variable.name} = {_shown(value)} {why}")
    for rule in (rule for rule in space.rules if not outside and not rule.holds(point)):
        values = ", ".join(f"{name} = {_shown(point[name])}" for name in rule.names)
        reasons.append(f"with {values} it breaks `{rule.text}`")
    return ", and ".join(reasons) or None

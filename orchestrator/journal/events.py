"""The journal's events: one class for each, whose fields are the keys of its JSON.

A field that defaults to None is left out of the JSON while it is None. docs/run-folder.md says
what each field holds.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, dataclass_transform

from ctd import Trial
from ctd.data.curve import packed

EndState = Literal["finished", "interrupted", "failed", "waiting"]

_BY_NAME: dict[str, type["Event"]] = {}


@dataclass_transform(frozen_default=True, kw_only_default=True)
class _Frozen:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, repr=False, eq=False)(cls)


class Event(_Frozen):
    """One line of the journal. An event that this version does not know is read as this class."""

    event: ClassVar[str] = ""  # the name in the JSON: the class's, in lower case
    time: float = 0.0  # seconds since the epoch; the recorder sets it

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.event = cls.__name__.lower()
        _BY_NAME[cls.event] = cls

    def to_json(self) -> dict[str, Any]:
        """Return the event as the journal holds it."""
        entry = {"event": self.event}
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None or field.default is not None:
                entry[field.name] = _converted(field.name, value, Trial.to_dict)
        return entry

    @staticmethod
    def from_json(entry: Mapping[str, Any]) -> "Event":
        """Return the event of a line in today's format. Keys that it does not know are ignored."""
        kind = _BY_NAME.get(entry["event"], Event)
        known = entry.keys() & kind.__dataclass_fields__.keys() - {"event"}
        values = {key: _converted(key, entry[key], Trial.from_dict) for key in known}
        return kind(**values | {"time": entry["time"]})


def _converted(key: str, value: Any, convert: Any) -> Any:
    if key == "trials":
        return [convert(trial) for trial in value]
    return convert(value) if key == "trial" else value


# A session


class Start(Event):
    """A `ctd run` began a session. With only a `format`, an amendment raised the format."""

    format: int
    run_id: str | None = None
    host: str | None = None
    pid: int | None = None
    versions: Mapping[str, str] | None = None
    study: dict[str, Any] | None = None
    previous: Mapping[str, Any] | None = None
    measured: Mapping[str, Mapping[str, str]] | None = None
    source: Mapping[str, Any] | None = None


class Sources(Event):
    """The earlier studies changed, or the rows of `data` that are held back as `trials`."""

    rows: Mapping[str, Any]
    trials: Sequence[Trial]
    differs: Mapping[str, Sequence[str]]


class Driver(Event):
    """A driver took over."""


class Workers(Event):
    """The number of workers changed."""

    count: int


class Notes(Event):
    """The optimiser's warnings changed."""

    notes: Sequence[str]


class Stopping(Event):
    """Nothing new starts. Without a reason, that was lifted."""

    reason: str | None


class End(Event):
    """The session ended."""

    state: EndState
    reason: str


# A design


class Import(Event):
    """A row of the study's `data` became a result."""

    trial: Trial
    origin: str
    error: str | None
    versioned: bool | None = None


class Ask(Event):
    """The optimiser chose a design."""

    trial: Trial
    memory: Any
    seconds: float


class Withdraw(Event):
    """An edit of the study ruled out an unfinished design."""

    id: int


class Dispatch(Event):
    """An attempt began."""

    id: int
    attempt: int
    worker: int
    host: str
    pid: int


class Adopt(Dispatch):
    """Another worker took over an attempt that may still be running."""


class Job(Event):
    """The state of an attempt's batch job changed."""

    id: int
    name: str
    job: str | None
    state: str
    host: str | None


class Setback(Event):
    """An attempt failed, and its design is still open."""

    id: int
    attempt: int
    seconds: float | None
    logs: str | None
    outputs: dict[str, Any] | None = None
    error: str | None = None
    cause: str | None = None
    edited: Mapping[str, str] | None = None
    ended: float | None = None
    orphaned: bool | None = None
    warnings: Sequence[str] | None = None


class Result(Setback):
    """An attempt ended, and its design is finished. It may have been given up before."""

    status: Literal["ok", "stopped", "failed"]
    bounds: dict[str, str] | None = None
    curves: dict[str, str] | None = None
    blamed: bool | None = None
    evaluator: str | None = None


# A user's changes


class Amendment(Event):
    """A change that may come long after a session was killed, and so is no sign of its life."""


class Add(Amendment):
    """`ctd add` queued designs."""

    trials: Sequence[Trial]
    request: str


class Forget(Amendment):
    """`ctd forget` withdrew designs, and with `--again` queued `trials` in their place."""

    ids: Sequence[int]
    request: str
    trials: Sequence[Trial] | None = None


class Cancel(Amendment):
    """`ctd cancel` gave designs up. Those in `ids` have failed; those `under_way` will."""

    ids: Sequence[int]
    under_way: Sequence[int]
    blamed: bool
    request: str


class Accept(Amendment):
    """`ctd accept` let results of an older evaluator count as the present one's.

    `trials` are the rows of `data` that were held back, and are now results. The `repeats` among
    them are forgotten at once.
    """

    ids: Sequence[int]
    request: str
    trials: Sequence[Trial] | None = None
    repeats: Sequence[int] | None = None


class Reload(Amendment):
    """`ctd reload` gave the session an edited `study`, unless there is a `refusal`."""

    request: str
    study: dict[str, Any] | None = None
    source: Mapping[str, Any] | None = None
    refusal: str | None = None


class Sheet(Amendment):
    """`ctd ask` wrote these designs to a sheet."""

    path: str
    ids: Sequence[int]


class Tell(Amendment):
    """`ctd tell` took a sheet with these `ids`, and each of `trials` replaces its namesake.

    `added` has the id of each new one, with that of the design that it repeats or else None.
    """

    trials: Sequence[Trial]
    sheet: str
    ids: Sequence[int]
    added: Sequence[tuple[int, int | None]]


class Reread(Amendment):
    """Results have new outputs."""

    results: Sequence[Mapping[str, Any]]
    reading: Mapping[str, str] | None = None

    @classmethod
    def of(
        cls,
        trials: Iterable[Trial],
        reading: Mapping[str, str] | None = None,
        warnings: Mapping[int, Sequence[str]] | None = None,
    ) -> "Reread":
        """The event that gives designs these trials' outputs, and by id the doubts about them."""
        results = [
            {"id": it.id, "outputs": it.outputs}
            | ({} if it.status == "ok" else {"status": it.status, "bounds": it.bounds})
            | ({"curves": packed(it.curves)} if it.curves else {})
            | ({"warnings": warnings[it.id]} if warnings and warnings.get(it.id) else {})
            for it in trials
        ]
        return cls(results=results, reading=reading)

"""One design, why it was chosen, and what became of it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal

from ctd.data.curve import Curve, packed, unpacked

Status = Literal["pending", "ok", "stopped", "partial", "failed", "forgotten"]


@dataclass(frozen=True)
class Trial:
    """One design, why it was chosen, and what became of it.

    Attributes:
        id: Its number, from 1.
        point: The design, in the user's units.
        stage: What chose it: `imported`, `baseline`, `manual`, `initial`, `converge`, `diversify`,
            or `search` for a method with one stage.
        log_ei: The log expected improvement that chose it.
        converge_log_ei: Stage 1's log expected improvement, which stage 2's first trial has too.
        switch_reason: Why stage 1 ended, on the first trial of stage 2.
        fallback: Why the model could not be used, if a Sobol point stood in.
        status: `pending`, `ok`, `failed` or `forgotten`. A result that may lack outputs is
            `stopped` if its simulation was ended early, and `partial` if it is a row with blanks.
        outputs: The result, with its derived values. On a noisy front, the model's means.
        blamed: Whether a failure, or a stop that no limit explained, counts against the design.
        uncertainty: On a noisy front, the standard deviation of each mean in `outputs`.
        robust: On a front with tolerances, each objective's robust value; for a target, that of the
            distance.
        chance: On a front with tolerances, the chance that it meets every constraint as built,
            and does not crash.
        bounds: In a partial result, the outputs that are not exact: each is a `lower` or an `upper`
            bound on its final value, or merely its value `so far`.
        curves: The residuals behind its misfits, by the name of their output.
        design: With cases, the id of its design, which is that of the design's first simulation.
        case: With cases, the name of the one that it runs in. Its values are in `point`.
        governing: For a design with cases, the case in which each of its worst values occurs.
        as_run: True if `point` is how the design was really run, and not what the search chose. It
            may then be on the front although a value lies between two steps.
        cancelled: True if the user gave it up. The next designs then keep away from it.
    """

    id: int
    point: dict[str, Any]
    stage: str
    log_ei: float | None = None
    converge_log_ei: float | None = None
    switch_reason: str | None = None
    fallback: str | None = None
    status: Status = "pending"
    outputs: dict[str, Any] | None = None
    blamed: bool = False
    uncertainty: dict[str, float] | None = None
    robust: dict[str, float] | None = None
    chance: float | None = None
    bounds: dict[str, str] | None = None
    curves: dict[str, Curve] | None = None
    design: int | None = None
    case: str | None = None
    governing: dict[str, str] | None = None
    as_run: bool | None = None
    cancelled: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain data.

        Returns:
            The fields by name, without `robust` and those after it where they are None.
        """
        data = asdict(replace(self, curves=None)) | {"curves": packed(self.curves)}
        unset = [key for key in list(data)[list(data).index("robust") :] if data[key] is None]
        return {key: item for key, item in data.items() if key not in unset}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Trial":
        """Convert back from plain data.

        Args:
            data: What `to_dict` gave. Unknown keys are ignored.

        Returns:
            The trial.
        """
        known = {field.name: data[field.name] for field in fields(cls) if field.name in data}
        known["curves"] = unpacked(data.get("curves"))
        return cls(**known)

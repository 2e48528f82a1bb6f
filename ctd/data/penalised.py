"""Which results hold a penalty value. The search takes them for crashes, and they never count."""

from collections.abc import Sequence

import numpy as np

from ctd.arrays import Array, Mask
from ctd.data.store import EncodedTrial
from ctd.data.trial import Trial
from ctd.problem.penalties import penalties
from ctd.problem.spec import Spec


def are_penalties(rows: Array, holding: Mask, m: int, c: int) -> Mask:
    """Which whole results hold a penalty, or a value too large to compute with.

    Outputs decide, as distances from a target have wide gaps. A huge value that meets every limit
    and spoils no objective is a good one, such as endless life.

    Args:
        rows: Each result's m objectives, c excesses, and modelled columns.
        holding: Whether each meets the limits.
        m: The number of objectives.
        c: The number of limits.
    """
    marks = np.asarray(~np.isfinite(rows).all(1))
    values, measured = rows[~marks, : m + c], rows[~marks, m + c :]
    found = penalties(measured).any(1)
    if not np.array_equal(values, measured):
        found |= penalties(values).any(1) & penalties(-measured).any(1)
        found &= ~holding[~marks] | penalties(values[:, :m]).any(1) | (c == 0)
    marks[~marks] = found
    return marks


def penalised(spec: Spec, trials: Sequence[Trial]) -> set[int]:
    """The ids of the trials, given with their derived values, that `are_penalties`."""
    whole = [it for it in trials if it.status == "ok" and spec.is_usable(it.outputs or {})]
    plain = [it for it in spec.structure.columns if isinstance(it.output, str)]
    columns = np.array([[it.read(trial.outputs or {}) for it in plain] for trial in whole])
    # Encoding each trial takes far longer than seeing that no value stands out.
    if not whole or not penalties(np.hstack([columns, -columns])).any():
        return set()
    entries = [it for trial in whole if (it := EncodedTrial.of(trial, spec)).values is not None]
    if not entries:
        return set()
    rows, holding = np.array([it.values for it in entries]), [it.meets_limits for it in entries]
    found = are_penalties(rows, np.array(holding), len(spec.objectives), len(spec.limits))
    return {it.trial.id for it, is_penalty in zip(entries, found, strict=True) if is_penalty}

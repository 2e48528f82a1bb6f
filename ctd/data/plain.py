"""NumPy's and torch's values as Python's, so that JSON can hold them."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np


@runtime_checkable
class _ArrayLike(Protocol):
    def tolist(self) -> Any: ...


def plain(value: Any) -> Any:
    """The value as Python's own. An array of one element becomes that number."""
    if not isinstance(value, _ArrayLike):
        return value
    array: Any = value
    if np.ma.is_masked(array):  # its `item` would be 0
        array = np.ma.filled(array.astype(float), np.nan)
    return array.item() if math.prod(array.shape) == 1 else array.tolist()


def as_json(data: Mapping[str, Any]) -> dict[str, Any]:
    """A copy that holds only what JSON can."""
    return dict(json.loads(json.dumps(data, default=_encodable)))


def _encodable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, _ArrayLike):
        return plain(value)
    return list(value) if isinstance(value, Sequence) else str(value)

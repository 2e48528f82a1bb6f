"""The residuals behind a misfit, in a form that is cheap to copy, to store and to pass over."""

import base64
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

MAX_POINTS = 20_000  # each takes 11 bytes of every result's line in the journal


@dataclass(frozen=True, repr=False)
class Curve:
    """A list of residuals that cannot change. `list(curve)` and `numpy.asarray(curve)` give them.

    Attributes:
        text: The numbers as little-endian doubles in Base64, which is how they are stored.
    """

    text: str

    @classmethod
    def of(cls, name: str, given: Any) -> "Curve":
        """The curve of the output `name`. Raises ValueError unless it is all finite numbers."""
        if isinstance(given, Curve):
            return given
        values = list(_flat(given))
        if not 0 < len(values) <= MAX_POINTS:
            raise ValueError(
                f"the curve {name!r} has {len(values)} points, and may have 1 to {MAX_POINTS}"
            )
        for at, value in enumerate(values, 1):
            if type(value) not in (float, int) or not abs(value) < 1e150:
                raise ValueError(
                    f"point {at} of the curve {name!r} is {str(value)[:40]}, not a finite number"
                )
        return cls(base64.b64encode(struct.pack(f"<{len(values)}d", *values)).decode())

    @property
    def rms(self) -> float:
        """The root mean square."""
        return math.hypot(*self) / math.sqrt(len(self))

    @cached_property
    def _bytes(self) -> bytes:
        return base64.b64decode(self.text)

    def __len__(self) -> int:
        return len(self.text) * 3 // 32

    def __iter__(self) -> Iterator[float]:
        return iter(struct.unpack(f"<{len(self)}d", self._bytes))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy as np

        return np.array(np.frombuffer(self._bytes, "<f8"), dtype, copy=copy)

    def __deepcopy__(self, memo: object) -> "Curve":
        return self

    def __repr__(self) -> str:
        return f"<Curve of {len(self)} points>"


def packed(curves: Mapping[str, Curve] | None) -> dict[str, str] | None:
    """Curves as plain JSON data."""
    return {name: curve.text for name, curve in curves.items()} if curves else None


def unpacked(texts: Mapping[str, str] | None) -> dict[str, Curve] | None:
    """Curves from what `packed` gave."""
    return {name: Curve(text) for name, text in texts.items()} if texts else None


def _flat(given: Any) -> Iterator[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str) or not isinstance(given, Sequence):
        yield given
        return
    for item in given:
        if type(item) is float:
            yield item
        else:
            yield from _flat(item)

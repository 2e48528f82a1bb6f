"""A number that is computed from the columns of each row of a table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from evaluators.readers.tables.layout import Key

if TYPE_CHECKING:
    from numpy import ndarray


@dataclass(frozen=True)
class RowFormula:
    """A formula of a row's columns.

    Attributes:
        columns: The column that each of its names stands for.
        value: Computes it for many rows, from an array for each name.
    """

    columns: Mapping[str, Key]
    value: Callable[[Mapping[str, "ndarray"]], Any]

    def of(self, rows: "ndarray") -> "ndarray":
        """The value of each row, which may be NaN or infinite. `rows` is (n, columns)."""
        import numpy as np

        return np.asarray(self.value(dict(zip(self.columns, rows.T, strict=True))), float)

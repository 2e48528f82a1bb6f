"""A misfit that brings its curve along, from a reader to the optimiser."""

from collections.abc import Iterable


class WithResiduals(float):
    """A misfit, which is a plain number to everything but `Optimizer.tell` and the journal.

    Attributes:
        residuals: The numbers whose root mean square it is.
    """

    residuals: Iterable[float]

    def __new__(cls, misfit: float, residuals: Iterable[float] = ()) -> "WithResiduals":
        number = super().__new__(cls, misfit)
        number.residuals = residuals
        return number
